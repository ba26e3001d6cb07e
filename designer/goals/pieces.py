"""A goal as a fixed number of smooth pieces, whose largest is the goal, with exact gradients in the closed loop.

A piece is zero at its reference (the limit, or the objective's current value) and scaled to be free of units.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg
from scipy.linalg.lapack import dtrsyl

from designer.analysis.norms import lyapunov
from plants.system import Array, System

_TINY = 1e-14  # a value this far below its reference is flat


@dataclass(frozen=True)
class Pieces:
    """`gradient(i)` is that of piece i in the matrix [A B; C D] of the goal's channel."""

    values: Array
    gradient: Callable[[int], Array]


class Dynamics:
    """The factorisations of a loop's A, which all goals share."""

    def __init__(self, A: Array, dt: float | None) -> None:
        self.A, self.dt = A, dt
        self._memory: dict[Hashable, Array] = {}

    @cached_property
    def modes(self) -> tuple[Array, Array]:
        """Eigenvalues and eigenvectors."""
        return np.linalg.eig(self.A)

    @cached_property
    def _schur(self) -> tuple[Array, Array]:
        return scipy.linalg.schur(self.A, check_finite=False)

    def gramian(self, W: Array, adjoint: bool = False) -> Array:
        if self.dt is not None:
            return lyapunov(self.A.T if adjoint else self.A, W, self.dt)
        (T, U), (first, second) = self._schur, "TN" if adjoint else "NT"
        X, shrunk, _ = dtrsyl(T, T, U.T @ W @ U, trana=first, tranb=second)
        return U @ (X + X.T) @ U.T / (-2 * shrunk)

    def remembered(self, key: Hashable, compute: Callable[[], Array]) -> Array:
        if key not in self._memory:
            self._memory[key] = compute()
        return self._memory[key]


Measure = Callable[[System, Dynamics], Pieces]


def logarithmic(values: Array, reference: Array, gradient: Callable[[int], Array], power: float = 1) -> Pieces:
    reference = np.maximum(reference, 1e-280)
    floored = np.maximum(values, _TINY * reference)
    return Pieces(np.log(floored / reference) / power, lambda i: gradient(i) / (power * floored[i]))
