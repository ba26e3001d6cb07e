"""The report as one web page that loads nothing."""

from importlib.resources import files

import jinja2

from reports.document import Document


def as_html(document: Document) -> bytes:
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined
    )
    page, style = (
        files("reports").joinpath("templates", name).read_text("utf-8") for name in ("report.html", "report.css")
    )
    return environment.from_string(page).render(document, style=style).encode()
