"""Roads under a moving vehicle: ISO 8608 roughness, and a single bump."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import factorial

import numpy as np

from plants.filters import in_series, side_by_side, transfer_function
from plants.simulation import simulate
from plants.system import Array, System

# One-sided displacement spectra Gd(n) = Gd(n₀) (n / n₀)⁻², in m³, at the geometric mean of each class.
ROUGHNESS = {letter: 16e-6 * 4**rank for rank, letter in enumerate("ABCDEFGH")}
_REFERENCE = 0.1  # n₀, cycles/m
_CUT_OFF = 0.011  # cycles/m; below it the spectrum is flat, so that the height has a variance
_PADE_ORDER = 4
Wheels = Sequence[tuple[int, float]]


@dataclass(frozen=True)
class Road:
    roughness: str
    speed: float

    def shaping(self) -> System:
        """From white noise of unit intensity to the height under one wheel."""
        gain = np.pi * _REFERENCE * np.sqrt(2 * ROUGHNESS[self.roughness] * self.speed)
        return transfer_function([gain], [1, 2 * np.pi * _CUT_OFF * self.speed])

    def under(self, wheels: Wheels) -> System:
        """From one independent noise for each track to all wheels. A rear wheel's delay is a Padé approximant."""
        tracks = max(track for track, _ in wheels) + 1
        delays = side_by_side([_delay(distance / self.speed) for _, distance in wheels])
        spread = np.eye(tracks)[[track for track, _ in wheels]]
        fanned = System(delays.A, delays.B @ spread, delays.C, delays.D @ spread)
        return in_series(side_by_side([self.shaping()] * tracks), fanned)

    def sample(self, wheels: Wheels, times: Array, random: np.random.Generator) -> Array:
        """Heights under each wheel, starting on a level road."""
        step = times[1] - times[0]
        noises = random.standard_normal((max(track for track, _ in wheels) + 1, len(times), 1)) / np.sqrt(step)
        heights = [simulate(self.shaping(), step, noise)[:, 0] for noise in noises]
        return np.transpose([np.interp(times - gap / self.speed, times, heights[track]) for track, gap in wheels])


def _delay(seconds: float) -> System:
    n = _PADE_ORDER if seconds else 0
    powers = np.arange(n, -1, -1)
    terms = np.array([factorial(2 * n - k) / factorial(k) / factorial(n - k) for k in powers]) * seconds**powers
    return transfer_function(list(terms * (-1.0) ** powers), list(terms))


def bump(height: float, duration: float, times: Array) -> Array:
    """One period of a raised cosine, starting at time zero."""
    return np.where((times > 0) & (times < duration), height / 2 * (1 - np.cos(2 * np.pi * times / duration)), 0.0)
