"""Simpler versions of a controller: with fewer states, or with slower poles."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import scipy.linalg

from designer.analysis.dynamics import lyapunov
from plants.system import Array, System

_IDLE = 1e-15  # of a Gramian's trace: added to it, so that a state that does nothing still has a coordinate


def balanced_in_loop(controller: System, loop: System) -> System:
    """With its states in the order of their weight in this stable loop, whose last states they are."""
    size, k = loop.balancing(), controller.order
    loop = loop.rescaled(size)
    roots = []
    for A, M in ((loop.A, loop.B), (loop.A.T, loop.C.T)):
        M = M / (np.linalg.norm(M, axis=0) + 1e-300)
        sizes, axes = np.linalg.eigh(lyapunov(A, M @ M.T, loop.dt)[-k:, -k:])
        roots.append(axes * np.sqrt(sizes.clip(0) + _IDLE * (np.abs(sizes).sum() or 1.0)))
    reached, seen = roots
    _, hankel, Vt = np.linalg.svd(seen.T @ reached)
    return controller.rescaled(size[-k:]).transformed(reached @ Vt.T / np.sqrt(hankel))


def truncated(system: System, order: int) -> System:
    return replace(system, A=system.A[:order, :order], B=system.B[:order], C=system.C[:, :order])


def split_at(system: System, speed: float) -> tuple[System, int]:
    """In coordinates in which the poles up to this speed come first, uncoupled from the rest; and their count."""
    T, U, k = scipy.linalg.schur(system.A, sort=lambda re, im: np.hypot(re, im) <= speed)
    coupling: Array = np.eye(len(T))
    if k:
        coupling[:k, k:] = scipy.linalg.solve_sylvester(T[:k, :k], -T[k:, k:], -T[:k, k:])
    T[:k, k:] = 0
    return replace(system.transformed(U @ coupling), A=T), k


def residualised(system: System, speed: float) -> System:
    """With the poles beyond the speed replaced by their static gain."""
    split, k = split_at(system, speed)
    settled = split.C[:, k:] @ np.linalg.solve(split.A[k:, k:], split.B[k:])
    return replace(truncated(split, k), D=split.D - settled).balanced()


def slowed(system: System, speed: float) -> System:
    """With the poles beyond the speed brought down to it, and their static gain kept."""
    split, k = split_at(system, speed)
    poles, V = np.linalg.eig(split.A[k:, k:])
    # Fast unstable poles are mirrored: only their static gain matters at the plant's frequencies.
    slower = (-np.abs(poles.real) + 1j * poles.imag) * speed / np.abs(poles)
    factor = np.eye(system.order)
    factor[k:, k:] = (V * (slower / poles) @ np.linalg.inv(V)).real
    return replace(split, A=factor @ split.A, B=factor @ split.B).balanced()


def by_speed(system: System, gap: float = 1.5) -> System:
    """In coordinates in which groups of poles that lie this factor apart are uncoupled."""
    origin = (system.dt is not None) * np.eye(system.order)
    parts, rest = [], replace(system, A=system.A - origin).balanced()
    for low, high in pairwise(np.sort(np.abs(np.linalg.eigvals(rest.A)))):
        if high > gap * low:
            split, k = split_at(rest, (low + high) / 2)
            parts.append(split.keeping(np.arange(k)))
            rest = split.keeping(np.arange(k, split.order))
    parts.append(rest)
    A = scipy.linalg.block_diag(*(part.A for part in parts)) + origin
    return replace(system, A=A, B=np.vstack([part.B for part in parts]), C=np.hstack([part.C for part in parts]))
