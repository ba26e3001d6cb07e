"""The stability of a linear system, and its H∞ norm by the Hamiltonian level-set iteration."""

from dataclasses import replace

import numpy as np
import scipy.linalg

from designer.analysis.summits import climbed_from
from plants.system import Array, System

EVERY_FREQUENCY = (0.0, np.inf)
_LEVEL_SET_ACCURACY = 1e-10
_MANY = 4  # inputs and outputs
_DEAR, _ZOOMS = 40, 10  # states from which a Hamiltonian costs more than so many zooms on a peak
_STIFF, _GRID = 5, 12  # decades between the poles; points in each


def is_stable(system: System) -> bool:
    if not np.isfinite(system.A).all():
        return False
    poles = system.poles()
    margin = 1e-12 * (np.abs(poles).max(initial=0.0) if system.dt is None else 1 / system.dt)
    return bool((poles.real < -margin).all())


def to_continuous(system: System) -> System:
    """The bilinear image of a discrete system: the same gains, at warped frequencies."""
    inverse = np.linalg.inv(system.A + np.eye(system.order))
    B, C = np.sqrt(2) * inverse @ system.B, np.sqrt(2) * system.C @ inverse
    return System(np.eye(system.order) - 2 * inverse, B, C, system.D - system.C @ inverse @ system.B)


def to_discrete(system: System, dt: float) -> System:
    """The way back from `to_continuous`."""
    inverse = np.linalg.inv(np.eye(system.order) - system.A)
    B, C = np.sqrt(2) * inverse @ system.B, np.sqrt(2) * system.C @ inverse
    return System(2 * inverse - np.eye(system.order), B, C, system.D + system.C @ inverse @ system.B, dt)


def gains(system: System, frequencies: Array) -> Array:
    response = system.response(frequencies)
    if min(system.D.shape) == 1:
        return largest_singular_values(response)
    return np.linalg.svd(response, compute_uv=False)[:, 0]


def largest_singular_values(G: Array) -> Array:
    """Of a stack, from the smaller Gram matrix."""
    G = G if G.shape[1] <= G.shape[2] else G.mT
    if G.shape[1] > 2:
        return np.sqrt(np.abs(np.linalg.eigvalsh(G @ G.conj().mT)[:, -1]))
    rows = (G.real**2 + G.imag**2).sum(axis=2)
    if G.shape[1] == 1:
        return np.sqrt(rows[:, 0])
    first, second, cross = rows[:, 0], rows[:, 1], np.abs(np.vecdot(G[:, 0], G[:, 1]))
    return np.sqrt((first + second) / 2 + np.hypot((first - second) / 2, cross))


def _highest(system: System, frequencies: Array) -> tuple[float, float]:
    """The largest of the gains, and its frequency."""
    if min(system.D.shape) < _MANY:
        found = gains(system, frequencies)
        return float(found.max()), float(frequencies[found.argmax()])
    # The Schatten 8-norm is a little above the gain and needs only products, so it rules out most frequencies.
    response = system.response(frequencies)
    unit = np.abs(response).max() or 1.0
    G = (response if response.shape[1] <= response.shape[2] else response.mT) / unit
    square = G @ G.conj().mT
    ceilings = unit * np.linalg.norm(square @ square, axis=(1, 2)) ** 0.25
    rivals = np.flatnonzero(ceilings >= (1 - 1e-12) * np.linalg.norm(response[ceilings.argmax()], 2))
    found = unit * np.sqrt(np.linalg.eigvalsh(square[rivals])[:, -1].clip(0))
    return float(found.max()), float(frequencies[rivals[found.argmax()]])


def _climbed(system: System, trials: Array, gain: float, frequency: float) -> tuple[float, float]:
    """To the top of this peak, so that one Hamiltonian is usually enough."""
    grid = np.unique(trials)
    place = np.searchsorted(grid, [frequency])
    tops, heights = climbed_from(lambda w: gains(system, w.ravel()).reshape(w.shape), grid, place, _ZOOMS)
    return max((gain, frequency), (float(heights[0]), float(tops[0])))


