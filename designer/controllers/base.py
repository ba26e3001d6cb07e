"""What every structure of controller provides: its keys, its map θ → K, its starts, and its convex form."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field

from designer.analysis.dynamics import lyapunov
from designer.analysis.norms import is_stable
from designer.controllers.gain import Entries, Formula, Gain
from designer.errors import ReadError
from designer.files.matrices import MatrixReader
from designer.readers.signals import named
from designer.readers.source import Place
from designer.readers.tables import Matrix, Measured, Seconds, Table, Texts
from designer.readers.transfers import Transfers
from plants.interconnection import block_of, gain_of
from plants.plant import Parameters, Plant, Signals
from plants.system import Array, System, static

# The two unrestricted controllers for which a change of variables makes the design convex.
Form = Literal["state", "output"]


class FeedbackKeys(Table):
    integrate: Texts = Field(default_factory=list)
    pattern: Matrix = None
    delay: Annotated[float, Measured("s", "zero or positive")] = 0.0
    sample_time: Seconds = None


class SensorKeys(Table):
    sensors: Texts = Field(default_factory=list)


@dataclass(frozen=True)
class Reading:
    """What a structure may know of its file. `cancels` says whether a controller keeps integrating weights finite."""

    transfers: Transfers
    tuned: Mapping[str, tuple[float, float]]
    cancels: Callable[[System], bool]
    unmodelled: int = 0  # signals


@dataclass(frozen=True)
class Delivered:
    """What is to be built."""

    system: System
    inputs: Signals
    outputs: Signals


@dataclass(frozen=True)
class Model:
    """An unrestricted controller to imitate, and its loop from the disturbances to the imitator's sensors."""

    form: Form
    controller: System
    loop: System


