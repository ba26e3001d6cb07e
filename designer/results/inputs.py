"""The input that a result carries, so that its design can be built again without the files that it came from."""

import base64
import json
from dataclasses import replace
from typing import Any

from designer.errors import ReadError
from designer.files.folder import Folder
from designer.readers.source import Source, open_source
from designer.results.plain import Record

MAX_BYTES = 1_000_000  # of the tables and their data files together


def input_record(source: Source) -> Record:
    """The tables are one JSON text, which keeps empty tables and infinite numbers as they are.

    Simulations stay behind, with their recordings.
    """
    tables = {key: value for key, value in (source.data or {}).items() if key != "simulate"}
    try:
        text = json.dumps(tables, separators=(",", ":"))
    except (TypeError, ValueError):
        return {"omitted": "its tables hold values that JSON cannot"}
    files = replace(source, data=tables).bundled().folder.files
    if len(text) + sum(map(len, files.values())) > MAX_BYTES:
        return {"omitted": f"its tables and data files are larger than {MAX_BYTES / 1e6:g} MB"}
    return {"tables": text, "files": {name: base64.b64encode(data).decode() for name, data in files.items()}}


def source_in(record: Record) -> Source:
    """It can read no file but those that the result holds."""
    held: Any = record.get("input")
    if held is None:
        raise ReadError("this result is from an earlier version, and does not hold its design; run its file again")
    try:
        if "omitted" in held:
            raise ReadError(f"this result does not hold its design, as {held['omitted']}")
        files = {name: base64.b64decode(text, validate=True) for name, text in held.get("files", {}).items()}
        return replace(open_source({**json.loads(held["tables"])}), name="input", folder=Folder(None, files))
    except ReadError:
        raise
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
        raise ReadError("the input that this result holds is damaged; run its file again") from None
