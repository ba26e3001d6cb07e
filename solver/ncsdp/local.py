"""A safeguarded Newton method for nonconvex inequalities: a barrier whose Hessian is shifted until it is positive."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from solver.algebra import Array
from solver.monitor import monitor
from solver.ncsdp.barrier import Barrier, connected
from solver.ncsdp.newton import Workspace
from solver.ncsdp.phase_one import holds, relaxation
from solver.ncsdp.program import Program
from solver.ncsdp.scaling import central
from solver.problem import Settings, Solution, Step

_GROWTH = 8.0  # of the objective's weight, from one center to the next
_STEPS = 200  # for one center: a curved valley takes many
_ATTEMPTS = 6
_REACH = 30.0  # of the tether, in units of each unknown's size at the start


def feasible_point(program: Program, x: Array, settings: Settings, random: np.random.Generator) -> Array | None:
    """Lower the largest violation until there is none, from x and then from points scattered about it."""
    for attempt in range(_ATTEMPTS):
        if holds(program, x):
            return x
        # Even the first try is moved a little: a start such as zero is often a saddle.
        spread = (1e-3 if attempt == 0 else 3.0 ** (attempt - 2)) * np.maximum(np.abs(x), 1.0)
        trial = program.equalities.nearest(x + spread * random.standard_normal(len(x)))
        try:
            wider, start, t = relaxation(program, trial, range(len(program.inequalities)))
        except np.linalg.LinAlgError:
            continue
        place = wider.layout.place[t].start
        found = descend(wider, start, replace(settings, tolerance=1e-4), _negative(place))
        if found.values and holds(program, point := program.layout.vector(found.values)):
            return point
        if monitor().expired:
            break
    return None


def _negative(place: int) -> Callable[[Array], bool]:
    return lambda x: bool(x[place] < -1e-4)


def descend(
    program: Program, x: Array, settings: Settings, enough: Callable[[Array], bool] = lambda x: False
) -> Solution:
    """From a strictly feasible point to a local optimum. Every iterate is feasible."""
    order, workspace = max(program.order, 1), Workspace()
    at = program.point(x)
    best, value = x, program.cost(at)
    natural = max(abs(value), float(np.abs(program.slope(at)) @ np.abs(x))) or 1.0
    weight, gap, failures = 3 * order / natural, np.inf, 0
    # The tether moves with each center and weighs ever less against the objective, so it biases no optimum.
    sizes = [np.full(len(x[place]), max(np.abs(x[place]).max(), 1.0)) for place in program.layout.place.values()]
    stiffness = order / (_REACH * np.concatenate(sizes)) ** 2
    log: list[Step] = []
    for _ in range(settings.max_iterations):
        barrier = Barrier(program, [1.0] * len(program.inequalities), weight, (x, stiffness))
        center = barrier.center(x, workspace, 1e-2, _STEPS, connected, enough)
        cost = program.cost(program.point(center.x))
        if cost < -1e15 * natural:
            message = f"The objective has no bound: feasible points reach a magnitude of {abs(cost):.1e}."
            return Solution("unbounded", message, log=tuple(log), reached=program.layout.values(center.x))
        drift = float(stiffness @ (center.x - x) ** 2)
        x, failures = center.x, 0 if center.decrement < 0.5 else failures + 1
        best, value = (center.x, cost) if cost < value else (best, value)
        if center.decrement < 0.5:
            gap = (program.order + center.decrement**2 + drift) / weight
        log.append(Step(value, gap, center.decrement, 1.0, center.steps))
        scale = max(abs(value), 1e-4 * min(natural, 1.0))
        if gap <= settings.tolerance * scale or enough(x) or monitor().expired or failures == 3:
            break
        if failures or drift > 2 * order:  # more than the barrier can pull: the objective wants to go further
            stiffness = stiffness / 100
        else:
            weight *= _GROWTH
    values = program.layout.values(best)
    if gap <= max(settings.tolerance, 1e-5) * max(abs(value), 1e-2 * min(natural, 1.0)):
        message = "A local optimum: the first-order conditions hold. Another start may lead to a better one."
        multipliers = tuple(central(slack, 1 / weight).Z for slack in program.slacks(program.point(x)))
        return Solution("local", message, values, value, multipliers=multipliers, log=tuple(log))
    reason = monitor().reason if monitor().expired else "the search did not settle"
    return Solution("stopped", f"Stopped at a feasible point: {reason}.", values, value, log=tuple(log))
