"""The [controller] table: its structure, and what is fed back."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from designer.analysis.norms import is_stable
from designer.controllers import STRUCTURES, NoControl, OutputFeedback, StateFeedback, Structure
from designer.errors import ReadError
from designer.readers.keys import keys_of, refuse_foreign
from designer.readers.placement import kept_sensors
from designer.readers.signals import named
from designer.readers.source import Place
from designer.readers.transfers import Transfers, block_of
from plants.filters import integrated, with_sensor_noise
from plants.plant import Plant
from plants.taps import before_controls

PROBE = "sensor probe"  # inputs at sensors that have no noise, for a goal that disturbs them


@dataclass(frozen=True)
class Sensing:
    """The plant with its integrators and noisy sensors. `measured` are the sensors' signals before their noise."""

    plant: Plant
    structure: type[Structure]
    sensors: tuple[int, ...]
    measured: tuple[int, ...]
    names: tuple[str, ...]


def read_sensing(table: Any, plant: Plant, noise: str | None, place: Place, doubtful: bool) -> Sensing:
    """`noise` names the input at the sensors, if they are to have one.

    `doubtful` says that the structure was misspelt, so nothing can be said of the keys that depend on it.
    """
    structure = _structure(table, plant, place, doubtful)
    if structure.acts and structure.closes_loop and not plant.controls:
        (place / "structure").error(
            'the plant has no control input; give it Bu or actuators, or set structure = "none"'
        )
    elif table.delay and "delay" in keys_of(structure) and (table.sample_time is None or plant.dt is not None):
        with (place / "delay").trying():
            plant = delayed(plant, table.delay)
    physical = len(plant.states)
    for signal in table.integrate if "integrate" in keys_of(structure) else ():
        with (place / "integrate").trying():
            named(plant.outputs, signal)
            if plant.outputs.find(f"{signal}_integral"):
                raise ReadError(f'"{signal}" is listed twice')
            plant = integrated(plant, signal)
    measured = sensors = tuple(structure.senses(table, plant, list(plant.states[physical:]), place))
    names = tuple(plant.outputs.names(sensors))
    if structure.acts and structure.closes_loop and plant.built_order > len(plant.states):
        plant = _with_inner_states(plant, sensors, place.root / "signals")
    if noise and (structure.has_sensors or noise == PROBE) and sensors:
        plant = with_sensor_noise(plant, sensors, noise)
        sensors = plant.outputs.groups["measured"]
    kept = kept_sensors(names, place.root / "place")
    sensors, measured = (tuple(rows[i] for i in kept) for rows in (sensors, measured))
    names = tuple(names[i] for i in kept)
    return Sensing(structure.prepared(table, plant, sensors, place), structure, sensors, measured, names)


def _structure(table: Any, plant: Plant, place: Place, doubtful: bool) -> type[Structure]:
    usual = NoControl if not plant.controls else StateFeedback if plant.sensor == "y" else OutputFeedback
    structure = next((one for one in STRUCTURES if one.kind == table.structure), usual)
    if doubtful:
        return OutputFeedback if table.sensors or "y" in plant.outputs.groups else structure
    refuse_foreign(table, structure, STRUCTURES, place, f'with structure = "{structure.kind}"')
    return structure


def delayed(plant: Plant, seconds: float) -> Plant:
    lag, count = Transfers({}, plant.dt).terms(f"exp(-{seconds!r}*s)"), len(plant.controls)
    return before_controls(
        plant, block_of([[lag if i == j else {} for j in range(count)] for i in range(count)], plant.dt)
    )


def _with_inner_states(plant: Plant, sensors: tuple[int, ...], place: Place) -> Plant:
    """Those that feedback passes through. The others must be stable by themselves."""
    whole = plant.at()
    path = whole.part(sensors, plant.controls).connected()
    plant = replace(plant, inner=tuple(int(i) for i in path[path < plant.built_order]))
    if not is_stable(whole.keeping(np.delete(np.arange(whole.order), plant.own_states(whole.order)))):
        place.error(
            "a signal's filter is not stable, and no feedback passes through it; list the signal under "
            "controller.sensors, or put an integrator into a goal's weight"
        )
    return plant
