"""A dynamic controller on chosen sensors, of the plant's order or of a lower one."""

import itertools
from dataclasses import dataclass, replace
from functools import reduce
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, WithJsonSchema

from designer.analysis.norms import is_stable
from designer.analysis.reduction import balanced_in_loop, split_at, truncated
from designer.controllers.base import FeedbackKeys, Form, Model, Reading, SensorKeys, Structure
from designer.controllers.gain import Entries
from designer.errors import ReadError, quoted
from designer.files.limits import MAX_STATES
from designer.readers.source import Place
from designer.readers.tables import Measured, Table, refuse
from designer.tolerances import FOR_FEWER_SCALINGS, FOR_LOWEST_ORDER
from plants.interconnection import gain_of, in_series, side_by_side
from plants.plant import Plant
from plants.system import Array, System

_DEEPEST, _MOST_CHOICES = 3, 300  # of the integrators in a chain, and of the sets of sensors that are tried for them
SCALING_ORDER = 6  # the most states of the scaling on each side of unmodelled dynamics
_ALIKE = 1.5  # poles within this factor of a leaky integrator's are taken as such too


def _order(value: Any) -> Any:
    if value != "lowest" and (type(value) is not int or not 0 <= value <= MAX_STATES):
        raise ReadError(f'it must be a whole number from 0 to {MAX_STATES}, or "lowest", not {quoted(value)}')
    return value


class OrderKeys(Table):
    order: Annotated[
        int | str | None,
        BeforeValidator(_order),
        WithJsonSchema({"anyOf": [{"type": "integer", "minimum": 0}, {"const": "lowest"}]}),
    ] = None
    stable: bool = False
    max_frequency: Annotated[float | None, Measured("rad/s", "positive")] = None


