"""The covariance of a stable system's outputs under unit white noise, whose inputs may echo each other.

A Lyapunov equation gives it, with an estimate of its own error. A slow mode that is excited but all but unseen, as in
any loop with an integrating weight, can cost it every digit. The frequency response is then integrated instead.
"""

from collections.abc import Callable, Sequence

import numpy as np
import scipy.linalg

from designer.analysis.dynamics import Dynamics
from plants.delays import Echo
from plants.system import Array, System

_DOUBT, _DOUBT_IF_LARGE = 1e-8, 1e-4  # the estimated relative error from which quadrature takes over
_LARGE = 100  # states
_NODES = 8  # of Gauss's rule, in each panel
_TAIL = 25.0  # in the logarithm of the frequency, beyond the slowest and the fastest pole


def by_delay(echoes: Sequence[Echo]) -> dict[float, Array]:
    """The early columns, and the late ones."""
    return {
        delay: np.transpose([(echo.early, echo.late) for echo in echoes if echo.delay == delay])
        for delay in {echo.delay for echo in echoes}
    }


def noise_covariance(s: System, echoes: Sequence[Echo]) -> Array:
    """W in the Lyapunov equation. When a noise comes again, it meets what is left of its first arrival."""
    W = s.B @ s.B.T
    for delay, (early, late) in by_delay(echoes).items():
        flow = scipy.linalg.expm(s.A * delay) if s.dt is None else np.linalg.matrix_power(s.A, round(delay / s.dt))
        meeting = flow @ s.B[:, early] @ s.B[:, late].T
        W = W + meeting + meeting.T
    return W


def direct_covariance(s: System, echoes: Sequence[Echo]) -> Array:
    """What the present sample's noise adds to the outputs. Feedthrough in continuous time makes that infinite."""
    if s.dt is None:
        return np.diag(np.where(s.D.any(axis=1), np.inf, 0.0))
    direct = s.D @ s.D.T
    for delay, (early, late) in by_delay(echoes).items():
        meeting = s.C @ np.linalg.matrix_power(s.A, round(delay / s.dt) - 1) @ s.B[:, early] @ s.D[:, late].T
        direct = direct + meeting + meeting.T
    return direct


def merged(response: Array, frequencies: Array, echoes: Sequence[Echo]) -> Array:
    """A frequency response with each echo, delayed, added to the input that it repeats."""
    response = response.astype(complex)
    for echo in echoes:
        response[:, :, echo.early] += response[:, :, echo.late] * np.exp(-1j * frequencies * echo.delay)[:, None]
    return np.delete(response, [echo.late for echo in echoes], axis=2)


def covariance(system: System, echoes: Sequence[Echo] = ()) -> Array:
    A, B, C, direct = system.A, system.B, system.C, direct_covariance(system, echoes)
    if not (B.any() and C.any()):
        return direct
    dynamics, W = Dynamics(A, system.dt), noise_covariance(system, echoes)
    P = dynamics.gramian(W)
    result, seen = C @ P @ C.T, C.any(axis=1)
    # To first order, a residual R moves a weighted sum of the variances by tr(Q R).
    relative = C[seen] / np.sqrt(np.abs(np.diagonal(result))[seen] + 1e-300)[:, None]
    Q = dynamics.gramian(relative.T @ relative / seen.sum(), adjoint=True)
    terms = np.abs(A) @ np.abs(P) @ (np.eye(len(A)) if system.dt is None else np.abs(A).T)
    residual = A @ P + P @ A.T + W if system.dt is None else A @ P @ A.T - P + W
    error = abs(np.vdot(Q, residual)) + np.finfo(float).eps * np.linalg.norm(Q * terms)
    if error <= (_DOUBT if len(A) < _LARGE else _DOUBT_IF_LARGE) or not np.isfinite(direct).all():
        return result + direct
    return by_quadrature(system.response, system.poles(), system.dt, echoes)


def by_quadrature(response: Callable[[Array], Array], poles: Array, dt: float | None, echoes: Sequence[Echo]) -> Array:
    """In the logarithm of the frequency, on panels that close in on every resonance."""
    low = np.log(np.abs(poles).min()) - _TAIL
    high = np.log(np.abs(poles).max()) + _TAIL if dt is None else np.log(np.pi / dt)
    sharp = poles[poles.imag > -poles.real]
    edges = [np.linspace(low, high, int(high - low) + 2)]
    for pole in sharp:
        offsets = -pole.real * 3.0 ** np.arange(-1, np.log(pole.imag / -pole.real) / np.log(3))
        edges.append(np.log(pole.imag + np.concatenate([offsets, -offsets[offsets < pole.imag / 2]])))
    for delay in {echo.delay for echo in echoes}:  # a delay makes ripples, up to where the response has died away
        edges.append(np.log(np.arange(1, 400) * np.pi / delay))
    bounds = np.unique(np.concatenate(edges).clip(min(low, high - _TAIL), high))
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    frequencies = np.exp(bounds[:-1, None] + np.diff(bounds)[:, None] * (nodes + 1) / 2).ravel()
    widths = (np.diff(bounds)[:, None] * weights / 2).ravel() * frequencies * (dt or 1.0) / np.pi
    G = merged(response(frequencies), frequencies, echoes) * np.sqrt(widths)[:, None, None]
    return np.tensordot(G, G.conj(), ((0, 2), (0, 2))).real
