"""The convex design with one Lyapunov matrix for all goals (Camino 2003, (2.3)), and its solution by NCSDP."""

from dataclasses import dataclass, field, replace

import numpy as np

from designer.design import GRAMIAN_KINDS, NORM_KINDS, Goal
from designer.synthesis import inequalities
from designer.synthesis.inequalities import ONE
from designer.synthesis.parametrisations import OutputFeedback, Parametrisation, StateFeedback
from designer.synthesis.scaling import Scaled, Task
from plants.system import Array, System
from solver.algebra import Expr, identity, number, trace, unknown
from solver.algebra.calculus import degree
from solver.driver import solve
from solver.monitor import monitor
from solver.problem import Constraint, Objective, Problem, Settings, Status, Step, negative, positive


@dataclass(frozen=True)
class Attempt:
    """What one method made of a scaled problem. `level` and `floor` bound the objective's square above and below."""

    method: str
    status: Status
    message: str
    controller: System | None = None
    level: float | None = None
    floor: float | None = None
    log: tuple[Step, ...] = ()
    multipliers: dict[Goal, Array] = field(default_factory=dict)  # of each limit, relative to it and to the level


def formulate(scaled: Scaled, abridged: bool = False, in_blocks: bool = False) -> tuple[Problem, Parametrisation]:
    """With `abridged`, only the first vertex and the first component of each goal: enough to show and to certify.

    With `in_blocks`, the Lyapunov matrix is never inverted.
    """
    unknowns: Parametrisation = StateFeedback(scaled) if scaled.form == "state" else OutputFeedback(scaled)
    norms = [task for task in scaled.tasks if task.goal.kind in NORM_KINDS]
    constraints = [positive(unknowns.W, "stability")]
    level, root = unknown("gamma2"), unknown("rho")
    cost: Expr = level
    if scaled.ratio and {task.goal.power for task in norms} == {1, 2}:
        constraints.append(Constraint(root @ root, "<", level, "worst ratio"))  # variances go with the ratio, unsquared
    else:
        root = level
    emphases: list[tuple[Task, Expr]] = []
    covered: set[tuple[Expr, Expr]] = set()
    for task in sorted(scaled.tasks, key=lambda task: task.goal.kind != "hinf"):
        goal, emphasis = task.goal, ONE
        if (
            goal.kind in NORM_KINDS
            and scaled.form == "state"
            and not scaled.ratio
            and not scaled.same_inputs(task, norms[0])
        ):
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
            if goal.kind in GRAMIAN_KINDS and (rows.A, rows.B) not in covered:
                constraints.append(inequalities.gramian(rows))
            if goal.kind in NORM_KINDS:
                covered.add((rows.A, rows.B))
            if task is scaled.objective and goal.kind in ("h2", "variance") and len(task.channels) == 1:
                cost = inequalities.squared_h2(rows)
                continue
            bound = level if task is scaled.objective else ONE
            if scaled.ratio and goal.kind in NORM_KINDS:
                bound = root if goal.power == 1 else level
            elif goal.kind == "growth-rate" and goal.limit is not None:
                bound = number(inequalities.growth_level(float(goal.limit[0]), rows))
            constraints += inequalities.bounds(replace(goal, rows=goal.rows[:1]) if abridged else goal, rows, bound)
            if not norms:
                constraints.append(negative(rows.change(), "stability"))
    if not norms:  # nothing fixes the scale of the Lyapunov matrix
        size = unknowns.W.shape[0]
        constraints += [
            Constraint(unknowns.W, ">", 1e-6 * identity(size)),
            Constraint(trace(unknowns.W), "<", number(1e3 * size)),
        ]
    distinct = tuple({constraint.slack: constraint for constraint in reversed(constraints)}.values())[::-1]
    return Problem(distinct, Objective(cost), unknowns.start), unknowns


def _parts(problem: Problem) -> list[Expr]:
    return [c.slack for c in problem.constraints] + ([problem.objective.expression] if problem.objective else [])


def by_inequalities(scaled: Scaled, settings: Settings) -> Attempt:
    """Where the Lyapunov matrix is singular at the optimum, a product with its inverse is not smooth, and Newton's
    method stalls. That is common in output feedback, which is written in blocks at once, and rare elsewhere.
    """
    generalized = scaled.objective is not None and scaled.objective.goal.kind == "growth-rate"
    problem, unknowns = formulate(scaled, in_blocks=scaled.form == "output" and not generalized)
    solution = solve(problem, replace(settings, method="auto") if generalized else settings).solution
    inverted = not all(np.isfinite(degree(part)) for part in _parts(problem))
    if solution.status == "stopped" and inverted and not generalized and not monitor().expired:
        blocks, others = formulate(scaled, in_blocks=True)
        if (again := solve(blocks, settings).solution).status in ("optimal", "infeasible"):
            solution, unknowns = again, others
    controller = unknowns.controller(solution.values) if solution.values else None
    method = "the method of centers" if generalized or settings.method == "centers" else "NCSDP"
    return Attempt(
        method, solution.status, solution.message, controller, solution.objective, solution.bound, solution.log
    )
