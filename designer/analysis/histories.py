"""Time histories of the designed loop beside the passive plant."""

from dataclasses import dataclass

import numpy as np

from designer.design import Candidate, Design, Excitation
from designer.loop import loop_of
from plants.plant import Plant
from plants.simulation import simulate
from plants.system import Array, System

_POINTS = 1000  # in a step response
_MOST_ENTRIES = 5e6  # substeps are added only while a history stays below this
_MOST_SUBSTEPS = 8


@dataclass(frozen=True)
class History:
    """`outputs` has a column for each of the plant's `rows`, for each system by its label."""

    excitation: Excitation
    times: Array
    inputs: Array
    rows: tuple[int, ...]
    outputs: dict[str, Array]

    def peaks(self, label: str) -> Array:
        return np.nan_to_num(np.abs(self.outputs[label]), nan=np.inf, posinf=np.inf).max(axis=0)


def named_rows(plant: Plant) -> tuple[int, ...]:
    """The outputs that a user can name. The others, whose groups have a space in their names, serve the synthesis."""
    groups = plant.outputs.groups
    hidden = {row for name, rows in groups.items() if " " in name or name == "measured" for row in rows}
    named = {row for name, rows in groups.items() if " " not in name and name != "measured" for row in rows}
    return tuple(row for row in range(len(plant.outputs)) if row in named or row not in hidden)


def compared(design: Design, candidate: Candidate) -> dict[str, System]:
    """The loop, the nominal plant without control, and the redesigned one without control where that differs."""
    systems = {"designed": loop_of(design, candidate), "passive": design.plant.at()}
    if design.tuned and design.controlled:
        systems["redesigned passive"] = design.plant.at(candidate.parameters)
    return systems


def settling_time(system: System) -> float:
    poles = system.poles()
    poles = poles[np.isfinite(poles)]
    moving = poles[np.abs(poles) > 1e-7 * np.abs(poles).max(initial=0.0)]
    if not len(moving):
        return 50 * (system.dt or 0.2)
    # A lightly damped mode is shown for some twenty periods, not until it has died away.
    return float((6 / np.maximum(np.abs(moving.real), 0.05 * np.abs(moving))).max())


def history(design: Design, candidate: Candidate, excitation: Excitation, **others: System) -> History:
    rows = named_rows(design.plant)
    systems = {k: s.part(rows, excitation.columns) for k, s in (compared(design, candidate) | others).items()}
    given = len(excitation.samples)
    duration = excitation.step * (given - 1) or settling_time(systems["designed"])
    times = _grid(list(systems.values()), duration, given, len(rows))
    inputs = np.column_stack([np.interp(times, np.linspace(0, duration, given), c) for c in excitation.samples.T])
    outputs = {label: simulate(system, times[1], inputs) for label, system in systems.items()}
    return History(excitation, times, inputs, rows, outputs)


def _grid(systems: list[System], duration: float, given: int, width: int) -> Array:
    """It keeps the given samples, and adds enough between them not to miss the peak of a fast mode."""
    room = _MOST_ENTRIES / (width + systems[0].order)
    if (dt := systems[0].dt) is not None:
        return dt * np.arange(int(np.clip(round(duration / dt), 1, max(room, given))) + 1)
    fastest = max(np.abs(system.poles()).max(initial=0.0) for system in systems)
    least = int(np.ceil(_POINTS / (given - 1)))
    wanted = np.ceil(duration / (given - 1) * fastest / 0.25)
    substeps = max(1, int(min(np.clip(wanted, least, _MOST_SUBSTEPS * least), room / given)))
    return np.linspace(0, duration, (given - 1) * substeps + 1)
