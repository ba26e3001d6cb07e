"""Stability margins of a stable loop, broken at one control at a time."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from designer.analysis.norms import hinf
from plants.system import Array, System


@dataclass(frozen=True)
class Margins:
    """The loop stays stable for factors on its gain within `gain`. `modulus` is the least distance from −1."""

    gain: tuple[float, float]
    phase: float  # degrees
    delay: float  # seconds
    modulus: float


def frequency_grid(systems: list[System], count: int = 240, reach: float = 10.0) -> Array:
    """In rad/s: around the poles, and through the resonances."""
    poles = np.concatenate([system.poles() for system in systems])
    poles = poles[np.isfinite(poles)]
    poles = poles[np.abs(poles) > 1e-7 * np.abs(poles).max(initial=0.0)]
    low, high = (np.abs(poles).min() / reach, np.abs(poles).max() * reach) if len(poles) else (0.1, 100.0)
    if (dt := systems[0].dt) is not None:
        low, high = min(low, 0.01 * np.pi / dt), np.pi / dt
    sharp = poles[poles.imag > 5 * np.abs(poles.real)]
    near = (
        sharp.imag[:, None] + np.maximum(-sharp.real, 1e-4 * sharp.imag)[:, None] * [-2, -0.7, 0.01, 0.7, 2]
    ).ravel()
    return np.unique(np.concatenate([np.geomspace(low, high, count), near[(near > low) & (near < high)]]))


def _roots(function: Callable[[Array], Array], grid: Array) -> Array:
    values = function(grid)
    brackets = [(grid[i], grid[i + 1]) for i in np.flatnonzero(values[:-1] * values[1:] < 0)]
    return np.array([brentq(lambda w: function(np.array([w]))[0], a, b, rtol=1e-9, disp=False) for a, b in brackets])


def margins(sensitivity: System) -> Margins:
    """From S = 1/(1 + L). With the gain multiplied by g, a pole is on the boundary where S = g/(g − 1)."""
    S = sensitivity.balanced()

    def at(frequencies: Array) -> Array:
        return S.response(frequencies)[:, 0, 0] if len(frequencies) else np.zeros(0)

    zeros = System(S.A - S.B @ S.C / (S.D[0, 0] or 1.0), S.B, S.C, S.D, S.dt)
    grid = frequency_grid([S, zeros], 600, 1000.0)
    ends = [*at(np.zeros(1)), S.D[0, 0] if S.dt is None else at(np.array([np.pi / S.dt]))[0]]
    real = np.real([*at(_roots(lambda w: at(w).imag, grid)), *ends])
    factors = np.array([s / (s - 1) for s in real if abs(s - 1) > 1e-9])
    lower = factors[factors < 1].max(initial=0.0)
    crossovers = _roots(lambda w: at(w).real - 0.5, grid)  # |L| = 1
    lag = np.angle(-(1 / at(crossovers) - 1))
    return Margins(
        (float(lower) if lower > 1e-9 else 0.0, float(factors[factors > 1].min(initial=np.inf))),
        float(np.degrees(np.abs(lag)).min(initial=np.inf)),
        float((lag % (2 * np.pi) / crossovers).min(initial=np.inf)),
        1 / hinf(S)[0],
    )
