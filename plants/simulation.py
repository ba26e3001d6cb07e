"""Exact sampling of a linear system, and its response in time."""

import numpy as np
from scipy.linalg import expm

from plants.system import Array, System


def sampled(system: System, dt: float, linear: bool = False) -> tuple[Array, Array, Array]:
    """(Φ, Γ₀, Γ₁) with x[k+1] = Φ x[k] + Γ₀ v[k] + Γ₁ v[k+1], exactly, for an input held or linear between samples."""
    n, m = system.B.shape
    generator = np.zeros((n + 2 * m, n + 2 * m))
    generator[:n, : n + m] = dt * np.hstack([system.A, system.B])
    generator[n : n + m, n + m :] = np.eye(m) * linear
    flow = expm(generator)[:n]
    return flow[:, :n], flow[:, n : n + m] - flow[:, n + m :], flow[:, n + m :]


def simulate(system: System, step: float, inputs: Array) -> Array:
    """Outputs from rest, one row for each row of inputs, which are linear between samples."""
    system = system.balanced()
    Φ, now, next_ = sampled(system, step, True) if system.dt is None else (system.A, system.B, 0 * system.B)
    push = inputs[:-1] @ now.T + inputs[1:] @ next_.T
    states = np.zeros((len(inputs), system.order))
    for k, row in enumerate(push):
        states[k + 1] = Φ @ states[k] + row
    return states @ system.C.T + inputs @ system.D.T
