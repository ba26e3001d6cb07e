"""The iteration itself, for any kind of point: matrices by name, or a structure with its controller."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from solver.monitor import monitor

P = TypeVar("P")
_DOUBLINGS = 12
_HALVINGS = 4


@dataclass(frozen=True)
class Descent(Generic[P]):
    """Feasible points with falling costs. `stationary`: the last subproblem could gain less than the tolerance."""

    points: tuple[P, ...]
    costs: tuple[float, ...]
    stationary: bool


def descend(
    start: P,
    cost: Callable[[P], float],
    subproblem: Callable[[P], Callable[[float], P] | None],
    tolerance: float,
    limit: int,
) -> Descent[P]:
    """`cost` is the true objective, infinite at an infeasible point.

    `subproblem` solves the convexified problem at a point, and gives the path to its solution (at 1) and beyond; or
    None if it failed, which ends the iteration at the last good point. The convexified problem has the true one's
    value and slopes, so a point at which it gains nothing satisfies the first-order conditions.
    """
    points, costs, watch = [start], [cost(start)], monitor()
    for _ in range(limit):
        if watch.expired:
            break
        watch.subproblems += 1
        watch.begin(f"convex subproblem {watch.subproblems}")
        try:
            path = subproblem(points[-1])
        except np.linalg.LinAlgError:
            path = None
        if path is None:
            break
        found = _along(path, cost, costs[-1])
        if found is not None:
            points.append(found[0])
            costs.append(found[1])
        if found is None or costs[-2] - costs[-1] <= tolerance * abs(costs[-1]):
            return Descent(tuple(points), tuple(costs), not watch.expired)
    return Descent(tuple(points), tuple(costs), False)


def _along(path: Callable[[float], P], cost: Callable[[P], float], current: float) -> tuple[P, float] | None:
    """The majorant is cautious, so keep doubling the step while that helps. Halve it if rounding spoilt it."""
    best = None
    for length in 2.0 ** np.arange(_DOUBLINGS):
        point = path(length)
        if monitor().expired or not (value := cost(point)) < current:
            break
        best, current = (point, value), value
    for length in () if best else 0.5 ** np.arange(1, _HALVINGS):
        if (value := cost(point := path(length))) < current:
            return point, value
    return best
