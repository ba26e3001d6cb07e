"""Lyapunov equations, and the factorisations of a loop's A that several of them can share."""

import warnings
from collections.abc import Callable, Hashable
from contextlib import suppress
from functools import cached_property

import numpy as np
import scipy.linalg
from scipy.linalg.lapack import dgees, dtrsyl

from plants.system import Array, continuous

_BLOCK = 64  # states
_DEPENDENT = 1e15  # a condition number


def lyapunov(A: Array, W: Array, dt: float | None) -> Array:
    """P with A P + P A' + W = 0, or A P A' - P + W = 0."""
    if not len(A):
        return W
    if dt is None and (len(A) > _BLOCK or (A.dtype == W.dtype == float and np.isfinite(A + W).all())):
        return Dynamics(A, dt).gramian(W)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of a nearly marginal pole, whose huge answer is the true one
        P = scipy.linalg.solve_discrete_lyapunov(A, W) if dt else scipy.linalg.solve_continuous_lyapunov(A, -W)
    return (P + P.T) / 2


def _sylvester(S: Array, T: Array, W: Array) -> Array:
    """X with S X + X T' = W, for real Schur forms. Halving turns most of the work into matrix products."""
    if max(len(S), len(T)) <= _BLOCK:
        X, shrunk, _ = dtrsyl(S, T, W, tranb="T")
        return X / shrunk
    if len(S) < len(T):
        return _sylvester(T, S, W.T).T
    k = len(S) // 2 + bool(S[len(S) // 2, len(S) // 2 - 1])  # never through a pair of poles
    lower = _sylvester(S[k:, k:], T, W[k:])
    return np.vstack([_sylvester(S[:k, :k], T, W[:k] - S[:k, k:] @ lower), lower])


class Dynamics:
    def __init__(self, A: Array, dt: float | None) -> None:
        self.A, self.dt = A, dt
        self._memory: dict[Hashable, Array] = {}

    @cached_property
    def modes(self) -> tuple[Array, Array]:
        """Eigenvalues and eigenvectors."""
        return np.linalg.eig(self.A)

    @cached_property
    def inverse_modes(self) -> Array:
        """Of the eigenvectors, or the nearest thing if they are dependent."""
        with suppress(np.linalg.LinAlgError):
            if np.abs(inverse := np.linalg.inv(self.modes[1])).max(initial=0.0) < _DEPENDENT:
                return inverse
        return np.linalg.pinv(self.modes[1], 1 / _DEPENDENT)

    @cached_property
    def poles(self) -> Array:
        """In rad/s, also in discrete time."""
        return continuous(self.modes[0], self.dt)

    @cached_property
    def _schur(self) -> tuple[Array, Array]:
        if len(self.A) > _BLOCK or not len(self.A):
            return scipy.linalg.schur(self.A, check_finite=False)
        T, *_, U, _, failed = dgees(lambda *_: None, self.A)  # SciPy's wrapper costs more than a small matrix does
        if failed:
            raise np.linalg.LinAlgError("the Schur form was not found")
        return T, U

    def gramian(self, W: Array, adjoint: bool = False) -> Array:
        if self.dt is not None:
            return lyapunov(self.A.T if adjoint else self.A, W, self.dt)
        T, U = self._schur
        if adjoint:  # with its states in reverse order, the transpose is triangular again
            T, U = T.T[::-1, ::-1].copy(), U[:, ::-1].copy()
        X = _sylvester(T, T, U.T @ W @ U)
        return U @ (X + X.T) @ U.T / -2

    def remembered(self, key: Hashable, compute: Callable[[], Array]) -> Array:
        if key not in self._memory:
            self._memory[key] = compute()
        return self._memory[key]
