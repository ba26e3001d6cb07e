"""A bound on μ or on a worst gain that holds at every frequency, and on a whole box of real parameters.

Scalings are found at one frequency and then held constant. Their inequality can fail only beyond a frequency at which
it is singular, and those are eigenvalues of a Hamiltonian matrix. So each covers a known band (Lawrence, Tits and Van
Dooren), and the bands that are left are treated in the same way, until none remains between zero and infinity.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from designer.analysis import dead_time, worst_case
from designer.analysis.multipliers import Blocks, Multiplier, multiplier
from designer.analysis.norms import EVERY_FREQUENCY, is_stable, to_continuous
from designer.analysis.polytope import Ranges, halves
from designer.analysis.scalings import SHARP, Pattern, scaled
from plants.exact import Exact, Linear
from plants.system import Array, System
from solver.monitor import monitor

Band = tuple[float, float]
Enclose = Callable[[Ranges], tuple[Linear, tuple[int, ...]]]  # the system on a box, and its real blocks
_MOST_BANDS, _MOST_REAL_BANDS = 3000, 500  # after so many, the level rises to make them wider
_MOST_SPLITS = 24
_RISE, _HIGHEST = 2e-4, 1e3  # the first share by which the level rises, and the factor at which the proof is given up
_BESIDE = np.array([1 - 1e-7, 1 + 1e-7])  # a singular frequency is tested on both sides
_NEIGHBOURS = 1.15  # the factor on the frequency, either way, that real scalings are asked to cover
_NARROW = 1e-6  # a band this narrow is no progress


@dataclass(frozen=True)
class Cover:
    """`level` is proved, or infinite. `seen` is the highest value that was met at the centre of a box."""

    level: float
    seen: float
    bands: int


class _Axis:
    """One system along the frequencies. A discrete one is taken in its bilinear image."""

    def __init__(self, system: Linear, blocks: Blocks) -> None:
        self.blocks = blocks
        self.system = (to_continuous(system) if isinstance(system, System) and system.dt else system).balanced()
        self.grid = worst_case.frequencies(self.system, 8)
        self.responses = self.system.response(self.grid)

    def probes(self, band: Band) -> Array:
        """The middle of the band, and for real blocks its neighbours."""
        low, high = band
        first, last = max(low, min(self.grid[2], high / 100)), min(high, max(self.grid[-3], 100 * low))
        inside = self.grid[(self.grid > first) & (self.grid < last)]
        middle = inside[len(inside) // 2] if len(inside) > 2 else np.sqrt(first * last)
        return (middle * _NEIGHBOURS ** np.array([0, -1, 1][: 3 if self.blocks.real else 1])).clip(low, high)

    def reach(self, found: Multiplier, at: float, band: Band) -> Band:
        """The part of the band, around this frequency, on which the multiplier holds."""
        low, high = band
        if isinstance(self.system, Exact):
            return self._reach_with_delay(found, at, band)
        edges = _singular_frequencies(self.system, found)
        edges = np.unique([at, low, *(edges[:, None] * _BESIDE).ravel(), min(high, 4 * max(at, edges.max(initial=0)))])
        edges = edges[(edges >= low) & (edges <= high)]
        tests = np.concatenate([edges, (edges[:-1] + edges[1:]) / 2])
        # Where poles lie decades apart the slow eigenvalues are poor, so the grid backs them up.
        inside, limit = (self.grid > low) & (self.grid < high), [self.system.D[None]] * bool(np.isinf(high))
        holds = found.holds(np.concatenate([self.system.response(tests), self.responses[inside], *limit]))
        return _run(np.concatenate([tests, self.grid[inside], [high] * len(limit)]), holds, at)

    def _reach_with_delay(self, found: Multiplier, at: float, band: Band) -> Band:
        """Guessed from samples, and then checked by the H∞ norm over that band, which follows the delay's ripples."""
        tests = np.unique(np.append(self.grid, at * np.exp(np.sinh(np.linspace(-6, 6, 25)) / 200)).clip(*band))
        low, high = _run(tests, found.holds(self.system.response(tests)), at)
        low, high = band[0] if low == tests[0] else low, band[1] if high == tests[-1] else high
        system = self.system.weighted(found.left, found.right)
        for _ in range(12):
            peak, where = dead_time.hinf(system, (low, high))
            if peak < 1:
                return low, high
            nearer = np.sqrt(at * where) if where else at / 2
            low, high = (nearer, high) if where < at else (low, nearer)
        return at, at


