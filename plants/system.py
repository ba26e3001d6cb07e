"""A linear system in explicit state-space form."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

from plants.modal import modal_response

Array = NDArray[Any]
_LARGE = 40  # states
_MODAL_FROM = 24  # states
# States. Elimination at each frequency keeps the digits of slow modes beside fast ones, which a Schur form loses.
_ELIMINATION_UP_TO = 64
_BLOCK = 16  # rows of a triangular system that are solved before the rest is updated


@dataclass(frozen=True)
class System:
    """dx/dt = A x + B v and y = C x + D v; with `dt`, the left side is x one sample later."""

    A: Array
    B: Array
    C: Array
    D: Array
    dt: float | None = None

    @classmethod
    def from_matrix(cls, matrix: Array, order: int, dt: float | None) -> "System":
        return cls(matrix[:order, :order], matrix[:order, order:], matrix[order:, :order], matrix[order:, order:], dt)

    @property
    def order(self) -> int:
        return len(self.A)

    @property
    def matrix(self) -> Array:
        return np.concatenate([np.concatenate([self.A, self.B], 1), np.concatenate([self.C, self.D], 1)])

    def part(self, rows: Sequence[int], columns: Sequence[int]) -> "System":
        down, across = np.array(rows, int), np.array(columns, int)
        D = self.D.take(down, 0).take(across, 1)
        return System(self.A, self.B.take(across, 1), self.C.take(down, 0), D, self.dt)

    def weighted(self, outputs: Array, inputs: Array) -> "System":
        return System(self.A, self.B * inputs, outputs[:, None] * self.C, outputs[:, None] * self.D * inputs, self.dt)

    def dual(self) -> "System":
        return System(self.A.T, self.C.T, self.B.T, self.D.T, self.dt)

    def keeping(self, states: Array) -> "System":
        return replace(self, A=self.A[np.ix_(states, states)], B=self.B[states], C=self.C[:, states])

    def connected(self) -> Array:
        """The states that lie on a path of nonzero entries from an input to an output."""
        return np.flatnonzero(_downstream(self.A, self.B) & _downstream(self.A.T, self.C.T))

    def transformed(self, T: Array) -> "System":
        """In the coordinates ξ, with x = T ξ."""
        return replace(self, A=np.linalg.solve(T, self.A @ T), B=np.linalg.solve(T, self.B), C=self.C @ T)

    def rescaled(self, scale: Array) -> "System":
        return System(self.A * scale / scale[:, None], self.B / scale[:, None], self.C * scale, self.D, self.dt)

    def balancing(self) -> Array:
        """Powers of two for `rescaled` that even out the rows and columns of the system, whatever its units."""
        if not self.order:
            return np.ones(0)
        coupling = np.zeros((self.order + 1,) * 2)
        coupling[:-1, :-1] = np.abs(self.A - np.diag(np.diagonal(self.A)))
        scale = _balanced(coupling)[:-1]
        # A alone leaves open the scale of a state that nothing feeds, or that feeds nothing.
        once = self.rescaled(scale)
        rate = _spectral_radius(once.A) or 1.0
        coupling[:-1, :-1] *= scale / scale[:, None]
        coupling[:-1, -1], coupling[-1, :-1] = (rate * _reach(M) for M in (once.B, once.C.T))
        return scale * _balanced(coupling)[:-1]

    def balanced(self) -> "System":
        return self.rescaled(self.balancing())

    def poles(self) -> Array:
        """In rad/s, also in discrete time."""
        return continuous(_eigenvalues_of(self.A), self.dt)

    def response(self, frequencies: Array) -> Array:
        """The frequency response, one matrix for each frequency in rad/s."""
        return self.at(1j * frequencies if self.dt is None else np.exp(1j * frequencies * self.dt))

    def at(self, s: Array) -> Array:
        """The transfer function at these points."""
        if self.order >= _MODAL_FROM and len(s) > 4 and self.A.dtype == float and self.D.size:
            with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
                G, trusted = modal_response(self.A, self.B, self.C, s)
                if trusted.any():
                    G = (G if np.iscomplexobj(s) else G.real) + self.D
                    if not trusted.all():
                        G[~trusted] = self._solved_at(s[~trusted])
                    return G
        return self._solved_at(s)

    def _solved_at(self, s: Array) -> Array:
        if self.order <= _ELIMINATION_UP_TO or len(s) <= 4:
            batches = np.array_split(s[:, None, None], 1 + len(s) * self.order**2 // 10**6)
            states = [np.linalg.solve(z * np.eye(self.order) - self.A, self.B[None]) for z in batches]
            return self.C @ np.concatenate(states) + self.D
        T, U = _triangular(np.asarray(self.A, complex).tobytes(), self.order)
        B, C = U.conj().T @ self.B, self.C @ U
        batches = np.array_split(s, 1 + len(s) * B.size // 10**6)
        return np.concatenate([_substituted(T, B, C, z) for z in batches]) + self.D


def _substituted(T: Array, B: Array, C: Array, s: Array) -> Array:
    """C inv(sI - T) B for a triangular T, at all the points at once."""
    X = np.tile(B, len(s)).astype(complex)
    shifts = np.repeat(s, B.shape[1])
    for end in range(len(T), 0, -_BLOCK):
        start = max(end - _BLOCK, 0)
        for i in range(end - 1, start - 1, -1):
            X[i] = (X[i] + T[i, i + 1 : end] @ X[i + 1 : end]) / (shifts - T[i, i])
        X[:start] += T[:start, start:end] @ X[start:end]
    return (C @ X).reshape(len(C), len(s), B.shape[1]).transpose(1, 0, 2)


def static(gain: Array, dt: float | None) -> System:
    return System(np.zeros((0, 0)), np.zeros((0, gain.shape[1])), np.zeros((len(gain), 0)), gain, dt)


def continuous(eigenvalues: Array, dt: float | None) -> Array:
    if dt is None:
        return eigenvalues.astype(complex)
    return np.log(np.where(eigenvalues == 0, 1e-300, eigenvalues).astype(complex)) / dt


def _eigenvalues_of(A: Array) -> Array:
    return _eigenvalues(A.tobytes(), len(A)) if A.dtype == float else np.linalg.eigvals(A)


@lru_cache(maxsize=16)  # each check of a loop begins with its poles
def _eigenvalues(entries: bytes, order: int) -> Array:
    return np.linalg.eigvals(np.frombuffer(entries).reshape(order, order))


@lru_cache(maxsize=2)
def _triangular(entries: bytes, order: int) -> tuple[Array, Array]:
    A = np.frombuffer(entries, complex).reshape(order, order)
    return (
        scipy.linalg.schur(A, output="complex") if A.imag.any() else scipy.linalg.rsf2csf(*scipy.linalg.schur(A.real))
    )


def _spectral_radius(A: Array) -> float:
    """For a large matrix only its order of magnitude, from a power."""
    if len(A) < _LARGE:
        return float(np.abs(_eigenvalues_of(A)).max())
    size = np.linalg.norm(A, 1) or 1.0
    return float(size * np.linalg.norm(np.linalg.matrix_power(A / size, 4), 1) ** 0.25)


def _downstream(A: Array, B: Array) -> Array:
    reached = fresh = np.any(B, axis=1)
    while fresh.any():
        fresh = np.any(A[:, fresh], axis=1) & ~reached
        reached = reached | fresh
    return reached


def _balanced(coupling: Array) -> Array:
    return scipy.linalg.lapack.dgebal(coupling, scale=1, permute=0)[3]


def _reach(matrix: Array) -> Array:
    """For each state, its largest share in any one column."""
    largest = np.abs(matrix).max(axis=0, initial=0.0)
    return (np.abs(matrix) / np.where(largest > 0, largest, 1)).max(axis=1, initial=0.0)
