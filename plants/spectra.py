"""Named spectra of ground motion and of wind, as filters of white noise. docs/structures.md gives the formulas."""

from collections.abc import Callable
from functools import cache

import numpy as np

from plants.system import Array

Polynomials = tuple[list[float], list[float]]  # a numerator and a denominator in s, from the highest power down
# Each in x = f L / U, with f in hertz, up to a factor.
WIND: dict[str, Callable[[Array], Array]] = {
    "von-karman": lambda x: (1 + 70.8 * x**2) ** (-5 / 6),
    "kaimal": lambda x: (1 + 10.2 * x) ** (-5 / 3),
    "davenport": lambda x: x * (1 + x**2) ** (-4 / 3),
}
WIND_BAND = (0.01, 300.0)  # of x, in which a filter follows its spectrum
_WIND_ORDER, _POINTS = 7, 150
_REACH = 30.0  # the factor by which a corner may lie outside the band


def kanai_tajimi(frequency: float, damping: float) -> Polynomials:
    """From the bedrock's acceleration to the surface's."""
    return [2 * damping * frequency, frequency**2], [1.0, 2 * damping * frequency, frequency**2]


def high_pass(frequency: float, damping: float) -> Polynomials:
    """Clough and Penzien's, which keeps the ground from drifting away."""
    return [1.0, 0.0, 0.0], [1.0, 2 * damping * frequency, frequency**2]


@cache
def _fitted(name: str) -> tuple[Array, Array, float]:
    """Real zeros and poles in x, and a gain, for a spectrum of unit area."""
    from scipy.integrate import quad
    from scipy.optimize import least_squares

    x, count = np.geomspace(*WIND_BAND, _POINTS), _WIND_ORDER
    wanted, signs = np.log(WIND[name](x) / quad(WIND[name], 0, np.inf)[0]), np.repeat([1, -1], [count - 1, count])

    def misfit(logs: Array) -> Array:
        return 2 * logs[0] + np.log(x[:, None] ** 2 + np.exp(2 * logs[1:])) @ signs - wanted

    poles = np.geomspace(2 * WIND_BAND[0], WIND_BAND[1], count)
    zeros = np.sqrt(poles[:-1] * poles[1:]) if wanted[0] > wanted[10] else np.append(WIND_BAND[0] / 2, poles[1:-1] / 2)
    limits = np.log([WIND_BAND[0] / _REACH, WIND_BAND[1] * _REACH])[:, None] + np.zeros(2 * count)
    limits[:, 0] = -np.inf, np.inf
    gain, *corners = np.exp(least_squares(misfit, np.log([1.0, *zeros, *poles]), bounds=limits, max_nfev=200).x)
    return np.array(corners[: count - 1]), np.array(corners[count - 1 :]), float(gain)


def wind(name: str, speed: float, length: float) -> Polynomials:
    """With white noise of unit intensity, its density is that of a gust of unit variance."""
    (zeros, poles, gain), unit = _fitted(name), 2 * np.pi * speed / length
    # A one-sided density per hertz is twice the intensity.
    return list(gain * unit * np.sqrt(length / speed / 2) * np.poly(-unit * zeros)), list(np.poly(-unit * poles))
