"""The balanced disc margin of all loops at once: α = 1 / sup μ(S - I/2), with a complex change in each loop.

μ is bounded by the least largest singular value under a diagonal scaling. That is μ itself for up to three loops, and
beyond them errs on the safe side.
"""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from designer.analysis.dead_time import hinf
from designer.analysis.margins import frequency_grid
from designer.analysis.summits import climbed
from plants.exact import Exact, Linear, rational
from plants.system import Array, System

Loop = TypeVar("Loop", System, Exact, Linear)
_SWEEPS = 12  # of Osborne's balancing
_POWERS = (
    (2,) * 6 + (6,) * 8 + (20,) * 10 + (60,) * 10
)  # of the Schatten norms that lead from there to the largest value
_REFINED_UP_TO = 12  # loops
_FLOOR = 1e-9  # of the largest entry: it keeps the scaling of a triangular matrix finite
_CHUNK = 16


def offset(system: Loop, by: float) -> Loop:
    """With this multiple of the identity added."""
    if isinstance(system, Exact):
        return replace(system, core=replace(system.core, D=_added(system.core.D, by, system.shape[0])), slow=None)
    return replace(system, D=_added(system.D, by, len(system.D)))


def _added(D: Array, by: float, count: int) -> Array:
    return D + by * np.eye(*D.shape) * (np.arange(len(D)) < count)[:, None]


def scaled(G: Array, sizes: Array) -> Array:
    return G * sizes[:, :, None] / sizes[:, None, :]


def balancing(G: Array) -> Array:
    """For each matrix of the stack, the scaling of least Frobenius norm. For two loops it is the best of all."""
    squares = np.abs(G) ** 2
    squares = (squares + _FLOOR**2 * squares.max(axis=(1, 2), keepdims=True) + 1e-300) * (1 - np.eye(G.shape[1]))
    sizes = np.ones(G.shape[:2])
    for _ in range(1 if G.shape[1] == 2 else _SWEEPS * (G.shape[1] > 1)):
        sizes *= ((squares.mT @ sizes[:, :, None] ** 2) / (squares @ sizes[:, :, None] ** -2))[:, :, 0] ** (
            1 / 8
        ) / np.sqrt(sizes)
    return sizes


def best_scaling(G: Array) -> Array:
    best = sizes = balancing(G)
    least = np.full(len(G), np.inf)
    for power in _POWERS if 2 < G.shape[1] <= _REFINED_UP_TO else ():
        U, values, Vh = np.linalg.svd(scaled(G, sizes))
        best, least = np.where((values[:, 0] < least)[:, None], sizes, best), np.minimum(least, values[:, 0])
        shares = (values / (values[:, :1] + 1e-300))[:, :, None] ** (2 * power)
        into, out_of = (np.abs(Vh.mT) ** 2 @ shares)[:, :, 0], (np.abs(U) ** 2 @ shares)[:, :, 0]
        crowded = np.clip(power * (1 - (values[:, 1:2] / (values[:, :1] + 1e-300)) ** 2), 1, power)
        sizes = sizes * ((into + 1e-30) / (out_of + 1e-30)) ** (crowded / (4 * power)).clip(max=0.25)
    return best


def gains(G: Array, sizes: Array) -> Array:
    M = scaled(G, sizes)
    return np.sqrt(np.linalg.eigvalsh(M @ M.conj().mT)[:, -1].clip(0))


def peak(system: Linear) -> float:
    """Of μ, for a stable square system."""
    if (system.shape if isinstance(system, Exact) else system.D.shape) == (1, 1):
        return hinf(system)[0]

    def refined(frequencies: Array) -> Array:
        G = system.response(frequencies.ravel())
        return gains(G, best_scaling(G)).reshape(frequencies.shape)

    many = len(rational(system).D) > _REFINED_UP_TO
    grid = frequency_grid([system], 300, 1e3)
    if many:  # each point is dear, so a resonance has only its own
        poles = system.poles()
        grid = np.union1d(np.geomspace(grid[0], grid[-1], 50), poles.imag[poles.imag > -3 * poles.real])
    if isinstance(system, Exact):
        grid = np.union1d(grid, np.arange(1, 600) * 0.4 / sum(system.seconds))
    grid = np.append(0.0, grid)
    G = system.response(grid)
    ceilings, heights = gains(G, balancing(G)), np.zeros(len(grid))
    if many:
        return float(climbed(refined, grid, ceilings, 1, 3)[1].max())
    for chunk in np.array_split(np.argsort(-ceilings), len(grid) // _CHUNK):
        if ceilings[chunk[0]] > 0.95 * heights.max():
            heights[chunk] = gains(G[chunk], best_scaling(G[chunk]))
    return float(climbed(refined, grid, heights, 3, 5)[1].max())


def disc_margin(sensitivity: Linear) -> float:
    return 1 / peak(offset(sensitivity, -0.5).balanced())


def gain_range(α: float) -> tuple[float, float]:
    """The factors on the gain that the disc holds."""
    return ((2 - α) / (2 + α), (2 + α) / (2 - α)) if α < 2 - _FLOOR else (0.0, np.inf)


def phase_of(α: float) -> float:
    """In degrees."""
    return float(np.degrees(2 * np.arctan(α / 2)))
