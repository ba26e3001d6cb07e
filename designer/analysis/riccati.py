"""Riccati equations, and the regulator and the filter that they give."""

import warnings
from contextlib import suppress

import numpy as np
import scipy.linalg
from scipy.linalg.lapack import dgebal, dgees

from designer.analysis.dynamics import lyapunov
from plants.system import Array

# SciPy's generalized Schur method is the more accurate, but for large orders it is many times slower than doubling.
_DOUBLING_FROM = 24
_SETTLED = 1e-13
_CLEAR, _PLAIN_RESIDUAL = 1e-5, 1e-12  # asked of the plain Schur method: its slowest decay, and its accuracy
_FALL = 1e-8  # of the solution: more than rounding
_VANISHED = 1e-100  # smaller entries would underflow in products, which is slow
_MILD = 1e4  # a feedback this much larger than A would swamp it


def riccati(A: Array, B: Array, Q: Array, R: Array, S: Array, dt: float | None = None) -> tuple[Array, Array]:
    """(P, K): u = K x is stabilising, and stationary for x'Qx + 2x'Su + u'Ru. Raises `LinAlgError` if none is."""
    Q, R = (Q + Q.T) / 2, (R + R.T) / 2
    methods = (doubling, _schur) if len(A) >= _DOUBLING_FROM else (_hamiltonian, _schur)
    for method in methods if Q.any() or S.any() else (_nothing, *methods):
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                P = method(A, B, Q, R, S, dt)
        except (np.linalg.LinAlgError, ValueError):
            continue
        if dt is None:
            K = -np.linalg.solve(R, B.T @ P + S.T)
            parts = [A.T @ P, P @ A, Q, (P @ B + S) @ K]
        else:
            K = -np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A + S.T)
            parts = [A.T @ P @ A, -P, Q, (A.T @ P @ B + S) @ K]
        residual = _PLAIN_RESIDUAL if method is _hamiltonian else 1e-7
        if np.linalg.norm(sum(parts)) <= residual * sum(np.linalg.norm(part) for part in parts) + 1e-14 * (
            method is not _hamiltonian
        ):
            poles = np.linalg.eigvals(A + B @ K)
            if (poles.real < -1e-13 * np.abs(poles).max()).all() if dt is None else (np.abs(poles) < 1 - 1e-13).all():
                return P, K
    raise np.linalg.LinAlgError("the Riccati equation has no stabilising solution")


def _nothing(A: Array, B: Array, Q: Array, R: Array, S: Array, dt: float | None) -> Array:
    """With no cost on the state, a stable plant needs no control."""
    return np.zeros(A.shape)


def _hamiltonian(A: Array, B: Array, Q: Array, R: Array, S: Array, dt: float | None) -> Array:
    """Laub's method, which is quick, but fit only for a continuous problem whose poles are clear of the axis."""
    if dt is not None or not (n := len(A)):
        raise np.linalg.LinAlgError("this is not such a problem")
    cross = np.linalg.solve(R, np.concatenate([S.T, B.T], 1))
    top = np.concatenate([A, 0 * A], 1) - B @ cross
    H = np.concatenate([top, np.concatenate([S @ cross[:, :n] - Q, -top[:, :n].T], 1)])
    H, _, _, sizes, _ = dgebal(np.asarray_chkfinite(H), scale=1, permute=0)
    _, stable, real, _, U, _, failed = dgees(lambda re, im: re < 0, H, sort_t=1)
    if failed or stable != n or np.abs(real).min() < _CLEAR * np.abs(H).max():
        raise np.linalg.LinAlgError("a pole is too near the axis")
    U = sizes[:, None] * U[:, :n]
    P = np.linalg.solve(U[:n].T, U[n:].T)
    return (P + P.T) / 2


def _schur(A: Array, B: Array, Q: Array, R: Array, S: Array, dt: float | None) -> Array:
    # Scaling the inputs gives R a unit diagonal, without which SciPy refuses a widely spread one as singular.
    scale = np.abs(np.diagonal(R)) ** -0.5 if np.diagonal(R).all() else np.ones(len(R))
    solve = scipy.linalg.solve_continuous_are if dt is None else scipy.linalg.solve_discrete_are
    return solve(A, B * scale, Q, R * scale * scale[:, None], s=S * scale)


