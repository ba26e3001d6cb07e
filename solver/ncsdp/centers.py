"""The method of centers (Boyd and El Ghaoui 1993; Camino 2003, section 4.3).

Minimise t subject to t B(x) - A(x) ≻ 0 and C(x) ≻ 0, with B affine and positive: find the analytic center at a fixed
level of t, lower the level most of the way to the center's own value, and repeat. A convex objective f is the case
A = f, B = 1.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg

from solver.algebra import Array, Expr, Point, Symbol, known, number, total, trace
from solver.algebra.calculus import derivative
from solver.monitor import monitor
from solver.ncsdp.barrier import Barrier, Center, damped, searched
from solver.ncsdp.function import Function
from solver.ncsdp.newton import Workspace
from solver.ncsdp.phase_one import holds, interior
from solver.ncsdp.program import Inequality, Program
from solver.ncsdp.scaling import central
from solver.ncsdp.strategy import ACCEPTABLE, minimise
from solver.problem import Settings, Solution, Step

_CENTRED = 0.05  # Newton decrement at which a point serves as the center
_BALL = 1e4  # radius, in units of the start, that stands in for a bound on an unbounded set


@dataclass(frozen=True)
class Pencil:
    """A program whose inequalities numbered in `rows` read t B(x) - A(x), with the level t as a parameter.

    `least_B` gives, for each, a number that B(x) is known to exceed wherever the other inequalities hold.
    """

    program: Program
    level: Symbol
    rows: tuple[int, ...]
    least_B: tuple[float, ...]

    def at_level(self, level: float) -> Program:
        return replace(self.program, parameters={self.level: np.array([[level]])})

    def B(self, row: int) -> Expr:
        return derivative(self.program.inequalities[row].F.expression, {self.level: number(1)})

    def value(self, x: Array) -> float:
        """The largest generalized eigenvalue; infinite outside the other inequalities."""
        program = self.at_level(0.0)
        if not holds(program, x, set(range(len(program.inequalities))) - set(self.rows)):
            return np.inf
        at = program.point(x)
        try:
            pairs = ((-program.inequalities[row].F.value(at), at(self.B(row))) for row in self.rows)
            return max(float(scipy.linalg.eigvalsh(A, B)[-1]) for A, B in pairs)
        except (np.linalg.LinAlgError, ValueError):
            return np.inf


def by_centers(pencil: Pencil, x: Array, settings: Settings) -> Solution:
    others = pencil.at_level(0.0).only(set(range(len(pencil.program.inequalities))) - set(pencil.rows))
    start = minimise(others, x, settings)
    if not start.solved:
        return start
    x = others.layout.vector(start.values)
    if not np.isfinite(pencil.value(x)):
        message = "The method of centers needs a point strictly inside the constraints, and they leave none."
        return Solution("stopped", message)
    solution = _descend(pencil, x, settings, bounded=True)
    if solution is None:
        solution = _descend(_within_ball(pencil, x), x, settings, bounded=False)
        solution = solution and replace(solution, multipliers=solution.multipliers[:-1])
    if solution is None:
        return Solution("stopped", "The centers move off without bound: the problem may be unbounded.")
    return solution if solution.status == "optimal" or monitor().expired else _checked(pencil, solution, settings)


def _descend(pencil: Pencil, x: Array, settings: Settings, bounded: bool) -> Solution | None:
    """None if a center does not exist. A lower bound counts only if the set is the problem's own, `bounded`."""
    inequalities, workspace = pencil.program.inequalities, Workspace()
    pencil_order = sum(inequalities[row].F.size for row in pencil.rows)
    # Weighting the objective as much as all the constraints makes each center halve the distance, at least.
    emphasis = max(1.0, (pencil.program.order - pencil_order) / pencil_order)
    weights = [emphasis if i in pencil.rows else 1.0 for i in range(len(inequalities))]
    best, value, bound = x, pencil.value(x), -np.inf
    level = value + 0.1 * (abs(value) or 1.0)
    scale_floor, previous = 1e-6 * abs(level), None
    log: list[Step] = []
    multipliers: tuple[Array, ...] = ()
    while len(log) < settings.max_iterations and not monitor().expired:
        barrier = Barrier(pencil.at_level(level), weights)
        center = barrier.center(x, workspace, _CENTRED, 200, searched if settings.line_search else damped)
        if center.escaped:
            return None
        x, reached = center.x, pencil.value(center.x)
        if not center.decrement < 2 * _CENTRED:
            break
        bound = max(bound, level - _distance(pencil, barrier, center))
        slacks = barrier.program.slacks(barrier.program.point(x))
        multipliers = tuple(central(slack, weight).Z for slack, weight in zip(slacks, weights))
        if settings.line_search and previous is not None:
            x, reached = _extrapolated(pencil, x, x - previous, reached)
        previous = center.x
        best, value = (x, reached) if reached < value else (best, value)
        log.append(Step(value, value - bound, center.decrement, 1.0, center.steps))
        scale = max(abs(value), scale_floor)
        if value - bound <= settings.tolerance * scale or level - reached < 1e-13 * scale:
            break
        level = (1 - settings.theta) * reached + settings.theta * level
    values = pencil.program.layout.values(best) | {pencil.level: np.array([[value]])}
    if bounded and value - bound <= max(settings.tolerance, ACCEPTABLE) * max(abs(value), scale_floor):
        message = f"Solved by the method of centers, to within {value - bound:.1e} of a rigorous lower bound."
        return Solution("optimal", message, values, value, bound, multipliers=multipliers, log=tuple(log))
    reason = monitor().reason if monitor().expired else "the lower bound did not close the gap"
    proved = bound if bounded and np.isfinite(bound) else None
    message = f"Stopped at a feasible point: {reason}."
    return Solution("stopped", message, values, value, proved, multipliers=multipliers, log=tuple(log))


