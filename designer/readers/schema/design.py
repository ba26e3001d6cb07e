"""The tables of a design file."""

from collections.abc import Sequence
from typing import Annotated, Any

from pydantic import Field, SkipValidation, WithJsonSchema, create_model

from designer.actuators import ACTUATORS
from designer.controllers import STRUCTURES
from designer.devices import DEVICES
from designer.goals import GOALS
from designer.readers.schema.inputs import FilteredNoise, RoadNoise, Simulation, Spectrum
from designer.readers.schema.plant import Chain, FullCar, HalfCar, QuarterCar, SecondOrder, StateSpace, TransferFunction
from designer.readers.schema.settings import Solver
from designer.readers.tables import Formula, Measured, Node, Numbers, OneOf, Table, Texts


class _GoalKeys(Table):
    kind: Annotated[str, OneOf(*(goal.kind for goal in GOALS))]
    name: str | None = None


class _ControllerKeys(Table):
    structure: Annotated[str | None, OneOf(*(structure.kind for structure in STRUCTURES))] = None


class _ActuatorKeys(Table):
    kind: Annotated[str | None, OneOf(*(actuator.kind for actuator in ACTUATORS))] = None


class _DeviceKeys(Table):
    kind: Annotated[str, OneOf(*(device.kind for device in DEVICES))]
    name: str | None = None
    at: Node = None
    between: list[Node] = Field(default_factory=list)


def _with_keys_of(name: str, common: type[Table], kinds: Sequence[Any]) -> Any:
    """A table that has the keys of every kind. Those of another kind than its own are refused afterwards."""
    tables = dict.fromkeys([common, *(keys for kind in kinds for keys in kind.keys)])
    return create_model(name, __base__=tuple(reversed(tables)))


Goal: Any = _with_keys_of("Goal", _GoalKeys, GOALS)
Controller: Any = _with_keys_of("Controller", _ControllerKeys, STRUCTURES)
Actuator: Any = _with_keys_of("Actuator", _ActuatorKeys, ACTUATORS)
Device: Any = _with_keys_of("Device", _DeviceKeys, DEVICES)


class Range(Table):
    scale: Annotated[list[float] | None, Measured("", several=True)] = None
    range: Numbers = None


class Uncertain(Range):
    relative: Formula = None


Kept = Annotated[Any, WithJsonSchema({"type": ["integer", "array"], "minimum": 1, "items": {"type": "string"}})]


class Placing(Table):
    actuators: Kept = None
    sensors: Kept = None


class Scheduled(Range):
    rate: Numbers = None


class Case(Table):
    name: str | None = None
    set: dict[str, Any] = Field(default_factory=dict)
    failed: Texts = Field(default_factory=list)


class DesignSolver(Solver):
    refine: bool = True


class DesignFile(Table):
    """A plant, a controller structure and goals."""

    title: str | None = None
    plant: SkipValidation[QuarterCar | HalfCar | FullCar | Chain | SecondOrder | StateSpace | TransferFunction]
    parameters: SkipValidation[dict[str, Numbers]] = Field(default_factory=dict)
    signals: SkipValidation[dict[str, Formula]] = Field(default_factory=dict)
    controller: SkipValidation[Controller] = Field(default_factory=dict)
    actuator: SkipValidation[Actuator | None] = None
    device: SkipValidation[list[Device]] = Field(default_factory=list)
    place: SkipValidation[Placing | None] = None
    minimize: SkipValidation[Goal | None] = None
    require: SkipValidation[list[Goal]] = Field(default_factory=list)
    noise: SkipValidation[dict[str, Numbers | RoadNoise | FilteredNoise | Spectrum]] = Field(default_factory=dict)
    tune: SkipValidation[dict[str, Range]] = Field(default_factory=dict)
    uncertain: SkipValidation[dict[str, Uncertain]] = Field(default_factory=dict)
    case: SkipValidation[list[Case]] = Field(default_factory=list)
    schedule: SkipValidation[dict[str, Scheduled]] = Field(default_factory=dict)
    simulate: SkipValidation[list[Simulation]] = Field(default_factory=list)
    solver: SkipValidation[DesignSolver] = Field(default_factory=dict)  # type: ignore[assignment]
