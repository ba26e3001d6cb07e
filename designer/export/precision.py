"""Single precision: the coefficients as they are stored, and how far rounding can move the controller."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import maximum_filter1d

from designer.errors import ReadError
from designer.export.law import Law
from plants.system import Array, System

PRECISIONS = ("double", "single")
SPOILT = 0.01  # a relative error in the controller's response
_ROUNDOFF = 2.0**-24
_PER_DECADE = 12  # frequencies
_INTEGRATING = 1e-10  # a pole's distance from one, below which it has no frequency of its own
_LOWEST = 1e-4  # radians in a sample, that are looked at if nothing slower is known


def in_single(law: Law) -> Law:
    s = law.system
    unwinding = None if law.unwinding is None else _rounded(law.unwinding)
    return replace(law, system=System.from_matrix(_rounded(s.matrix), s.order, s.dt), unwinding=unwinding)


def _rounded(M: Array) -> Array:
    if np.abs(M).max() > float(np.finfo(np.float32).max):
        raise ReadError(f"a coefficient of {np.abs(M).max():.3g} is too large for single precision; use double")
    return M.astype(np.float32).astype(float)


def rounding_error(s: System, slowest: float | None) -> tuple[float, float]:
    """The largest relative error of an output, to first order, and its frequency in rad/s.

    Each coefficient and each term of a sum is off by one roundoff, in the worst direction. That covers a slow state
    whose increments are lost, as well as a pole that moves. `slowest` is the loop's slowest pole, if that is known.
    """
    if not s.order:
        return _ROUNDOFF, 0.0
    assert s.dt is not None
    speeds = np.abs(s.poles()) * s.dt
    known = [*speeds[speeds > _INTEGRATING], _LOWEST if slowest is None else max(slowest * s.dt, _INTEGRATING)]
    lowest = min(*known, 1.0) / 2
    angles = np.geomspace(lowest, 3.0, int(_PER_DECADE * np.log10(3.0 / lowest)) + 2)
    gains, errors = [], []
    for angle in angles:
        resolvent = np.linalg.inv(np.exp(1j * angle) * np.eye(s.order) - s.A)
        states = resolvent @ s.B
        slips = np.abs(s.A) @ np.abs(states) + np.abs(s.B)
        gains.append(np.abs(s.C @ states + s.D))
        errors.append(np.abs(s.C @ resolvent) @ slips + np.abs(s.C) @ np.abs(states) + np.abs(s.D))
    # Each input has the size at which it typically matters, and a notch is measured against its sides.
    typical = np.median(gains, axis=0).max(axis=0)
    sizes = 1 / np.where(typical > 0, typical, np.inf)
    gain = maximum_filter1d(np.array(gains) @ sizes, _PER_DECADE // 2 + 1, axis=0)
    shares = (_ROUNDOFF * np.array(errors) @ sizes / np.where(gain > 0, gain, np.inf)).max(axis=1)
    return float(shares.max()), float(angles[shares.argmax()] / s.dt)
