"""Roads under a moving vehicle: ISO 8608 roughness, and a single bump."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from plants.delays import Echo, pade
from plants.interconnection import in_series, side_by_side
from plants.realisation import transfer_function
from plants.simulation import simulate
from plants.system import Array, System, static

# One-sided displacement spectra Gd(n) = Gd(n₀) (n / n₀)⁻², in m³, at the geometric mean of each class.
ROUGHNESS = {letter: 16e-6 * 4**rank for rank, letter in enumerate("ABCDEFGH")}
_REFERENCE = 0.1  # n₀, cycles/m
_CUT_OFF = 0.011  # cycles/m; below it the spectrum is flat, so that the height has a variance
_PADE_ORDERS = (4, 24)  # the first sets the order of a full-order controller; the second gives it a better start
Wheels = Sequence[tuple[int, float]]


@dataclass(frozen=True)
class Road:
    roughness: str
    speed: float

    def shaping(self) -> System:
        """From white noise of unit intensity to the height under one wheel."""
        gain = np.pi * _REFERENCE * np.sqrt(2 * ROUGHNESS[self.roughness] * self.speed)
        return transfer_function([gain], [1, 2 * np.pi * _CUT_OFF * self.speed])

    def under(self, wheels: Wheels) -> tuple[System, list[Echo]]:
        """From a noise for each wheel to its height. A rear wheel's noise echoes the front one's on its track."""
        fronts = {track: wheel for wheel, (track, gap) in enumerate(wheels) if not gap}
        echoes = [Echo(fronts[track], wheel, gap / self.speed) for wheel, (track, gap) in enumerate(wheels) if gap]
        return side_by_side([self.shaping()] * len(wheels)), echoes

    def approximately_under(self, wheels: Wheels) -> list[System]:
        """The same with Padé delays, which leave the rear wheels' own inputs idle. None if there is no delay."""
        fronts = {track: wheel for wheel, (track, gap) in enumerate(wheels) if not gap}
        spread = np.eye(len(fronts))[[track for track, _ in wheels]]
        chosen = static(np.eye(len(wheels))[[fronts[track] for track in sorted(fronts)]], None)
        tracks = reduce(in_series, [chosen, side_by_side([self.shaping()] * len(fronts)), static(spread, None)])
        return [
            in_series(tracks, side_by_side([pade(gap / self.speed, order) for _, gap in wheels]))
            for order in (_PADE_ORDERS if len(fronts) < len(wheels) else ())
        ]

    def sample(self, wheels: Wheels, times: Array, random: np.random.Generator) -> Array:
        """Heights under each wheel, starting on a level road."""
        step = times[1] - times[0]
        noises = random.standard_normal((max(track for track, _ in wheels) + 1, len(times), 1)) / np.sqrt(step)
        heights = [simulate(self.shaping(), step, noise)[:, 0] for noise in noises]
        return np.transpose([np.interp(times - gap / self.speed, times, heights[track]) for track, gap in wheels])


def bump(height: float, duration: float, times: Array) -> Array:
    """One period of a raised cosine, starting at time zero."""
    return np.where((times > 0) & (times < duration), height / 2 * (1 - np.cos(2 * np.pi * times / duration)), 0.0)
