"""The [plant] table, for each model."""

from typing import Annotated, Literal

from pydantic import SkipValidation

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


class Chain(Table):
    model: Literal["shear-building", "mass-spring"]
    masses: Masses
    stiffnesses: Springs
    dampings: Dampers
    actuators: list[int] | None = None


class Measurements(Table):
    """A stiffness to be fitted: one row for each test, one column for each degree of freedom."""

    forces: Matrix
    displacements: Matrix
    symmetric: bool = False


class SecondOrder(Table):
    model: Literal["second-order"]
    M: Matrix
    K: SkipValidation[Matrix | Measurements]
    D: Matrix = None
    Bw: Matrix = None
    Bu: Matrix = None


class TransferFunction(Table):
    model: Literal["transfer-function"]
    G: Formula
    dt: Seconds = None


class StateSpace(Table):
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
