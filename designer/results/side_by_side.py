"""Several results as tables with a column for each, from their records alone."""

import json
import math
import zlib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from designer.errors import ReadError
from designer.files.units import quantity
from designer.results.inputs import source_in
from designer.results.plain import Record
from designer.results.quantities import Line, lines_of
from designer.results.record import succeeded
from reports.content import Cell, Table
from reports.text import number
from reports.units import amount

Records = Mapping[str, Record]
Row = list[str | Cell]
_MOST_ROWS = 40
_LONGEST = 60  # characters of a value in the input
_ABSENT = "–"


def tables(records: Records) -> list[Table]:
    outcome = [_statuses(records), *_goals(records), *_controllers(records), *_solutions(records)]
    parts = {"Results": outcome, "Where the inputs differ": _differences(records)}
    return [Table(caption, ["", *records], _cut(rows)) for caption, rows in parts.items() if rows]


def peaks(record: Record) -> dict[str, dict[str, float]]:
    """Of the designed loop, by simulation and by signal."""
    found = {one["name"]: one.get("peaks", {}).get("designed", {}) for one in record.get("simulations", ())}
    return {name: {signal: float(peak) for signal, peak in own.items()} for name, own in found.items()}


def _cut(rows: list[Row]) -> list[Row]:
    more: Row = [f"and {len(rows) - _MOST_ROWS} more", *[""] * (len(rows[0]) - 1)]
    return rows[:_MOST_ROWS] + [more] * (len(rows) > _MOST_ROWS)


def _statuses(records: Records) -> Row:
    def cell(record: Record) -> Cell:
        if succeeded(record) and record.get("margins", {}).get("fragile"):
            return Cell(f"{record['status']}, but fragile", "caution")
        return Cell(record["status"], "good" if succeeded(record) else "bad")

    return ["status", *map(cell, records.values())]


def _goals(records: Records) -> Iterator[Row]:
    """Goals share a row only if they have the same name and the same measure."""
    found: dict[tuple[Any, ...], dict[str, Line]] = {}
    for label, record in records.items():
        for line in lines_of(record):
            key: tuple[Any, ...] = line.met is not None, line.name, line.quantity
            while label in found.get(key, ()):
                key = (*key, "again")
            found.setdefault(key, {})[label] = line
    for _, lines in sorted(found.items(), key=lambda item: item[0][0]):
        first = next(iter(lines.values()))
        scale = first.quantity.scale(*(value for line in lines.values() for value in (line.achieved, line.limit)))
        cells: dict[str, str | Cell] = {}
        for label, line in lines.items():
            text = scale.amount(line.achieved)
            cells[label] = Cell(f"{text}, not met", "bad") if line.met is False and line.is_known else text
        name = ": ".join(dict.fromkeys(filter(None, (first.name, first.quantity.label))))
        yield [name, *(cells.get(label, _ABSENT) for label in records)]
        if first.met is not None:
            limits = {label: f"{line.relation} {scale.amount(line.limit)}" for label, line in lines.items()}
            yield ["… its limit", *(limits.get(label, _ABSENT) for label in records)]


def _controllers(records: Records) -> list[Row]:
    tuned = dict.fromkeys(name for record in records.values() for name in record.get("tuned", ()))

    def figures(record: Record) -> Iterator[tuple[str, str]]:
        if (table := record.get("controller")) is not None:
            yield "order of the controller", str(len(table["A"]))
            if "dt" in table:
                yield "sample time", amount(table["dt"], "s")
        if (margins := record.get("margins")) is not None:
            yield "disc margin", number(float(margins["disc"]), 3) + ", fragile" * bool(margins["fragile"])
        values = record.get("parameters", {})
        yield from ((f"{name} (SI)", number(float(values[name]), 5)) for name in tuned if name in values)

    return _rows([dict(figures(record)) for record in records.values()])


def _solutions(records: Records) -> list[Row]:
    """A problem's real scalar unknowns."""
    return _rows(
        [
            {
                name: number(float(value))
                for name, value in record.get("unknowns", {}).items()
                if not isinstance(value, list) and name not in record.get("unknowns_imaginary", ())
            }
            for record in records.values()
        ]
    )


def _rows(columns: list[dict[str, str]]) -> list[Row]:
    names = dict.fromkeys(name for column in columns for name in column)
    return [[name, *(column.get(name, _ABSENT) for column in columns)] for name in names]


def _differences(records: Records) -> list[Row]:
    """Among those that hold their input."""
    inputs: dict[str, dict[str, str]] = {}
    for label, record in records.items():
        with suppress(ReadError):
            source = source_in(record)
            digests = {f"file {name}": f"{zlib.crc32(data):08x} (CRC)" for name, data in source.folder.files.items()}
            inputs[label] = dict(_flattened(source.data)) | digests
    keys = list(dict.fromkeys(key for one in inputs.values() for key in one if key != "title"))
    order = list(dict.fromkeys(key.partition(".")[0] for key in keys))
    keys.sort(key=lambda key: order.index(key.partition(".")[0]))

    def cell(label: str, key: str) -> str:
        text = inputs[label].get(key, _ABSENT) if label in inputs else "not known"
        return text if len(text) <= _LONGEST else text[: _LONGEST - 1] + "…"

    differing = (key for key in keys if _differ({one.get(key, _ABSENT) for one in inputs.values()}))
    return [[key, *(cell(label, key) for label in records)] for key in differing]


def _differ(texts: set[str]) -> bool:
    """20 kN/m is 20000."""
    if len(texts) < 2:
        return False
    try:
        first, *others = map(quantity, texts)
    except ReadError:
        return True
    return not all(math.isclose(first, other, rel_tol=1e-12) for other in others)


def _flattened(value: Any, key: str = "") -> Iterator[tuple[str, str]]:
    """By the dotted keys that `--set` takes."""
    if isinstance(value, list) and value and all(isinstance(part, dict) for part in value):
        value = dict(enumerate(value))
    if isinstance(value, dict):
        for own, part in value.items():
            yield from _flattened(part, f"{key}.{own}" if key else str(own))
    else:
        whole = isinstance(value, float) and math.isfinite(value) and value.is_integer() and abs(value) < 1e15
        yield key, value if isinstance(value, str) else json.dumps(int(value) if whole else value, ensure_ascii=False)
