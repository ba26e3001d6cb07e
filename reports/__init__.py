"""One description of a report, shown as a web page and as a PDF. Nothing here computes a design."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import matplotlib.figure

    from reports.content import Report, Section


def render(report: "Report", formats: Sequence[str]) -> dict[str, bytes]:
    """For "html" and "pdf", the bytes of the file."""
    from reports.document import document_of
    from reports.html import as_html
    from reports.pdf import as_pdf

    document = document_of(report)
    return {kind: {"html": as_html, "pdf": as_pdf}[kind](document) for kind in formats}


def figures_of(sections: Sequence["Section"]) -> "dict[str, matplotlib.figure.Figure]":
    """By name. One that is repeated gets a number."""
    from reports.content import Figure
    from reports.figures import as_matplotlib

    found: dict[str, matplotlib.figure.Figure] = {}
    for section in sections:
        for figure in (block for block in section.blocks if isinstance(block, Figure) and block.panels):
            stem = figure.name or section.title.lower()
            names = (stem, *(f"{stem} {count}" for count in range(2, len(found) + 2)))
            found[next(name for name in names if name not in found)] = as_matplotlib(figure)
    return found
