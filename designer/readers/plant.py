"""The [plant] and [parameters] tables."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from designer.design import StiffnessFit
from designer.errors import ReadError
from designer.files.limits import MAX_STATES
from designer.files.matrices import MatrixReader
from designer.files.matrix_files import read_archive
from designer.files.units import quantity
from designer.readers.schema import plant as schema
from designer.readers.source import Place
from designer.readers.tables import Table, choice, entries, read, refuse
from plants import matrices, structures, vehicles
from plants.plant import AffineMatrix, ModelError, Plant
from solver.algebra.parser import NAME, RESERVED

MODELS: dict[str, type[Table]] = {
    "quarter-car": schema.QuarterCar,
    "half-car": schema.HalfCar,
    "full-car": schema.FullCar,
    "shear-building": schema.Chain,
    "mass-spring": schema.Chain,
    "second-order": schema.SecondOrder,
    "state-space": schema.StateSpace,
}
_WHOLE = ("B", "C", "D")
# The other common names for the parts of a generalized plant, as files from MATLAB have them.
_NUMBERED = {"B1": "Bw", "B2": "Bu", "C1": "Cz", "C2": "Cy", "D11": "Dzw", "D12": "Dzu", "D21": "Dyw", "D22": "Dyu"}


@dataclass(frozen=True)
class Model:
    name: str
    plant: Plant
    fit: StiffnessFit | None = None


def read_plant(raw: Any, raw_parameters: Any, root: Place) -> Model | None:
    place, name = root / "plant", None
    raw, parameters = entries(raw, place), _parameters(raw_parameters, root / "parameters")
    with (place / "model").trying():
        if "model" not in raw:
            raise ReadError(f"this key is missing; choose from {', '.join(MODELS)}")
        name = choice(raw["model"], tuple(MODELS))
    if name is None:
        return None
    before = len(root.mistakes)
    table = read(MODELS[name], raw | {"model": name}, place, _stand_ins(MODELS[name], raw))
    with place.trying():
        if isinstance(table, schema.QuarterCar | schema.Chain):
            if parameters:
                (root / "parameters").error(f"it does nothing for a {name}, whose parameters are the keys of [plant]")
            return Model(name, _car(table) if isinstance(table, schema.QuarterCar) else _chain(table))
        if isinstance(table, schema.SecondOrder | schema.StateSpace):
            return _from_matrices(table, parameters, place, before)
    return None


def _stand_ins(kind: type[Table], raw: dict[str, Any]) -> dict[str, Any]:
    required = [key for key, field in kind.model_fields.items() if field.is_required()]
    if kind is schema.Chain:
        lengths = {key: len(raw[key]) for key in required if isinstance(raw.get(key), list)}
        links = lengths.get("stiffnesses", lengths.get("dampings", lengths.get("masses", 1)))
        return {key: [1.0] * lengths.get(key, links) for key in required}
    return dict.fromkeys(required, 1.0) if issubclass(kind, schema.QuarterCar) else {}


def _parameters(raw: Any, place: Place) -> dict[str, float]:
    values = dict.fromkeys(entries(raw, place), 1.0)
    for name in values:
        with (place / name).trying():
            if not NAME.fullmatch(name) or name in RESERVED:
                raise ReadError(
                    "this cannot name a parameter; use letters, digits and _, and not I or a function's name"
                )
            values[name] = quantity(raw[name])
    return values


def _car(table: schema.QuarterCar) -> Plant:
    pitch = (
        (table.pitch_inertia, table.front_distance, table.rear_distance) if isinstance(table, schema.HalfCar) else None
    )
    roll = (table.roll_inertia, table.track) if isinstance(table, schema.FullCar) else None
    corners = {key: getattr(table, key) for key in vehicles.CORNER_UNITS}
    return vehicles.car(table.sprung_mass, corners, pitch, roll, table.actuator_lag)


def _require_order(key: str, states: int) -> None:
    if not 0 < states <= MAX_STATES:
        raise ModelError(key, f"the plant has {states} states; it needs at least one, and the limit is {MAX_STATES}")


def _chain(table: schema.Chain) -> Plant:
    _require_order("masses", 2 * len(table.masses))
    shaken = table.model == "shear-building"
    return structures.chain(table.masses, table.stiffnesses, table.dampings, table.actuators, shaken)


def _from_matrices(
    table: schema.SecondOrder | schema.StateSpace, parameters: dict[str, float], place: Place, before: int
) -> Model | None:
    reader, fit = MatrixReader(place.source.folder, parameters), None
    given, dt = _in_file(table, place) if isinstance(table, schema.StateSpace) and table.file else ({}, None)
    for key in table.given(*matrices.STATE_SPACE, *matrices.SECOND_ORDER, *_WHOLE):
        value = getattr(table, key)
        with (place / key).trying():
            if key == "K" and isinstance(value, dict) and value.keys() & {"forces", "displacements"}:
                if fit := _fitted(value, place / key):
                    given[key] = AffineMatrix(fit.passive)
            elif len((matrix := reader.affine(value)).shape) == 3:
                raise ReadError("this is a list of matrices; give one")
            else:
                given[key] = matrix
    if len(place.mistakes) > before:
        return None
    for name in parameters.keys() - {name for matrix in given.values() for name in matrix.slopes}:
        (place.root / "parameters" / name).error("no matrix of the plant uses it; use it or remove it")
    if isinstance(table, schema.SecondOrder):
        _require_order("M", 2 * given["M"].shape[0])
        return Model(table.model, matrices.structure(given, parameters), fit)
    if "A" not in given:
        raise ModelError("A", "this key is missing; give the matrix, or a file that holds it")
    _require_order("A", given["A"].shape[0])
    if given.keys() & set(_WHOLE):
        given = matrices.partitioned(given, table.controls, table.measurements)
    else:
        refuse(table, ("controls", "measurements"), place, "unless the plant is given as A, B, C and D")
    return Model(table.model, matrices.state_space(given, parameters, table.dt or dt))


def _in_file(table: schema.StateSpace, place: Place) -> tuple[dict[str, AffineMatrix], float | None]:
    """The matrices that the table does not give itself, and the sample time."""
    name = table.file or ""
    try:
        archive = read_archive(name, place.source.folder.read(name))
        if archive is None:
            raise ReadError('it must be a .mat or .npz file; for one matrix write A = { file = "A.csv" }')
        names = {key: key for key in matrices.STATE_SPACE} | _NUMBERED
        if "B1" in archive or "C1" in archive:
            names |= {"B": "Bu", "C": "Cy"}
        elif not any(key in archive or table.given(key) for key in ("Bw", "Bu", "Cz", "Cy")):
            names |= {key: key for key in _WHOLE}
        found = {key: archive[own]() for own, key in names.items() if own in archive and not table.given(key)}
        steps = [archive[key]().ravel() for key in ("dt", "Ts") if key in archive]
        if any(matrix.ndim > 2 for matrix in found.values()) or any(len(step) != 1 or step[0] < 0 for step in steps):
            raise ReadError("it must hold plain matrices, and at most one positive sample time")
    except ReadError as error:
        raise ModelError("file", f"{name}: {error}") from None
    given = {
        key: AffineMatrix(matrix if matrix.ndim else np.atleast_2d(matrix))
        for key, matrix in found.items()
        if matrix.size
    }
    return given, float(steps[0][0]) or None if steps else None


def _fitted(raw: dict[str, Any], place: Place) -> StiffnessFit | None:
    from designer.readers.fitting import fit_stiffness

    table, data = read(schema.Measurements, raw, place), []
    for key in ("forces", "displacements") if table else ():
        with (place / key).trying():
            matrix = MatrixReader(place.source.folder).constant(raw[key])
            data.append(matrix.reshape(len(matrix), -1))
    return fit_stiffness(data[0], data[1], table.symmetric) if table and len(data) == 2 else None
