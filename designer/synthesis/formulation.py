"""The convex design with one Lyapunov matrix for all goals (Camino 2003, (2.3)), and its solution by NCSDP."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from designer.goals import Goal
from designer.goals.covariance import Covariance
from designer.goals.rows import ONE
from designer.synthesis.parametrisations import OutputFeedback, Parametrisation, StateFeedback
from designer.synthesis.scaling import EFFORT, Scaled, Task
from plants.system import Array, System
from solver.algebra import Expr, identity, number, trace, unknown
from solver.algebra.calculus import degree
from solver.convex import inequalities_of
from solver.driver import Outcome, solve
from solver.monitor import monitor
from solver.problem import Constraint, Objective, Problem, Settings, Step, negative, positive


@dataclass(frozen=True)
class Attempt:
    """What one engine made of a scaled problem. `level` bounds the objective's square.

    `weights` are the multipliers, as a weight on the scaled outputs of each goal. `lagrangian` holds the arguments of
    a `ConvexDual` that only the engine knows.
    """

    method: str
    converged: bool = False
    controller: System | None = None
    level: float | None = None
    log: tuple[Step, ...] = ()
    weights: dict[Goal, Array] = field(default_factory=dict)
    multipliers: Array = field(default_factory=lambda: np.zeros(0))
    lagrangian: dict[str, Any] = field(default_factory=dict)
    hopeless: bool = False  # it seems to have no solution


@dataclass(frozen=True)
class Formulation:
    """`owned` are the inequalities that state each goal's level."""

    problem: Problem
    unknowns: Parametrisation
    owned: dict[Goal, list[Constraint]]


def formulate(scaled: Scaled, abridged: bool = False, in_blocks: bool = False) -> Formulation:
    """With `abridged`, only the first vertex and the first component of each goal: enough to show and to certify.

    With `in_blocks`, the Lyapunov matrix is never inverted.
    """
    unknowns: Parametrisation = StateFeedback(scaled) if scaled.form == "state" else OutputFeedback(scaled)
    norms = [task for task in scaled.tasks if task.goal.scalable]
    constraints = [positive(unknowns.W, "stability")]
    level, root = unknown("gamma2"), unknown("rho")
    cost: Expr = level
    if scaled.ratio and {task.goal.power for task in norms} == {1, 2}:
        constraints.append(Constraint(root @ root, "<", level, "worst ratio"))  # variances go with the ratio, unsquared
    else:
        root = level
    emphases: list[tuple[Task, Expr]] = []
    owned: dict[Goal, list[Constraint]] = {}
    covered: set[tuple[Expr, Expr]] = set()
    for task in sorted(scaled.tasks, key=lambda task: not task.goal.scalable or task.goal.needs_gramian):
        goal, emphasis = task.goal, ONE
        if goal.scalable and scaled.form == "state" and not scaled.ratio and not scaled.same_inputs(task, norms[0]):
            emphasis = next((e for other, e in emphases if scaled.same_inputs(task, other)), ONE)
            if emphasis is ONE:
                emphases.append((task, emphasis := unknown(f"lambda{len(emphases) + 1}")))
                constraints.append(positive(emphasis, goal.name))
        for channel in task.channels[: 1 if abridged else None]:
            rows = replace(
                unknowns.rows(channel),
                emphasis=emphasis,
                inscribed=scaled.inscribed,
                ceilings=constraints if in_blocks else None,
            )
            # The bounded real inequality implies the Lyapunov inequality for the same inputs.
            if goal.needs_gramian and (rows.A, rows.B) not in covered:
                constraints.append(rows.gramian())
            if goal.scalable:
                covered.add((rows.A, rows.B))
            if task is scaled.objective and len(task.channels) == 1 and (direct := goal.cost(rows)) is not None:
                cost = direct
                continue
            bound = level if task is scaled.objective else goal.level(rows)
            if scaled.ratio and goal.scalable:
                bound = root if goal.power == 1 else level
            owned[goal] = (replace(goal, rows=goal.rows[:1]) if abridged else goal).inequalities(rows, bound)
            constraints += owned[goal]
            if not norms:
                constraints.append(negative(rows.change(), "stability"))
    if not norms:  # nothing fixes the scale of the Lyapunov matrix
        size = unknowns.W.shape[0]
        constraints += [
            Constraint(unknowns.W, ">", 1e-6 * identity(size)),
            Constraint(trace(unknowns.W), "<", number(1e3 * size)),
        ]
    distinct = tuple({constraint.slack: constraint for constraint in reversed(constraints)}.values())[::-1]
    return Formulation(Problem(distinct, Objective(cost), unknowns.start), unknowns, owned)


def _parts(problem: Problem) -> list[Expr]:
    return [c.slack for c in problem.constraints] + ([problem.objective.expression] if problem.objective else [])


def by_inequalities(scaled: Scaled, settings: Settings) -> Attempt:
    """Where the Lyapunov matrix is singular at the optimum, a product with its inverse is not smooth, and Newton's
    method stalls. That is common in output feedback, which is written in blocks at once, and rare elsewhere.
    """
    generalized = scaled.objective is not None and scaled.objective.goal.is_eigenvalue
    stated = formulate(scaled, in_blocks=scaled.form == "output" and not generalized)
    outcome = solve(stated.problem, replace(settings, method="auto") if generalized else settings)
    inverted = not all(np.isfinite(degree(part)) for part in _parts(stated.problem))
    if outcome.solution.status == "stopped" and inverted and not generalized and not monitor().expired:
        blocks = formulate(scaled, in_blocks=True)
        if (again := solve(blocks.problem, settings)).solution.status in ("optimal", "infeasible"):
            outcome, stated = again, blocks
    solution, centred = outcome.solution, generalized or settings.method == "centers"
    if not solution.values:
        return Attempt("NCSDP", log=solution.log, hopeless=solution.status in ("infeasible", "unbounded"))
    method, controller = "the method of centers" if centred else "NCSDP", stated.unknowns.controller(solution.values)
    attempt = Attempt(method, solution.status == "optimal", controller, solution.objective, solution.log)
    if generalized:
        return attempt
    dual = solve(stated.problem, replace(settings, method="auto")) if centred else outcome  # centers has no multipliers
    return _with_dual(attempt, scaled, stated, dual)


def _with_dual(attempt: Attempt, scaled: Scaled, stated: Formulation, outcome: Outcome) -> Attempt:
    slacks = tuple(constraint.slack for constraint in inequalities_of(outcome.analysis.certificate))
    solution, weights = outcome.solution, dict[Goal, Array]()
    if len(solution.multipliers) != len(slacks) or not solution.values or stated.problem.objective is None:
        return attempt
    unused = dict(zip(slacks, solution.multipliers))
    for goal in (task.goal for task in scaled.tasks if isinstance(task.goal, Covariance) and task.goal is not EFFORT):
        own = [unused.pop(c.slack, np.zeros(c.slack.shape)) for c in stated.owned.get(goal, ())]
        assert isinstance(goal, Covariance)
        weights[goal] = goal.weighting(own or [np.ones((1, 1))])
    cost = stated.problem.objective.expression
    lagrangian = {"cost": cost, "slacks": slacks, "multipliers": solution.multipliers, "values": solution.values}
    return replace(attempt, weights=weights, lagrangian=lagrangian)
