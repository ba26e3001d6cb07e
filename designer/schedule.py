"""A design whose controller varies with measured parameters, and such a controller."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from designer.analysis import bernstein
from designer.design import Candidate, Design
from designer.goals import Goal
from designer.goals.poles import Region
from plants.interconnection import block_of, gain_of
from plants.plant import Parameters
from plants.system import Array, System


@dataclass(frozen=True)
class Axis:
    """A measured parameter, and its coordinate θ = k t / (1 + (k − 1) t), where t runs from 0 to 1 over the range.

    The `skew` k makes the plant linear in θ. It is one for a stiffness, and high/low for a mass, which divides.
    """

    name: str
    low: float
    high: float
    rate: float = np.inf  # the most by which it changes in a second
    skew: float = 1.0
    unit: str = ""

    def coordinate(self, value: float) -> float:
        """Beyond the range, that of its nearer end."""
        t = min(max((value - self.low) / (self.high - self.low), 0.0), 1.0)
        return self.skew * t / (1 + (self.skew - 1) * t)

    def value(self, θ: float) -> float:
        t = θ / (self.skew - (self.skew - 1) * θ)
        return float((1 - t) * self.low + t * self.high)


def values_at(axes: Sequence[Axis], θ: Sequence[float] | Array) -> dict[str, float]:
    return {axis.name: axis.value(t) for axis, t in zip(axes, θ)}


@dataclass(frozen=True, eq=False)
class Schedule:
    """K = [D C; B A] as a polynomial in the coordinates. `gains` has an axis of Bernstein coefficients for each."""

    axes: tuple[Axis, ...]
    gains: Array
    order: int
    dt: float | None = None

    @classmethod
    def fixed(cls, axes: tuple[Axis, ...], controller: System) -> "Schedule":
        return cls(axes, gain_of(controller)[(None,) * len(axes)], controller.order, controller.dt)

    @property
    def degrees(self) -> tuple[int, ...]:
        return tuple(size - 1 for size in self.gains.shape[:-2])

    def at(self, values: Parameters) -> System:
        θ = [axis.coordinate(values[axis.name]) for axis in self.axes]
        return block_of(bernstein.value(self.gains, θ), self.order, self.dt)


@dataclass(frozen=True, eq=False)
class Lyapunov:
    """The evidence for one goal: W as a polynomial in the coordinates, for the loop's state x = `frame` ξ.

    The Lyapunov function is ξ' inv(W) ξ, or with `direct` ξ' W ξ.
    """

    matrix: Array
    frame: Array
    direct: bool = False


@dataclass(frozen=True, eq=False)
class Proposal:
    """What a method hands in. Nothing in it is believed unchecked."""

    schedule: Schedule
    proofs: dict[Goal, Lyapunov]


@dataclass(frozen=True, eq=False)
class Scheduled:
    """The `design` is for the nominal values."""

    design: Design
    axes: tuple[Axis, ...]

    @property
    def bounded(self) -> tuple[bool, ...]:
        """The parameters whose rates a Lyapunov matrix can make use of. In discrete time it uses none."""
        return tuple(bool(np.isfinite(axis.rate)) and self.design.plant.dt is None for axis in self.axes)

    @property
    def centre(self) -> dict[str, float]:
        return values_at(self.axes, [0.5] * len(self.axes))

    def grid(self, count: int) -> list[dict[str, float]]:
        """With so many values of each parameter."""
        lines = [np.linspace(axis.low, axis.high, count).tolist() for axis in self.axes]
        return [dict(zip((axis.name for axis in self.axes), point)) for point in itertools.product(*lines)]

    def frozen(self, values: Parameters) -> Design:
        """With the parameters held at these values."""
        plant = self.design.plant
        return replace(self.design, plant=replace(plant, parameters={**plant.parameters, **values}))

    def candidate(self, schedule: Schedule, values: Parameters) -> Candidate:
        whole = {**self.design.start, **values}
        return Candidate(schedule.at(whole), whole)


def half_planes_and_discs(region: Region, dt: float | None, rate: float = 1.0) -> list[tuple[Array, Array]]:
    """Pairs (L, M). A has its poles in the region if L ⊗ W + M ⊗ A W + M' ⊗ W A' is negative for some positive W.

    Time runs `rate` times as fast. In discrete time only the decay is stated.
    """
    corner = np.array([[0.0, 1], [0, 0]])
    if dt is not None:
        return [(-np.exp(-region.min_decay * dt) * np.eye(2), corner)]
    sine, cosine = np.sqrt(1 - region.min_damping**2), region.min_damping
    sides = [(np.array([[2 * region.min_decay / rate]]), np.ones((1, 1)))]
    if region.min_damping:
        sides.append((np.zeros((2, 2)), np.array([[sine, cosine], [-cosine, sine]])))
    if np.isfinite(region.max_frequency):
        sides.append((-np.eye(2), corner * rate / region.max_frequency))
    return sides
