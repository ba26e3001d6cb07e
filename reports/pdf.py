"""The report typeset by Typst. The content reaches the template as JSON data, never as markup."""

import json
from importlib.resources import files
from pathlib import Path

import matplotlib
import typst

from reports.document import Document

_COVERED = 0x2BFF  # the bundled fonts reach about this far into Unicode; looking for others takes time


def as_pdf(document: Document) -> bytes:
    data = json.dumps(document, ensure_ascii=False)
    return typst.compile(  # type: ignore[misc]
        files(__package__).joinpath("templates", "report.typ").read_bytes(),
        font_paths=[str(Path(matplotlib.get_data_path()) / "fonts" / "ttf")],
        ignore_system_fonts=not any(ord(char) > _COVERED or 0x700 <= ord(char) < 0x1D00 for char in set(data)),
        sys_inputs={"document": data},
    )
