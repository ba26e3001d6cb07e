"""The least α with V′ ≤ αV for one quadratic V over the whole box, however fast the plant moves in it."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from designer.analysis.dynamics import Dynamics
from designer.analysis.guarantees import growth_rate
from designer.goals.base import Goal, LimitKeys, Polytope, Reading, Vicinity
from designer.goals.pieces import Measure, Pieces
from designer.goals.poles import Poles, Region
from designer.goals.rows import ONE, Rows
from designer.readers.source import Place
from plants.exact import Linear
from plants.system import Array, System
from solver.algebra import Expr, identity, number, scaled
from solver.problem import Constraint, negative


@dataclass(frozen=True, eq=False, kw_only=True)
class GrowthRate(Goal):
    kind, title = "growth-rate", "growth rate"
    keys, is_eigenvalue, counts_poles = (LimitKeys,), True, True

    @classmethod
    def read(cls, table: Any, required: bool, place: Place, reading: Reading) -> Goal | None:
        return cls(name=table.name or cls.title, description="growth rate of a quadratic V", unit="1/s")

    def unsampled(self, period: float) -> str:
        return 'a growth rate cannot be judged; use "poles" with min_decay'

    def value(self, loop: Linear, hidden_modes: bool = False) -> Array:
        return np.array([2 * loop.poles().real.max()])

    def worst(self, values: Array, polytope: Polytope | None = None) -> Array:
        return values.max(axis=0) if polytope is None else np.array([growth_rate(polytope())[0]])

    def allows(self, pole: complex) -> bool:
        return self.meets(np.array([2 * pole.real]))

    @property
    def decay(self) -> float:
        return 0.0 if self.limit is None else max(-float(self.limit[0]) / 2, 0.0)

    def bound(self, polytope: Sequence[System], typical: Array) -> Array:
        return typical  # the value is that of the whole box already

    def shows_stability(self, bound: Array) -> bool:
        return bool(bound[0] < 0)

    def measure(self, near: Vicinity) -> Measure:
        """Over a box, the rates of growth of x' inv(P) x for a P that is held fixed."""
        reference, rate = float(near.reference[0]), near.rate
        if near.polytope is None:
            return Poles(region=Region(-reference / 2), followed=near.loop.order).measure(near)
        root = np.linalg.cholesky(growth_rate(near.polytope())[1])

        def measure(s: System, dynamics: Dynamics) -> Pieces:
            A = np.linalg.solve(root, s.A @ root)
            values, axes = np.linalg.eigh(A + A.T if s.dt is None else A @ A.T)

            def gradient(i: int) -> Array:
                pull = axes[:, i] if s.dt is None else A.T @ axes[:, i] / (s.dt * max(values[i], 1e-12))
                return 2 * np.outer(np.linalg.solve(root.T, axes[:, i]), root @ pull) / rate

            rates = values if s.dt is None else np.log(values.clip(1e-12)) / s.dt
            return Pieces((rates - reference) / rate, gradient)

        return measure

    def is_exact(self, sampled: bool, uncertain: bool) -> bool:
        return True

    def inequalities(self, rows: Rows, level: Expr) -> list[Constraint]:
        """V' < level V; in discrete time, the next V < level V."""
        moved = rows.change() if rows.dt is None else rows.product(rows.A, rows.A)
        return [Constraint(moved, "<", scaled(level, rows.product(rows.E, rows.E)), self.name)]

    def level(self, rows: Rows) -> Expr:
        assert self.limit is not None
        return _level(float(self.limit[0]), rows)

    def at_level(self, level: float, unit: float, dt: float | None) -> float:
        return unit * level if dt is None else float(np.log(max(level, 1e-300)) / dt)

    def lyapunov_matrix(self, near: Vicinity, value: Array) -> Array:
        return super().lyapunov_matrix(near, value) if near.polytope is None else growth_rate(near.polytope())[1]

    def lyapunov_key(self, corner: int) -> Hashable:
        return self

    def step_inequalities(self, rows: Rows, reference: Array, level: Expr | None, slack: Expr) -> list[Constraint]:
        """The rate multiplies the Lyapunov matrix; to first order, its change multiplies the present one."""
        [bound], I = self.inequalities(rows, _level(float(reference[0]), rows)), identity(rows.A.shape[0])
        change = 0 * bound.slack if level is None else scaled(level - ONE, I)
        return [negative(-bound.slack - change, self.name), *[Constraint(rows.W, ">", 0.1 * I)] * bool(rows.W.free)]


def _level(rate_of_growth: float, rows: Rows) -> Expr:
    return number(rate_of_growth / rows.rate if rows.dt is None else float(np.exp(rate_of_growth * rows.dt)))
