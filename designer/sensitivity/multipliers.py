"""The multipliers of the best step on linear models of the pieces.

    minimise  t + ½ d' inv(H) d   with   vᵢ + gᵢ'd ≤ t  for the minimised pieces,   vⱼ + gⱼ'd ≤ 0  for the others.

Its dual has a variable for each piece, however many coordinates there are, and the step is d = -H G' μ.
"""

import numpy as np
import scipy.linalg

from plants.system import Array

_STIFFNESS = 100.0  # of the level: it makes the minimised pieces' multipliers sum to one within a percent
_GIVE = 1e-12  # lets linear models that contradict each other be met as nearly as they can


def multipliers(gram: Array, values: Array, minimised: Array) -> Array:
    """`gram` is G H G', and the minimised `values` are measured from the largest of them."""
    from scipy.optimize import nnls  # slow to import, and a convex design does without it

    sizes = np.diagonal(gram)
    top = np.flatnonzero(minimised)[values[minimised].argmax()]
    stiffness = _STIFFNESS * max(sizes[top], values.max(), 1e-12)
    whole = gram + stiffness * np.outer(minimised, minimised)
    unit = 1 / np.sqrt(np.diagonal(whole) + 1e-16 * stiffness)
    for give in _GIVE * 1e3 ** np.arange(4):
        try:
            root = np.linalg.cholesky(whole * unit * unit[:, None] + give * np.eye(len(unit)))
            target = scipy.linalg.solve_triangular(root, unit * (values + stiffness * minimised), lower=True)
            return unit * nnls(root.T, target, maxiter=20 * len(unit))[0]
        except (np.linalg.LinAlgError, RuntimeError, ValueError):
            continue
    raise np.linalg.LinAlgError("the linear models have no best step")


def walls(θ: Array, bounds: tuple[Array, Array], within: float) -> tuple[Array, Array]:
    """The bounds that are this near, as values and gradients of further pieces."""
    distances = np.concatenate([bounds[0] - θ, θ - bounds[1]])
    near = np.flatnonzero(distances > -within)
    rows = np.zeros((len(near), len(θ)))
    rows[np.arange(len(near)), near % len(θ)] = np.where(near < len(θ), -1, 1)
    return distances[near], rows
