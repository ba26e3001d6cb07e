"""The step along a primal-dual direction, judged on the true inequalities and not on their linear model."""

import numpy as np

from solver.algebra import Array
from solver.ncsdp.directions import Direction, Iterate
from solver.ncsdp.program import Program
from solver.ncsdp.scaling import Scaling, is_positive, pair

# Every eigenvalue of S Z stays above this fraction of their mean: nearer the boundary, curved inequalities jam.
_NEIGHBOURHOOD = 0.02
_BACKTRACK = 0.8
_SHORTEST = 1e-7


def _spread(iterate: Iterate, order: int) -> float:
    return min((float(s.v.min()) ** 2 for s in iterate.scalings), default=1.0) * order / (iterate.gap or order or 1)


def advance(program: Program, iterate: Iterate, direction: Direction) -> tuple[Iterate, float] | None:
    """The next iterate and the length of the step to it, or None if no step can be taken."""
    fraction = 0.9 + 0.095 * min(1.0, direction.primal_limit, direction.dual_limit)
    primal, dual = (min(1.0, fraction * limit) for limit in (direction.primal_limit, direction.dual_limit))
    curved = not program.objective.is_affine or not all(i.F.is_affine for i in program.inequalities)
    if curved:  # the dual equation involves x, so both must move alike
        primal = dual = min(primal, dual)
    floor = min(_NEIGHBOURHOOD, 0.9 * _spread(iterate, program.order)) if program.order else 0.0
    while max(primal, dual) > _SHORTEST:
        try:
            trial = _moved(program, iterate, direction, primal, dual)
            if _spread(trial, program.order) >= floor and np.isfinite(program.cost(trial.at)):
                return trial, min(primal, dual)
        except np.linalg.LinAlgError:
            pass
        shrink = _BACKTRACK if max(primal, dual) > 0.05 else _BACKTRACK**3
        primal, dual = primal * shrink, dual * shrink
    return None


def _moved(program: Program, iterate: Iterate, direction: Direction, primal: float, dual: float) -> Iterate:
    x = iterate.x + primal * direction.x
    at = program.point(x)
    remaining = 1 - primal * direction.relief
    shifts: list[Array | None] = []
    scalings: list[Scaling] = []
    for inequality, shift, scaling, change in zip(
        program.inequalities, iterate.shifts, iterate.scalings, direction.multipliers
    ):
        slack = inequality.F.value(at)
        if shift is not None:
            shift = remaining * shift
            if remaining == 0 or is_positive(slack - 2 * shift):
                shift = None  # the inequality holds with room to spare
        shifts.append(shift)
        scalings.append(pair(slack if shift is None else slack + shift, scaling.multiplier_root(dual * change)))
    return Iterate(x, at, tuple(shifts), tuple(scalings))
