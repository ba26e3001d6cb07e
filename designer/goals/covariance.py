"""What the goals on the covariance of the outputs share: H2, variance and peak."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import scipy.linalg

from designer.analysis import dead_time
from designer.analysis.covariance import by_delay, covariance, direct_covariance, noise_covariance
from designer.analysis.dynamics import Dynamics
from designer.analysis.guarantees import SMALL_LOOP, covariance_ceilings
from designer.analysis.perturbation import enclosure
from designer.goals.base import Vicinity
from designer.goals.norm import Norm
from designer.goals.pieces import Measure, Pieces, logarithmic
from designer.goals.rows import Rows
from plants.delays import Echo
from plants.exact import Exact, Linear
from plants.plant import Plant
from plants.system import Array, System
from solver.algebra import Expr, Symbol, identity, trace
from solver.problem import Constraint


@dataclass(frozen=True, eq=False, kw_only=True)
class Covariance(Norm):
    """By default the goal is on the sum of the variances."""

    def on(self, plant: Plant) -> Self:
        """The approximation of a sampled plant takes an echo as a noise of its own."""
        return replace(self, echoes=()) if self.echoes and plant.dt is not None and not plant.echoes else self

    def parts(self, spread: Array) -> list[Array]:
        """Matrices V. The goal, raised to its power, is tr(V' spread V) for each component, or the largest of those."""
        return [np.eye(len(spread))]

    @property
    def is_linear(self) -> bool:
        """Whether `parts` is the same for every covariance."""
        return True

    def below(self, spread: Expr, level: Expr) -> list[Constraint]:
        return [Constraint(trace(spread), "<", level, self.name)]

    def weighting(self, multipliers: Sequence[Array]) -> Array:
        """The weight M on the outputs that these multipliers of its inequalities stand for."""
        whole = scipy.linalg.block_diag(*multipliers)
        sizes, axes = np.linalg.eigh(np.kron(whole, np.eye(max(len(self.rows) // len(whole), 1))))
        return axes * np.sqrt(sizes.clip(0)) @ axes.T

    def forbids_feedthrough(self, dt: float | None) -> bool:
        return dt is None

    @property
    def limit_unit(self) -> str | None:
        return None

    def stretch(self, rate: float) -> float:
        return rate

    def norm(self, channel: Linear) -> Array:
        spread = (
            dead_time.covariance(channel, self.echoes)
            if isinstance(channel, Exact)
            else covariance(channel, self.echoes)
        )
        return self.of_spread(spread)

    def of_spread(self, spread: Array) -> Array:
        if not np.isfinite(spread).all():
            return (np.diagonal(spread) if self.components > 1 else np.full(1, np.inf)).clip(0) ** (1 / self.power)
        squares = np.array([np.vdot(V, spread @ V) for V in self.parts(spread)]).clip(0)
        return (squares if self.components > 1 else squares.max(keepdims=True)) ** (1 / self.power)

    def bound(self, polytope: Sequence[System], typical: Array) -> Array:
        # No Lyapunov matrix of finite size speaks of a delay.
        return np.full(self.components, np.inf) if self.echoes else super().bound(polytope, typical)

    def quick_bound(self, polytope: Sequence[System], typical: Array) -> Array | None:
        large = polytope[0].order > SMALL_LOOP and polytope[0].dt is None
        if not (self.echoes or large) or self.integrates:
            return None
        if (found := enclosure([self.channel(loop) for loop in polytope], self.echoes)) is None:
            return np.full(self.components, np.inf)
        linear, remainders = found
        roots = np.max([self.norm(system) for system in linear], axis=0) ** (self.power / 2)
        return (roots + (remainders if self.components > 1 else np.linalg.norm(remainders))) ** (2 / self.power)

    def polytope_inequalities(self, vertices: Sequence[System], level: Symbol) -> list[Constraint]:
        constraints, spreads = covariance_ceilings(vertices)
        return constraints + [constraint for spread in spreads for constraint in self.below(spread, level)]

    def measure(self, near: Vicinity) -> Measure:
        def measure(s: System, dynamics: Dynamics) -> Pieces:
            P = dynamics.remembered(
                (self.columns, self.amplitudes.tobytes()),
                lambda: dynamics.gramian(noise_covariance(s, self.echoes)),
            )
            spread = s.C @ P @ s.C.T + (0 if s.dt is None else direct_covariance(s, self.echoes))
            parts = self.parts(spread)
            return logarithmic(
                np.array([np.vdot(V, spread @ V) for V in parts]),
                near.reference**self.power,
                lambda i: variance_gradient(s, dynamics, P, parts[i], self.echoes),
                self.power,
            )

        return measure

    @property
    def needs_gramian(self) -> bool:
        return True

    def lyapunov_key(self, corner: int) -> Hashable:
        return corner, self.columns, self.amplitudes.tobytes()

    def inequalities(self, rows: Rows, level: Expr) -> list[Constraint]:
        return [Constraint(trace(rows.covariance(identity(rows.C.shape[0]))), "<", rows.emphasis @ level, self.name)]

    def cost(self, rows: Rows) -> Expr | None:
        return trace(rows.covariance(identity(rows.C.shape[0]))) if self.is_linear else None


def variance_gradient(s: System, dynamics: Dynamics, P: Array, V: Array, echoes: Sequence[Echo] = ()) -> Array:
    """Of tr(V' Σ V), for the outputs' covariance Σ and the state's P."""
    read = V.T @ s.C
    seen, n = dynamics.gramian(read.T @ read, adjoint=True), s.order
    half = np.zeros((n + len(s.C), n + s.B.shape[1]))
    half[:n, :n], half[:n, n:], half[n:, :n] = seen @ (P if s.dt is None else s.A @ P), seen @ s.B, V @ read @ P
    if s.dt is not None:
        half[n:, n:] = V @ V.T @ s.D
        return 2 * (half + _sampled_echo_gradient(s, seen, V, echoes))
    for echo in echoes:
        early, late = s.B[:, echo.early], s.B[:, echo.late]
        flow, slope = scipy.linalg.expm_frechet(s.A.T * echo.delay, np.outer(seen @ late, early), check_finite=False)
        half[:n, :n] += echo.delay * slope
        half[:n, n + echo.early] += flow @ seen @ late
        half[:n, n + echo.late] += seen @ flow.T @ early
    return 2 * half


def _sampled_echo_gradient(s: System, seen: Array, V: Array, echoes: Sequence[Echo]) -> Array:
    """Half of it. An echo meets what is left of the first arrival, both in the state and in the output."""
    n = s.order
    half = np.zeros(s.matrix.shape)
    for delay, (early, late) in by_delay(echoes).items():
        meeting = np.vstack([seen @ s.B[:, late], V @ V.T @ s.D[:, late]])
        back = s.matrix[:, :n].T @ meeting
        both = np.block([[s.A.T, back @ s.B[:, early].T], [0 * s.A, s.A.T]])
        both = np.linalg.matrix_power(both, round(delay / (s.dt or 1.0)) - 1)
        left = both[:n, :n].T @ s.B[:, early]
        half[:n, :n] += both[:n, n:]
        half[:, :n] += meeting @ left.T
        half[:n, n + early] += both[:n, :n] @ back
        half[:, n + late] += np.vstack([seen @ s.A, V @ V.T @ s.C]) @ left
    return half
