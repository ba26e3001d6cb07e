"""A report as plain data, numbered and with its figures drawn: what both templates read."""

import itertools
import string
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree

from reports.content import Block, Cell, Facts, Figure, Formula, Listing, Paragraph, Report, Table
from reports.text import printable

Document = dict[str, Any]


def document_of(report: Report) -> Document:
    figures, letters, sections = itertools.count(1), itertools.cycle(string.ascii_uppercase), []
    for section in sorted(report.sections, key=lambda section: section.appendix):
        if blocks := [_block(b, figures) for b in section.blocks if not isinstance(b, Figure) or b.panels]:
            title = f"Appendix {next(letters)}. {section.title}" if section.appendix else section.title
            sections.append({"title": printable(title), "blocks": _with_tables_together(blocks)})
    head = {
        key: printable(getattr(report, key), "\n" * (key == "message"))
        for key in ("title", "subtitle", "verdict", "tone", "message")
    }
    return head | {"sections": sections}


def _with_tables_together(blocks: list[Document]) -> list[Document]:
    """Tables that follow each other stand side by side where they fit."""
    runs = itertools.groupby(blocks, lambda block: block["kind"] == "table")
    return [block for tables, run in runs for block in ([{"kind": "tables", "tables": [*run]}] if tables else run)]


def _block(block: Block, figures: Iterator[int]) -> Document:
    match block:
        case Paragraph(text):
            return {"kind": "paragraph", "text": printable(text)}
        case Listing(text):
            return {"kind": "listing", "text": printable(text.expandtabs(4).rstrip(), keep="\n")}
        case Table(caption, header, rows, labels):
            cells = [[cell if isinstance(cell, Cell) else Cell(cell) for cell in row] for row in rows]
            body = [[{"text": printable(cell.text), "tone": cell.tone} for cell in row] for row in cells]
            head = list(map(printable, header))
            return {"kind": "table", "caption": printable(caption), "header": head, "rows": body, "labels": labels}
        case Facts(answers):
            return {"kind": "facts", "answers": [[printable(a), printable(b, "\n")] for a, b in answers if b]}
        case Formula(mathml, text, note):
            return {"kind": "formula", "terms": _terms(mathml), "text": printable(text), "note": printable(note)}
        case Figure(caption):
            from reports.figures import in_panels  # matplotlib is slow to import

            number = next(figures)
            caption = f"Figure {number}. {printable(caption)}"
            return {
                "kind": "figure",
                "caption": caption,
            } | in_panels(block, f"f{number}-")


def _tree(element: ElementTree.Element) -> Document:
    children = [_tree(child) for child in element]
    base = children[0]["children"] if element.tag == "msup" and children[0]["tag"] == "mrow" else []
    if [node["tag"] for node in base] == ["msub"]:  # the exponent goes above the index, not after it
        return {"tag": "msubsup", "attributes": {}, "text": "", "children": [*base[0]["children"], children[1]]}
    return {"tag": element.tag, "attributes": element.attrib, "text": element.text or "", "children": children}


def _terms(mathml: str) -> list[list[Document]]:
    """Cut before each operator, since browsers do not break a formula across lines."""
    terms: list[list[Document]] = [[]]
    for node in _tree(ElementTree.fromstring(f"<math>{mathml}</math>"))["children"]:
        if node["attributes"].get("form") == "infix" and terms[-1]:
            terms.append([])
        terms[-1].append(node)
    return terms