def _distance(pencil: Pencil, barrier: Barrier, center: Center) -> float:
    """A bound on level minus optimum: n / ⟨U, B(x*)⟩ with U = w (tB - A)⁻¹, the paper's (62).

    ⟨U, B(x*)⟩ is bounded below both by B's known floor, (66), and over the ellipsoid that holds the whole set, (67).
    """
    program, δ = barrier.program, center.decrement
    at = program.point(center.x)
    n = sum(weight * inequality.F.size for weight, inequality in zip(barrier.weights, program.inequalities))
    radius = (np.sqrt(n * (n - 1)) + δ * np.sqrt(n) + δ) / (1 - δ) + 1
    floor, here, slope = 0.0, 0.0, np.zeros(program.layout.size)
    for row, least in zip(pencil.rows, pencil.least_B):
        U = central(program.inequalities[row].F.value(at), barrier.weights[row]).Z
        B = _differentiated(pencil.B(row), program)
        floor += least * np.trace(U)
        here += np.vdot(U, B.value(at))
        slope += B.jacobian(at).adjoint(U)
    if center.system is not None:
        floor = max(floor, here - radius * np.sqrt(abs(slope @ center.system.approximate(slope))))
    return float((n + δ * radius) / floor) if floor > 0 else np.inf


def _differentiated(expression: Expr, program: Program) -> Function:
    if program.layout not in expression.cache:
        expression.cache[program.layout] = Function(expression, program.layout)
    return expression.cache[program.layout]


def _extrapolated(pencil: Pencil, x: Array, trend: Array, value: float) -> tuple[Array, float]:
    """The path of centers is nearly straight: follow it while the value falls, and stop well short of its end."""
    reach, least, trial = 0.0, value, 1 / 256
    for growth in (2.0, 1.1):
        while trial < 100 and (there := pencil.value(x + trial * trend)) < least:
            reach, least, trial = trial, there, trial * growth
        trial = 1.1 * reach or 100
    moved = x + 0.8 * reach * trend
    return (moved, there) if (there := pencil.value(moved)) < value else (x, value)


def _within_ball(pencil: Pencil, x: Array) -> Pencil:
    program = pencil.program
    squares = total([trace(symbol.T @ symbol) for symbol in program.layout.place])
    radius = _BALL**2 * max(1.0, float(Point(program.layout.values(x))(squares)[0, 0]))
    ball = Inequality(Function(known("radius", radius) - squares, program.layout))
    return replace(pencil, program=replace(program, inequalities=(*program.inequalities, ball)))


def _checked(pencil: Pencil, solution: Solution, settings: Settings) -> Solution:
    """Where the bounds fail, ask phase one whether a slightly lower level is feasible."""
    if solution.objective is None or len(solution.log) >= settings.max_iterations:
        return solution
    level = solution.objective - max(settings.tolerance, 10 * ACCEPTABLE) * (abs(solution.objective) or 1.0)
    x = pencil.program.layout.vector(solution.values)
    if interior(pencil.at_level(level), x, settings, quick=False).outcome not in ("empty", "boundary"):
        return solution
    message = (
        f"Solved by the method of centers; no point is feasible at a level {solution.objective - level:.1e} lower."
    )
    return replace(solution, status="optimal", message=message, bound=level)


def floor_of(B: Expr, facts: Sequence[Expr], at: Point) -> float:
    """The largest b for which B ⪰ b I follows from B being constant, or from one fact that differs by a constant."""
    differences = [B] if not B.free else []
    weights = {term: c for c, term in B.terms if term.free}
    for fact in facts:
        shared = next(((weights[term], c) for c, term in fact.terms if term in weights), None)
        if shared and shared[0] * shared[1] > 0 and fact.shape == B.shape:
            differences.append(B - (shared[0] / shared[1]) * fact)
    return max((max(0.0, np.linalg.eigvalsh(at(d))[0]) for d in differences if not d.free), default=0.0)
