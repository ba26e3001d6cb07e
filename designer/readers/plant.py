"""The [plant] and [parameters] tables."""

from dataclasses import dataclass, replace
from typing import Any

from designer.design import StiffnessFit
from designer.errors import ReadError
from designer.files.limits import MAX_STATES
from designer.files.matrices import MatrixReader
from designer.readers.damping import read_damping
from designer.readers.demands import Demands, demands_of
from designer.readers.loop_plant import read_loop_plant
from designer.readers.parameters import entries_in_si, parameter_names, parameter_values
from designer.readers.partition import WHOLE, in_parts
from designer.readers.plant_files import in_file
from designer.readers.schema import plant as schema
from designer.readers.source import Place
from designer.readers.structure import read_structure
from designer.readers.tables import Table, choice, entries, read
from designer.readers.transfers import Transfers, names_in
from plants import matrices, structures, vehicles
from plants.plant import AffineMatrix, ModelError, Plant

MODELS: dict[str, type[Table]] = {
    "quarter-car": schema.QuarterCar,
    "half-car": schema.HalfCar,
    "full-car": schema.FullCar,
    "shear-building": schema.Chain,
    "mass-spring": schema.Chain,
    "second-order": schema.SecondOrder,
    "state-space": schema.StateSpace,
    "transfer-function": schema.TransferFunction,
}


@dataclass(frozen=True)
class Model:
    name: str
    plant: Plant
    fit: StiffnessFit | None = None
    order: int | str = "auto"


def read_plant(raw: Any, raw_parameters: Any, root: Place, varying: tuple[str, ...], used: set[str]) -> Model | None:
    """`used` holds the names in the formulas of the other tables."""
    place, name = root / "plant", None
    raw, parameters = entries(raw, place), parameter_names(raw_parameters, root / "parameters")
    with (place / "model").trying():
        if "model" not in raw:
            raise ReadError(f"this key is missing; choose from {', '.join(MODELS)}")
        name = choice(raw["model"], tuple(MODELS))
    if name is None:
        return None
    before, demands = len(root.mistakes), demands_of(root.written)
    table = read(MODELS[name], raw | {"model": name}, place, _stand_ins(MODELS[name], raw))
    with place.trying():
        if isinstance(table, schema.QuarterCar | schema.Chain):
            plant = _car(table) if isinstance(table, schema.QuarterCar) else _chain(table, raw, demands, place)
            if parameters.keys() - used or parameters.keys() & plant.parameters.keys():
                (root / "parameters").error(
                    f"it does nothing for a {name}, whose parameters are the keys of [plant]; "
                    "only those of a weight, a signal or a given controller belong here"
                )
            values, units = parameter_values(parameters, {}, root / "parameters")
            values, units = values | dict(plant.parameters), units | dict(plant.parameter_units)
            return Model(
                name, replace(plant, parameters=values, parameter_units=units), None, getattr(table, "order", "auto")
            )
        if isinstance(table, schema.TransferFunction):
            return _from_formulas(table, parameters, place, varying, used)
        if isinstance(table, schema.SecondOrder | schema.StateSpace):
            return _from_matrices(table, parameters, demands, place, before, used)
    return None


def _stand_ins(kind: type[Table], raw: dict[str, Any]) -> dict[str, Any]:
    required = [key for key, field in kind.model_fields.items() if field.is_required()]
    if kind is schema.Chain:
        required.append("dampings")
        lengths = {key: len(raw[key]) for key in required if isinstance(raw.get(key), list)}
        links = lengths.get("stiffnesses", lengths.get("dampings", lengths.get("masses", 1)))
        return {key: [1.0] * lengths.get(key, links) for key in required}
    return dict.fromkeys(required, 1.0) if issubclass(kind, schema.QuarterCar) else {}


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


