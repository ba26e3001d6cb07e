"""Woodgate's algorithm for SDLS, the baseline of Krislock's thesis: a Newton-like descent on E, where X = E'E."""

import numpy as np

_MOST_STEPS = 100


def woodgate(A: np.ndarray, B: np.ndarray, tolerance: float) -> tuple[np.ndarray, int]:
    import scipy.linalg

    n, P, R = A.shape[1], A.T @ A, A.T @ B + B.T @ A
    I, flip = np.eye(n), np.arange(n * n).reshape(n, n).T.ravel()
    values, vectors = np.linalg.eigh(scipy.linalg.solve_continuous_lyapunov(P, R))
    E = np.sqrt(np.maximum(values, 1e-3 * abs(values).max()))[:, None] * vectors.T
    for step in range(_MOST_STEPS):
        X = E.T @ E
        E = E * np.sqrt(max(np.vdot(X, R) / (2 * np.vdot(X, P @ X)), 1e-12))  # the best multiple of X
        X = E.T @ E
        L = P @ X + X @ P - R
        values, vectors = np.linalg.eigh(L)
        if max(abs(np.vdot(X, L)), -values[0]) < tolerance * np.linalg.norm(A @ X - B) ** 2:
            return X, step
        # The Hessian in E, with L replaced by its positive part: δ ↦ E(PS + SP) + δL₊, where S = E'δ + δ'E.
        spread = np.kron(E.T, I)
        spread += spread[flip]
        H = (np.kron(E @ P, I) + np.kron(E, P)) @ spread + np.kron(I, vectors * np.maximum(values, 0) @ vectors.T)
        δ = -np.linalg.solve(H + 1e-12 * np.trace(H) / n**2 * np.eye(n * n), (E @ L).ravel()).reshape(n, n)
        # Along a line the cost is a quartic, minimised exactly.
        parts = [A @ δ.T @ δ, A @ (E.T @ δ + δ.T @ E), A @ X - B]
        quartic = [sum(np.vdot(parts[i], parts[p - i]) for i in range(3) if 0 <= p - i < 3) for p in range(5)]
        E = E + min(np.roots(np.polyder(quartic)).real, key=lambda t: np.polyval(quartic, t)) * δ
    return E.T @ E, _MOST_STEPS
