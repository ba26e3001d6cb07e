"""Recorded signals such as earthquakes: PEER AT2 files, and text with or without a column of times."""

import re
from dataclasses import dataclass

import numpy as np

from designer.errors import ReadError
from designer.files import units as unit_reader
from designer.files.limits import MAX_SAMPLES
from designer.files.tables import Table, read_table
from designer.files.text import decode, number
from plants.system import Array

_VALUE = r"((?:[0-9]{1,12}(?:[.,][0-9]{1,20})?|[.,][0-9]{1,20})(?:[ED][-+]?[0-9]{1,3})?)"
_COUNTS = (
    r"\bNPTS\s*[=:]\s*([0-9]{1,12})\b",
    r"\b([0-9]{1,12})[\s,;]+[0-9.,ED+-]{1,30}[\s,;]+NPTS",
    r"\b([0-9]{1,12}) points at\b",
)
_STEPS = (
    rf"\bDT\s*[=:]\s*{_VALUE}\s*(ms)?",
    rf"[0-9][\s;]+{_VALUE}()[\s,;]+NPTS",
    rf"(?:spacing of|time step\s*[=:]?)\s*{_VALUE}\s*(ms)?",
)
_PEER_LINE = re.compile("NPTS", re.IGNORECASE)
_DECLARED = re.compile(r"\bunits?(?:\s+(?:of|are|is|in)\b|\s*[:=])+\s*[(\[]?([^\s,;()\[\]\"]+)", re.IGNORECASE)
_BRACKETED = re.compile(r"[(\[]([^()\[\]\n]{1,20})[)\]]|(?:acc[a-z]*)(?:_| in )([^\s,;\"]{1,20})", re.IGNORECASE)
# Only these are taken from brackets, which may as well hold the name of a station.
_PLAUSIBLE = re.compile(r"m?g|gal|[kM]?N|(?:[cm]?m|in|ft)(?:/s(?:ec)?(?:/s(?:ec)?|\^?2|\*\*2|²)?)?")
_UNEVEN = 0.01  # of the step: times are printed to few digits


@dataclass(frozen=True)
class Record:
    """Equally spaced values, in SI."""

    step: float
    values: Array
    notes: tuple[str, ...] = ()


def _found(patterns: tuple[str, ...], header: str) -> re.Match[str] | None:
    return next(filter(None, (re.search(pattern, header, re.IGNORECASE) for pattern in patterns)), None)


def _stated_units(header: str) -> list[str]:
    candidates = [found[1].rstrip(".") for found in _DECLARED.finditer(header)]
    candidates += [(found[1] or found[2]).strip() for found in _BRACKETED.finditer(header)]
    spelt = (next((s for s in (c, c.lower()) if _PLAUSIBLE.fullmatch(s)), None) for c in candidates)
    return list(dict.fromkeys(filter(None, spelt)))


def _to_si(header: str, units: str | None, expected: str | None) -> float:
    stated, factors, failure = _stated_units(header), {}, None
    for unit in stated:
        try:
            factors[unit] = unit_reader.factor(unit, expected, gravity=True)
        except ReadError as error:
            failure = error
    if failure and not factors:
        raise ReadError(f"the file states its units, and {failure}")
    if units is not None:
        given = unit_reader.factor(units, expected, gravity=True)
        if factors and not any(np.isclose(given, factor, rtol=1e-3) for factor in factors.values()):
            raise ReadError(f'the file states its units as {stated[0]}, but units = "{units}"; remove that key')
        return given
    if len(set(factors.values())) != 1:
        cause = f"mentions the units {' and '.join(factors)}" if factors else "does not state its units"
        example = 'units = "g" or units = "m/s^2"' if expected == "m/s²" else f'units = "{expected or 1}"'
        raise ReadError(f"the file {cause}; give them, as in {example}")
    return next(iter(factors.values()))


def _even_step(times: Array, table: Table) -> float:
    gaps = np.diff(times)
    typical, step = float(np.median(gaps)), float(times[-1] - times[0]) / len(gaps)
    drift = np.abs(times - times[0] - step * np.arange(len(times))).max()
    if not step > 0 or drift > _UNEVEN * step:
        at = int(np.abs(gaps - typical).argmax())
        raise ReadError(
            f"the time step is uneven: line {table.lines[at + 1]} is {gaps[at]:.6g} after the row before, where the "
            f"usual step is {typical:.6g}; fill the gap, or resample the record evenly"
        )
    return step


def _has_times(table: Table, step_known: bool) -> bool:
    first = np.array([row[0] for row in table.rows])
    if len(table.rows[0]) < 2 or len(first) < 2:
        return False
    return (len(table.rows[0]) == 2 and not step_known) or (len(first) > 3 and float(np.mean(np.diff(first) > 0)) > 0.9)


def read_record(
    data: bytes, expected: str | None, units: str | None = None, dt: float | None = None, column: int | None = None
) -> Record:
    """`expected` is the signal's SI unit. `units` and `dt` are for a file that does not state them."""
    table = read_table(decode(data), _PEER_LINE)
    header = table.header[-20_000:]
    count, spacing = _found(_COUNTS, header), _found(_STEPS, header)
    steps = {} if spacing is None else {"its header": number(spacing[1], True) / (1000 if spacing[2] else 1)}
    steps |= {} if dt is None else {"the key dt": dt}
    timed = not _PEER_LINE.search(header) and _has_times(table, bool(steps))
    width = len(table.rows[0])
    if timed or column is not None:
        matrix = table.matrix()
        if (column is None and width > 2) or (column is not None and not timed < column <= width):
            raise ReadError(f"it has {width} columns; say which holds the signal, as in column = {min(2, width)}")
        values = matrix[:, (column or 2) - 1]
        if timed:
            milliseconds = re.search(r"[(\[_]ms(ec)?\b", header, re.IGNORECASE)
            steps = {"its column of times": _even_step(matrix[:, 0], table) / (1000 if milliseconds else 1)} | steps
    else:
        table.require_even(len(table.rows) - (len(table.rows[-1]) <= width))
        values = np.concatenate(table.rows)
    if not steps:
        raise ReadError("the file gives no times and no time step; add one, as in dt = 0.02")
    (source, step), notes = next(iter(steps.items())), []
    for other, value in steps.items():
        if not value > 0 or abs(value - step) > 1e-3 * step:
            raise ReadError(f"{source} gives a time step of {step:.6g} s, but {other} gives {value:.6g} s; mend one")
    if count and len(values) < int(count[1]):
        raise ReadError(f"it holds {len(values)} points, but its header promises {count[1]}; the file is cut short")
    if count and len(values) > int(count[1]):
        if len(values) >= int(count[1]) + max(width, 2):
            raise ReadError(f"it holds {len(values)} points, but its header promises {count[1]}; mend one")
        notes.append(f"it holds {len(values)} points where its header says {count[1]}; all were used")
    if not 2 <= len(values) <= MAX_SAMPLES:
        raise ReadError(f"it holds {len(values)} point(s); a record has from 2 to {MAX_SAMPLES:,}")
    return Record(step, values * _to_si(header, units, expected), tuple(notes))
