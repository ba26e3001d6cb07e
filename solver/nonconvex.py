"""Local solutions of problems that are not convex, or not known to be."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from solver.algebra import Array, Expr, Point, Symbol, known, number, trace
from solver.algebra.calculus import degree
from solver.convex import INCONSISTENT, solve_convex
from solver.convexify import iteration
from solver.convexify.majorant import NotBilinearError, convexified, majorant
from solver.convexity.certificate import Certificate, certify
from solver.errors import ExpressionError
from solver.monitor import monitor
from solver.ncsdp import local
from solver.ncsdp.function import Function
from solver.ncsdp.phase_one import holds
from solver.ncsdp.program import Program, build
from solver.problem import Constraint, Settings, Solution, Status, Step, Values

# The convexifying iteration gains quickly at first and then crawls; Newton's method finishes.
_HANDOVER = 1e-3
_SUBPROBLEMS = 30
_NOT_FOUND = Solution(
    "not-found",
    "A local search found no point that satisfies the constraints. There may still be one: "
    "give a first guess under [start], or raise solver.starts.",
)


def solve_locally(
    certificate: Certificate, unknowns: frozenset[Symbol], objective: Expr | None, start: Values, settings: Settings
) -> Solution:
    constraints = [finding.constraint for finding in certificate.findings if not finding.added]
    equations = [c.slack for c in constraints if c.is_equality]
    inequalities = [(c.slack, c.strict, frozenset[int]()) for c in constraints if not c.is_equality]
    program = build(unknowns, objective, inequalities, [h for h in equations if degree(h) <= 1])
    if not program.equalities.consistent:
        return INCONSISTENT
    curved = [h for h in equations if degree(h) > 1]
    random = np.random.default_rng(settings.seed)
    guess, solutions = program.guess(start, random), []
    for attempt in range(settings.starts):
        scattered = guess + np.maximum(np.abs(guess), 1) * random.standard_normal(len(guess)) if attempt else guess
        x = local.feasible_point(program, program.equalities.nearest(scattered), settings, random)
        if x is not None and curved:
            solutions.append(_with_equations(program, curved, x, settings, random))
        elif x is not None and objective is None:
            return Solution("feasible", "The constraints hold.", program.layout.values(x))
        elif x is not None:
            solutions.append(_from(program, certificate, x, settings, random))
        if monitor().expired:
            break
    if not solutions and monitor().expired:
        return Solution("stopped", f"Stopped before a feasible point was found: {monitor().reason}.")
    rank = {"unbounded": 0, "local": 1, "feasible": 1, "stopped": 2}
    return min(solutions, key=lambda s: (rank.get(s.status, 3), s.objective or 0.0), default=_NOT_FOUND)


def _from(
    program: Program, certificate: Certificate, x: Array, settings: Settings, random: np.random.Generator
) -> Solution:
    log: tuple[Step, ...] = ()
    reached = x
    if settings.method != "newton":
        try:
            descent = _convexify(program, certificate, x, settings)
            gains = -np.diff(descent.costs, prepend=descent.costs[0])
            log = tuple(Step(cost, gain) for cost, gain in zip(descent.costs, gains))[1:]
            # Each subproblem ends against the boundary, and a barrier wants room.
            x = reached = descent.points[-1]
            x = next((y for s in (1e-2, 1e-4) if holds(program, y := x + s * (descent.points[0] - x))), x)
        except NotBilinearError:
            if settings.method == "convexify":
                raise ExpressionError('the problem is not bilinear, so method "convexify" does not apply') from None
    monitor().begin("Newton's method")
    # Newton's method cannot leave a saddle that it starts on exactly, as it would from a start of zeros.
    nudged = program.equalities.nearest(x + 1e-5 * np.maximum(np.abs(x), 1) * random.standard_normal(len(x)))
    solution = local.descend(program, nudged if holds(program, nudged) else x, settings)
    cost = program.cost(program.point(reached))
    if (
        log
        and (solution.objective is None or solution.objective > cost + 1e-6 * abs(cost))
        and solution.status != "unbounded"
    ):
        status: Status = "stopped" if monitor().expired else "local"
        message = "The best point of the convexifying iteration; Newton's method did not improve on it."
        return Solution(status, message, program.layout.values(reached), cost, log=log)
    return replace(solution, log=log + solution.log)


def _convexify(program: Program, certificate: Certificate, x: Array, settings: Settings) -> iteration.Descent[Array]:
    unknowns, objective = frozenset(program.layout.place), program.objective.expression
    convex_objective = certificate.objective is not None and certificate.objective.shape in ("affine", "convex")

    def subproblem(here: Array) -> Callable[[float], Array] | None:
        at = program.point(here)
        constraints: list[Constraint] = [
            f.constraint if f.shape in ("affine", "convex") else convexified(f.constraint, at)
            for f in certificate.findings
            if not f.added
        ]
        goal = objective if convex_objective else majorant(objective, at)
        convex = certify(constraints, unknowns, goal)
        if convex.verdict != "convex":
            raise NotBilinearError
        solution = solve_convex(convex, unknowns, goal, program.layout.values(here), Settings(tolerance=1e-6))
        if not solution.values:
            return None
        there = program.layout.vector(solution.values)
        return lambda length: here + length * (there - here)

    def cost(point: Array) -> float:
        return program.cost(program.point(point)) if holds(program, point) else np.inf

    for finding in certificate.findings:  # refuse before anything is counted as a subproblem
        if finding.shape not in ("affine", "convex"):
            convexified(finding.constraint, program.point(x))
    if not convex_objective:
        majorant(objective, program.point(x))
    return iteration.descend(x, cost, subproblem, _HANDOVER, min(settings.max_iterations, _SUBPROBLEMS))


def _with_equations(
    program: Program, equations: Sequence[Expr], x: Array, settings: Settings, random: np.random.Generator
) -> Solution:
    """Nonlinear equalities, by an augmented Lagrangian around the barrier method."""
    nudged = program.equalities.nearest(x + 1e-2 * random.standard_normal(len(x)))
    x = nudged if holds(program, nudged) else x
    multipliers, penalty, before = [np.zeros(h.shape) for h in equations], 10.0, np.inf
    log: list[Step] = []
    for _ in range(40):
        merit = program.objective.expression + number(1)
        for h, Y in zip(equations, multipliers):
            merit += trace(known("Y", Y).T @ h) + penalty / 2 * trace(h.T @ h)
        found = local.descend(replace(program, objective=Function(merit, program.layout)), x, settings)
        if monitor().expired:
            return Solution("stopped", f"Stopped before the equalities were met: {monitor().reason}.")
        if found.values:
            at = Point(found.values)
            size = max(np.abs(float(c) * at(term)).max() for h in equations for c, term in h.terms) or 1.0
            violation = max(np.abs(at(h)).max() for h in equations) / size
            log.append(Step(program.cost(at), violation))
            if violation < 1e-9 and found.solved:
                if not program.objective.unknowns:
                    return Solution("feasible", "The constraints hold.", found.values, log=tuple(log))
                return replace(found, objective=program.cost(at), log=tuple(log))
            multipliers = [Y + penalty * at(h) for h, Y in zip(equations, multipliers)]
            x = x + 0.99 * (program.layout.vector(found.values) - x)
            x = x if holds(program, x) else program.layout.vector(found.values)
            if violation < before / 10:
                before = violation
                continue
        if (penalty := 10 * penalty) > 1e14:
            break
    return _NOT_FOUND
