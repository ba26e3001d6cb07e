"""Search directions of the primal-dual method: Mehrotra's predictor and corrector, for concave inequalities."""

from dataclasses import dataclass

import numpy as np

from solver.algebra import Array, Point
from solver.ncsdp.newton import NewtonSystem, Workspace
from solver.ncsdp.program import Program
from solver.ncsdp.scaling import Scaling


@dataclass(frozen=True)
class Iterate:
    """Slack i is Fᵢ(x) + shiftᵢ. A shift stands in for feasibility, and shrinks to None with the steps."""

    x: Array
    at: Point
    shifts: tuple[Array | None, ...]
    scalings: tuple[Scaling, ...]

    @property
    def feasible(self) -> bool:
        return all(shift is None for shift in self.shifts)

    @property
    def gap(self) -> float:
        return float(sum(scaling.v @ scaling.v for scaling in self.scalings))


@dataclass(frozen=True)
class Direction:
    """The changes of slacks and multipliers are in scaled coordinates. A full step removes `relief` of the shifts."""

    x: Array
    slacks: list[Array]
    multipliers: list[Array]
    relief: float
    primal_limit: float
    dual_limit: float


class Linearised:
    """The optimality conditions near an iterate: ∇f = Σ DFᵢ*(Zᵢ), and Sᵢ Zᵢ = μ I."""

    def __init__(self, program: Program, iterate: Iterate) -> None:
        self.program, self.iterate = program, iterate
        self.μ = iterate.gap / max(program.order, 1)
        self.slope = program.slope(iterate.at)
        self._jacobians = [
            inequality.F.jacobian(iterate.at).congruent(scaling.G)
            for inequality, scaling in zip(program.inequalities, iterate.scalings)
        ]
        self.forces = [J.adjoint(np.diag(scaling.v)) for J, scaling in zip(self._jacobians, iterate.scalings)]
        self.residual = self.slope - sum(self.forces)
        self.shifts = [
            None if shift is None else scaling.scaled(shift) for shift, scaling in zip(iterate.shifts, iterate.scalings)
        ]

    def newton_system(self, workspace: Workspace) -> NewtonSystem:
        at = self.iterate.at
        curvature = self.program.objective.curvature(at, -np.ones((1, 1)))
        for inequality, scaling in zip(self.program.inequalities, self.iterate.scalings):
            if not inequality.F.is_affine:
                curvature += inequality.F.curvature(at, scaling.Z)
        return NewtonSystem(self.program, self._jacobians, curvature, workspace)

    def direction(
        self, system: NewtonSystem, centring: float, predictor: Direction | None = None, rough: bool = False
    ) -> Direction:
        """Towards S Z = centring μ I, with the second-order terms of the predictor if one is given."""
        relief = 1.0 if centring < 0.5 else 1 - centring
        step = self.program.layout.values(predictor.x) if predictor else {}
        reach = min(1.0, 2 * min(predictor.primal_limit, predictor.dual_limit)) if predictor else 0.0
        targets, offsets, gradient = [], [], -self.slope
        for i, (inequality, scaling) in enumerate(zip(self.program.inequalities, self.iterate.scalings)):
            v, shift = scaling.v, self.shifts[i]
            # ΔS + ΔZ + V = target, and ΔS = DF[δ] + offset
            target = np.diag(centring * self.μ / v)
            offset = 0.0 if shift is None else -relief * shift
            if predictor:
                cross = predictor.slacks[i] @ predictor.multipliers[i]
                target -= reach * (cross + cross.T) / (v + v[:, None])
                if not inequality.F.is_affine:
                    offset = offset + reach * scaling.scaled(inequality.F.bend(self.iterate.at, step))
            gradient = gradient + self._jacobians[i].adjoint(target - offset)
            targets.append(target - np.diag(v))
            offsets.append(offset)
        x = system.approximate(gradient) if rough else system.solve(gradient, 1e-8 * self.μ * max(centring, 1e-2))
        slacks = [J.apply(x) + offset for J, offset in zip(self._jacobians, offsets)]
        multipliers = [target - slack for target, slack in zip(targets, slacks)]
        if not np.isfinite(x).all():
            raise np.linalg.LinAlgError("the Newton step overflowed")
        primal, dual = (
            min((s.longest_step(change) for s, change in zip(self.iterate.scalings, changes)), default=np.inf)
            for changes in (slacks, multipliers)
        )
        return Direction(x, slacks, multipliers, relief, primal, dual)

    def centring_after(self, predictor: Direction) -> float:
        """Mehrotra's rule: aim as low as the predictor shows to be within reach."""
        if not self.iterate.scalings:
            return 0.0
        primal, dual = min(1.0, predictor.primal_limit), min(1.0, predictor.dual_limit)
        gap = sum(
            np.vdot(np.diag(s.v) + primal * slack, np.diag(s.v) + dual * multiplier)
            for s, slack, multiplier in zip(self.iterate.scalings, predictor.slacks, predictor.multipliers)
        )
        power = max(1.0, 3 * min(primal, dual) ** 2)
        return float(np.clip(max(gap / self.iterate.gap, 0) ** power, 1e-4, 0.9))
