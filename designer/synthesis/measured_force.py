"""Feeds a controller the force that was delivered, as if it were an observer that is fed its own command.

The best estimate of the plant's state from the controller's is S ξ. The excess of the force over the command must move
that estimate as it moves the plant. For a Kalman filter in any coordinates this is exact.
"""

from dataclasses import replace

import numpy as np

from designer.analysis.dynamics import lyapunov
from designer.analysis.norms import is_stable
from designer.design import Candidate, Design
from designer.loop import closed
from plants.system import Array

_UNEXCITED = 1e-12  # of the greatest variance, once each state's is one


def force_input(design: Design, candidate: Candidate) -> Array | None:
    """E, for the term E (delivered - commanded). None if the controller would then be unstable by itself."""
    plant, K = design.plant.at(candidate.parameters), candidate.controller
    goal = next((g for g in sorted(design.goals, key=lambda g: not g.stochastic) if g.columns), None)
    if goal is None:
        return None
    whole, n = closed(design, plant, K), plant.order
    scale = whole.balancing()
    loop = whole.rescaled(scale)
    noise, pushed = loop.B[:, list(goal.columns)] * goal.amplitudes, loop.B[:, list(design.plant.controls)]
    X = lyapunov(loop.A, noise @ noise.T, loop.dt)
    of_plant, of_controller = _whitening(X[:n, :n]), _whitening(X[n:, n:])
    move = np.linalg.lstsq(of_plant @ X[:n, n:] @ of_controller.T, of_plant @ pushed[:n])[0]
    E = scale[n:, None] * (X[n:, n:] @ of_controller.T @ move - pushed[n:])
    return E if is_stable(replace(K, A=K.A - E @ K.C)) else None


def _whitening(X: Array) -> Array:
    """W with W X W' = I, on the states that vary."""
    sizes = np.sqrt(np.maximum(np.diagonal(X), _UNEXCITED**2 * np.diagonal(X).max()))
    variances, axes = np.linalg.eigh(X / np.outer(sizes, sizes))
    varying = variances > _UNEXCITED * variances[-1]
    return (axes[:, varying] / np.sqrt(variances[varying])).T / sizes
