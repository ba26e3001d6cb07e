"""Any problem, from its statement to a checked solution: recognise its kind, solve it, and measure every margin."""

from dataclasses import dataclass, replace

import numpy as np

from solver import generalized
from solver.algebra import Expr, Point, Symbol, identity, scaled, unknown
from solver.algebra.nodes import SCALAR
from solver.algebra.symmetry import symmetric_part
from solver.convex import solve_convex
from solver.convexity.certificate import Certificate, certify
from solver.definite import balanced_floor, least_eigenvalue
from solver.errors import ExpressionError
from solver.least_squares import solve_least_squares, squared_norm
from solver.monitor import monitor
from solver.nonconvex import solve_locally
from solver.problem import Constraint, Problem, Settings, Solution, Values
from solver.quadratic import relaxation
from solver.threads import one_thread

# For each kind of problem its methods, the default first.
METHODS = {
    "convex": ("predictor-corrector", "path-following", "centers"),
    "generalized eigenvalue": ("centers",),
    "quadratic equality": ("penalised-flow", "plain-flow"),
    "nonconvex": ("convexify", "newton"),
}
# How far a non-strict constraint may be missed, relative to the size of its terms.
_MISS = 1e-7


@dataclass(frozen=True)
class Analysis:
    """A problem as `minimise cost`, with its kind and its certificate."""

    kind: str
    certificate: Certificate
    unknowns: frozenset[Symbol]
    cost: Expr | None
    special: generalized.Generalized | relaxation.Quadratic | None = None


@dataclass(frozen=True)
class Margin:
    """The least eigenvalue of a constraint's slack; for an equality, minus its largest miss."""

    constraint: Constraint
    value: float
    met: bool


@dataclass(frozen=True)
class Outcome:
    solution: Solution
    analysis: Analysis
    margins: tuple[Margin, ...] = ()


def analyse(problem: Problem) -> Analysis:
    cost: Expr | None
    constraints, objective, cost = list(problem.constraints), problem.objective, None
    unknowns = frozenset(problem.unknowns)
    if not unknowns:
        raise ExpressionError("the problem has no unknowns")
    if objective is not None and objective.kind == "max_eig":
        E, cost = symmetric_part(objective.expression), unknown("λ_max")
        constraints.append(Constraint(E, "<=", scaled(cost, identity(E.shape[0])), "objective"))
        unknowns |= cost.free
    elif objective is not None and objective.kind == "norm":
        cost = squared_norm(objective.expression)
    elif objective is not None:
        cost = -objective.expression if objective.maximize else objective.expression
    if cost is not None and (pencil := generalized.recognise(constraints, unknowns, cost)):
        return Analysis("generalized eigenvalue", pencil.certificate, unknowns, cost, pencil)
    certificate = certify(constraints, unknowns, cost)
    if certificate.is_convex:
        return Analysis("convex", certificate, unknowns, cost)
    if quadratic := relaxation.recognise(constraints, unknowns, cost):
        return Analysis("quadratic equality", certificate, unknowns, cost, quadratic)
    return Analysis("nonconvex", certificate, unknowns, cost)


def require_method(analysis: Analysis, method: str) -> None:
    allowed = METHODS[analysis.kind] + (METHODS["nonconvex"] if analysis.certificate.added else ())
    if method != "auto" and method not in allowed:
        raise ExpressionError(f'"{method}" does not apply to this {analysis.kind} problem; use ' + " or ".join(allowed))


def solve(problem: Problem, settings: Settings) -> Outcome:
    with one_thread(), np.errstate(all="ignore"):
        monitor().begin("checking convexity")
        analysis = analyse(problem)
        require_method(analysis, settings.method)
        monitor().begin("solving")
        solution = _solve(problem, analysis, settings)
        added = analysis.certificate.added
        if added and (solution.status == "infeasible" or settings.method in METHODS["nonconvex"]):
            # That the region of convexity holds no solution says nothing about the rest.
            findings = (
                replace(f, shape="unknown") if f.needs else f for f in analysis.certificate.findings if not f.added
            )
            analysis = replace(analysis, kind="nonconvex", certificate=Certificate("nonconvex", tuple(findings)))
            solution = _solve(problem, analysis, replace(settings, method="auto"))
        elif added:
            conditions = " and ".join(constraint.text(problem.names) for constraint in added)
            note = f"The problem was restricted to {conditions}, where it is convex; nothing is claimed outside that."
            solution = replace(solution, message=f"{solution.message} {note}")
        return _checked(problem, analysis, solution)


def _solve(problem: Problem, analysis: Analysis, settings: Settings) -> Solution:
    certificate, unknowns, start, objective = analysis.certificate, analysis.unknowns, problem.start, problem.objective
    if analysis.kind == "nonconvex":
        solution = solve_locally(certificate, unknowns, analysis.cost, start, settings)
    elif isinstance(analysis.special, generalized.Generalized):
        solution = generalized.solve_generalized(analysis.special, unknowns, start, settings)
    elif isinstance(analysis.special, relaxation.Quadratic):
        solution = relaxation.solve_quadratic(analysis.special, settings)
    elif objective is not None and objective.kind == "norm":
        return solve_least_squares(certificate, unknowns, objective.expression, start, settings)
    else:
        solution = solve_convex(certificate, unknowns, analysis.cost, start, settings)
    if objective is None:
        return replace(solution, status="feasible" if solution.solved else solution.status, objective=None, bound=None)
    if objective.maximize:
        log = tuple(replace(step, objective=-step.objective) for step in solution.log)
        return replace(solution, bound=None if solution.bound is None else -solution.bound, log=log)
    return solution


def _checked(problem: Problem, analysis: Analysis, solution: Solution) -> Outcome:
    """Recompute the objective and the margins from the unknowns alone, on the constraints as they were stated."""
    if not solution.values:
        return Outcome(solution, analysis)
    values = {symbol: solution.values[symbol] for symbol in problem.unknowns}
    margins = tuple(margin(constraint, values) for constraint in (*problem.constraints, *analysis.certificate.added))
    missed = [m.constraint.text(problem.names) for m in margins if not m.met]
    if missed and solution.solved:
        message = f"The point found misses {missed[0]} by more than rounding, so it is not reported as a solution."
        solution = replace(solution, status="stopped", message=message)
    return Outcome(replace(solution, values=values, objective=_objective(problem, values)), analysis, margins)


def _objective(problem: Problem, values: Values) -> float | None:
    if problem.objective is None:
        return None
    value = Point(values)(problem.objective.expression)
    if problem.objective.kind == "norm":
        return float(np.linalg.norm(value))
    return float(value[0, 0] if value.shape == SCALAR else np.linalg.eigvalsh(value / 2 + value.T / 2)[-1])


def margin(constraint: Constraint, values: Values) -> Margin:
    at, slack = Point(values), constraint.slack
    try:
        value = at(slack)
    except np.linalg.LinAlgError:
        return Margin(constraint, -np.inf, False)
    size = max((np.abs(float(c) * at(term)).max() for c, term in slack.terms), default=0.0)
    # A single term may cancel within itself, and then the unknowns are the only guide to its size.
    size = max(size, 1e-3 * max((np.abs(values[symbol]).max() for symbol in slack.free), default=0.0))
    if constraint.is_equality:
        miss = float(np.abs(value).max())
        return Margin(constraint, -miss, miss <= _MISS * size + 1e-14)
    value = value / 2 + value.T / 2
    least = least_eigenvalue(value)
    return Margin(constraint, least, balanced_floor(value) > 0 if constraint.strict else least >= -_MISS * size - 1e-14)
