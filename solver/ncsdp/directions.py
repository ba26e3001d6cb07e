"""Search directions of the primal-dual method: Mehrotra's predictor and corrector, for concave inequalities.

The method is homogeneous (Andersen and Ye's embedding): it works on τF(x/τ), with one more complementary pair τκ.
That lets it grow to the scale of the solution, however far off the start was; an ordinary infeasible-start method
jams there. Each iterate is divided by its τ, so that x stays in the problem's own terms, and only Δτ appears.
"""

from dataclasses import dataclass

import numpy as np

from solver.algebra import Array, Point
from solver.ncsdp.newton import NewtonSystem, Workspace
from solver.ncsdp.program import Program
from solver.ncsdp.scaling import Scaling


@dataclass(frozen=True)
class Iterate:
    """Slack i is Fᵢ(x) + shiftᵢ. A shift stands in for feasibility, and shrinks to None with the steps.

    `tau` is the product of all that has been divided out; it tends to zero if there is no solution.
    """

    x: Array
    at: Point
    shifts: tuple[Array | None, ...]
    scalings: tuple[Scaling, ...]
    kappa: float
    tau: float = 1.0

    @property
    def feasible(self) -> bool:
        return all(shift is None for shift in self.shifts)

    @property
    def gap(self) -> float:
        return float(sum(scaling.v @ scaling.v for scaling in self.scalings))

    @property
    def mean(self) -> float:
        """μ, the mean of the complementary products."""
        return (self.gap + self.kappa) / (sum(len(scaling.v) for scaling in self.scalings) + 1)


@dataclass(frozen=True)
class Direction:
    """Changes of slacks and multipliers are in scaled coordinates. A full step removes `relief` of the shifts."""

    x: Array
    slacks: list[Array]
    multipliers: list[Array]
    tau: float
    kappa: float
    relief: float
    limit: float


@dataclass(frozen=True)
class _Response:
    """The solution of the Newton equations for one right-hand side, and its share in the equation for the gap."""

    x: Array
    slacks: list[Array]
    multipliers: list[Array]
    gap: float


class Linearised:
    """The optimality conditions near an iterate: ∇f = Σ DFᵢ*(Zᵢ), no shifts, and Sᵢ Zᵢ = μ I."""

    def __init__(self, program: Program, iterate: Iterate) -> None:
        self.program, self.iterate = program, iterate
        self.slope = program.slope(iterate.at)
        self._V = [scaling.diagonal(scaling.v) for scaling in iterate.scalings]
        self._jacobians = [
            inequality.F.jacobian(iterate.at).congruent(scaling.G)
            for inequality, scaling in zip(program.inequalities, iterate.scalings)
        ]
        self.forces = [J.adjoint(V) for J, V in zip(self._jacobians, self._V)]
        self.residual = self.slope - sum(self.forces)
        self._shifts = [
            0.0 if shift is None else scaling.scaled(shift) for shift, scaling in zip(iterate.shifts, iterate.scalings)
        ]
        self._F = [V - shift for V, shift in zip(self._V, self._shifts)]
        self.true_gap = sum(float(np.vdot(F, V)) for F, V in zip(self._F, self._V))
        self._per_tau: _Response | None = None

    def newton_system(self, workspace: Workspace) -> NewtonSystem:
        at = self.iterate.at
        curvature = self.program.objective.curvature(at, -np.ones((1, 1)))
        for inequality, scaling in zip(self.program.inequalities, self.iterate.scalings):
            if not inequality.F.is_affine:
                curvature += inequality.F.curvature(at, scaling.Z)
        return NewtonSystem(self.program, self._jacobians, curvature, workspace)

    def _drift(self, predictor: Direction) -> Array | float:
        """The second-order change of ∇f along the predictor, by a central difference.

        Left out, it comes back as dual residual after every step, and an objective such as tr(Y inv(X) Y') crawls.
        It is trusted less the sooner the predictor meets the boundary; the factors were tuned on mixed H2/H∞ designs.
        """
        if self.program.objective.degree <= 2:
            return 0.0
        reach = min(predictor.limit, 1.0)
        slopes = [self.program.slope(self.program.point(self.iterate.x + h * reach * predictor.x)) for h in (-0.1, 0.1)]
        return 0.7 * (sum(slopes) - 2 * self.slope) / 0.02 / max(1 + predictor.tau, 0.5)

    def _respond(
        self, system: NewtonSystem, sums: list[Array], offsets: list, relief: float, drift: Array | float = 0.0
    ) -> _Response:
        """Solve ΔS + ΔZ = sums, ΔS = DF[δ] + offsets, and the dual equation with `relief` of its residual removed."""
        gradient = -relief * self.residual - drift
        for J, total, offset in zip(self._jacobians, sums, offsets):
            gradient = gradient + J.adjoint(total - offset)
        x = system.solve(gradient, 1e-6 * self.iterate.mean)
        if not np.isfinite(x).all():
            raise np.linalg.LinAlgError("the Newton step overflowed")
        slacks = [J.apply(x) + offset for J, offset in zip(self._jacobians, offsets)]
        multipliers = [total - slack for total, slack in zip(sums, slacks)]
        gap = relief * self.true_gap + self.slope @ x + sum(np.vdot(F, Z) for F, Z in zip(self._F, multipliers))
        return _Response(x, slacks, multipliers, float(gap))

    def direction(
        self, system: NewtonSystem, centring: float, predictor: Direction | None = None, restoring: bool = False
    ) -> Direction:
        """Towards S Z = centring μ I, with the second-order terms of the predictor if one is given.

        Residuals and μ fall at the same rate, unless `restoring`, which removes all residuals at a fixed scale.
        """
        iterate, aim = self.iterate, centring * self.iterate.mean
        relief = 1.0 if restoring else 1 - centring
        step = self.program.layout.values(predictor.x) if predictor else {}
        sums, offsets = [], []
        for i, (inequality, scaling) in enumerate(zip(self.program.inequalities, iterate.scalings)):
            v = scaling.v
            sums.append(scaling.diagonal(aim / v - v))
            offsets.append(-relief * self._shifts[i])
            if predictor:
                sums[i] -= scaling.second_order(predictor.slacks[i], predictor.multipliers[i])
                if not inequality.F.is_affine:
                    offsets[i] += scaling.scaled(inequality.F.bend(iterate.at, step)) / max(1 + predictor.tau, 0.5)
        found = self._respond(system, sums, offsets, relief, self._drift(predictor) if predictor else 0.0)
        pair = aim - iterate.kappa - (predictor.tau * predictor.kappa if predictor else 0.0)  # κ Δτ + Δκ
        x, slacks, multipliers, tau = found.x, found.slacks, found.multipliers, 0.0
        if self._V and not restoring:
            if self._per_tau is None:
                self._per_tau = self._respond(system, [-2 * V for V in self._V], [-s for s in self._shifts], 1.0)
            unit = self._per_tau
            tau = (found.gap + pair + relief * iterate.kappa) / (iterate.kappa + abs(unit.gap))
            x = x + tau * unit.x
            slacks = [a + tau * (b + V) for a, b, V in zip(slacks, unit.slacks, self._V)]
            multipliers = [a + tau * (b + V) for a, b, V in zip(multipliers, unit.multipliers, self._V)]
        kappa = pair - iterate.kappa * tau
        limits = [s.longest_step(change) for both in (slacks, multipliers) for s, change in zip(iterate.scalings, both)]
        limits += [-1 / rate for rate in (tau, kappa / iterate.kappa) if rate < 0 and self._V]
        return Direction(x, slacks, multipliers, tau, kappa, relief, min(limits, default=np.inf))
