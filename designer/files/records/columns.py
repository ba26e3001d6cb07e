"""Any other text: PEER's AT2 files, and columns from agencies, loggers and spreadsheets.

The layout is taken from what the file shows, and a reading that its header contradicts is refused.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from designer.errors import ReadError, quoted
from designer.files import units
from designer.files.records import times
from designer.files.records.axes import clocks_of
from designer.files.records.cautions import gap_in
from designer.files.records.channel import Channel
from designer.files.records.checks import count_fits, peak_fits
from designer.files.records.header import STATEMENT, Header, read_header
from designer.files.records.labels import Label, labels_of, without_headings
from designer.files.records.shares import shares
from designer.files.records.spellings import signal_unit
from designer.files.tables import Table, read_table, without_word_columns
from plants.system import Array

_SPECTRUM = re.compile(r"^X_Dimension\W+Frequency", re.MULTILINE)
_PRINTED_STEP = 5e-7  # s: a header often rounds the step to microseconds
_NEW_BLOCK = re.compile(r"chan|comp|npts|\bacc|veloc|displ|\b(dt|n-?s|e-?w|u-?d)\b", re.IGNORECASE)
_SMOOTHER = 0.6  # one way of reading is plainly the smoother if its jumps are this much smaller
_FEWEST_ACROSS, _FEWEST_ROWS = 4, 20  # with fewer, the shape of the numbers shows nothing
WRAP_ADVICE = "; or wrapped = true if one series runs along the rows"


@dataclass(frozen=True)
class Columns:
    """`places` gives each channel's column in the file, from one; it is empty if they wrap."""

    channels: list[Channel]
    places: list[int]


def read_columns(text: str, expected: str | None, dt: float | None, wrapped: bool | None) -> Columns:
    text, clock = times.without_clock(text)
    table = read_table(without_word_columns(text, gaps=True), STATEMENT, gaps=True)
    if spectrum := _SPECTRUM.search(table.header):
        raise ReadError(f"it says {quoted(spectrum[0])}, so it holds a spectrum; give a record in time")
    header_of = cache(partial(read_header, decimal_commas=table.decimal_commas))
    header, labels = header_of(table.words), labels_of(table)
    if clock is not None and clock < len(labels):
        labels[clock] = Label("time", "time", seconds=1.0)
    _require_no_counts(table)
    given = {} if dt is None else {"the key dt": dt}
    if wrapped is not False and len({label.text for label in labels[1::2]}) == 1 and (pairs := _wrapped_pairs(table)):
        table, labels, wrapped = pairs, labels[:2], False
    if wrapped:
        return _series(text, table, header, expected, given, ())
    if wrapped is None and len(labels) > 1 and (notes := _wrap(table, header, labels)) is not None:
        return _series(text, table, header, expected, given, notes)
    matrix = _padded(table, text).matrix()
    clocks = clocks_of(matrix, labels, bool(header.steps or given))
    if not clocks:
        raise ReadError("it holds times and no signal; add a column of values")
    notes, channels = _breaks(text, table, header) if None in clocks.values() else (), []
    for (place, axis), words in zip(clocks.items(), shares(table, list(clocks))):
        own = replace(header_of(without_headings(words, labels)), marks=header.marks)
        channel = replace(_channel(matrix[:, place], labels[place], own, expected), notes=notes)
        try:
            channel = _timed(
                channel, None if axis is None else (matrix[:, axis], labels[axis]), own, given, table.lines
            )
        except ReadError as error:
            if len(set(clocks.values())) == 1 and not np.isnan(matrix).any() and not own.marks:
                raise  # whichever channel is meant
            channel = replace(channel, fault=str(error), peaks=())
        channels.append(channel)
    if len(header.peaks) < len(channels):  # it does not say whose they are, so they need only be someone's
        owned = [bool(channel.peaks) and peak_fits(channel) for channel in channels]
        channels = [c if own or not any(owned) else replace(c, peaks=()) for c, own in zip(channels, owned)]
    return Columns(channels, [place + 1 for place in clocks])


