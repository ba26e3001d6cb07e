"""The [plant] table, for each model."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, SkipValidation, WithJsonSchema

from designer.errors import ReadError, quoted
from designer.files.limits import MAX_STATES
from designer.readers.schema.damping import DampingKeys
from designer.readers.schema.values import Count, Dampers, Inertia, Length, Masses, Springs
from designer.readers.tables import Formula, Matrix, Measured, Seconds, Table


class QuarterCar(Table):
    model: Literal["quarter-car"]
    sprung_mass: Annotated[float, Measured("kg", "positive")]
    unsprung_mass: Masses
    suspension_stiffness: Springs
    suspension_damping: Dampers
    tire_stiffness: Annotated[list[float], Measured("N/m", "positive", several=True)]
    actuator_lag: Seconds = None


class HalfCar(QuarterCar):
    model: Literal["half-car"]  # type: ignore[assignment]
    pitch_inertia: Inertia
    front_distance: Length
    rear_distance: Length


class FullCar(HalfCar):
    model: Literal["full-car"]  # type: ignore[assignment]
    roll_inertia: Inertia
    track: Length


def _order(value: Any) -> Any:
    if value not in ("auto", "full") and (type(value) is not int or not 2 <= value <= MAX_STATES):
        raise ReadError(f'give a number of states from 2 to {MAX_STATES}, "full" or "auto", not {quoted(value)}')
    return value


class OrderKeys(Table):
    order: Annotated[
        int | str,
        BeforeValidator(_order),
        WithJsonSchema({"anyOf": [{"type": "integer", "minimum": 2}, {"enum": ["auto", "full"]}]}),
    ] = "auto"


class Chain(DampingKeys, OrderKeys):
    model: Literal["shear-building", "mass-spring"]
    masses: Masses
    stiffnesses: Springs
    dampings: Dampers = Field(default_factory=list)
    actuators: list[int] | None = None


class Measurements(Table):
    """A stiffness to be fitted: one row for each test, one column for each degree of freedom."""

    forces: Matrix
    displacements: Matrix
    symmetric: bool = False


class SecondOrder(DampingKeys, OrderKeys):
    model: Literal["second-order"]
    M: Matrix
    K: SkipValidation[Matrix | Measurements]
    D: Matrix = None
    Bw: Matrix = None
    Bu: Matrix = None
    loads: list[int] | None = None
    actuators: list[int] | None = None
    ground: Annotated[Any, WithJsonSchema({"type": ["boolean", "string", "array", "object"]})] = None


class TransferFunction(Table):
    model: Literal["transfer-function"]
    G: Formula
    dt: Seconds = None


class StateSpace(OrderKeys):
    model: Literal["state-space"]
    file: str | None = None
    dt: Seconds = None
    A: Matrix = None
    E: Matrix = None
    Bw: Matrix = None
    Bu: Matrix = None
    Cz: Matrix = None
    Cy: Matrix = None
    Dzw: Matrix = None
    Dzu: Matrix = None
    Dyw: Matrix = None
    Dyu: Matrix = None
    B: Matrix = None
    C: Matrix = None
    D: Matrix = None
    controls: Count | None = None
    measurements: Count | None = None
    inputs: list[str] | None = None
    outputs: list[str] | None = None
