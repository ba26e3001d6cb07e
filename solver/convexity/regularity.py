"""Whether an expression can be inverted with the data and the sizes that it really has."""

import numpy as np

from solver.algebra import Array, Expr, Point
from solver.algebra.nodes import Inverse, walk
from solver.algebra.symmetry import random_values

# A matrix that is worse conditioned than this, once its rows and columns are of one size, is taken for singular.
_CONDITION = 1e13


def is_regular(expression: Expr) -> bool:
    """At a random point. Fingerprints cannot tell, since to them data are letters, and sizes are stand-ins."""
    if "regular" not in expression.cache:
        try:
            with np.errstate(all="ignore"):
                value = Point(random_values(expression.free, np.random.default_rng(0)))(expression)
                expression.cache["regular"] = bool(np.linalg.cond(_equilibrated(value)) < _CONDITION)
        except np.linalg.LinAlgError:
            expression.cache["regular"] = False
    return expression.cache["regular"]


def inverts_singular_data(expression: Expr) -> bool:
    inverted = (node.children[0] for node in walk(expression) if isinstance(node, Inverse))
    return any(not E.free and not is_regular(E) for E in inverted)


def _equilibrated(matrix: Array) -> Array:
    for _ in range(8):
        for axis in (0, 1):
            sizes = np.sqrt(np.abs(matrix).max(axis=axis, keepdims=True))
            matrix = matrix / np.where(sizes > 0, sizes, 1)
    return matrix
