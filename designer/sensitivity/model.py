"""The plant at one set of parameters, with its derivatives in those that are tuned."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import scipy.linalg

from designer.analysis.norms import stable_first
from plants.descriptor import Descriptor
from plants.system import Array, System

_NUDGE = 1e-6  # of the plant's matrices, for a central difference


class Model:
    def __init__(self, descriptor: Descriptor, slopes: list[Descriptor], dt: float | None) -> None:
        self.descriptor, self._slopes = descriptor, slopes
        self.system = descriptor.explicit(dt)

    @cached_property
    def matrix(self) -> Array:
        return self.system.matrix

    @cached_property
    def inertias(self) -> list[Array]:
        """inv(E) dE."""
        return [np.linalg.solve(self.descriptor.E, slope.E) for slope in self._slopes]

    @cached_property
    def changes(self) -> list[Array]:
        """Of the system's matrix, in each parameter."""
        here, changes = self.descriptor, []
        rates = np.linalg.solve(here.E, np.hstack([here.A, here.B]))
        for slope in self._slopes:
            moved = np.linalg.solve(here.E, np.hstack([slope.A, slope.B]) - slope.E @ rates)
            changes.append(np.vstack([moved, np.hstack([slope.C, slope.D]) + slope.F @ rates + here.F @ moved]))
        return changes

    def gradient(self, G: Array) -> Array:
        """In the parameters, from a gradient in the system's matrix: `changes` in reverse, with one solve for all."""
        here, n = self.descriptor, self.system.order
        states = np.linalg.solve(here.E.T, G[:n] + here.F.T @ G[n:])
        inertia = np.vstack([-states, G[n:]]) @ self.system.matrix[:n].T
        back = np.hstack([inertia, np.vstack([states, G[n:]])])
        return np.array([np.vdot(back, slope.matrix) for slope in self._slopes])


class Deflated(Model):
    """With the modes that are not stable moved well into the left half plane, and the others left as they are.

    A goal that does not see those modes keeps its value, and gains Gramians. The rigid motion of a free structure is
    such a mode, and so is the position of a node that no spring holds.
    """

    def __init__(self, descriptor: Descriptor, slopes: list[Descriptor], dt: float | None, shift: float) -> None:
        super().__init__(descriptor, slopes, dt)
        self._shift = shift
        self.system, self.moved = self._deflated(self.system)

    def _deflated(self, system: System) -> tuple[System, int]:
        size = system.balancing()
        T, U, k = stable_first(system.rescaled(size))
        coupling = scipy.linalg.solve_sylvester(T[:k, :k], -T[k:, k:], -T[:k, k:]) if 0 < k < len(T) else T[:k, k:]
        projector = size[:, None] * ((U[:, :k] @ coupling + U[:, k:]) @ U[:, k:].T) / size
        push = self._shift * projector if system.dt is None else system.A @ projector / 2
        return replace(system, A=system.A - push), len(T) - k

    @cached_property
    def changes(self) -> list[Array]:
        here, changes = self.descriptor, []
        for slope in self._slopes:
            used = slope.matrix != 0
            step = _NUDGE * (np.median(np.abs(here.matrix[used] / slope.matrix[used])) if used.any() else 0.0) or _NUDGE
            ends = (Descriptor.from_matrix(here.matrix + h * slope.matrix, len(here.E)) for h in (step, -step))
            up, down = (self._deflated(end.explicit(self.system.dt))[0].matrix for end in ends)
            changes.append((up - down) / (2 * step))
        return changes

    def gradient(self, G: Array) -> Array:
        return np.array([np.vdot(G, change) for change in self.changes])
