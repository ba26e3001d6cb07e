"""A test vector: inputs that work every part of a law, and the outputs that a target must give for them."""

from dataclasses import dataclass

import numpy as np

from designer.export.law import Law, outputs
from plants.system import Array

_SAMPLES = 48
_OVERDRIVE = 3.0  # the loud part's commands, as a multiple of the limits
_QUIET = 0.02  # the first third, as a share of the loud part
_RUNAWAY = 1e12  # the vector of an unstable controller ends before its output has grown by this much
# The tolerance is so many roundoffs of the largest command, and so many times the error that rounding caused here.
_ROUNDOFFS, _ROOM = 256, 16


@dataclass(frozen=True)
class Vector:
    """A row for each sample, from rest, and a tolerance for each output."""

    inputs: Array
    outputs: Array
    tolerance: Array


def vector_of(law: Law, real: type[np.floating]) -> Vector:
    inputs = inputs_for(law).astype(real)
    exact, commands = outputs(law, inputs, np.longdouble)
    return vector_from(inputs, exact, commands, outputs(law, inputs, real)[0], real)


def vector_from(inputs: Array, exact: Array, commands: Array, rounded: Array, real: type[np.floating]) -> Vector:
    """`rounded` are the outputs in the target's arithmetic, and `commands` are those before any limit."""
    error = np.abs(rounded - exact).max(axis=0)
    tolerance = _ROUNDOFFS * np.finfo(real).eps * np.abs(commands).max(axis=0) + _ROOM * error
    return Vector(inputs.astype(float), exact.astype(float), tolerance.astype(float))


def inputs_for(law: Law) -> Array:
    """Each matters about as much as the others. They are quiet at first, and then reach the limits."""
    linear, count = Law(law.system), law.system.D.shape[1]
    shape = np.random.default_rng(0).uniform(-0.5, 1, (_SAMPLES, count))
    shape[: _SAMPLES // 3] *= _QUIET
    shape[-_SAMPLES // 3 :] *= -1
    growth = law.system.poles().real.max(initial=0.0) * (law.system.dt or 0.0)
    if growth * _SAMPLES > np.log(_RUNAWAY):
        shape = shape[: max(int(np.log(_RUNAWAY) / growth), 2)]
    reach = np.array([np.abs(outputs(linear, shape * alone, np.float64)[0]).max() for alone in np.eye(count)])
    inputs = shape / np.where(reach > 0, reach, 1)
    bounds = law.limit if law.rate_limit is None or law.limit is not None else law.rate_limit * law.system.dt
    if bounds is None:
        return inputs
    peaks = np.abs(outputs(linear, inputs, np.float64)[0]).max(axis=0)
    reachable = np.isfinite(bounds) & (peaks > 0)
    return inputs * _OVERDRIVE * max(bounds[reachable] / peaks[reachable], default=1.0)
