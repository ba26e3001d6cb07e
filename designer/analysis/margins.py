"""Stability margins of a stable loop, broken at one control at a time."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from designer.analysis.dead_time import hinf
from plants.exact import Exact, Linear, rational
from plants.system import Array, System

_RIPPLES, _LAG_STEP = 800, 0.5  # points that follow a dead time's phase, and the radians between them


@dataclass(frozen=True)
class Margins:
    """The loop stays stable for factors on its gain within `gain`. `modulus` is the least distance from −1."""

    gain: tuple[float, float]
    phase: float  # degrees
    delay: float  # seconds
    modulus: float
    frequencies: tuple[float, ...] = ()  # at which the margins of gain and phase are read


def frequency_grid(systems: list[Linear], count: int = 240, reach: float = 10.0) -> Array:
    """In rad/s: around the poles, and through the resonances."""
    poles = np.concatenate([system.poles() for system in systems])
    lags = [1 / delay for system in systems if isinstance(system, Exact) for delay in system.seconds]
    poles = np.append(poles[np.isfinite(poles)], -np.array(lags))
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
    known = dict(zip(grid, values))  # a value that is only rounding may change its sign when computed alone

    def value(frequency: float) -> float:
        return known[frequency] if frequency in known else function(np.array([frequency]))[0]

    crossed = np.flatnonzero((values[:-1] < 0) != (values[1:] < 0))
    return np.array([brentq(value, grid[i], grid[i + 1], rtol=1e-9, disp=False) for i in crossed])


def margins(sensitivity: Linear) -> Margins:
    """From S = 1/(1 + L). With the gain multiplied by g, a pole is on the boundary where S = g/(g − 1)."""
    exact = sensitivity.balanced()
    S = rational(exact)

    def at(frequencies: Array) -> Array:
        return exact.response(frequencies)[:, 0, 0] if len(frequencies) else np.zeros(0)

    zeros = System(S.A - S.B @ S.C / (S.D[0, 0] or 1.0), S.B, S.C, S.D, S.dt)
    grid = frequency_grid([S, zeros], 600, 1000.0)
    if isinstance(exact, Exact):  # the phase turns for ever, so it is followed turn by turn
        ripples = np.arange(1, _RIPPLES) * _LAG_STEP / sum(exact.seconds)
        grid = np.union1d(grid[grid < ripples[-1]], ripples)
    ends = [*at(np.zeros(1)), S.D[0, 0] if S.dt is None else at(np.array([np.pi / S.dt]))[0]]
    turns = _roots(lambda w: at(w).imag, grid)
    real, turns = np.real([*at(turns), *ends]), np.append(turns, [0, np.inf])
    real, turns = real[np.abs(real - 1) > 1e-9], turns[np.abs(real - 1) > 1e-9]
    factors = real / (real - 1)
    lower = factors[factors < 1].max(initial=0.0)
    crossovers = _roots(lambda w: at(w).real - 0.5, grid)  # |L| = 1
    lag = np.angle(-(1 / at(crossovers) - 1))
    upper = factors[factors > 1].min(initial=np.inf)
    read_at = [*turns[np.isin(factors, (lower, upper))], *crossovers[np.argsort(np.abs(lag))[:1]]]
    return Margins(
        (float(lower) if lower > 1e-9 else 0.0, float(upper)),
        float(np.degrees(np.abs(lag)).min(initial=np.inf)),
        float((lag % (2 * np.pi) / crossovers).min(initial=np.inf)),
        1 / hinf(exact)[0],
        tuple(map(float, read_at)),
    )
