"""The paper's gradient flows (4.7) and (6.2) in their square-root form: X = SS', and dS/dt = -𝒜 X S.

𝒜 = A₀ + Σ dᵢAᵢ, with d chosen to keep every tr(AᵢX) constant. A step multiplies S by a matrix near the identity, so X
stays semidefinite and keeps its rank. After each step S is put back on the constraints in the same manner.
"""

from collections.abc import Iterator

import numpy as np

from solver.algebra import Array
from solver.monitor import monitor

RANK_ONE = 1e-6  # second eigenvalue over first
_LARGEST_CHANGE = 0.2  # of S in one step


def restored(S: Array, A: Array, c: Array, steps: int = 12) -> Array | None:
    """The factor moved onto tr(S'AᵢS) = cᵢ by Gauss-Newton steps S + Σ dᵢAᵢS; None if they do not get there."""
    for _ in range(steps):
        normals = (A @ S).reshape(len(A), -1)
        miss = c - normals @ S.ravel()
        if not np.isfinite(miss).all():
            return None
        if np.abs(miss).max() <= 1e-14 * np.vdot(S, S):
            return S
        S = S + np.linalg.lstsq(2 * normals, miss, rcond=1e-10)[0].reshape(S.shape)
    return None


def _potential(S: Array, A0: Array, ε: float) -> tuple[float, Array]:
    """tr(A₀X) + ε log Ω(X), and its gradient in X. Ω is the sum of the squares of all eigenvalues but the largest."""
    cost = float(np.vdot(S, A0 @ S))
    if not ε or S.shape[1] == 1:
        return cost, A0
    U, roots, _ = np.linalg.svd(S, full_matrices=False)
    Ω = (roots[1:] ** 4).sum()
    return cost + ε * np.log(Ω), A0 + 2 * ε / Ω * (U[:, 1:] * roots[1:] ** 2) @ U[:, 1:].T


def flow(S: Array, A0: Array, A: Array, c: Array, ε: float, steps: int) -> Iterator[Array]:
    """Points along the flow, while its potential falls. With ε = 0 it is the plain flow."""
    change = 0.02
    value, gradient = _potential(S, A0, ε)
    for _ in range(steps):
        if monitor().expired or (ε and is_rank_one(S)):
            return
        X = S @ S.T
        normals = (A @ X).reshape(len(A), -1)
        d = np.linalg.lstsq(normals.T, -(gradient @ X).ravel(), rcond=1e-12)[0]
        rate = gradient @ X + (d @ normals).reshape(X.shape)
        velocity = -rate @ S
        while True:
            if change < 1e-9 or not velocity.any():
                return
            trial = restored(S + change / np.linalg.norm(rate, 2) * velocity, A, c)
            if trial is not None and (there := _potential(trial, A0, ε))[0] < value:
                break
            change /= 2
        S, (value, gradient), change = trial, there, min(1.5 * change, _LARGEST_CHANGE)
        yield S


def spectrum(S: Array) -> Array:
    """The eigenvalues of SS', largest first."""
    return np.pad(np.linalg.svd(S, compute_uv=False) ** 2, (0, len(S) - min(S.shape)))


def is_rank_one(S: Array) -> bool:
    values = spectrum(S)
    return len(values) == 1 or bool(values[1] <= RANK_ONE * values[0])
