"""Few states for a state-space plant, by balanced truncation. Modes that are not stable are all kept."""

from collections.abc import Sequence

import numpy as np
import scipy.linalg

from designer.analysis.dynamics import Dynamics
from designer.analysis.norms import stable_first
from designer.design import Design
from plants.projection import Projection
from plants.system import Array, System

_IDLE = 1e-13  # of the largest Hankel singular value
_PARAMETER_RANK = 4  # the directions in which each parameter's effect is followed


class BalancedTruncation:
    """Every signal counts alike: each is scaled by the size of its own response."""

    def __init__(self, design: Design, rows: Sequence[int], columns: Sequence[int]) -> None:
        plant, n = design.plant, design.plant.physical
        P = plant.build(design.start)
        s, self._E = P.explicit(plant.dt), P.E[:n, :n]
        B, C = [s.B[:n, list(columns)], s.A[:n, n:]], [s.C[list(rows), :n], s.A[n:, :n]]
        for name in {**design.tuned, **design.uncertain}:
            slope = plant.slope(name)
            change = np.linalg.solve(self._E, slope.A[:n, :n] - slope.E[:n, :n] @ s.A[:n, :n])
            into, sizes, out_of = np.linalg.svd(change)
            rank = min(int((sizes > _IDLE * sizes[0]).sum()), _PARAMETER_RANK)
            B += [into[:, :rank], np.linalg.solve(self._E, slope.B[:n, list(columns)])]
            C += [out_of[:rank], slope.C[list(rows), :n]]
        own = System(s.A[:n, :n], np.hstack(B), np.vstack(C), np.zeros(0), plant.dt)
        scale = own.balancing()
        own = own.rescaled(scale)
        T, U, k = stable_first(own)
        X = scipy.linalg.solve_sylvester(T[:k, :k], -T[k:, k:], -T[:k, k:]) if 0 < k < n else np.zeros((k, n - k))
        into, out_of = (
            np.hstack([U[:, :k], U[:, :k] @ X + U[:, k:]]),
            np.vstack([U[:, :k].T - X @ U[:, k:].T, U[:, k:].T]),
        )
        right, left = _balancing(T[:k, :k], out_of[:k] @ own.B, own.C @ into[:, :k], plant.dt)
        self._right = scale[:, None] * np.hstack([into[:, k:], into[:, :k] @ right])
        self._left = np.vstack([out_of[k:], left @ out_of[:k]]) / scale
        self.least = n - k + 1

    def to(self, order: int) -> Projection:
        return Projection(np.linalg.solve(self._E.T, self._left[:order].T).T, self._right[:, :order])


def _balancing(A: Array, B: Array, C: Array, dt: float | None) -> tuple[Array, Array]:
    """By the square-root method. The states come in the order of their Hankel singular values."""
    dynamics = Dynamics(A, dt)
    reached = dynamics.gramian((B := B / _sizes(B, np.eye(len(A)))) @ B.T)
    C = C / _sizes(C.T, reached)[:, None]
    seen = dynamics.gramian(C.T @ C, adjoint=True)
    reached = dynamics.gramian((B := B / _sizes(B, seen)) @ B.T)
    roots = [axes * np.sqrt(sizes.clip(0)) for sizes, axes in map(np.linalg.eigh, (reached, seen))]
    U, hankel, Vt = np.linalg.svd(roots[1].T @ roots[0])
    kept = hankel > _IDLE * hankel.max(initial=0.0)
    return roots[0] @ Vt[kept].T / np.sqrt(hankel[kept]), (roots[1] @ U[:, kept] / np.sqrt(hankel[kept])).T


def _sizes(columns: Array, metric: Array) -> Array:
    squares = np.einsum("ij,ij->j", columns, metric @ columns)
    return np.sqrt(np.where(squares > 0, squares, 1.0))