@dataclass(frozen=True, eq=False, kw_only=True)
class OutputFeedback(Structure):
    """`stated` says that the file gave the order, which is then kept.

    Where a weight integrates, the first states are fixed chains of `depth` integrators on the `integrated` sensors.
    """

    kind, keys, has_sensors = "output-feedback", (FeedbackKeys, SensorKeys, OrderKeys), True

    stated: bool = False
    integrated: tuple[int, ...] = ()
    depth: int = 0
    sampled: float | None = None

    def read(self, table: Any, plant: Plant, place: Place, reading: Reading) -> Self:
        if table.order == "lowest":
            refuse(table, ("pattern",), place, 'with order = "lowest"')
            free = self.read(table.model_copy(update={"order": None, "pattern": None}), plant, place, reading)
            return replace(free, sacrifice=FOR_LOWEST_ORDER)
        least = self._integrating(plant, reading) if plant.integrators and table.pattern is None else self
        states = max(plant.approximated().at().order, least.order) + 2 * SCALING_ORDER * reading.unmodelled
        if table.order is not None and table.order > states:
            whole = "the plant with its scalings" if reading.unmodelled else "the plant"
            (place / "order").error(f"{whole} has {states} states, and more cannot help; give at most {states}")
        if table.order is not None and table.order < least.order:
            (place / "order").error(f"the integrating weights need {least.order} state(s); give at least that")
        sized = least.with_order(max(states if table.order is None else table.order, least.order))
        if table.stable and least.order:
            (place / "stable").error(
                "an integrating weight needs an integrator in the controller; remove one of the two"
            )
        sized = replace(sized, sacrifice=FOR_FEWER_SCALINGS) if reading.unmodelled and table.order is None else sized
        return Structure.read(replace(sized, stated=table.order is not None), table, plant, place, reading)

    def _integrating(self, plant: Plant, reading: Reading) -> Self:
        """With the fewest integrators that keep the weighted signals finite."""
        count, random = len(self.sensors), np.random.default_rng(0)
        sets = (
            chosen
            for size in range(min(count, len(plant.controls)) + 1)
            for chosen in itertools.combinations(range(count), size)
        )
        choices = [
            (chosen, depth) for chosen in itertools.islice(sets, _MOST_CHOICES) for depth in range(1, _DEEPEST + 1)
        ]
        for chosen, depth in sorted([*choices, (tuple(range(count)), 1)], key=lambda one: len(one[0]) * one[1]):
            trial = replace(self, integrated=chosen, depth=depth)
            chains = trial._chains(plant.dt, random.uniform(1, 2, (len(plant.controls), len(chosen) * depth)))
            if reading.cancels(replace(chains, D=random.uniform(1, 2, chains.D.shape))):
                return replace(trial, sampled=plant.dt).with_order(chains.order)
        return self

    @property
    def least_order(self) -> int:
        return len(self.integrated) * self.depth

    def _chains(self, dt: float | None, C: Array) -> System:
        width, count = len(self.integrated), len(self.integrated) * self.depth
        B = np.eye(count, width) @ np.eye(len(self.sensors))[list(self.integrated)]
        return System(
            np.eye(count, k=-width) + (dt is not None) * np.eye(count), B, C, np.zeros(self.passable.shape), dt
        )

    def with_order(self, order: int) -> Self:
        plain, controls = super().with_order(order), len(self.passable)
        if not self.integrated:
            return plain
        chains = self._chains(self.sampled, np.zeros((controls, self.least_order)))
        free = np.pad(self.passable, (0, order), constant_values=True)
        free[controls : controls + chains.order] = False
        gain = replace(Entries.masked(free), fixed=np.pad(gain_of(chains), (0, order - chains.order)))
        return replace(plain, gain=gain, integrated=self.integrated, depth=self.depth, sampled=self.sampled)

    def conformed(self, controller: System) -> System:
        """Its slowest modes become the chains, with the same response at higher frequencies."""
        if not (count := self.least_order):
            return controller
        chains = self._chains(controller.dt, np.zeros((len(controller.D), count)))
        fixed = np.pad(chains.A, ((0, 0), (0, max(controller.order - count, 0))))
        if np.array_equal(controller.A[:count], fixed) and np.array_equal(controller.B[:count], chains.B):
            return controller
        rest = controller
        if controller.order >= count:
            moved = _about_origin(controller, -1).balanced()
            speeds = np.sort(np.abs(np.linalg.eigvals(moved.A)))
            # Times (s + leak)/s, it keeps its zeros, and so their cancellations with the plant.
            lifting = replace(_about_origin(chains, -1), D=np.eye(len(self.sensors)))
            lifting = lifting.keeping(np.arange(len(self.integrated)))
            lifting = replace(lifting, C=speeds[:count].mean() * lifting.B.T)
            lifted = reduce(in_series, [*[lifting] * self.depth, moved])
            split, slow = split_at(lifted.balanced(), _ALIKE * speeds[count - 1] + 1e-14 * speeds[-1])
            lag, seen, fed = split.A[:slow, :slow], split.C[:, :slow], split.B[:slow, list(self.integrated)]
            gains = [seen @ np.linalg.matrix_power(lag, i) @ fed for i in range(self.depth)]
            chains, rest = (
                replace(chains, C=np.hstack(gains)),
                _about_origin(split.keeping(np.arange(slow, split.order)), 1),
            )
        both = side_by_side([chains, rest])
        return replace(rest, A=both.A, B=np.vstack([chains.B, rest.B]), C=np.hstack([chains.C, rest.C]))

    def holding(self, controller: System, speeds: Array) -> System:
        return super().holding(self.conformed(controller), speeds)

    def convex_form(self, plant: System, uncertain: bool) -> Form | None:
        if uncertain or self.patterned:
            return None
        return "output" if self.order == plant.order else super().convex_form(plant, uncertain)

    @property
    def models(self) -> tuple[Form, ...]:
        return ("output", "state") if self.order else ("state",)

    def imitation(self, model: Model) -> System:
        """A dynamic model keeps the states that matter most in closed loop."""
        if model.form == "state":
            return super().imitation(model)
        if self.order >= model.controller.order:
            return model.controller
        if not is_stable(model.loop):
            return self.idle(model.loop.dt, {})
        return truncated(balanced_in_loop(model.controller, model.loop), self.order)

    def poorer(self) -> Structure | None:
        if self.patterned or self.order == self.least_order or (self.order == 1 and not self.passable.any()):
            return None
        return self.with_order(self.order - 1)

    @property
    def may_shrink(self) -> bool:
        return not self.stated and not self.patterned


def _about_origin(system: System, sign: int) -> System:
    """A sampled system's integrators lie at one. A sign of -1 moves them to zero, and 1 moves them back."""
    return replace(system, A=system.A + sign * (system.dt is not None) * np.eye(system.order))
