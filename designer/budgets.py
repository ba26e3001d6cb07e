"""The tuned parameters that the budgets allow: the nearest to a given point, or a proof that there are none."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from designer.analysis.polytope import Ranges
from designer.goals import Goal
from designer.goals.budget import Budget
from plants.plant import Parameters
from plants.system import Array

_INSIDE = 1e-9  # of a budget's size: left under its limit, against rounding
_EMPTY = 1e-7  # the residual of the least-distance problem, where it has no solution


@dataclass(frozen=True)
class Limits:
    """rows @ (tuned parameters) + offsets ≤ 0, in units of each budget's size. An equality has a row for each side."""

    budgets: tuple[Budget, ...]
    signs: Array
    rows: Array
    offsets: Array


def limits_of(requirements: Sequence[Goal], tuned: Ranges, values: Parameters) -> Limits:
    """`values` gives the parameters that are not tuned."""
    budgets = (goal for goal in requirements if isinstance(goal, Budget))
    sides = [(goal, sign) for goal in budgets for sign in (1, -1)[: 1 + goal.equals]]
    origin = {**values, **dict.fromkeys(tuned, 0.0)}
    rows = [[sign * goal.coefficients.get(name, 0.0) / goal.size for name in tuned] for goal, sign in sides]
    offsets = [sign * (goal.at(origin) - float(np.sum(goal.limit or 0.0))) / goal.size for goal, sign in sides]
    signs = np.array([sign for _, sign in sides])
    return Limits(
        tuple(goal for goal, _ in sides), signs, np.reshape(rows, (len(sides), len(tuned))), np.array(offsets)
    )


def _least_distance(limits: Limits, tuned: Ranges, point: Array, inside: float) -> tuple[Array | None, Array]:
    """By Lawson and Hanson's reduction to nonnegative least squares. Also the budgets' multipliers."""
    from scipy.optimize import nnls  # slow to import

    low, high = np.array(list(tuned.values())).reshape(-1, 2).T
    width, I = high - low, np.eye(len(point))
    room = np.array([-inside if goal.equals else inside for goal in limits.budgets])
    rows = np.vstack([-limits.rows * width, I, -I])
    least = np.concatenate([limits.rows @ point + limits.offsets + room, (low - point) / width, (point - high) / width])
    stacked, target = np.vstack([rows.T, least]), np.eye(len(point) + 1)[-1]
    multipliers, residual = nnls(stacked, target, maxiter=50 * len(rows))
    left = stacked @ multipliers - target
    nearest = None if residual < _EMPTY else np.clip(point - width * left[:-1] / left[-1], low, high)
    return nearest, multipliers[: len(limits.rows)]


def affordable(requirements: Sequence[Goal], tuned: Ranges, values: Parameters) -> dict[str, float]:
    """The nearest values within the budgets; these same ones if there are none."""
    if tuned and not all(g.meets(np.array([g.at(values)])) for g in requirements if isinstance(g, Budget)):
        limits, point = limits_of(requirements, tuned, values), np.array([values[name] for name in tuned])
        for inside in (_INSIDE, 0.0):
            if (nearest := _least_distance(limits, tuned, point, inside)[0]) is not None:
                return {**values, **dict(zip(tuned, map(float, nearest)))}
    return dict(values)


def refutation(requirements: Sequence[Goal], tuned: Ranges, values: Parameters) -> dict[Goal, float]:
    """A weight for each of the budgets that cannot be met together within the ranges. Empty if they can."""
    limits, weights = limits_of(requirements, tuned, values), dict[Goal, float]()
    nearest, multipliers = _least_distance(limits, tuned, np.array([values[name] for name in tuned]), 0.0)
    for goal, sign, multiplier in zip(limits.budgets, limits.signs, multipliers):
        if nearest is None and multiplier > _EMPTY * multipliers.max():
            weights[goal] = weights.get(goal, 0.0) + sign * multiplier / goal.size
    return weights
