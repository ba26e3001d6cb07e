"""One description of a report, shown as a web page and as a PDF. Nothing here computes a design."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from reports.content import Report


def render(report: "Report", formats: Sequence[str]) -> dict[str, bytes]:
    """For "html" and "pdf", the bytes of the file."""
    from reports.document import document_of
    from reports.html import as_html
    from reports.pdf import as_pdf

    document = document_of(report)
    return {kind: {"html": as_html, "pdf": as_pdf}[kind](document) for kind in formats}
