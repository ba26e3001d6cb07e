"""Exact sampling of a linear system, and its response in time."""

import numpy as np
from scipy.linalg import expm

from plants.exact import Exact, Linear
from plants.system import Array, System

_RESOLUTION = 0.05  # of the fastest time constant, or of the shortest delay: the step on which a delay is followed
_MOST_STEPS = 100_000
_WHOLE = 1e-6  # of a step


def sampled(system: System, dt: float, linear: bool = False) -> tuple[Array, Array, Array]:
    """(Φ, Γ₀, Γ₁) with x[k+1] = Φ x[k] + Γ₀ v[k] + Γ₁ v[k+1], exactly, for an input held or linear between samples."""
    n, m = system.B.shape
    generator = np.zeros((n + 2 * m, n + 2 * m))
    generator[:n, : n + m] = dt * np.hstack([system.A, system.B])
    generator[n : n + m, n + m :] = np.eye(m) * linear
    flow = expm(generator)[:n]
    return flow[:, :n], flow[:, n : n + m] - flow[:, n + m :], flow[:, n + m :]


def simulate(system: Linear, step: float, inputs: Array) -> Array:
    """Outputs from rest, one row for each row of inputs, which are linear between samples."""
    if isinstance(system, Exact):
        return _simulate_delayed(system, step, inputs)
    system = system.balanced()
    Φ, now, next_ = sampled(system, step, True) if system.dt is None else (system.A, system.B, 0 * system.B)
    push = inputs[:-1] @ now.T + inputs[1:] @ next_.T
    states = np.zeros((len(inputs), system.order))
    for k, row in enumerate(push):
        states[k + 1] = Φ @ states[k] + row
    return states @ system.C.T + inputs @ system.D.T


def _simulate_delayed(system: Exact, step: float, inputs: Array) -> Array:
    """On a finer grid, if the core's poles or the delays need one. A delay within one of its steps is approximated."""
    fastest = max(np.abs(system.core.poles()).max(initial=0.0), 1 / min(system.seconds))
    substeps = int(np.clip(np.ceil(step * fastest / _RESOLUTION), 1, max(_MOST_STEPS // len(inputs), 1)))
    fine = np.arange((len(inputs) - 1) * substeps + 1) / substeps
    finer = np.column_stack([np.interp(fine, np.arange(len(inputs)), column) for column in inputs.T])
    return by_steps(system, step / substeps, finer)[1][::substeps]


def by_steps(system: Exact, step: float, inputs: Array) -> tuple[Array, Array]:
    """The method of steps: the outputs just before and just after each instant, from rest.

    What passes a delay is taken as linear between the instants. A jump stays sharp if the delay is whole steps.
    """
    system = system.approximated([delay < step * (1 - _WHOLE) for delay in system.seconds])
    core, (rows, columns), count = system.core.balanced(), system.shape, len(inputs)
    Φ, now, next_ = sampled(core, step, True)
    lags = np.array(system.seconds) / step
    whole = np.floor(lags + _WHOLE).astype(int)
    share, ports, lead = (
        np.where(lags - whole > _WHOLE, lags - whole, 0),
        np.arange(len(lags)),
        whole.max(initial=0) + 1,
    )
    pushes, outputs = np.zeros((2, count, core.B.shape[1])), np.zeros((2, lead + count, len(core.C)))
    pushes[1, :, :columns], pushes[0, 1:, :columns] = inputs, inputs[1:]
    state = np.zeros(core.order)
    for first in range(0, count, stretch := int(whole.min(initial=count))):
        instants = np.arange(first, min(first + stretch, count))
        earlier, sent = (lead + instants)[:, None] - whole, outputs[:, :, rows:]
        between = (1 - share) * sent[0, earlier, ports] + share * sent[1, earlier - 1, ports]
        pushes[:, instants, columns:] = np.where(share > 0, between, sent[:, earlier, ports])
        moves = (pushes[1, instants - 1] @ now.T + pushes[0, instants] @ next_.T) * (instants > 0)[:, None]
        for k, move in enumerate(moves):
            moves[k] = state = Φ @ state + move
        outputs[:, lead + instants] = moves @ core.C.T + pushes[:, instants] @ core.D.T
    return outputs[0, lead:, :rows], outputs[1, lead:, :rows]
