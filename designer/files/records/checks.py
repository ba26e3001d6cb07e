"""A channel against what its file states: the number of points, the time step and the peak."""

import numpy as np

from designer.errors import ReadError
from designer.files import units
from designer.files.limits import MAX_SAMPLES
from designer.files.records.cautions import unapplied, unmarked_gaps
from designer.files.records.channel import Channel, Peak
from designer.files.records.times import AGREEMENT

_SURPLUS = 2  # points beyond the stated number, as when one end is counted and the other is not
_PEAK_AGREEMENT = 0.02  # a header's peak may have been taken before resampling
_USUAL = ("g", "gal", "m/s^2")  # for a peak that is stated without its unit


def count_fits(found: int, stated: int, padding: int = 0) -> bool:
    return 0 <= found - stated <= max(padding, _SURPLUS)


def checked_count(channel: Channel) -> list[str]:
    """And what to say about it."""
    found, stated = len(channel.values), channel.count
    if stated is not None and not count_fits(found, stated, channel.padding):
        cause = "the file is cut short" if found < stated else "mend one"
        raise ReadError(f"it holds {found} points, but its header promises {stated}; {cause}")
    if not 2 <= found <= MAX_SAMPLES:
        raise ReadError(f"it holds {found} point(s); a record has from 2 to {MAX_SAMPLES:,}")
    return [] if stated in (None, found) else [f"it holds {found} points where its header says {stated}; all were used"]


def checked_values(channel: Channel, units_given: bool, scale_given: bool) -> list[str]:
    """And what to say about them. A factor may have been applied before the file was written, so none is applied."""
    if channel.fault:
        raise ReadError(channel.fault)
    notes = [*channel.notes, *checked_count(channel), *unmarked_gaps(channel.values)]
    sure = [one for one in channel.scalings if one.sure]
    if sure and not (units_given or scale_given):
        raise ReadError(unapplied(sure, "may or may not have been applied")[0])
    notes += [] if scale_given else unapplied(channel.scalings, "was not applied")
    return notes + ([channel.unit_doubt] if channel.unit_doubt and not units_given else [])


def agreed_step(steps: dict[str, float]) -> float:
    if not steps:
        raise ReadError("the file gives no times and no time step; add one, as in dt = 0.02")
    source, step = next(iter(steps.items()))
    for other, value in steps.items():
        if abs(value - step) > AGREEMENT * step:
            raise ReadError(f"{source} gives a time step of {step:.6g} s, but {other} gives {value:.6g} s; mend one")
    return step


def _conversions(peak: Peak, unit: str | None) -> list[float]:
    """The factors that may take the peak into the unit of the values."""
    if unit is None:
        return [1.0]
    own = units.parsed(unit, True)
    stated = [units.parsed(name, True) for name in ([peak.unit] if peak.unit else [unit, *_USUAL])]
    return [other.factor / own.factor for other in stated if other.dimension == own.dimension]


def peak_fits(channel: Channel) -> bool:
    """A header may give either extreme, and of the values with or without their mean."""
    values = channel.values
    extremes = np.abs([[part.max(), part.min()] for part in (values, values - values.mean())])
    misses = [
        np.abs(extremes - factor * peak.size).min() - factor * (peak.rounding + _PEAK_AGREEMENT * peak.size)
        for peak in channel.peaks
        for factor in _conversions(peak, channel.unit)
    ]
    return min(misses, default=0.0) <= 0


def peak_fault(channel: Channel) -> str:
    stated = " or ".join(f"{peak.size:.6g} {peak.unit or ''}".strip() for peak in channel.peaks[:3])
    return f"its values peak at {np.abs(channel.values).max():.6g} {channel.unit}, but its header says {stated}"