def _padded(table: Table, text: str) -> Table:
    """With NaN for the empty cells that end a row, as where channels have different rates. Delimiters show them."""
    width, lines = len(table.rows[0]), text.split("\n")
    rows = [
        row + [math.nan] * (width - len(row))
        if table.delimiter and len(row) < width <= lines[line - 1].count(table.delimiter) + 1
        else row
        for row, line in zip(table.rows, table.lines)
    ]
    return replace(table, rows=rows)


def _timed(
    channel: Channel, axis: tuple[Array, Label] | None, header: Header, given: dict[str, float], lines: Sequence[int]
) -> Channel:
    """With its step, from its column of times if it has one. Nothing may be missing from it."""
    values, known = channel.values, header.steps | given
    column, label = axis or (values, Label())
    if axis:
        end = len(values) - int(np.argmin((np.isnan(column) & np.isnan(values))[::-1]))
        values, column = values[:end], column[:end]
    if gap := gap_in(values, header.marks, lines) or gap_in(column, (), lines):
        raise ReadError(gap)
    unread = [f"its header's {quoted(said)} was not understood" for said in header.unread[:3]]
    if unread and not axis and not given:
        raise ReadError(f'{unread[0]}; write it as in "Sample rate: 200 Hz", or give the time step as dt')
    notes = channel.notes + tuple(f"{words}, and was not used" for words in unread)
    if not axis or len(values) < 2 or (label.unreadable and known):  # the step is known without it
        return replace(channel, values=values, notes=notes)
    times.require_time(label)
    if times.are_coarse(column * (label.seconds or 1.0), known):
        note = "its times repeat, so the stated step was used, and a missing row would not show"
        return replace(channel, values=values, notes=(*notes, note))
    step, values, said = times.evenly(column, values, lines)
    unit = label.seconds or header.time_unit or times.unit_by_agreement(step, known)
    bare, step = unit is None and (not label.is_time or step >= 1), step * (unit or 1.0)
    others = {source: other for source, other in header.steps.items() if abs(other - step) > _PRINTED_STEP}
    steps = {"its column of times": step} | others
    return replace(channel, values=values, steps=steps, notes=(*notes, *said), bare_times=bare)


def _series(
    text: str, table: Table, header: Header, expected: str | None, given: dict[str, float], notes: tuple[str, ...]
) -> Columns:
    width = len(table.rows[0])
    table.require_even(len(table.rows) - (len(table.rows[-1]) <= width))
    channel = _channel(np.concatenate(table.rows), Label(), header, expected)
    channel = replace(channel, padding=width - 1, notes=notes + _breaks(text, table, header))
    lines = [line for row, line in zip(table.rows, table.lines) for _ in row]
    return Columns([_timed(channel, None, header, given, lines)], [])


def _wrap(table: Table, header: Header, labels: list[Label]) -> tuple[str, ...] | None:
    """None unless the file shows that one series runs along its rows; then what to say about that."""
    width, rows, total = len(labels), len(table.rows), sum(map(len, table.rows))
    if any(label.is_time for label in labels) and times.rises(_first_column(table)):
        return None
    if header.count is not None and count_fits(total, header.count, width - 1):
        return ()
    if header.count is not None and count_fits(rows, header.count):
        return None
    if rows > 3 and times.rises(_first_column(table)):
        return None
    if header.wraps or rows == 1:
        return ()
    if sum(label.unit is not None for label in labels) > 1:
        return None
    full = np.array([row for row in table.rows if len(row) == width])
    down, seam = np.abs(np.diff(full, axis=0)).sum() / width, np.abs(full[1:, 0] - full[:-1, -1]).sum()
    along = np.abs(np.diff(full[1:], axis=1)).sum(axis=0).max()
    if len(table.rows[-1]) < width:  # a logger that was cut off leaves a short row too, but its columns are smooth
        if down < _SMOOTHER * along or (width < _FEWEST_ACROSS and not max(seam, along) < down):
            return None
        shown = "its last row is short"
    elif width >= _FEWEST_ACROSS and rows >= _FEWEST_ROWS and max(seam, along) < _SMOOTHER * down:
        shown = "each row carries on from the one before"
    else:
        return None
    return (f"its {width} columns were read along the rows as one series, since {shown}; confirm with wrapped = true",)


