"""The [place] table: how many of the actuators and sensors to keep, or by name which ones."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from designer.controllers import Structure
from designer.design import Placement
from designer.errors import quoted, suggestion
from designer.readers.schema import design as schema
from designer.readers.source import Place
from designer.readers.tables import read
from plants.plant import Plant

MAX_CANDIDATES = 200
_LIMITS = ("limit", "rate_limit")


def _kept(candidates: Sequence[str], place: Place) -> list[int]:
    """All of them, unless a list names some."""
    stated = place.written
    if not isinstance(stated, list):
        return list(range(len(candidates)))
    for name in (name for name in stated if name not in candidates):
        place.error(f"{quoted(name)} is not among the candidates; {suggestion(str(name), candidates)}")
    if not stated:
        place.error("the list is empty; name those to keep, or give their number")
    return [i for i, name in enumerate(candidates) if name in stated] or list(range(len(candidates)))


def with_actuators(raw: Any, plant: Plant, place: Place) -> Plant:
    """The others stay in the plant, with no force."""
    kept = _kept(plant.inputs.names(plant.controls), place / "actuators")
    return plant if raw is None else replace(plant, controls=tuple(plant.controls[i] for i in kept))


def kept_sensors(names: Sequence[str], place: Place) -> list[int]:
    return _kept(names, place / "sensors")


def placement_of(
    raw: Any, plant: Plant, structure: type[Structure], sensors: Sequence[str], place: Place
) -> Placement | None:
    if raw is None or (table := read(schema.Placing, raw, place)) is None:
        return None
    candidates = {"actuators": tuple(plant.inputs.names(plant.controls)), "sensors": tuple(sensors)}
    wanted, controller = {}, (place.root / "controller").written or {}
    if not table.given(*candidates):
        place.error("give the number of actuators, or of sensors, to keep")
    for key in table.given(*candidates):
        count, there = getattr(table, key), len(candidates[key])
        if not sensors or not there or (key == "actuators" and not structure.closes_loop):
            (place / key).error("there is no controller that has any, and so nothing to place")
        elif key == "sensors" and not structure.has_sensors:
            (place / key).error("list the candidates under controller.sensors, with a structure that has sensors")
        elif isinstance(count, list):
            wanted[key] = there
        elif type(count) is not int or not 1 <= count <= there:
            (place / key).error(f"give a whole number from 1 to {there}, or a list of names, not {quoted(count)}")
        elif there > MAX_CANDIDATES:
            (place / key).error(f"there are {there} candidates, and the limit is {MAX_CANDIDATES}")
        elif fixed := [own for own in ("pattern", "K", "file") if own in controller]:
            (place / key).error(f"controller.{fixed[0]} fixes the controller's size; remove one of the two")
        elif key == "actuators" and any(isinstance((place.root / "actuator" / own).written, list) for own in _LIMITS):
            (place / key).error("[actuator] lists a limit for each candidate; give one limit for all")
        else:
            wanted[key] = count
    return Placement({key: candidates[key] for key in wanted}, wanted)
