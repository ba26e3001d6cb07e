"""Lyapunov equations, and the factorisations of a loop's A that several of them can share."""

import warnings
from collections.abc import Callable, Hashable
from functools import cached_property

import numpy as np
import scipy.linalg
from scipy.linalg.lapack import dtrsyl

from plants.system import Array


def lyapunov(A: Array, W: Array, dt: float | None) -> Array:
    """P with A P + P A' + W = 0, or A P A' - P + W = 0."""
    if not len(A):
        return W
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of a nearly marginal pole, whose huge answer is the true one
        P = scipy.linalg.solve_discrete_lyapunov(A, W) if dt else scipy.linalg.solve_continuous_lyapunov(A, -W)
    return (P + P.T) / 2


class Dynamics:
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
