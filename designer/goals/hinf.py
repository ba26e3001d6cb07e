"""The H∞ norm of a channel: its largest gain at any frequency."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from designer.analysis import discs
from designer.analysis.dead_time import hinf
from designer.analysis.dynamics import Dynamics
from designer.analysis.guarantees import decrease
from designer.analysis.norms import EVERY_FREQUENCY, largest_singular_values
from designer.analysis.riccati import riccati
from designer.analysis.summits import parabolic_tops
from designer.errors import ReadError
from designer.files.units import physical
from designer.goals.base import Goal, Reading, Vicinity
from designer.goals.norm import Norm, grouped, inflation
from designer.goals.pieces import Measure, Pieces, logarithmic
from designer.goals.rows import Rows
from designer.readers.source import Place
from designer.readers.tables import Numbers, Table
from plants.exact import Linear
from plants.system import Array, System
from solver.algebra import Expr, Symbol, block, identity, inv, known, scaled, sym, value_of
from solver.algebra.nodes import selector
from solver.definite import is_definite
from solver.problem import Constraint, negative

_BANDS = 10
_SAMPLES = 5  # in each band
_SUMMITS = 16
_FLANKS = np.array([[-1.0], [1.0]])  # of a resonance, in units of its half-width
_FEW_ENTRIES = 400  # of a response whose residues are worth keeping
_BENT = 0.5  # a curvature, on logarithmic axes
_FINE, _DISTINCT = 0.04, 1e-9  # in the logarithm of the frequency
_MODAL_UP_TO = 1e6  # the condition number of the eigenvectors


class BandKeys(Table):
    band: Numbers = None


@dataclass(frozen=True, eq=False, kw_only=True)
class HInfinity(Norm):
    kind, title = "hinf", "H∞ norm"
    keys = (*Norm.keys, BandKeys)

    band: tuple[float, float] = EVERY_FREQUENCY  # in rad/s

    @classmethod
    def read(cls, table: Any, required: bool, place: Place, reading: Reading) -> Goal | None:
        goal = reading.channel(table, place, cls())
        if goal is None or table.band is None:
            return goal
        with (place / "band").trying():
            low, high = band = _band(table.band, reading.dt)
            description = f"{goal.description}, from {low:.4g} " + (
                f"to {high:.4g} rad/s" if high < np.inf else "rad/s up"
            )
            return replace(goal, band=band, description=description, name=table.name or description)
        return None

    def unsampled(self, period: float) -> str:
        beyond = self.band[0] >= np.pi / period
        return f"the band must begin below {np.pi / period:.4g} rad/s" * beyond or super().unsampled(period)

    @property
    def has_inequalities(self) -> bool:
        return self.band == EVERY_FREQUENCY

    def unit_of(self, output: str, source: str) -> str:
        return f"{grouped(output)}/{grouped(source)}" if output and source else ""

    @property
    def gain_limit(self) -> float | None:
        return None if self.limit is None else float(self.limit[0])

    def norm(self, channel: Linear) -> Array:
        return np.array([hinf(channel, self.band)[0]])

    def polytope_inequalities(self, vertices: Sequence[System], level: Symbol) -> list[Constraint]:
        return decrease(vertices, level)[0]

    def measure(self, near: Vicinity) -> Measure:
        return peaks(near.reference, self.channel(near.loop), self.band)

    def inequalities(self, rows: Rows, level: Expr) -> list[Constraint]:
        """The bounded real lemma."""
        n, outputs = rows.A.shape[0], rows.C.shape[0]
        known_leak = not (level.free or rows.B.free or rows.D.free or rows.emphasis.free)
        if rows.dt is None and rows.E is rows.W and known_leak:
            R = value_of(scaled(level, identity(outputs)) - rows.D @ rows.D.T)
            if is_definite(R):  # the Riccati inequality of the thesis's (2.3)
                leak = rows.C.T + rows.B @ rows.D.T
                return [negative(sym(rows.A) + rows.B @ rows.B.T + leak @ inv(known("R", R)) @ leak.T, self.name)]
        states, z = selector(n + outputs, 0, n), selector(n + outputs, n, outputs)
        moved, held, noise = block([[rows.A], [rows.C]]), states @ rows.E, block([[rows.B], [rows.D]])
        if rows.dt is None:
            change = sym(rows.product(moved, held))
        else:
            change = rows.product(moved, moved) - rows.product(held, held)
        supply = scaled(rows.emphasis, noise @ noise.T) - z @ scaled(rows.emphasis @ level, z.T)
        return [negative(change + supply, self.name)]

    def lyapunov_matrix(self, near: Vicinity, value: Array) -> Array:
        s = self.channel(near.loop)
        noise = s.B @ s.B.T + inflation(s)
        for excess in (1e-4, 1e-2, 1.0):
            C, D = s.C / ((1 + excess) * value[0]), s.D / ((1 + excess) * value[0])
            with suppress(np.linalg.LinAlgError):
                return riccati(s.A.T, C.T, noise, D @ D.T - np.eye(len(D)), s.B @ D.T, s.dt)[0]
        return super().lyapunov_matrix(near, value)


def _band(raw: Any, dt: float | None) -> tuple[float, float]:
    if not isinstance(raw, list) or len(raw) != 2:
        raise ReadError('give two frequencies, as in [0, 10] in rad/s, or ["4 Hz", "8 Hz"]; the upper may be inf')
    low, high = physical(raw[0], "rad/s"), np.inf if raw[1] in (np.inf, "inf") else physical(raw[1], "rad/s")
    if not 0 <= low < high:
        raise ReadError("give the lower frequency first, and neither negative")
    if dt is not None and low >= np.pi / dt:
        raise ReadError(f"it lies beyond the highest frequency of this sampled plant, {np.pi / dt:.4g} rad/s; lower it")
    return low, high


class _Gains:
    """Singular values against the logarithm of the frequency, quickly."""

    def __init__(self, system: System, dynamics: Dynamics, structured: bool) -> None:
        self.system, self._dynamics, self._structured = system, dynamics, structured
        (self._eigenvalues, V), inverse, poles = dynamics.modes, dynamics.inverse_modes, dynamics.poles
        self._modal = np.abs(inverse).sum(axis=1).max(initial=0.0) < _MODAL_UP_TO
        self._seen, self._driven = system.C @ V, inverse @ system.B
        self._residues = None
        if self._modal and system.D.size <= _FEW_ENTRIES:
            self._residues = (self._seen.T[:, :, None] * self._driven[:, None]).reshape(len(V), system.D.size)
        upper = poles[poles.imag >= 0]
        ringing = upper[upper.imag > -2 * upper.real]
        flanks = np.abs(ringing.imag + ringing.real * _FLANKS).ravel()
        self.resonances = np.log(np.concatenate([np.abs(upper), flanks]) + 1e-300)

    def _points(self, logs: Array) -> Array:
        return 1j * np.exp(logs) if self.system.dt is None else np.exp(1j * np.exp(logs) * self.system.dt)

    def response(self, logs: Array) -> Array:
        if not self._modal:
            return self.system.response(np.exp(logs))
        resolvent, D = 1 / (self._points(logs)[:, None] - self._eigenvalues), self.system.D
        if self._residues is not None:
            return (resolvent @ self._residues).reshape(len(logs), *D.shape) + D
        modes = (self._seen * resolvent[:, None]).reshape(len(logs) * len(D), -1)
        return (modes @ self._driven).reshape(len(logs), *D.shape) + D

    def __call__(self, logs: Array) -> Array:
        G = self.response(logs.ravel())
        return largest_singular_values(discs.scaled(G, discs.balancing(G)) if self._structured else G).reshape(
            logs.shape
        )

    def adjoints(self, logs: Array, u: Array, v: Array) -> tuple[Array, Array]:
        """(l, r) for each frequency and each pair of rows: u G v changes by l Δ r when [A B; C D] does by Δ."""
        s, points = self.system, self._points(logs)[:, None, None]
        if self._modal:
            resolvent = 1 / (points - self._eigenvalues)
            left = u @ self._seen * resolvent @ self._dynamics.inverse_modes
            right = v @ self._driven.T * resolvent @ self._dynamics.modes[1].T
        else:
            pencils = points * np.eye(s.order) - s.A
            left, right = np.linalg.solve(pencils.mT, (u @ s.C).mT).mT, np.linalg.solve(pencils, s.B @ v.mT).mT
        return np.concatenate([left, u], axis=2), np.concatenate([right, v], axis=2)


def peaks(reference: Array, centre: System, band: tuple[float, float], structured: bool = False) -> Measure:
    """The peak in each of several bands, cut so that the peaks of `centre` fall in different ones.

    If `structured`, the gain at each frequency is the least under a diagonal scaling.
    """
    gains = _Gains(centre, Dynamics(centre.A, centre.dt), structured)
    top = gains.resonances.max() + 12 if centre.dt is None else np.log(np.pi / centre.dt)
    low, high = min(gains.resonances.min(), top) - 1, min(gains.resonances.max() + 1, top - 0.1)
    grid = np.unique(np.concatenate([np.linspace(low, high, 200), gains.resonances.clip(low, high)]))
    heights = gains(grid)
    dips = np.flatnonzero((heights[1:-1] < heights[:-2]) & (heights[1:-1] < heights[2:])) + 1
    edges = np.unique(
        [low - 11, top, *np.linspace(low, high, _BANDS), *grid[dips[np.argsort(-heights[dips])[:_BANDS]]]]
    )
    if band != EVERY_FREQUENCY:
        first, last = np.log(max(band[0], 1e-6 * min(band[1], np.exp(low)))), np.log(band[1])
        last = min(last, max(top, first + 12) if centre.dt is None else top)
        edges = np.unique([*edges.clip(first, last), *np.linspace(max(first, last - 5), last, 4), first])
    samples = np.append(np.linspace(edges[:-1], edges[1:], _SAMPLES, endpoint=False), edges[-1])
    # Where the curve is high and bends, two peaks may part or merge, and neither must slip between the samples.
    fine = np.arange(max(low, edges[0]), min(high, edges[-1]), _FINE)
    if len(fine) > 2:
        levels = np.log(gains(fine) + 1e-300)
        bends = np.convolve(np.abs(np.diff(levels, 2)) > _BENT * _FINE**2, np.ones(7))[2:-2] > 0
        samples = np.union1d(samples, fine[bends & (levels > levels.max() - 1)])
    orders = min(2, *centre.D.shape)  # where the two largest singular values meet, both matter

    def measure(s: System, dynamics: Dynamics) -> Pieces:
        gains = _Gains(s, dynamics, structured)
        highest = _highest_in_bands(gains, samples, edges)
        G = gains.response(highest)
        sizes = discs.best_scaling(G) if structured else None
        U, values, Vh = np.linalg.svd(G if sizes is None else discs.scaled(G, sizes), full_matrices=False)
        U, Vh = (U, Vh) if sizes is None else (U * sizes[:, :, None], Vh / sizes[:, None])
        adjoints: list[Array] = []

        def gradient(i: int) -> Array:
            if not adjoints:
                both = gains.adjoints(highest, U.mT[:, :orders].conj(), Vh[:, :orders].conj())
                adjoints.extend(side.reshape(len(highest) * orders, -1) for side in both)
            return (adjoints[0][i, :, None] * adjoints[1][i]).real

        return logarithmic(values[:, :orders].ravel(), reference, gradient)

    return measure


def _highest_in_bands(gains: _Gains, samples: Array, edges: Array) -> Array:
    """Where the gain is largest between each two edges, which are among the samples."""
    own = gains.resonances[(gains.resonances > edges[0]) & (gains.resonances < edges[-1])]
    after = samples.searchsorted(own)
    logs = np.concatenate([samples, own[np.minimum(own - samples[after - 1], samples[after] - own) > _DISTINCT]])
    logs.sort()
    logs = logs[np.concatenate([[True], logs[1:] - logs[:-1] > _DISTINCT / 2])]
    heights = gains(logs)
    crests = ((heights[1:-1] >= heights[:-2]) & (heights[1:-1] > heights[2:])).nonzero()[0] + 1
    if len(crests):
        tops, found = parabolic_tops(gains, logs, heights, crests[(-heights[crests]).argsort()[:_SUMMITS]])
        logs, heights = np.concatenate([logs, tops]), np.concatenate([heights, found * (1 + _DISTINCT)])
    inside = (logs >= edges[:-1, None] - _DISTINCT) & (logs <= edges[1:, None] + _DISTINCT)
    return logs[np.where(inside, heights, -1).argmax(axis=1)]
