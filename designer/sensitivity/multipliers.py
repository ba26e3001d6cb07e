"""The multipliers of the best step on linear models of the pieces.

    minimise  t + ½ d' inv(H) d   with   vᵢ + gᵢ'd ≤ t  for the minimised pieces,   vⱼ + gⱼ'd ≤ 0  for the others.

Its dual has a variable for each piece, however many coordinates there are, and the step is d = -H G' μ.
"""

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtrs

from plants.system import Array

_STIFFNESS = 100.0  # of the level: it makes the minimised pieces' multipliers sum to one within a percent
_GIVES = (1e-12, 1e-9, 1e-6, 1e-3)  # let linear models that contradict each other be met as nearly as they can


def multipliers(gram: Array, values: Array, minimised: Array) -> Array:
    """`gram` is G H G', and the minimised `values` are measured from the largest of them."""
    from scipy.optimize import nnls  # slow to import, and a convex design does without it

    sizes = gram.diagonal()
    top = minimised.nonzero()[0][values[minimised].argmax()]
    stiffness = _STIFFNESS * max(sizes[top], values.max(), 1e-12)
    whole = gram + stiffness * (minimised[:, None] & minimised)
    unit = 1 / np.sqrt(whole.diagonal() + 1e-16 * stiffness)
    for give in _GIVES:
        try:
            root, failed = dpotrf(whole * unit * unit[:, None] + give * np.eye(len(unit)), lower=1, clean=1)
            if not failed:
                target = dtrtrs(root, unit * (values + stiffness * minimised), lower=1)[0]
                return unit * nnls(root.T, target, maxiter=20 * len(unit))[0]
        except (RuntimeError, ValueError):
            continue
    raise np.linalg.LinAlgError("the linear models have no best step")


def walls(θ: Array, bounds: tuple[Array, Array], within: float) -> tuple[Array, Array]:
    """The bounds that are this near, as values and gradients of further pieces."""
    distances = np.concatenate([bounds[0] - θ, θ - bounds[1]])
    near = (distances > -within).nonzero()[0]
    rows = np.zeros((len(near), len(θ)))
    if len(near):
        rows[np.arange(len(near)), near % len(θ)] = np.where(near < len(θ), -1, 1)
    return distances[near], rows
