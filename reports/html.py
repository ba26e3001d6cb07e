"""The report as one web page that loads nothing, or a few tables of it for a notebook."""

import base64
import hashlib
from importlib.resources import files

import jinja2

from reports.content import Report
from reports.document import Document, document_of


def _text(name: str) -> str:
    return files(__package__).joinpath("templates", name).read_text("utf-8")


def _template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(_text),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment.get_template(name)


def as_html(document: Document) -> bytes:
    style, script = _text("report.css"), _text("report.js")
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()  # no other script may run
    return _template("report.html").render(document, style=style, script=script, digest=digest).encode()


def as_fragment(report: Report) -> str:
    """Its verdict, paragraphs and tables, for a page whose style is not ours."""
    return _template("fragment.html").render(document_of(report))
