"""Ground motions: a synthetic one, for when no recorded one is at hand, and the response spectrum of any."""

import numpy as np

from plants.interconnection import in_series
from plants.realisation import transfer_function
from plants.simulation import simulate
from plants.system import Array

GRAVITY = 9.80665
# The Kanai-Tajimi model of firm ground, and a high-pass filter that keeps the ground from drifting away.
_SOIL, _SOIL_DAMPING, _DRIFT = 15.6, 0.6, 1.5
_PER_PERIOD, _MOST_SUBSTEPS = 32, 8  # 32 samples to a period miss its peak by at most 0.5%


def synthetic(peak: float, times: Array, random: np.random.Generator) -> Array:
    """Filtered noise that builds up, holds and dies away, scaled to the peak acceleration."""
    soil = transfer_function([2 * _SOIL_DAMPING * _SOIL, _SOIL**2], [1, 2 * _SOIL_DAMPING * _SOIL, _SOIL**2])
    shaping = in_series(soil, transfer_function([1, 0, 0], [1, 2 * _SOIL_DAMPING * _DRIFT, _DRIFT**2]))
    elapsed = times / times[-1]
    envelope = np.minimum((elapsed / 0.1) ** 2, 1) * np.exp(-5 * np.maximum(elapsed - 0.4, 0))
    motion = simulate(shaping, times[1] - times[0], (envelope * random.standard_normal(len(times)))[:, None])[:, 0]
    return peak * motion / np.abs(motion).max()


def response_spectrum(ground: Array, step: float, periods: Array, damping: float = 0.05) -> Array:
    """The pseudo-acceleration ω² max |x| of x″ + 2ζω x′ + ω² x = −ground, which is linear between its samples."""
    from scipy.signal import lfilter

    peaks = []
    for period in periods:
        ω, substeps = 2 * np.pi / period, int(np.clip(np.ceil(_PER_PERIOD * step / period), 1, _MOST_SUBSTEPS))
        fine = np.interp(np.arange((len(ground) - 1) * substeps + 1) / substeps, np.arange(len(ground)), ground)
        # One complex mode q carries the oscillator: q′ = λ q + ground, and x = −Im q / Im λ.
        λ = ω * complex(-damping, np.sqrt(1 - damping**2))
        z = λ * step / substeps
        held, ramp = np.expm1(z) / λ, (np.expm1(z) - z) / (λ * z)
        q = lfilter([1], [1, -np.exp(z)], (held - ramp) * fine[:-1] + ramp * fine[1:])
        peaks.append(ω**2 * np.abs(q.imag).max() / λ.imag)
    return np.array(peaks)