def _run(tests: Array, holds: Array, at: float) -> Band:
    """The first and the last of the tests that pass in an unbroken row around this frequency."""
    below, above = tests[~holds & (tests <= at)].max(initial=-1.0), tests[~holds & (tests >= at)]
    passed = tests[(tests > below) & ((tests < above.min()) if len(above) else True)]
    return (float(passed.min()), float(passed.max())) if len(passed) else (at, at)


def _singular_frequencies(system: System, found: Multiplier) -> Array:
    """Rounding pushes the Hamiltonian's imaginary eigenvalues off the axis, so none is discarded."""
    s = system.weighted(found.left, found.right).balanced()
    even = np.sqrt((np.linalg.norm(s.C) or 1.0) / (np.linalg.norm(s.B) or 1.0))
    A, B, C, D, X, G = s.A, s.B * even, s.C / even, s.D, found.on_rows, found.G
    cross = D.T @ X @ C + 1j * G @ C
    R = D.T @ X @ D - found.on_columns + 1j * (G @ D - (G @ D).conj().T)
    read, drive = np.linalg.solve(R, cross), np.linalg.solve(R, B.T)
    F = A - B @ read
    hamiltonian = np.block([[F, -B @ drive], [cross.conj().T @ read - C.T @ X @ C, -F.conj().T]])
    return np.unique(np.abs(np.linalg.eigvals(hamiltonian if hamiltonian.imag.any() else hamiltonian.real).imag))


def _warped(band: Band, dt: float | None) -> Band:
    if dt is None:
        return band
    low, high = (float(np.tan(end * dt / 2)) if end * dt < np.pi else np.inf for end in band)
    return low, high


def cover(
    enclose: Enclose, box: Ranges, pattern: Pattern, levels: tuple[float, float], band: Band = EVERY_FREQUENCY
) -> Cover:
    """At the first of the `levels`, or else at as little more as will do, up to the second.

    Over all frequencies this also proves stability, as the centre is stable and no pole can cross the axis.
    """
    whole, (level, highest) = enclose(box)[0], levels
    if isinstance(whole, System) and not is_stable(whole):
        return Cover(np.inf, np.inf, 0)

    @cache
    def axis_of(cell: tuple[tuple[str, Band], ...]) -> _Axis:
        system, repeats = enclose(dict(cell))
        return _Axis(system, Blocks(repeats, pattern))

    tasks, seen, count, splits, rise = [(box, _warped(band, whole.dt))], 0.0, 0, 0, _RISE * (50 if box else 1)
    allowed, highest = _MOST_REAL_BANDS if box else _MOST_BANDS, min(highest, _HIGHEST * level)
    while tasks and not monitor().expired:
        cell, (low, high) = task = tasks.pop()
        axis = axis_of(tuple(cell.items()))
        M = axis.system.response(probes := axis.probes((low, high)))
        found = multiplier(M, axis.blocks, level)
        first, last = (probes[0],) * 2 if found is None else axis.reach(found, probes[0], (low, high))
        if (count := count + 1) < allowed and (last > first * (1 + _NARROW) or (first, last) == (low, high)):
            tasks += [(cell, rest) for rest in ((low, first), (last, high)) if rest[0] < rest[1]]
            continue
        real = axis.blocks.real
        if pattern.scalars + pattern.rows:
            seen = max(seen, float(scaled(M[:1, real:, real:], pattern, None, SHARP).values[0]))
        if cell and splits < _MOST_SPLITS and seen < level and count < allowed:
            tasks, splits = tasks + [(half, (low, high)) for half in halves(cell, box)], splits + 1
            continue
        if level >= highest or seen >= highest:
            return Cover(np.inf, seen, count)
        level, rise = min(max(level, seen) * (1 + rise), highest), 2 * rise
        tasks, allowed = [*tasks, task], max(allowed, count + allowed // 10)
    return Cover(np.inf if tasks else level, seen, count)
