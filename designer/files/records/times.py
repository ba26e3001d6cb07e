"""A column of times: clock readings, the step, and what else a rising first column may be."""

import re
from collections.abc import Mapping, Sequence
from datetime import date

import numpy as np

from designer.errors import ReadError, quoted
from designer.files.records.labels import Label
from plants.system import Array

_UNEVEN = 0.01  # of the step: times are printed to few digits
_COARSEST_DIGIT = 1 / 3  # of the step: rounding to more than this could hide a missing row
AGREEMENT = 2e-3  # between two statements of one step
_CLOCK = re.compile(
    r'^[ "]*(?:([0-9]{4})[-/]([0-9]{2})[-/]([0-9]{2})[T ])?([0-9]{1,2}):([0-9]{2}):([0-9]{2})'
    r'(\.[0-9]+|,[0-9]+(?=[;\t]))?(?:Z|[-+][0-9]{2}:?[0-9]{2})?"?(?=[,;\t ]+"?[-+.0-9])',
    re.MULTILINE,
)


def without_clock(text: str) -> tuple[str, bool]:
    """With the times of day that begin a logger's rows turned into seconds. And whether it had any."""
    if len(_CLOCK.findall(text[-5000:])) < 2:
        return text, False
    origin, mark = None, "," if re.search(r"[;\t]-?[0-9]+,[0-9]", text[-5000:]) else "."

    def seconds(found: re.Match[str]) -> str:
        nonlocal origin
        try:
            day = date(*map(int, found.group(1, 2, 3))).toordinal() if found[1] else 0
        except ValueError:
            raise ReadError(f"{quoted(found[0])} is not a date; write it as 2024-01-31") from None
        origin = day if origin is None else origin
        whole = ((day - origin) * 24 + int(found[4])) * 3600 + int(found[5]) * 60 + int(found[6])
        return f"{whole}{mark}{(found[7] or '.0')[1:]}"

    return _CLOCK.sub(seconds, text), True


def rises(column: Array) -> bool:
    """Nearly everywhere, so that a column of times with a fault in it is still known for one."""
    return len(column) > 1 and float(np.mean(np.diff(column) > 0)) > 0.9


def counts_rows(column: Array) -> bool:
    return len(column) > 1 and column[0] == round(column[0]) and bool((np.diff(column) == 1).all())


def even_step(times: Array, lines: Sequence[int]) -> float:
    gaps = np.diff(times)
    typical, step = float(np.median(gaps)), float(times[-1] - times[0]) / len(gaps)
    drift = np.abs(times - times[0] - step * np.arange(len(times))).max()
    digit = next((10.0**-k for k in range(10) if np.abs(times * 10**k - np.round(times * 10**k)).max() < 1e-3), 0.0)
    if not step > 0 or drift > max(_UNEVEN * step, digit if digit <= _COARSEST_DIGIT * step else 0):
        at = int(np.abs(gaps - typical).argmax())
        raise ReadError(
            f"the time step is uneven: line {lines[at + 1]} is {gaps[at]:.6g} after the row before, where the "
            f"usual step is {typical:.6g}; fill the gap, or resample the record evenly"
        )
    # Rounded times give their step better all together than by the two ends.
    return float(np.polyfit(np.arange(len(times)), times - times[0], 1)[0]) if drift > _UNEVEN * step else step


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
