"""A column of times: clock readings, the step, and what else a rising first column may be."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from designer.errors import ReadError, quoted
from designer.files.records.labels import Label
from plants.system import Array

_UNEVEN = 0.01  # of the step: times are printed to few digits
_COARSEST_DIGIT = 1 / 3  # of the step: rounding to more than this could hide a missing row
AGREEMENT = 2e-3  # between two statements of one step
_JITTER = 0.5  # of the usual step: a longer gap may be a missing row
_DATE = r"[0-9]{1,4}(?:[-/.][0-9]{1,2}[-/.]|[-/ ][A-Za-z]{3,9}[-/ ])[0-9]{1,4}"
_READING = (
    rf'^(?P<index>[0-9]+[,;\t])?[ "]*(?:(?P<date>{_DATE})"?(?:T| +|[,;\t] ?)"?)?'
    r"(?:(?P<hour>[0-9]{1,2}):|(?=[0-9]{2}:[0-9]{2}\.))(?P<minute>[0-9]{2}):(?P<second>[0-9]{2})"
    r"(?P<part>\.[0-9]+|:[0-9]{3}|,[0-9]+(?=[;\t]))?"
    r'(?: ?(?P<half>[AP])M|Z|[-+][0-9]{2}:?[0-9]{2}| ->)?"?'
)
_VALUES = r'[,;\t ]+"?(?:[-+.]*[0-9]|[A-Za-z]+"?[,;\t])'
_CLOCK = re.compile(rf"{_READING}(?={_VALUES})", re.MULTILINE)
_ANY_CLOCK = re.compile(rf"{_READING}(?={_VALUES}|[,;\t])", re.MULTILINE)  # also of a row whose value is at fault
_DAY = 86_400


def without_clock(text: str) -> tuple[str, int | None]:
    """With the times of day that begin a logger's rows turned into seconds. And their column, if it had any.

    Dates are written in too many orders to be read. Rows are close in time, so a new date is the next day.
    """
    if len(last := list(_CLOCK.finditer(text[-5000:]))) < 2:
        return text, None
    mark = "," if re.search(r"[;\t]-?[0-9]+,[0-9]", text[-5000:]) else "."
    days: dict[str | None, int] = {}

    def seconds(found: re.Match[str]) -> str:
        hour = int(found["hour"] or 0)
        hour = hour % 12 + 12 * (found["half"] == "P") if found["half"] else hour
        whole = days.setdefault(found["date"], len(days)) * _DAY + (hour * 60 + int(found["minute"])) * 60
        return f"{found['index'] or ''}{whole + int(found['second'])}{mark}{(found['part'] or '.0')[1:]}"

    start = _first_row(text)
    return text[:start] + _ANY_CLOCK.sub(seconds, text[start:]), int(bool(last[-1]["index"]))


def _first_row(text: str) -> int:
    """Where the rows begin: at the first with a value, or at those without one that stand right above it."""
    start = found.start() if (found := _CLOCK.search(text)) else len(text)
    while start and _ANY_CLOCK.match(text, above := text.rfind("\n", 0, start - 1) + 1):
        start = above
    return start


def rises(column: Array) -> bool:
    """Nearly everywhere, so that a column of times with a fault in it is still known for one."""
    return len(column) > 1 and float(np.mean(np.diff(column) > 0)) > 0.9


def counts_rows(column: Array) -> bool:
    return len(column) > 1 and column[0] == round(column[0]) and bool((np.diff(column) == 1).all())


def are_coarse(times: Array, known: Mapping[str, float]) -> bool:
    """Whether they are printed so coarsely that they repeat, and keep to a stated step as nearly as they can."""
    gaps = np.diff(times)
    if not known or gaps.min() != 0 or np.median(gaps) != 0 or not gaps.any():
        return False
    return bool(np.ptp(times - next(iter(known.values())) * np.arange(len(times))) < gaps[gaps > 0].min())


def evenly(times: Array, values: Array, lines: Sequence[int]) -> tuple[float, Array, list[str]]:
    """The step and the values at it, and what to say. Times that only jitter, as a phone's do, are made even."""
    gaps = np.diff(times)
    typical, step = float(np.median(gaps)), float(times[-1] - times[0]) / len(gaps)
    drift = np.abs(times - times[0] - step * np.arange(len(times))).max()
    digit = next((10.0**-k for k in range(10) if np.abs(times * 10**k - np.round(times * 10**k)).max() < 1e-3), 0.0)
    if not step > 0 or drift > max(_UNEVEN * step, digit if digit <= _COARSEST_DIGIT * step else 0):
        at = int(np.abs(gaps - typical).argmax())
        if (jitter := abs(gaps[at] - typical)) < _JITTER * typical:
            note = f"its times are uneven, by up to {jitter / typical:.1%} of a step, so it was resampled evenly"
            return step, np.interp(np.linspace(times[0], times[-1], len(times)), times, values), [note]
        raise ReadError(
            f"the time step is uneven: line {lines[at + 1]} is {gaps[at]:.6g} after the row before, where the "
            f"usual step is {typical:.6g}; fill the gap, or resample the record evenly"
        )
    # Rounded times give their step better all together than by the two ends.
    if drift > _UNEVEN * step:
        step = float(np.polyfit(np.arange(len(times)), times - times[0], 1)[0])
    return step, values, []


def unit_by_agreement(step: float, known: Mapping[str, float]) -> float | None:
    """The seconds in one unit of an unlabelled column of times, where a stated step shows it."""
    units = (1.0, 1e-3, 1e-6, 1e-9)
    return next((u for u in units for other in known.values() if abs(step * u - other) <= AGREEMENT * other), None)


def require_time(label: Label) -> None:
    if label.is_spectral:
        raise ReadError(f"its first column is {quoted(label.text)}, so it holds a spectrum; give a record in time")
    if label.is_distance and label.text.lower() != "station":  # that word alone may begin a title
        raise ReadError(
            f"its first column is {quoted(label.text)}, a distance and not a time; give a road as profile, with a speed"
        )
    if label.unreadable:
        raise ReadError(f'the unit of {quoted(label.text)} cannot be read; head the column "time (s)" or "time (ms)"')
