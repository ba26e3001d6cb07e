"""A Lyapunov matrix of its own for each goal of a given schedule, and a step that lowers what they guarantee."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import prod

import numpy as np

from designer.analysis import bernstein
from designer.analysis.bernstein import Polynomial
from designer.analysis.dynamics import lyapunov
from designer.analysis.norms import is_stable
from designer.goals import Goal, Poles
from designer.goals.norm import Norm
from designer.schedule import Lyapunov, Proposal, Schedule, Scheduled, values_at
from designer.sensitivity.neighbourhood import Neighbourhood
from designer.synthesis.scaling import despite_feedthrough
from designer.synthesis.scheduling.inequalities import (
    MEAN_SHARE,
    ONE,
    Products,
    bounded,
    definite,
    inequalities,
    knowns,
    levels_of,
    solved,
    unknowns,
)
from designer.synthesis.scheduling.packing import least
from designer.tolerances import PROOF_MARGIN
from plants.interconnection import Wiring, block_of, gain_of
from plants.system import Array, System
from solver.algebra import Expr, identity, known, number, scaled, total, unknown
from solver.problem import Constraint, positive

MOST_DEGREE = {1: 12, 2: 8, 3: 4}  # of a controller in each parameter, by the count of parameters
_MOST_ENTRIES = 60_000  # in all the inequalities of one goal
_PENALTY = 10.0  # on the logarithm of the factor by which a limit is passed
_FLOOR = 1e-4  # of the noise, on every state, for the coordinates alone
_LARGEST = 1e6  # of a Lyapunov matrix, in those coordinates


@dataclass(frozen=True, eq=False)
class Draft:
    """`gains` are K = [D C; B A] for sensors that the controls do not reach at once. The loop is affine in them."""

    problem: Scheduled
    gains: Array

    @classmethod
    def fixed(cls, problem: Scheduled, controller: System) -> "Draft":
        return cls(problem, _converted(problem, gain_of(controller)[(None,) * len(problem.axes)], -1))

    @property
    def order(self) -> int:
        return self.gains.shape[-2] - len(self.problem.design.plant.controls)

    @cached_property
    def schedule(self) -> Schedule:
        problem = self.problem
        return Schedule(problem.axes, _converted(problem, self.gains, 1), self.order, problem.design.plant.dt)


def _converted(problem: Scheduled, gains: Array, sign: int) -> Array:
    """For the true plant, or with a sign of -1 back."""
    design, order = problem.design, gains.shape[-2] - len(problem.design.plant.controls)

    def direct(θ: Array) -> Array:
        return design.plant.at(values_at(problem.axes, θ)).part(design.sensors, design.plant.controls).D

    def gain(θ: Array) -> Array:
        return gain_of(despite_feedthrough(block_of(bernstein.value(gains, θ), order, None), sign * direct(θ)))

    if not any(direct(θ).any() for θ in bernstein.points([1] * len(problem.axes))):
        return gains
    return bernstein.interpolated(
        gain, [min(2 * size - 1, MOST_DEGREE[len(problem.axes)]) for size in gains.shape[:-2]]
    )


class _Loop:
    """One goal's channel, in units in which its value and its Gramian are near one.

    A change of the gains moves its matrix by `left ΔK right`.
    """

    def __init__(self, draft: Draft, goal: Goal) -> None:
        self.problem, self.goal = problem, goal = draft.problem, goal
        count, self._dt = len(problem.axes), problem.design.plant.dt
        corners = [self._joined(draft, θ) for θ in bernstein.points([1] * count)]
        self.n = n = len(corners[0][0]) - len(goal.rows)
        loops = [System.from_matrix(matrix, n, self._dt) for matrix, *_ in corners]
        if not all(map(is_stable, loops)):
            raise np.linalg.LinAlgError("the loop is not stable at a corner")
        speeds = np.abs(np.concatenate([loop.poles() for loop in loops]))
        self.rate = 1.0 if self._dt is not None else float(np.exp(np.log(speeds).mean()))
        self.frame, self.unit, outputs = self._whitening(loops), np.ones(1), np.ones(0)
        if isinstance(goal, Norm):
            worst = np.max([goal.norm(loop) for loop in loops], axis=0)
            shape = np.ones(1) if goal.limit is None else goal.limit
            self.unit = shape * (float((worst / shape).max()) or 1.0)
            outputs = np.ones(len(goal.rows)) * np.sqrt(goal.stretch(self.rate) / self.unit**goal.power)
        down, up = np.diag(np.append(np.ones(n), outputs)), np.eye(n + len(goal.columns))
        down[:n, :n], up[:n, :n] = np.linalg.inv(self.frame) / self.rate, self.frame
        degrees = [size + 1 for size in draft.gains.shape[:-2]]
        whole = bernstein.interpolated(lambda θ: self._joined(draft, θ)[0], degrees)
        self.left = down @ bernstein.interpolated(lambda θ: self._joined(draft, θ)[1], [1] * count)
        self.right = bernstein.interpolated(lambda θ: self._joined(draft, θ)[2], [1] * count) @ up
        self._parts = [_lowest(M) for rows in np.split(down @ whole @ up, [n], -2) for M in np.split(rows, [n], -1)]
        free = [True] * count if isinstance(goal, Poles) else problem.bounded
        self.degrees = [(2 if count == 1 else 1) * varies for varies in free]
        self.levels = [(2 if count == 1 else 1) * (goal is problem.design.objective)] * count
        sides = 1 if isinstance(goal, Poles) else 2 ** sum(problem.bounded)
        self.entries = prod(a + b for a, b in zip(whole.shape[:-2], self.degrees)) * sides * len(down) * len(up)

    def _joined(self, draft: Draft, θ: Array) -> tuple[Array, Array, Array]:
        design, goal = self.problem.design, self.goal
        channel = design.channel(goal, design.plant.at(values_at(self.problem.axes, θ)))
        s, K = channel.system, bernstein.value(draft.gains, θ)
        s.D[channel.nz :, channel.nw :] = 0
        reads, drives = range(channel.nz, len(s.D)), range(channel.nw, s.D.shape[1])
        found = Wiring(s.matrix.shape, (s.order,) * 2, reads, drives, K.shape, draft.order).join(s.matrix, K)
        n = s.order + draft.order
        states = np.delete(np.arange(n), list(goal.ignored) if isinstance(goal, Poles) else [])
        rows, columns = (np.append(states, n + np.arange(count)) for count in (channel.nz, channel.nw))
        return found.matrix[np.ix_(rows, columns)], found.left[rows], found.right[:, columns]

    def _whitening(self, loops: list[System]) -> Array:
        size = loops[0].balancing()
        loops = [replace(s, A=s.A / self.rate, B=s.B / self.rate) for s in (loop.rescaled(size) for loop in loops)]
        X = np.mean([lyapunov(s.A, s.B @ s.B.T, s.dt) for s in loops], axis=0)
        reach = np.diag(np.diagonal(X) + 1e-6 * np.trace(X)) if np.trace(X) > 0 else np.eye(self.n)
        floor = np.mean([lyapunov(s.A, reach, s.dt) for s in loops], axis=0)
        share = _FLOOR * np.trace(X) / np.trace(floor) if np.trace(X) > 0 else 1.0
        return size[:, None] * np.linalg.cholesky(X + share * floor)

    def products(self, W: Polynomial) -> Products:
        A, B, C, D = (knowns(name, M) for name, M in zip("ABCD", self._parts))
        return Products(A @ W, B, C @ W, D, W, self.rate)

    def moved(self, W: Polynomial, present: Array, change: Polynomial) -> Products:
        """To first order in the changes of the gains and of the Lyapunov matrix."""
        p, n = self.products(W), self.n
        into, out = (knowns("U", _lowest(M)) @ change for M in np.split(self.left, [n], -2))
        states = knowns("V", (Polynomial.of(_lowest(self.right[..., :n])) @ Polynomial.of(present)).array())
        inputs = knowns("V", _lowest(self.right[..., n:]))
        if isinstance(self.goal, Poles):
            return replace(p, A=p.A + into @ states)
        return Products(p.A + into @ states, p.B + into @ inputs, p.C + out @ states, p.D + out @ inputs, W, self.rate)


def _lowest(coefficients: Array) -> Array:
    return bernstein.interpolated(lambda θ: bernstein.value(coefficients, θ), [n - 1 for n in coefficients.shape[:-2]])


@dataclass(frozen=True)
class Proved:
    """For each goal its loop, its Lyapunov matrix, and the coefficients of the level at which that holds."""

    draft: Draft
    parts: tuple[tuple[_Loop, Array, Array], ...]

    @property
    def proposal(self) -> Proposal:
        return Proposal(self.draft.schedule, {loop.goal: Lyapunov(W, loop.frame) for loop, W, _ in self.parts})

    def _logarithms(self) -> dict[Goal, Array]:
        """Of each guarantee, over its limit if it has one."""
        return {
            goal: np.log(loop.unit / (1 if goal.limit is None else goal.limit))[0] + np.log(levels) / goal.power
            for loop, _, levels in self.parts
            if (goal := loop.goal).scalable
        }

    def _soft(self) -> dict[Goal, Array]:
        design = self.draft.problem.design
        return {g: own for g, own in self._logarithms().items() if g is design.objective or design.is_yardstick(g)}

    @property
    def merit(self) -> float:
        soft = self._soft()
        hard = [own.max() + PROOF_MARGIN / 4 for goal, own in self._logarithms().items() if goal not in soft]
        cost = max(((1 - MEAN_SHARE) * own.max() + MEAN_SHARE * own.mean() for own in soft.values()), default=0.0)
        return float(cost + _PENALTY * max([0.0, *hard]))

    def step(self, degrees: list[int], reach: float) -> Array | None:
        """A change of the gains, of these degrees, by linear models that are trusted this far."""
        problem, design = self.draft.problem, self.draft.problem.design
        space = Neighbourhood(problem.frozen(problem.centre), problem.candidate(self.draft.schedule, problem.centre))
        step = Polynomial.built(degrees, lambda _: _patterned(np.asarray(design.controller.gain.free)))
        U, V, soft, logarithms = known("U", space.U), known("V", space.V), self._soft(), self._logarithms()
        change, excess = step.mapped(lambda M: U @ M @ V), unknown("excess")
        aims, _, cost, constraints = levels_of(self.parts[0][0].levels)
        constraints += [bounded(M, number(reach)) for M in step.coefficients.values()]
        top = max((own.max() for own in soft.values()), default=0.0)
        for loop, present, levels in self.parts:
            goal, W = loop.goal, unknowns("W", loop.degrees, loop.n)
            for new, old in zip(W.coefficients.values(), knowns("W", present).coefficients.values()):
                constraints += [positive(new - 1 / (1 + 3 * reach) * old), positive((1 + 3 * reach) * old - new)]
            allowed = W.constant(number(levels.max() / 2))
            if goal.scalable:  # the aims are logarithms too, measured from the present worst
                room = (top if goal in soft else -PROOF_MARGIN) - logarithms[goal]
                aim = aims.coefficients if goal in soft else dict.fromkeys(bernstein.indices(loop.levels), excess)
                own = {i: levels[i].item() * (ONE + goal.power * (aim[i] + number(room[i].item()))) for i in aim}
                allowed = Polynomial(tuple(loop.levels), own)
            constraints += inequalities(problem, goal, loop.moved(W, present, change), allowed)
        values = least(_PENALTY * excess + (cost if soft else number(0)), [*constraints, positive(excess)], 1e-2)
        return solved(change, values) if values else None


def _patterned(free: Array) -> Expr:
    """An unknown matrix that is zero where it is not free."""
    terms = []
    for mask in (mask for mask in np.unique(free, axis=0) if mask.any()):
        rows, columns = np.eye(len(free))[:, (free == mask).all(axis=1)], np.eye(len(mask))[mask]
        terms.append(known("R", rows) @ unknown("ΔK", rows.shape[1], len(columns)) @ known("S", columns))
    return total(terms)


def prove(draft: Draft) -> Proved | None:
    """None if a goal has no proof, or if its inequalities would be too many."""
    problem, parts = draft.problem, []
    try:
        loops = [_Loop(draft, goal) for goal in problem.design.goals]
    except np.linalg.LinAlgError:
        return None
    if max(loop.entries for loop in loops) > _MOST_ENTRIES:
        return None
    for loop in loops:
        W, I = unknowns("W", loop.degrees, loop.n), identity(loop.n)
        levels, level, cost, constraints = levels_of(loop.levels)
        constraints += [*definite(W), *inequalities(problem, loop.goal, loop.products(W), levels)]
        for M in W.coefficients.values():
            if loop.goal.scalable:
                constraints.append(Constraint(1 / _LARGEST * M, "<", I))
            else:  # nothing else fixes the size of a region's matrix
                constraints += [Constraint(M, "<", I), positive(M + scaled(level, I))]
        if not (values := least(cost, constraints)) or (values[level].item() > 0) != loop.goal.scalable:
            return None
        parts.append((loop, solved(W, values), solved(levels, values)))
    return Proved(draft, tuple(parts))
