"""A synthetic ground motion, for when no recorded one is at hand."""

import numpy as np

from plants.filters import in_series, transfer_function
from plants.simulation import simulate
from plants.system import Array

GRAVITY = 9.80665
# The Kanai-Tajimi model of firm ground, and a high-pass filter that keeps the ground from drifting away.
_SOIL, _SOIL_DAMPING, _DRIFT = 15.6, 0.6, 1.5


def synthetic(peak: float, times: Array, random: np.random.Generator) -> Array:
    """Filtered noise that builds up, holds and dies away, scaled to the peak acceleration."""
    soil = transfer_function([2 * _SOIL_DAMPING * _SOIL, _SOIL**2], [1, 2 * _SOIL_DAMPING * _SOIL, _SOIL**2])
    shaping = in_series(soil, transfer_function([1, 0, 0], [1, 2 * _SOIL_DAMPING * _DRIFT, _DRIFT**2]))
    elapsed = times / times[-1]
    envelope = np.minimum((elapsed / 0.1) ** 2, 1) * np.exp(-5 * np.maximum(elapsed - 0.4, 0))
    motion = simulate(shaping, times[1] - times[0], (envelope * random.standard_normal(len(times)))[:, None])[:, 0]
    return peak * motion / np.abs(motion).max()