def doubling(A: Array, B: Array, Q: Array, R: Array, S: Array, dt: float | None, rising: bool = False) -> Array:
    """P by the structure-preserving doubling algorithm, after a Cayley transform in continuous time: products only.

    Each step doubles a horizon. In a game that has a value, the value is `rising` with the horizon; so with that flag
    a fall raises `LinAlgError` at once, and so does a solution that does not stabilise.
    """
    I, cross = np.eye(len(A)), np.linalg.solve(R, np.hstack([S.T, B.T]))
    A, G, H = A - B @ cross[:, : len(A)], B @ cross[:, len(A) :], Q - S @ cross[:, : len(A)]
    if dt is None:
        shift = np.exp(np.linalg.slogdet(np.block([[A, -G], [-H, -A.T]]))[1] / (2 * len(A)))  # the mean pole
        inverse = np.linalg.inv(A - shift * I)
        W = np.linalg.inv(A - shift * I + G @ inverse.T @ H)
        A, G, H = I + 2 * shift * W, 2 * shift * W @ G @ inverse.T, 2 * shift * W.T @ H @ inverse
    for _ in range(45):
        both = np.linalg.inv(I + G @ H) @ np.hstack([A, G])
        change = A.T @ H @ both[:, : len(A)]
        A, G, H = A @ both[:, : len(A)], G + A @ both[:, len(A) :] @ A.T, H + (change + change.T) / 2
        A[np.abs(A) < _VANISHED] = 0
        size = np.linalg.norm(H)
        if rising and np.diagonal(change).min() < -_FALL * size:
            raise np.linalg.LinAlgError("the game has no value")
        if not np.linalg.norm(change) > _SETTLED * size and not (rising and np.vdot(A, A) > 1):
            break
    if not np.isfinite(H).all() or (rising and not (np.vdot(A, A) <= 1 and np.linalg.norm(change) <= _SETTLED * size)):
        raise np.linalg.LinAlgError("the doubling diverged")
    return H


def gramian(A: Array, W: Array, dt: float | None) -> Array:
    """As `lyapunov` for a stable A, but by doubling where that is quicker."""
    if len(A) < _DOUBLING_FROM:
        return lyapunov(A, W, dt)
    power, X = A, W
    if dt is None:
        shift, I = np.exp(np.linalg.slogdet(A)[1] / len(A)), np.eye(len(A))
        inverse = np.linalg.inv(A - shift * I)
        power, X = I + 2 * shift * inverse, 2 * shift * inverse @ W @ inverse.T
    for _ in range(30):
        X, power = X + power @ X @ power.T, power @ power
        power[np.abs(power) < _VANISHED] = 0
        if np.vdot(power, power) < _SETTLED:
            return (X + X.T) / 2
    return lyapunov(A, W, dt)


def regulator(A: Array, B: Array, C: Array, D: Array, dt: float | None = None) -> tuple[Array, Array]:
    """For the cost ‖Cx + Du‖². With all four transposed it gives the Kalman filter's covariance and gain."""
    return game(A, B, C, D, 0, dt)


def game(A: Array, B: Array, C: Array, D: Array, opponents: int, dt: float | None = None) -> tuple[Array, Array]:
    """For the cost ‖Cx + Dv‖² - ‖w‖², where w is the first `opponents` inputs and the rest are controls.

    The part of Cx that the controls can cancel is taken out first. Left in, it cancels in rounding, and that rounding
    then passes for a weight on modes that have none.
    """
    R, Du = D.T @ D - np.diag(np.arange(D.shape[1]) < opponents), D[:, opponents:]
    if len(Du) >= Du.shape[1]:
        with suppress(np.linalg.LinAlgError):
            (Q, upper), controls = np.linalg.qr(Du, "complete"), Du.shape[1]
            cancel = np.pad(-np.linalg.solve(upper[:controls], Q[:, :controls].T @ C), ((opponents, 0), (0, 0)))
            if np.linalg.norm(B @ cancel) <= _MILD * np.linalg.norm(A):
                rest, Dw = Q[:, controls:].T @ C, Q[:, controls:].T @ D[:, :opponents]
                P, K = riccati(A + B @ cancel, B, rest.T @ rest, R, np.pad(rest.T @ Dw, ((0, 0), (0, controls))), dt)
                return P, K + cancel
    return riccati(A, B, C.T @ C, R, C.T @ D, dt)
