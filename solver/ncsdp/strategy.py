"""Solving a convex program: which runs of the primal-dual method to make, and what their endings prove.

Most problems need one run, which reaches feasibility and optimality together. If that stalls, phase one says whether
there is an interior at all, and a second run starts from it.
"""

import numpy as np

from solver.algebra import Array
from solver.monitor import monitor
from solver.ncsdp.phase_one import Search, holds, inside_guards, interior, widest_margin
from solver.ncsdp.primal_dual import Measured, Run, run
from solver.ncsdp.program import Program
from solver.problem import Settings, Solution, Status

# Rounding can stop a run short of the tolerance. It is still called optimal if it got this far, and says so.
ACCEPTABLE = 1e-6
_BOLD = 1e4


def minimise(program: Program, x: Array, settings: Settings) -> Solution:
    if not program.objective.unknowns:
        return _satisfy(program, x, settings)
    guarded = inside_guards(program, x, settings)
    if guarded.outcome != "inside":
        return _refusal(program, guarded)
    runs = [run(program, guarded.x, settings)]
    if _settled(program, runs[-1], settings):
        return _conclusion(program, runs, settings)
    reached = runs[0].last.iterate
    search = (
        interior(program, guarded.x, settings, quick=False) if not reached.feasible else Search("inside", reached.x)
    )
    if search.outcome == "boundary":
        search = _strict_part(program, search, guarded.x, settings)
    if search.outcome == "empty" or (search.outcome == "boundary" and search.multipliers):
        return _refusal(program, search)
    retries = [(search.x, 1.0)] if search.outcome == "inside" and holds(program, search.x) else []
    for start, boldness in (*retries, (guarded.x, _BOLD)):
        runs.append(run(program, start, settings, boldness=boldness))
        if _settled(program, runs[-1], settings):
            break
    return _conclusion(program, runs, settings, search.x if search.outcome == "inside" else None)


def _strict(program: Program) -> set[int]:
    return {i for i, inequality in enumerate(program.inequalities) if inequality.strict}


def _strict_part(program: Program, search: Search, x: Array, settings: Settings) -> Search:
    """There is no interior. Can the strict inequalities have a margin, if the others go without?"""
    strict = _strict(program) - program.guards
    if not strict:
        return Search("inside", search.x, log=search.log)
    if len(strict) + len(program.guards) == len(program.inequalities):
        return search
    return widest_margin(program, x, settings, strict)


def _satisfy(program: Program, x: Array, settings: Settings) -> Solution:
    search = interior(program, x, settings)
    if search.outcome == "boundary" and (guarded := inside_guards(program, x, settings)).outcome == "inside":
        search = _strict_part(program, search, guarded.x, settings)
    if search.outcome != "inside":
        return _refusal(program, search)
    message = "The inequalities hold" + ("." if holds(program, search.x) else ", though they leave no interior.")
    return Solution("feasible", message, program.layout.values(search.x), log=search.log)


def _refusal(program: Program, search: Search) -> Solution:
    status: Status = "infeasible"
    if search.outcome == "empty":
        message = (
            "The inequalities cannot hold together: a dual certificate shows that every point violates one of them "
            f"by at least {search.shortfall:.2g} of its size."
        )
    elif search.outcome == "boundary":
        message = (
            "The inequalities are not strictly feasible: they can be approached, but never met with any margin. "
            "If equality is acceptable, write <= or >= in place of < or >."
        )
    else:
        status = "stopped"
        reason = monitor().reason if monitor().expired else "no further progress was possible"
        message = f"Neither a feasible point nor a proof that there is none was found: {reason}."
    return Solution(
        status, message, multipliers=search.multipliers, log=search.log, reached=program.layout.values(search.x)
    )


def _settled(program: Program, attempt: Run, settings: Settings) -> bool:
    good = attempt.best.accuracy <= max(ACCEPTABLE, settings.tolerance)
    out_of_steps = attempt.ending == "limit" and attempt.last.iterate.feasible
    usable = good and holds(program, attempt.best.iterate.x, _strict(program))
    return usable or out_of_steps or monitor().expired or _recedes(program, attempt)


def _recedes(program: Program, attempt: Run) -> bool:
    """Whether the run left along a ray on which no inequality tightens, to within rounding."""
    end = attempt.last.iterate
    if attempt.ending != "diverged" or not end.feasible:
        return False
    ray = end.x / np.abs(end.x).max()
    for inequality in program.inequalities:
        jacobian = inequality.F.jacobian(end.at)
        typical = np.abs(jacobian.apply(np.random.default_rng(0).standard_normal(len(ray)) * (ray != 0))).max()
        if np.linalg.eigvalsh(jacobian.apply(ray))[0] < -1e-7 * typical and inequality.F.is_affine:
            return False
    return True


def _conclusion(program: Program, runs: list[Run], settings: Settings, anchor: Array | None = None) -> Solution:
    log = tuple(step for attempt in runs for step in attempt.log)
    if _recedes(program, runs[-1]):
        message = (
            f"The objective has no bound: feasible points reach a magnitude of {abs(runs[-1].last.objective):.1e}, "
            "and nothing stops them. A constraint is probably missing."
        )
        return Solution("unbounded", message, log=log, reached=program.layout.values(runs[-1].last.iterate.x))
    best = min((attempt.best for attempt in runs), key=lambda now: now.accuracy)
    x, strict = best.iterate.x, _strict(program)
    if best.accuracy <= max(ACCEPTABLE, settings.tolerance):
        if anchor is not None and not holds(program, x, strict):
            # By concavity a small move towards a point with margin gives the strict inequalities some.
            nudged = (x + share * (anchor - x) for share in 10.0 ** np.arange(-12, -5))
            x = next((trial for trial in nudged if holds(program, trial, strict)), x)
        cost = program.cost(program.point(x))
        if holds(program, x, strict) and cost - best.objective <= ACCEPTABLE * best.scale:
            gap = f"gap of {best.error / best.scale:.1e}"
            message = f"Solved to a relative {gap}."
            if best.error > max(ACCEPTABLE, settings.tolerance) * abs(best.objective):
                message = f"Solved to a {gap}, relative to the size of the problem's terms and not to the optimum."
            return _solution(program, "optimal", message, best, x, log)
    limit = runs[-1].ending == "limit"
    reason = monitor().reason if monitor().expired else "the limit on iterations was reached" if limit else ""
    reason = reason or "rounding allows no more progress, so the problem is ill-posed or its optimum is not attained"
    usable = [now for attempt in runs for now in (attempt.best, attempt.last) if now.iterate.feasible]
    if not usable:
        values = {} if anchor is None else program.layout.values(anchor)
        cost_there = None if anchor is None else program.cost(program.point(anchor))
        message, reached = f"Stopped before reaching the optimum: {reason}.", program.layout.values(x)
        return Solution("stopped", message, values, cost_there, log=log, reached=reached)
    best = min(usable, key=lambda now: now.objective)
    message = f"Stopped at a feasible point, with a relative gap of about {best.error / best.scale:.1e}: {reason}."
    return _solution(program, "stopped", message, best, best.iterate.x, log)


def _solution(program: Program, status: Status, message: str, end: Measured, x: Array, log: tuple) -> Solution:
    return Solution(
        status,
        message,
        program.layout.values(x),
        program.cost(program.point(x)),
        end.objective - end.error if end.residual < 1e-6 or status == "optimal" else None,
        end.residual,
        tuple(scaling.Z for scaling in end.iterate.scalings),
        log,
    )
