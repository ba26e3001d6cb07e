"""`designer compare`: results side by side."""

import os
from collections.abc import Sequence
from pathlib import Path

from designer.errors import InputError
from designer.results import publishing, side_by_side
from designer.results.plain import Record
from designer.results.result import read_record
from designer.results.summary import table
from reports.content import Cell

MOST_RESULTS = 6  # each has a colour and a column of its own


def compare_results(names: Sequence[str], folder: Path, formats: Sequence[str]) -> str:
    """Writes the reports, and returns the tables as text."""
    if not 2 <= len(names) <= MOST_RESULTS:
        raise InputError.at("compare", "", f"give from 2 to {MOST_RESULTS} results; designer sweep tabulates more")
    records = dict(zip(_labels(names), map(_checked, names)))
    lines = []
    for part in side_by_side.tables(records):
        rows = [[cell.text if isinstance(cell, Cell) else cell for cell in row] for row in part.rows]
        lines += table([[part.caption.lower(), *records], *rows], len(rows))
    if formats:
        from designer.results.content.comparison import comparison_report
        from reports import render

        paths = {kind: folder / f"comparison.{kind}" for kind in publishing.FORMATS}
        files = {paths[kind]: data for kind, data in render(comparison_report(records), formats).items()}
        publishing.write(files, outdated=list(paths.values()))
        lines.append(f"wrote {', '.join(map(str, files))}")
    return "\n".join(line.rstrip() for line in lines)


def _checked(name: str) -> Record:
    record = read_record(name)
    try:
        side_by_side.tables({name: record})
        side_by_side.peaks(record)
    except (KeyError, IndexError, TypeError, ValueError, AttributeError, OverflowError):
        raise InputError.at(name, "", "this is not a whole result.json; designer run writes one") from None
    return record


def _labels(names: Sequence[str]) -> list[str]:
    """The shortest ends of their paths that tell them apart."""
    paths = [Path(os.path.abspath(name)) for name in names]
    paths = [path.parent if path.name == "result.json" else path for path in paths]
    for name, path in zip(names, paths):
        if paths.count(path) > 1:
            raise InputError.at(name, "", "it is given twice; name each result once")
    for depth in range(1, max(len(path.parts) for path in paths)):
        for ending in ("-report", ""):
            labels = ["/".join(path.parts[-depth:]).removesuffix(ending) for path in paths]
            if len(set(labels)) == len(labels) and all(labels):
                return labels
    return list(map(str, paths))
