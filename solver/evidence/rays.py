"""Whether the objective falls without bound along a ray on which the constraints, as stated, keep holding."""

from collections.abc import Sequence

import numpy as np

from solver.algebra import Expr
from solver.evidence.points import holds_to
from solver.evidence.precise import Precise, arithmetic_for
from solver.problem import Constraint, Values

# The ray is followed to past the largest ratio of two numbers in a file, if the values there can be represented.
_DISTANCES = 10.0 ** np.arange(0, 131, 5)
_LEAST_REACH = 1e60
_MISS = 1e-12  # relative to the terms of each entry
_FALL = 1e-9  # of the objective's terms, from one distance to the next: far more than such a miss can buy


def is_ray(cost: Expr, constraints: Sequence[Constraint], base: Values, direction: Values, powers: Values) -> bool:
    """From a point that satisfies the constraints. A convex constraint that holds at two distances holds between.

    Each entry moves with its own power of the distance: all ones give a straight line, and others a curve, as when x
    falls under y ≥ x².
    """
    kind = arithmetic_for(cost, *(constraint.slack for constraint in constraints))
    before, gain = float(Precise(base, kind)(cost).value[0, 0]), 0.0
    for distance in _DISTANCES:
        at = Precise({X: base[X].astype(kind) + kind(distance) ** powers[X] * direction[X] for X in base}, kind)
        try:
            slacks, here = [at(constraint.slack) for constraint in constraints], at(cost)
        except np.linalg.LinAlgError:
            return False
        if not all(np.isfinite(found.size).all() for found in (here, *slacks)):
            return bool(distance > _LEAST_REACH)
        value = float(here.value[0, 0])
        # Gains that do not shrink add up without bound, even those of a logarithm.
        falls = before - value > max(0.99 * gain, _FALL * here.size[0, 0])
        if not falls or not all(holds_to(_MISS, slack, c.is_equality) for c, slack in zip(constraints, slacks)):
            return False
        before, gain = value, (before - value) * (distance > _DISTANCES[2])
    return True
