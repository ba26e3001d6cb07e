"""Any problem, from its statement to a checked solution: recognise its kind, solve it, and measure every margin.

A problem that is `as_stated` by a user is first put into plain real matrices, and gets its status from
`solver.verdict`. One that a program wrote, in good units, goes straight to its method.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from solver.algebra import Array, Point
from solver.algebra.nodes import SCALAR
from solver.definite import balanced_floor, least_eigenvalue
from solver.evidence import points
from solver.evidence.points import Margin
from solver.language.lowering import Lowered, lower
from solver.language.structures import plain_unknowns
from solver.methods import METHODS, Analysis, by_its_method, classify, require_method
from solver.monitor import monitor
from solver.problem import Constraint, Problem, Settings, Solution, Step, Values
from solver.threads import one_thread
from solver.verdict.claims import evaluated
from solver.verdict.convex import decide
from solver.verdict.findings import Verdict
from solver.verdict.levels import decide_level
from solver.verdict.local import decide_locally

__all__ = ["METHODS", "Analysis", "Margin", "Outcome", "Solution", "analyse", "require_method", "solve"]

# How far a non-strict constraint of a problem in good units may be missed, relative to the size of its terms.
_MISS = 1e-7


@dataclass(frozen=True)
class Outcome:
    """For a problem as stated, `multipliers` follow the `margins`, and a gap may be absolute and not relative."""

    solution: Solution
    analysis: Analysis
    margins: tuple[Margin, ...] = ()
    multipliers: tuple[Array | None, ...] = ()
    absolute_gap: bool = False


def analyse(problem: Problem) -> Analysis:
    return classify(lower(problem).problem if problem.as_stated else problem)


def solve(problem: Problem, settings: Settings) -> Outcome:
    with one_thread(), np.errstate(all="ignore"):
        monitor().begin("checking convexity")
        if problem.as_stated:
            lowered = lower(problem)
            return _as_stated(lowered, *_within_region(lowered.problem, settings, _with_evidence))
        analysis, verdict = _within_region(problem, settings, _by_method_alone)
        return _checked(problem, analysis, verdict.solution)


def _within_region(
    problem: Problem, settings: Settings, solver: Callable[[Problem, Analysis, Settings], Verdict]
) -> tuple[Analysis, Verdict]:
    analysis = classify(problem)
    require_method(analysis, settings.method)
    monitor().begin("solving")
    verdict = solver(problem, analysis, settings)
    solution, added = verdict.solution, analysis.certificate.added
    if added and (solution.status == "infeasible" or settings.method in METHODS["nonconvex"]):
        # That the region of convexity holds no solution says nothing about the rest.
        analysis = analysis.unrestricted()
        verdict = solver(problem, analysis, replace(settings, method="auto"))
        solution = verdict.solution
    elif added:
        conditions = " and ".join(constraint.text(problem.names) for constraint in added)
        note = f"The problem was restricted to {conditions}, where it is convex; nothing is claimed outside that."
        solution = replace(solution, message=f"{solution.message} {note}")
    if problem.objective is None:
        status = "feasible" if solution.solved else solution.status
        solution = replace(solution, status=status, objective=None, bound=None)
    elif problem.objective.maximize:
        log = tuple(replace(step, objective=-step.objective) for step in solution.log)
        solution = replace(solution, bound=None if solution.bound is None else -solution.bound, log=log)
    return analysis, replace(verdict, solution=solution)


def _by_method_alone(problem: Problem, analysis: Analysis, settings: Settings) -> Verdict:
    return Verdict(by_its_method(analysis, problem.start, settings))


def _with_evidence(problem: Problem, analysis: Analysis, settings: Settings) -> Verdict:
    squared = problem.objective is not None and problem.objective.kind == "norm"
    if analysis.kind == "convex":
        verdict = decide(analysis, problem.start, settings, squared)
    elif analysis.kind == "generalized eigenvalue":
        verdict = decide_level(analysis, problem.start, settings)
    else:
        verdict = decide_locally(analysis, problem.start, settings)
    return _as_norm(verdict, _objective(problem, verdict.solution.values)) if squared else verdict


def _as_norm(verdict: Verdict, norm: float | None) -> Verdict:
    """From the square of the norm, which is what was minimised."""

    def root(square: float) -> float:
        return float(np.sqrt(max(square, 0.0)))

    def rooted(step: Step) -> Step:
        return replace(step, objective=root(step.objective), gap=root(step.objective + step.gap) - root(step.objective))

    solution = verdict.solution
    bound = None if solution.bound is None else root(solution.bound)
    multipliers = {c: Z / (2 * norm) if norm else 0 * Z for c, Z in verdict.multipliers.items()}
    solution = replace(solution, bound=bound, log=tuple(map(rooted, solution.log)))
    return replace(verdict, solution=solution, multipliers=multipliers)


def _as_stated(lowered: Lowered, analysis: Analysis, verdict: Verdict) -> Outcome:
    """The objective and the margins from the unknowns alone, on the constraints as they were stated."""
    solution, stated = verdict.solution, lowered.stated
    if not solution.values:
        return Outcome(solution, analysis)
    # An unknown that cancels out of the problem may have any value.
    idle = {X: np.zeros(X.shape) for X in plain_unknowns(stated.unknowns)}
    values = lowered.epigraphs.tightened(idle | solution.values)
    margins = []
    for constraint in (*stated.constraints, *analysis.certificate.added):
        parts = [part.constraint for part in lowered.parts.get(constraint, ())] or [constraint]
        found = [points.margin(part, values, verdict.sizes) for part in parts]
        margins.append(Margin(constraint, min(m.value for m in found), all(m.met for m in found)))
    multipliers = [lowered.multiplier(constraint, verdict.multipliers) for constraint in stated.constraints]
    multipliers += [verdict.multipliers.get(constraint) for constraint in analysis.certificate.added]
    objective, bound = _objective(lowered.problem, values), solution.bound
    if objective is not None and bound is not None and stated.objective is not None:
        bound = max(bound, objective) if stated.objective.maximize else min(bound, objective)  # apart by rounding alone
    solution = replace(_unless_missed(solution, margins, stated), values=lowered.values(values))
    solution = replace(solution, objective=objective, bound=bound)
    return Outcome(solution, analysis, tuple(margins), tuple(multipliers), verdict.absolute_gap)


def _unless_missed(solution: Solution, margins: Sequence[Margin], problem: Problem) -> Solution:
    missed = [m.constraint.text(problem.names) for m in margins if not m.met]
    if not missed or not solution.solved:
        return solution
    message = f"The point found misses {missed[0]} by more than rounding, so it is not reported as a solution."
    return replace(solution, status="stopped", message=message)


def _checked(problem: Problem, analysis: Analysis, solution: Solution) -> Outcome:
    """Recompute the objective and the margins from the unknowns alone, in double precision."""
    if not solution.values:
        return Outcome(solution, analysis)
    values = {symbol: solution.values[symbol] for symbol in problem.unknowns}
    margins = tuple(margin(constraint, values) for constraint in (*problem.constraints, *analysis.certificate.added))
    solution = _unless_missed(solution, margins, problem)
    return Outcome(replace(solution, values=values, objective=_objective(problem, values)), analysis, margins)


def _objective(problem: Problem, values: Values) -> float | None:
    if problem.objective is None or not values:
        return None
    try:
        value = evaluated(problem.objective.expression, values).value.astype(float)
    except np.linalg.LinAlgError:
        return None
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