@dataclass(frozen=True, eq=False, kw_only=True)
class Structure:
    """u = +K y, where y is the plant's outputs in `sensors`. `passable` marks where D need not be zero."""

    kind: ClassVar[str]
    keys: ClassVar[tuple[type[Table], ...]] = (FeedbackKeys,)
    acts: ClassVar[bool] = True
    has_sensors: ClassVar[bool] = False  # which may be noisy
    starts: ClassVar[int] = 4  # of a search, by default
    closes_loop: ClassVar[bool] = True  # around the plant itself

    sensors: tuple[int, ...]
    sensor_names: tuple[str, ...]
    gain: Gain
    passable: Array
    order: int = 0
    patterned: bool = False
    formula: Formula | None = None
    sacrifice: float = 0.0  # the share of the objective that may be given up for a lower order

    @classmethod
    def senses(cls, table: Any, plant: Plant, integrals: list[int], place: Place) -> list[int]:
        """The outputs that it reads."""
        if not table.sensors and plant.sensor not in plant.outputs.groups:
            (place / "sensors").error(f"list the signals that are fed back, from {', '.join(plant.outputs.visible)}")
        sensors: list[int] = []
        for signal in table.sensors or {plant.sensor if cls.closes_loop else "y"} & plant.outputs.groups.keys():
            with (place / "sensors").trying():
                if set(rows := named(plant.outputs, signal)) & set(sensors):
                    raise ReadError(f'"{signal}" is listed twice')
                sensors += rows
        return sensors + [row for row in integrals if row not in sensors]

    @classmethod
    def prepared(cls, table: Any, plant: Plant, sensors: tuple[int, ...], place: Place) -> Plant:
        """The plant as the goals are to see it."""
        return plant

    @classmethod
    def finished(cls, plant: Plant) -> Plant:
        """The same, once they have added their filters."""
        return plant

    @classmethod
    def whole(cls, sensors: tuple[int, ...], names: tuple[str, ...], passable: Array, order: int = 0) -> Self:
        """With every entry free that can be."""
        gain = Entries.masked(np.pad(passable, (0, order), constant_values=True))
        return cls(sensors=sensors, sensor_names=names, gain=gain, passable=passable, order=order)

    def read(self, table: Any, plant: Plant, place: Place, reading: Reading) -> Self:
        """This whole static structure, as the table's other keys change it."""
        structure = self
        if table.pattern is not None:
            with (place / "pattern").trying():
                mask, free = self._pattern(table, place), np.pad(self.passable, (0, self.order), constant_values=True)
                structure = replace(self, gain=Entries.masked(mask & free), patterned=not mask.all())
        if not structure.gain.size:
            (place / ("pattern" if structure.patterned else "structure")).error(
                "no entry of the gain is free. A static gain on a noisy sensor makes the variance or H2 norm of the "
                'control infinite: use structure = "output-feedback", or take the noise off the sensor'
            )
        return structure

    def _pattern(self, table: Any, place: Place) -> Array:
        mask = MatrixReader(place.source.folder).constant(table.pattern)
        shape = tuple(size + self.order for size in self.passable.shape)
        if mask.ndim == 1 and 1 in shape and mask.size == shape[0] * shape[1]:
            mask = mask.reshape(shape)
        if mask.shape != shape:
            whole = ", and then one of each for each state of the controller, as in [D C; B A]" * bool(self.order)
            raise ReadError(
                f"it must be {shape[0]}×{shape[1]}: a row for each control, and a column for each of "
                f"{', '.join(self.sensor_names[:12])}{whole}"
            )
        if not np.isin(mask, (0, 1)).all() or not mask.any():
            raise ReadError("it must hold only 0 and 1, with at least one 1")
        return mask == 1

    def convex_form(self, plant: System, uncertain: bool) -> Form | None:
        """The change of variables that covers this structure on this plant, if one does."""
        if self.patterned or self.order:
            return None
        read = plant.part(self.sensors, range(plant.B.shape[1]))
        whole = len(read.C) == read.order and not read.D.any()
        return "state" if whole and np.linalg.matrix_rank(read.balanced().C) == read.order else None

    @property
    def is_general(self) -> bool:
        """Whether it can do all that any controller can, although it has no convex form."""
        return False

    def guesses(self, path: System, values: Parameters) -> Iterator[System]:
        """Starts that imitate nothing. `path` leads from the controls to the sensors."""
        yield static(np.zeros(self.passable.shape), path.dt)

    @property
    def models(self) -> tuple[Form, ...]:
        """The unrestricted controllers whose imitations are good starts."""
        return ("state",)

    def imitation(self, model: Model) -> System:
        """The static gain on the sensors that is nearest to a state feedback, over the states that it lets occur."""
        size = model.loop.balancing()
        loop, gain = model.loop.rescaled(size), np.zeros(self.passable.shape)
        if is_stable(loop):
            X, everywhere = (lyapunov(loop.A, W, loop.dt) for W in (loop.B @ loop.B.T, np.eye(loop.order)))
            root = np.linalg.cholesky(X / (np.trace(X) or 1.0) + 1e-3 * everywhere / np.trace(everywhere))
            seen, wanted = loop.C @ root, model.controller.D * size @ root
            lengths = np.linalg.norm(seen, axis=1) + 1e-300
            usable = self.passable if self.gain.free is None else self.gain.free[:, : len(seen)]
            for row, target, free in zip(gain, wanted, usable):
                row[free] = np.linalg.lstsq((seen[free] / lengths[free, None]).T, target)[0] / lengths[free]
        return static(gain, loop.dt)

    def poorer(self) -> "Structure | None":
        """The next simpler structure that this one contains."""
        return None

    def holding(self, controller: System, speeds: Array) -> System:
        """The nearest controller of this structure. States that it lacks are idle, and about as fast as `speeds`."""
        extra = self.order - controller.order
        K = np.pad(gain_of(controller), (0, extra))
        idle = -np.geomspace(np.median(speeds), speeds.max(), extra)
        dt = controller.dt
        K[len(K) - extra :, K.shape[1] - extra :] = np.diag(idle if dt is None else np.exp(idle * dt))
        return block_of(self.gain.matrix(self.gain.parameters(K)), self.order, dt)

    def conformed(self, controller: System) -> System:
        """With what a design on a leaky weight or a reduction has blurred made exact."""
        return controller

    def contains(self, controller: System, values: Parameters) -> bool:
        if controller.D.shape != self.passable.shape:
            return False
        if controller.order < self.order and self.may_shrink:
            return not controller.D[~self.passable].any()
        K = gain_of(controller)
        return controller.order == self.order and np.allclose(self.gain.matrix(self.gain.parameters(K)), K, 1e-12, 0)

    def idle(self, dt: float | None, values: Parameters) -> System:
        """The zero controller, whose states, if it has any, die away."""
        zero = static(np.zeros(self.passable.shape), dt)
        A = -np.eye(self.order) if dt is None else np.zeros((self.order, self.order))
        return System(A, np.zeros((self.order, len(self.sensors))), np.zeros((len(zero.D), self.order)), zero.D, dt)

    @property
    def may_shrink(self) -> bool:
        """Whether states that do nothing may be dropped."""
        return False

    @property
    def least_order(self) -> int:
        return 0

    def delivered(self, controller: System, plant: Plant) -> Delivered:
        inputs = Signals(self.sensor_names, tuple(plant.outputs.units[row] for row in self.sensors))
        units = tuple(plant.inputs.units[column] for column in plant.controls)
        return Delivered(controller, inputs, Signals(tuple(plant.inputs.names(plant.controls)), units))

    def described(self, controller: System) -> dict[str, Any]:
        """Further keys of the controller in a result."""
        return {}

    def with_order(self, order: int) -> Self:
        return self.whole(self.sensors, self.sensor_names, self.passable, order)