def _wrapped_pairs(table: Table) -> Table | None:
    """Rows of time, value, time, value, as a table of two columns."""
    if len(table.rows[0]) < 4 or any(len(row) % 2 for row in table.rows):
        return None
    pairs = np.concatenate(table.rows).reshape(-1, 2)
    gaps = np.diff(pairs[:, 0])
    if not times.rises(pairs[:, 0]) or times.rises(pairs.ravel()) or np.median(gaps) < np.mean(gaps) / 2:
        return None
    lines = [line for row, line in zip(table.rows, table.lines) for _ in row[::2]]
    return replace(table, rows=pairs.tolist(), lines=lines)


def _channel(values: Array, label: Label, header: Header, expected: str | None) -> Channel:
    channel = Channel(values, label.names, header.steps, None, header.count, header.peaks, scalings=header.scalings)
    if label.unreadable:
        return replace(channel, no_unit=f"heads the column {quoted(label.text)}, which gives no physical unit")
    if label.unit and (label.unit != "N" or _fits("N", expected)):  # else it is north
        rivals = [unit for unit in header.declared if signal_unit(unit) and _fits(unit, label.unit)]
        if rivals and not any(_same(unit, label.unit) for unit in rivals):
            return replace(
                channel, no_unit=f"gives its units as {rivals[0]}, but heads the column {quoted(label.text)}"
            )
        return replace(channel, unit=label.unit, unit_doubt=None if rivals else label.doubt)
    if unknown := [unit for unit in header.declared if not signal_unit(unit)]:
        return replace(channel, no_unit=f"gives its units as {quoted(unknown[0])}, which cannot be converted")
    fitting = [unit for unit in header.declared if _fits(unit, expected)] or list(header.declared)
    fitting = fitting or [unit for unit in header.mentioned if _fits(unit, expected)]
    # A peak that has a unit, and is that of the numbers as they stand, shows theirs.
    fitting = fitting or [p.unit for p in header.peaks if p.unit and peak_fits(replace(channel, peaks=(p,)))]
    if not all(_same(unit, fitting[0]) for unit in fitting):
        return replace(channel, no_unit=f"mentions the units {' and '.join(fitting)}")
    return replace(channel, unit=fitting[0] if fitting else None)


def _same(unit: str, other: str) -> bool:
    return _fits(unit, other) and math.isclose(units.parsed(unit, True).factor, units.parsed(other, True).factor)


def _fits(unit: str, expected: str | None) -> bool:
    return expected is None or units.parsed(unit, True).dimension == units.parsed(expected, True).dimension


def _require_no_counts(table: Table) -> None:
    """A first row such as "1560 0.02" is a header without words."""
    if len(table.rows) < _FEWEST_ROWS or len(table.rows[0]) > 3:
        return
    largest = max(abs(row[-1]) for row in table.rows[2:])
    sizes = {size for rest in (table.rows[1:], table.rows[2:]) for size in (len(rest), sum(map(len, rest)))}
    for row, line in zip(table.rows[:2], table.lines):
        if any(value in sizes and value > 2 * largest for value in row) and not times.rises(_first_column(table)[:4]):
            raise ReadError(
                f"line {line} seems to give the number of points, not a value; start the lines above the values "
                "with #, and give the time step as dt"
            )


def _first_column(table: Table) -> Array:
    return np.array([row[0] for row in table.rows])


def _breaks(text: str, table: Table, header: Header) -> tuple[str, ...]:
    """Without times, only a break would show that a value is missing, or that a second series follows the first."""
    lines = text.split("\n")
    for before, after in zip(table.lines, table.lines[1:]):
        for index in range(before, after - 1):
            if _NEW_BLOCK.search(lines[index]) or STATEMENT.search(lines[index]):
                raise ReadError(
                    f"line {index + 1}, {quoted(lines[index].strip())}, seems to begin another series; put each in a "
                    "file or a column of its own"
                )
    gaps = np.diff(table.lines)
    if header.count is not None or not len(gaps) or gaps.min() == gaps.max():
        return ()
    line = table.lines[int(np.argmax(gaps > gaps.min()))] + 1
    return (f"its numbers break off at line {line}, and what follows was read as the same series, with no gap",)
