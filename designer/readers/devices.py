"""The [[device]] tables."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

from designer.devices import DEVICES, Device, Nonlinear
from designer.errors import ReadError, quoted, suggestion
from designer.readers.keys import refuse_foreign
from designer.readers.schema import design as schema
from designer.readers.source import Place
from designer.readers.tables import choice, read, repeated
from plants.fitting import fitted
from plants.layout import require_apart
from plants.nodes import GROUND, Nodes
from plants.parts import Ends, Parts, PartsError
from plants.plant import Plant
from solver.algebra.parser import NAME

MAX_DEVICES = 200
_NODE_KEYS = ("at", "between", "inerter_to")


def stated_nodes(raws: Any) -> list[Any]:
    """Every node that a device names, before anything is checked."""
    values = [raw[key] for raw in _tables(raws) for key in _NODE_KEYS if key in raw]
    return [node for value in values for node in (value if isinstance(value, list) else [value])]


def has_actuators(raws: Any) -> bool:
    for raw in _tables(raws):
        try:
            choice(raw.get("kind"), tuple(kind.kind for kind in DEVICES if kind.active))
        except ReadError:
            continue
        return True
    return False


def _tables(raws: Any) -> list[dict[str, Any]]:
    return [raw for raw in raws if isinstance(raw, dict)] if isinstance(raws, list) else []


def read_devices(raws: Any, plant: Plant | None, place: Place) -> tuple[Plant | None, tuple[Device, ...]]:
    """The plant with the devices' linear parts, or None if they make no model; and the devices."""
    if len(raws := repeated(raws, place)) > MAX_DEVICES:
        place.error(f"there are {len(raws)} devices, and the limit is {MAX_DEVICES}")
    before = len(place.mistakes)
    tables: list[Any] = [read(schema.Device, raw, place / index) for index, raw in enumerate(raws[:MAX_DEVICES])]
    if plant is None or not tables or len(place.mistakes) > before:
        return (plant if len(place.mistakes) == before else None), ()
    if plant.nodes is None:
        (place / 0).error('this model has no nodes; use a car, a chain or model = "second-order"')
        return None, ()
    names, named = _names(tables, plant.nodes, place), stated_nodes(raws)
    devices = [
        _device(table, name, plant.nodes, names, name in named, place / index)
        for index, (table, name) in enumerate(zip(tables, names))
    ]
    if len(place.mistakes) > before:
        return None, ()
    try:
        return _with_devices(plant, [device for device in devices if device])
    except PartsError as error:
        index = names.index(error.device)
        (place / index / next(iter(tables[index].given("at", "between")), "kind")).error(str(error))
        return None, ()


def _kind(table: Any) -> type[Device]:
    return next(one for one in DEVICES if one.kind == table.kind)


def _names(tables: list[Any], nodes: Nodes, place: Place) -> list[str]:
    names: list[str] = []
    for index, table in enumerate(tables):
        alike, stem = sum(other.kind == table.kind for other in tables[:index]), table.kind.replace("-", "_")
        name = table.name or (f"{stem}{alike + 1}" if alike else stem)
        if name in names:
            (place / index / "name").error(f"another device is called {quoted(name)}; give each its own name")
        elif not issubclass(_kind(table), Nonlinear) and (
            not NAME.fullmatch(name) or name.lower() in (*nodes.places, GROUND)
        ):
            (place / index / "name").error(
                "it begins the names of parameters and signals, so use letters, digits and _, and not a node's name"
            )
        names.append(name)
    return names


def _device(table: Any, name: str, nodes: Nodes, names: Collection[str], is_node: bool, place: Place) -> Device | None:
    before, kind = len(place.mistakes), _kind(table)
    refuse_foreign(table, kind, DEVICES, place, f'with kind = "{kind.kind}"')
    for key in (key for key in kind.required if not table.given(key)):
        (place / key).error("this key is missing; add it")
    with (place / ("at" if table.given("at") else "between")).trying():
        ends = _ends(table, kind, name, nodes, names, is_node)
    if table.given("inertance") and kind.hangs:
        with (place / "inerter_to").trying():
            table = table.model_copy(update={"inerter_to": _node(table.inerter_to, nodes, names)})
    if len(place.mistakes) == before:
        with place.trying():
            return kind.read(table, name, ends)
    return None


def _ends(table: Any, kind: type[Device], name: str, nodes: Nodes, names: Collection[str], is_node: bool) -> Ends:
    """With `at`, the other end is the ground, unless the device's name is used as a node: then it is that node."""
    given = table.given("at", "between")
    if not kind.has_two_ends and given != ["at"]:
        raise ReadError("give the one node that carries it, as in at = 1")
    if len(given) != 1 or (given == ["between"] and len(table.between) != 2):
        raise ReadError("give either two nodes, as in between = [1, 2], or with at one that is joined to the ground")
    if table.between:
        return _node(table.between[0], nodes, names), _node(table.between[1], nodes, names)
    at = _node(table.at, nodes, names)
    if kind.hangs or not kind.has_two_ends:
        return (name, at) if kind.hangs else (at, at)
    if is_node and not issubclass(kind, Nonlinear) and (at != GROUND or not kind.carries_structure):
        return at, name
    if GROUND not in nodes.places:
        raise ReadError('a car has no node on the ground; write between = ["wheel", "body"]')
    return at, GROUND


def _node(node: Any, nodes: Nodes, names: Collection[str]) -> str:
    if type(node) in (int, str) and str(node).lower() in nodes.places:
        return str(node).lower()
    if type(node) is str and node in names:
        return node
    others = ", or a device's name" * (len(names) > 1)
    numbers = f'give a number from 1 to {nodes.count}, or "{GROUND}"{others}'
    advice = numbers if nodes.count else suggestion(str(node), [*nodes.places, *names])
    raise ReadError(f"there is no node {quoted(node)}; {advice}")


def _with_devices(plant: Plant, devices: list[Device]) -> tuple[Plant, tuple[Device, ...]]:
    assert plant.nodes is not None
    parts = sum((device.parts for device in devices), Parts())
    for device in devices:
        seconds = (element.second for element in device.parts.elements if element.second)
        for node in (node for node in (*device.ends, *seconds) if node not in (*plant.nodes.places, *parts.nodes)):
            advice = "use one of its ends, or give it one end only, with at"
            raise PartsError(device.name, f"the device {quoted(node)} has no node of its own; {advice}")
        if device.parts.slab and (plant.nodes.base is None or device.name != parts.slab):
            cause = (
                "a ground that moves: a shear-building, or plant.ground" if device.name == parts.slab else "no other"
            )
            raise PartsError(device.name, f"an isolator under the whole structure needs {cause}; or give its two nodes")
    whole = fitted(plant, parts) if parts.elements or parts.actuators else plant
    return whole, tuple(_aimed(one, whole) if isinstance(one, Nonlinear) else one for one in devices)


def _aimed(device: Nonlinear, plant: Plant) -> Nonlinear:
    assert plant.nodes is not None
    if not plant.nodes.places.keys() >= set(device.ends):
        raise PartsError(device.name, 'one of its nodes has no mass, so its impact has no time; add a "mass" there')
    first, second = (plant.nodes.places[end] for end in device.ends)
    require_apart(device.name, first, second)
    return replace(device, directions=first - second)
