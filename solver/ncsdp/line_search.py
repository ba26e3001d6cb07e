"""The step along a primal-dual direction, judged on the true inequalities and not on their linear model."""

import numpy as np

from solver.algebra import Array
from solver.ncsdp.directions import Direction, Iterate
from solver.ncsdp.program import Program
from solver.ncsdp.scaling import Scaling, is_positive, pair

# Every eigenvalue of S Z stays above this fraction of their mean: nearer the boundary, curved inequalities jam.
_NEIGHBOURHOOD = 0.02
_BACKTRACK = 0.85
_SHORTEST = 1e-6


def _spread(iterate: Iterate) -> float:
    return min([iterate.kappa, *(float(scaling.v.min()) ** 2 for scaling in iterate.scalings)]) / iterate.mean


def advance(program: Program, iterate: Iterate, direction: Direction) -> tuple[Iterate, float] | None:
    """The next iterate and the length of the step to it, or None if no step can be taken."""
    length = min(1.0, (0.9 + 0.095 * min(1.0, direction.limit)) * direction.limit)
    floor = min(_NEIGHBOURHOOD, 0.9 * _spread(iterate))
    while length > _SHORTEST:
        try:
            trial = _moved(program, iterate, direction, length)
            if _spread(trial) >= floor and np.isfinite(program.cost(trial.at)):
                return trial, length
        except np.linalg.LinAlgError:
            pass
        length *= _BACKTRACK if length > 0.3 else _BACKTRACK**4
    return None


def _moved(program: Program, iterate: Iterate, direction: Direction, length: float) -> Iterate:
    tau = 1 + length * direction.tau
    x = iterate.x + length / tau * direction.x
    at = program.point(x)
    remaining = (1 - length * direction.relief) / tau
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
        root = scaling.multiplier_root(length * change) / np.sqrt(tau)
        scalings.append(pair(slack if shift is None else slack + shift, root))
    kappa = max((iterate.kappa + length * direction.kappa) / tau, 1e-300)
    return Iterate(x, at, tuple(shifts), tuple(scalings), kappa, iterate.tau * tau)
