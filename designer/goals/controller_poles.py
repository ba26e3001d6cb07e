"""A region for the controller's own poles, from `controller.stable` and `controller.max_frequency`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from designer.analysis.dynamics import Dynamics
from designer.goals.base import Figure, Vicinity
from designer.goals.pieces import Measure, Pieces
from designer.goals.poles import Poles
from plants.exact import Exact, Linear
from plants.plant import Plant
from plants.system import Array, System

_CLEAR = 1e-3  # of a typical pole's rate: the decay that the search leaves a stable controller


@dataclass(frozen=True, eq=False, kw_only=True)
class ControllerPoles(Poles):
    """Its channel is the sensitivity at the controls. With their sum held at zero, the controller runs by itself.

    Its states follow the plant's: `first` in the true model, and in the model of the search.
    """

    kind, counts_poles, restrains = "controller-poles", False, True

    first: tuple[int, int] = (0, 0)

    def on(self, plant: Plant) -> Self:
        return replace(self, first=(plant.built_order, plant.at().order))

    def _alone(self, channel: System, first: int) -> tuple[System, Array, Array]:
        """And the factors by which a change of the channel's matrix changes its A."""
        own, n = np.eye(channel.order)[first:], channel.order
        left = np.hstack([own, -np.linalg.solve(channel.D.T, channel.B[first:].T).T])
        right = np.vstack([own.T, -np.linalg.solve(channel.D, channel.C[:, first:])])
        A = left[:, :n] @ channel.matrix[:n] @ right
        return System(A, A[:, :0], A[:0], A[:0, :0], channel.dt), left, right

    def value(self, loop: Linear, hidden_modes: bool = False) -> Array:
        whole, first = (loop.core, self.first[0]) if isinstance(loop, Exact) else (loop, self.first[1])
        return (
            super().value(self._alone(self.channel(whole), first)[0]) if whole.order > first else np.array([0.0, 1, 0])
        )

    def allows(self, pole: complex) -> bool:
        return True

    def severity(self, values: Array) -> Array:
        return np.zeros(len(values))

    def bound(self, polytope: Sequence[System], typical: Array) -> Array:
        return typical  # they do not depend on the plant

    def quick_bound(self, polytope: Sequence[System], typical: Array) -> Array | None:
        return None

    def shows_stability(self, bound: Array) -> bool:
        return False

    @property
    def decay(self) -> float:
        return 0.0

    @property
    def has_inequalities(self) -> bool:
        return False

    def measure(self, near: Vicinity) -> Measure:
        region = replace(self.region, min_decay=self.region.min_decay + _CLEAR * near.rate)
        plain = Poles(region=region).measure(near)

        def measure(s: System, dynamics: Dynamics) -> Pieces:
            if s.order == self.first[1]:
                return Pieces(-np.ones(1), lambda _: np.zeros(s.matrix.shape))
            alone, left, right = self._alone(s, self.first[1])
            pieces = plain(alone, Dynamics(alone.A, s.dt))
            return Pieces(pieces.values, lambda i: left.T @ pieces.gradient(i) @ right.T)

        return measure

    def figures(self, outputs: Sequence[str]) -> list[Figure]:
        decay, _, frequency = self.every_figure()
        return [figure for figure in (decay, frequency) if np.isfinite(figure.limit)]

    def outline(self, reach: float) -> Array | None:
        return None
