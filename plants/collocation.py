"""A period cut into pieces with Gauss's nodes in each, fine enough that a system's motion is exact to rounding."""

from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np
import scipy.linalg
from numpy.polynomial import legendre

from plants.system import Array

NODES = 8  # in each piece
_REACH = 1.5  # of the fastest pole times a piece's length
_SAME = 1e-9  # of the period: breaks this near are one


@lru_cache
def _rule() -> tuple[Array, Array, Array, Array]:
    """On [0, 1]: the nodes, the weights, the map from values to Legendre coefficients, and to integrals so far."""
    points, weights = legendre.leggauss(NODES)
    fit = np.linalg.inv(legendre.legvander(points, NODES - 1))
    return (points + 1) / 2, weights / 2, fit, legendre.legval(points, legendre.legint(fit, lbnd=-1)).T / 2


class Mesh:
    """A function on it is its values at the `times`, along the first axis."""

    def __init__(self, period: float, breaks: Sequence[float], speed: float) -> None:
        ends = np.unique([0.0, *breaks, period])
        ends = ends[np.append(True, np.diff(ends) > _SAME * period)]
        counts = np.ceil(np.diff(ends) * speed / _REACH).astype(int).clip(1)
        self.lengths = np.repeat(np.diff(ends) / counts, counts)
        self._starts, (nodes, weights, *_) = np.cumsum(self.lengths) - self.lengths, _rule()
        self.times = (self._starts[:, None] + self.lengths[:, None] * nodes).ravel()
        self.weights = np.outer(self.lengths, weights).ravel()

    def at(self, values: Array, times: Array) -> Array:
        pieces = (np.searchsorted(self._starts, times, "right") - 1).clip(0)
        shapes = (
            legendre.legvander(2 * (times - self._starts[pieces]) / self.lengths[pieces] - 1, NODES - 1) @ _rule()[2]
        )
        return np.einsum("tk,tk...->t...", shapes, values.reshape(len(self.lengths), NODES, *values.shape[1:])[pieces])

    def orthonormal(self, functions: Array, tolerance: float) -> Array:
        """A basis for these columns, each to within this share of its own size."""
        root = np.sqrt(self.weights)[:, None]
        sizes = np.linalg.norm(root * functions, axis=0)
        if not sizes.any():
            return functions[:, :0]
        U, values, _ = np.linalg.svd((root * functions)[:, sizes > 0] / sizes[sizes > 0], full_matrices=False)
        return U[:, values > tolerance] / root

    def follow(
        self, A: Array, start: Array, read: Array, push: Callable[[slice], Array] | None = None, backwards: bool = False
    ) -> tuple[Array, Array]:
        """For dx/dt = A x + push, by collocation: `read` x at each node, and x at the end. `push` is given nodes."""
        (_, weights, _, integrals), state, seen, factors = _rule(), start, [], {}
        for index, length in enumerate(self.lengths[::-1] if backwards else self.lengths):
            if length not in factors:
                factors[length] = scipy.linalg.lu_factor(np.eye(NODES * len(A)) - length * np.kron(integrals, A))
            pushes = push(slice(index * NODES, (index + 1) * NODES)) if push else np.zeros((NODES, *state.shape))
            given = state + length * np.tensordot(integrals, pushes, 1)
            states = scipy.linalg.lu_solve(factors[length], given.reshape(NODES * len(A), -1)).reshape(given.shape)
            state = state + length * np.tensordot(weights, A @ states + pushes, 1)
            seen.append(read @ states)
        return np.concatenate(seen)[:: -1 if backwards else 1], state