def _chain(table: schema.Chain, raw: dict[str, Any], demands: Demands, place: Place) -> Plant:
    """Where devices bring actuators, the masses have none unless they are listed."""
    _require_order("masses", 2 * len(table.masses))
    if not raw.keys() & {"dampings", "damping_ratio", "rayleigh"} and not table.given("dampings"):
        raise ModelError("dampings", "this key is missing; add it, or damping_ratio, or rayleigh")
    dampings = table.dampings if table.given("dampings") else [0.0] * len(table.stiffnesses)
    actuators = [] if table.actuators is None and demands.actuators else table.actuators
    shaken = table.model == "shear-building"
    return structures.chain(table.masses, table.stiffnesses, dampings, actuators, shaken, read_damping(table, place))


def _from_formulas(
    table: schema.TransferFunction, stated: dict[str, Any], place: Place, varying: tuple[str, ...], used: set[str]
) -> Model | None:
    values, units = parameter_values(stated, {}, place.root / "parameters")
    for name in values.keys() - used - names_in(table.G):
        (place.root / "parameters" / name).error("no formula uses it; use it or remove it")
    own = table.G.get("dt") if isinstance(table.G, dict) else None  # as a python-control system states it
    dt = table.dt or (own if isinstance(own, float) and own > 0 else None)
    with (place / "G").trying():
        plant = read_loop_plant(table.G, Transfers(values, dt, varying))
        return Model(table.model, replace(plant, parameter_units=units))
    return None


def _from_matrices(
    table: schema.SecondOrder | schema.StateSpace,
    stated: dict[str, Any],
    demands: Demands,
    place: Place,
    before: int,
    used: set[str],
) -> Model | None:
    mechanical = isinstance(table, schema.SecondOrder)
    reader, fit = MatrixReader(place.source.folder, stated, sparse=mechanical), None
    given, dt = in_file(table, place) if isinstance(table, schema.StateSpace) and table.file else ({}, None)
    known = place.source.memory.matrices if mechanical else {}
    for key in table.given(*matrices.STATE_SPACE, *matrices.SECOND_ORDER, *WHOLE):
        value = getattr(table, key)
        with (place / key).trying():
            if key == "K" and isinstance(value, dict) and value.keys() & {"forces", "displacements"}:
                if fit := _fitted(value, place / key):
                    given[key] = AffineMatrix(fit.passive)
            elif isinstance(value, dict) and repr(value) in known:
                given[key] = known[repr(value)]
            elif len((matrix := reader.affine(entries_in_si(value, key, stated) if mechanical else value)).shape) == 3:
                raise ReadError("this is a list of matrices; give one")
            else:
                given[key] = matrix
                if mechanical and isinstance(value, dict):
                    known[repr(value)] = matrix
    parameters, units = parameter_values(stated, given if mechanical else {}, place.root / "parameters")
    if len(place.mistakes) > before:
        return None
    for name in parameters.keys() - used - {name for matrix in given.values() for name in matrix.slopes}:
        (place.root / "parameters" / name).error("no matrix of the plant uses it; use it or remove it")
    if isinstance(table, schema.SecondOrder):
        plant = read_structure(table, given, parameters, demands, place)
    else:
        if "A" not in given:
            raise ModelError("A", "this key is missing; give the matrix, or a file that holds it")
        _require_order("A", given["A"].shape[0])
        plant = matrices.state_space(in_parts(given, table, place), parameters, table.dt or dt)
    return Model(table.model, replace(plant, parameter_units=units), fit, table.order)


def _fitted(raw: dict[str, Any], place: Place) -> StiffnessFit | None:
    from designer.readers.fitting import fit_stiffness

    table, data = read(schema.Measurements, raw, place), []
    for key in ("forces", "displacements") if table else ():
        with (place / key).trying():
            matrix = MatrixReader(place.source.folder).constant(raw[key])
            data.append(matrix.reshape(len(matrix), -1))
    return fit_stiffness(data[0], data[1], table.symmetric) if table and len(data) == 2 else None