def hinf(system: System, band: tuple[float, float] = EVERY_FREQUENCY) -> tuple[float, float]:
    """The largest gain of a stable system in the band, and its frequency (Bruinsma and Steinbuch's iteration)."""
    if system.dt is not None:
        low, high = (np.tan(end * system.dt / 2) if end * system.dt < np.pi else np.inf for end in band)
        norm, warped = hinf(to_continuous(system), (low, high))
        return norm, 2 * np.arctan(warped) / system.dt
    direct = float(np.linalg.norm(system.D, 2)) if system.D.any() else 0.0
    if not (system.B.any() and system.C.any()):
        return direct, 0.0
    poles = system.poles()
    # Where poles lie decades apart the Hamiltonian's slow eigenvalues are poor, so a coarse grid backs them up.
    slowest, fastest = np.abs(poles).min(), np.abs(poles).max()
    decades = np.log10(fastest / slowest)
    grid = np.geomspace(slowest / 10, 10 * fastest, int(_GRID * (decades + 2))) if decades > _STIFF else np.zeros(0)
    trials = np.unique(np.concatenate([[0.0], np.abs(poles), np.abs(poles.imag), grid]))
    direct *= np.isinf(band[1])
    best, where, trials = direct, np.inf, np.unique(trials.clip(*band))
    for attempt in range(60):
        found, frequency = _highest(system, trials)
        if found > best * (1 + _LEVEL_SET_ACCURACY):
            best, where = _climbed(system, trials, found, frequency) if system.order >= _DEAR else (found, frequency)
        elif attempt or not best:
            break
        edges = _crossings(system, max(best * (1 + _LEVEL_SET_ACCURACY), direct * (1 + 1e-7)))
        edges = np.append(edges, band[1] if np.isfinite(band[1]) else edges[-1]).clip(*band)
        trials = np.concatenate([(edges[:-1] + edges[1:]) / 2, np.sqrt(edges[:-1] * edges[1:])])
    return best, where


def _crossings(system: System, level: float) -> Array:
    """Frequencies among which are all those where a singular value equals the level.

    Those are the Hamiltonian's imaginary eigenvalues. Rounding pushes them off the axis, so none is discarded.
    """
    A, D = system.A, system.D / level
    balance = np.sqrt(np.linalg.norm(system.C) / np.linalg.norm(system.B))
    B, C = system.B * balance / np.sqrt(level), system.C / balance / np.sqrt(level)
    inverse = np.linalg.inv(np.eye(D.shape[1]) - D.T @ D)
    F = A + B @ inverse @ D.T @ C
    top, bottom = (F, B @ inverse @ B.T), (-C.T @ C - C.T @ D @ inverse @ D.T @ C, -F.T)
    hamiltonian = np.concatenate([np.concatenate(top, 1), np.concatenate(bottom, 1)])
    frequencies = np.unique(np.abs(np.linalg.eigvals(hamiltonian).imag))
    return np.concatenate([[0.0], frequencies, [2 * frequencies[-1]]])


def stable_first(system: System, reverse: bool = False) -> tuple[Array, Array, int]:
    """The Schur form (T, U) of A with the stable modes first, and their count; or else the others."""
    rate, dt = np.abs(np.linalg.eigvals(system.A)).max() or 1.0, system.dt
    # A rigid-body mode is a double pole, which rounding splits by the square root of the precision.
    return scipy.linalg.schur(
        system.A, sort=lambda re, im: (re < -1e-7 * rate if dt is None else np.hypot(re, im) < 1 - 1e-7) != reverse
    )


def stable_part(system: System) -> System | None:
    """The same transfer function with stable poles only, if the other modes are hidden from it; else None.

    The passive value of a goal needs this: an integrator added for the controller is a pole at zero.
    """
    if is_stable(system):
        return system
    n, rate = system.order, np.abs(np.linalg.eigvals(system.A)).max() or 1.0
    T, U, k = stable_first(system)
    X = scipy.linalg.solve_sylvester(T[:k, :k], -T[k:, k:], -T[:k, k:]) if k else np.zeros((0, n))
    B, C = U.T @ system.B, system.C @ U
    seen, reached = C[:, :k] @ X + C[:, k:], B[k:]
    sizes = np.outer(np.linalg.norm(C, axis=1), np.linalg.norm(B, axis=0))
    for _ in range(n - k):
        if (np.abs(seen @ reached) > 1e-9 * sizes).any():
            return None
        reached = T[k:, k:] @ reached / rate
    return replace(system, A=T[:k, :k], B=B[:k] - X @ B[k:], C=C[:, :k])
