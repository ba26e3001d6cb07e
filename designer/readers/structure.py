"""A second-order plant: with dense matrices, or as a large model if it has many degrees of freedom."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from designer.errors import ReadError
from designer.files.limits import MAX_DEGREES, MAX_GROUP, MAX_PORTS, MAX_STATES
from designer.files.matrices import MatrixReader
from designer.files.sparse_files import LARGE
from designer.readers.damping import read_damping
from designer.readers.demands import Demands, feeds_back_states, is_controlled
from designer.readers.schema import plant as schema
from designer.readers.source import Place
from plants import matrices
from plants.plant import AffineMatrix, ModelError, Parameters, Plant
from plants.system import Array

_SHORT = {"loads": "Bw", "actuators": "Bu"}
_DENSE = MAX_STATES // 2  # degrees of freedom


def read_structure(
    table: schema.SecondOrder, given: dict[str, AffineMatrix], parameters: Parameters, demands: Demands, place: Place
) -> Plant:
    """A large model is kept in the source's memory, so that reading the file again finds it as it has grown."""
    size = given["M"].shape[0]
    given = given | {matrix: _forces(table, key, size) for key, matrix in _SHORT.items() if getattr(table, key)}
    damping, influence = read_damping(table, place), _influence(table, size, place)
    controls = given["Bu"].shape[-1] if "Bu" in given else 0
    obstacle = _obstacle(table, given, demands, controls)
    wanted = demands.designs or is_controlled(demands, controls)
    if size > _DENSE and obstacle is not None:
        (place.root / obstacle[0]).error(f"with more than {_DENSE} degrees of freedom, {obstacle[1]}")
        place.raise_if_mistaken()
    if size > _DENSE or (size > LARGE and wanted and obstacle is None):
        try:
            return _large(table, given, demands, influence, place).plant(parameters, place.source.memory.probed)
        except ModelError:
            if size > _DENSE:
                raise
    dense = {key: matrix.mapped(_dense) for key, matrix in given.items()}
    return matrices.structure(dense, parameters, damping, influence)


def _dense(matrix: Any) -> Array:
    return matrix.toarray() if hasattr(matrix, "toarray") else matrix


def _forces(table: schema.SecondOrder, key: str, size: int) -> AffineMatrix:
    places = getattr(table, key)
    if table.given(_SHORT[key]):
        raise ModelError(key, f"give either {key} or {_SHORT[key]}")
    if len(set(places)) < len(places) or not all(1 <= one <= size for one in places) or len(places) > _DENSE:
        raise ModelError(key, f"give different degrees of freedom, from 1 to {size}, and at most {_DENSE} of them")
    import scipy.sparse

    entries = np.ones(len(places)), (np.array(places) - 1, np.arange(len(places)))
    return AffineMatrix(scipy.sparse.csr_array(entries, (size, len(places))))


def _influence(table: schema.SecondOrder, size: int, place: Place) -> Array | None:
    if table.ground is None or isinstance(table.ground, bool):
        return np.ones(size) if table.ground else None
    try:
        vector = MatrixReader(place.source.folder, sparse=True).constant(table.ground)
    except ReadError as error:
        raise ModelError("ground", str(error)) from None
    if max(vector.shape) != size or np.prod(vector.shape) != size or not abs(vector).max():
        advice = f"give true, or for each of the {size} degrees of freedom its motion when the ground moves by one"
        raise ModelError("ground", advice)
    return _dense(vector).ravel()


def _obstacle(
    table: schema.SecondOrder, given: Mapping[str, AffineMatrix], demands: Demands, controls: int
) -> tuple[str, str] | None:
    """What cannot be had from a large model, and the table that asks for it."""
    if feeds_back_states(demands, controls):
        return "controller", 'not every state can be measured; set structure = "output-feedback" and list the sensors'
    if any(matrix.slopes for matrix in given.values()):
        return "plant", "the matrices cannot hold parameters; state what varies as a [[device]]"
    if table.order == "full":
        return "plant", 'order = "full" is too large to design on; give a number of states, or remove it'
    return demands.every_state


def _large(
    table: schema.SecondOrder,
    given: Mapping[str, AffineMatrix],
    demands: Demands,
    influence: Array | None,
    place: Place,
) -> Any:
    import scipy.sparse

    from plants.frames import Frame
    from plants.large import Large

    size, memory = given["M"].shape[0], place.source.memory
    if size > MAX_DEGREES:
        raise ModelError("M", f"there are {size} degrees of freedom, and the limit is {MAX_DEGREES:,}")
    found: dict[str, Any] = {key: scipy.sparse.csr_array((size, 0)) for key in _SHORT.values()}
    for key, matrix in given.items():
        found[key] = scipy.sparse.csr_array(
            matrix.constant.reshape(-1, 1) if len(matrix.shape) < 2 else matrix.constant
        )
        if (shape := found[key].shape) != (size, shape[1] if key in _SHORT.values() else size):
            raise ModelError(key, f"{key} is {shape[0]}×{shape[1]}, but M gives {size} degrees of freedom")
    for number in sorted(number for number in demands.named if not 1 <= number <= size):
        place.root.error(f"a signal names degree of freedom {number}, and there are {size}, counted from 1")
        place.raise_if_mistaken()
    used = sorted(number - 1 for number in demands.named | demands.attached if 1 <= number <= size)
    if (ports := len(used) + found["Bw"].shape[1] + found["Bu"].shape[1]) > MAX_PORTS:
        raise ModelError("M", f"loads, actuators, devices and signals use {ports} points, and the limit is {MAX_PORTS}")
    if not ports and influence is None:
        raise ModelError("loads", "nothing acts on the structure; give loads, or ground = true")
    if demands.whole_groups and size > MAX_GROUP:
        message = f'with more than {MAX_GROUP} degrees of freedom, name single signals, such as "position{size}"'
        raise ModelError("M", message)
    driven = (number - 1 for key in _SHORT for number in getattr(table, key) or ())
    shown = range(size) if demands.whole_groups or size <= _DENSE else sorted({*used, *driven}) or [size - 1]
    stated = {key: id(value) if hasattr(value, "toarray") else value for key, value in place.written.items()}
    key = repr((stated, used, shown, demands.accelerations, demands.whole_groups, sorted(demands.attached)))
    if memory.key != key:
        frame = Frame(found["M"], found.get("D"), found["K"], read_damping(table, place))
        if bare := [number for number in sorted(demands.attached) if number - 1 in frame.massless]:
            raise ModelError("M", f"degree of freedom {bare[0]} has no mass, and carries a device; give it a mass")
        memory.large = Large(
            frame, (found["Bw"], found["Bu"]), influence, used, shown, demands.accelerations, demands.whole_groups
        )
        memory.key = key
    return memory.large
