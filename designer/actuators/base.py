"""What every kind of actuator provides. In each array the last axis counts the controls."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from designer.errors import ReadError
from designer.files.units import physical
from designer.readers.source import Place
from designer.readers.tables import Numbers, Table, as_written
from plants.plant import Plant
from plants.system import Array

Memory = tuple[Array, ...]


class LimitKeys(Table):
    limit: Numbers = None


class DamperKeys(Table):
    tune: bool = True
    measured_force: bool = False


class Motion(NamedTuple):
    """Of its ends, in the direction of its force, and its `own` state."""

    stretch: Array
    rate: Array
    own: Array


class Delivery(NamedTuple):
    """It is `limited` where the force is not the one commanded."""

    force: Array
    limited: Array
    memory: Memory = ()
    own_rate: Array | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Actuator:
    """A state that switches, or that saturates quickly, is kept as `Memory` and advanced in closed form."""

    kind: ClassVar[str]
    keys: ClassVar[tuple[type[Table], ...]]

    limit: Array | None = None

    @classmethod
    def read(cls, table: Any, plant: Plant, place: Place) -> Self | None:
        raise NotImplementedError

    @property
    def own_size(self) -> float | None:
        """If it has a state for the simulator to integrate, a size against which to measure that state's error."""
        return None

    def at_rest(self, zeros: Array) -> Memory:
        return ()

    def deliver(self, command: Array, motion: Motion, memory: Memory, elapsed: float) -> Delivery:
        """`elapsed` seconds after the instant of the `memory`."""
        raise NotImplementedError

    def doubt(self, before: Memory, after: Memory, elapsed: float) -> float:
        """The share of its range by which the memory may be wrong, as it is not known when in the step it switched."""
        return 0.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Damper(Actuator):
    """It only dissipates. Its setting lies between `low` and `high`, and `mount` is the plant that it is fixed to."""

    setting: ClassVar[str]
    unit: ClassVar[str]

    low: Any
    high: Any
    mount: Plant
    tune: bool
    measured_force: bool

    @staticmethod
    def common(table: Any, plant: Plant, place: Place) -> dict[str, Any]:
        if plant.nodes is None:
            (place / "kind").error(
                'a damper needs to know how its ends move; use a car, a chain or model = "second-order"'
            )
        elif "actuator_force" in plant.outputs.groups:
            (place / "kind").error("a damper whose force lagged could drive the plant; remove plant.actuator_lag")
        return {"mount": plant, "tune": table.tune, "measured_force": table.measured_force}

    @property
    def typical_damping(self) -> float:
        raise NotImplementedError

    def within(self, ranges: Sequence[tuple[float, float]]) -> Self:
        """For several loops that are simulated at once, each with its own range of settings."""
        low, high = np.transpose(ranges)[:, :, None, None]
        return replace(self, low=low, high=high)


def for_each_control(raw: Any, plant: Plant, per: str = "") -> Array:
    """Positive values in the controls' units, from one value or one for each."""
    units = [plant.inputs.units[column] for column in plant.controls]
    given = listed if isinstance(listed := as_written(raw), list) else [raw]
    if len(given) not in (1, len(units)):
        several = f", or one for each of the {len(units)} controls" * (len(units) > 1)
        raise ReadError(f"there are {len(given)} values; give one{several}. It holds in both directions")
    values = np.array([physical(one, unit + per if unit else None) for one, unit in zip(given * len(units), units)])
    if (values <= 0).any():
        raise ReadError(f"it must be positive, not {values.min():g}. It holds in both directions")
    return values


def clipped(values: Array, least: Any, most: Any) -> Array:
    """As `numpy.clip`, which is several times slower on small arrays."""
    return np.minimum(np.maximum(values, least), most)
