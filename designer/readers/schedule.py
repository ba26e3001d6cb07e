"""The [schedule] table, and what a schedule cannot be combined with."""

import itertools
from dataclasses import replace
from typing import Any

import numpy as np

from designer.analysis import bernstein
from designer.controllers.gain import Entries
from designer.design import Design
from designer.errors import ReadError, quoted
from designer.files.units import physical
from designer.goals import Goal, HInfinity, Poles
from designer.goals.controller_poles import ControllerPoles
from designer.goals.covariance import Covariance
from designer.readers.design import read_design
from designer.readers.ranges import read_ranges
from designer.readers.schema import design as schema
from designer.readers.source import Place
from designer.readers.tables import entries, read
from designer.schedule import Axis, Scheduled, values_at
from plants.plant import Plant
from plants.system import Array

MAX_PARAMETERS = 3
MAX_STATES = 30  # with the filters
_STRUCTURES = ("state-feedback", "static-output-feedback", "output-feedback")
_EXCLUDED = {
    "tune": "tune the structure first, and then schedule its controller",
    "uncertain": "a parameter that can be measured belongs under [schedule]",
    "place": "place the actuators and sensors first, and then schedule their controller",
    "actuator": 'limit the control with a requirement of kind "rms" or "peak"',
}
_LINEAR = 1e-9  # of each entry's size


def read_schedule(root: Place) -> Scheduled:
    place, data = root / "schedule", root.source.data or {}
    for key in _EXCLUDED.keys() & data.keys():
        (root / key).error(f"it cannot be combined with [schedule]; {_EXCLUDED[key]}")
    stated = entries(data["schedule"], place)
    if isinstance(data["schedule"], dict) and not 0 < len(stated) <= MAX_PARAMETERS:
        place.error(f"it has {len(stated)} parameters; give from 1 to {MAX_PARAMETERS}")
    for name, entry in stated.items():
        if isinstance(entry, dict):
            read(schema.Scheduled, entry, place / name)
    if (root / "controller" / "sample_time").written is not None and (root / "plant" / "dt").written is None:
        (root / "controller" / "sample_time").error(
            "a schedule is designed in continuous time; remove it, and give designer export a --dt"
        )
    root.raise_if_mistaken()
    design = read_design(root)
    ranges = read_ranges({name: _without_rate(entry) for name, entry in stated.items()}, design.plant, place)
    axes = []
    for name, (low, high) in ranges.items():
        unit = design.plant.parameter_units[name]
        with (place / name / "rate").trying():
            axes.append(Axis(name, low, high, _rate(stated[name].get("rate"), unit), unit=unit))
        if not low <= (nominal := design.plant.parameters[name]) <= high:
            (place / name).error(f"the nominal value {nominal:g} lies outside the range; move it into the range")
    _check_support(design, root)
    root.raise_if_mistaken()
    with place.trying():
        problem = Scheduled(design, _straightened(design.plant, axes, place))
        problem = replace(problem, design=_well_posed(problem, root / "controller"))
    root.raise_if_mistaken()
    for axis in (axis for axis in axes if np.isfinite(axis.rate) and design.plant.dt is not None):
        (place / axis.name / "rate").warn("the plant is discrete, so the design is for any rate, which includes this")
    return problem


def _without_rate(entry: Any) -> Any:
    return {key: value for key, value in entry.items() if key != "rate"} if isinstance(entry, dict) else entry


def _rate(raw: Any, unit: str) -> float:
    if raw is None or raw in ("any", "inf", np.inf):
        return np.inf
    if isinstance(raw, list):
        raise ReadError("give one number: the most by which the parameter rises or falls in a second")
    if (rate := physical(raw, f"({unit})/s" if unit else None)) < 0:
        raise ReadError(f"it must be zero or positive, not {quoted(raw)}; it bounds both a rise and a fall")
    return rate


def _check_support(design: Design, root: Place) -> None:
    plant, structure, place = design.plant, design.controller, root / "controller"
    if structure.kind not in _STRUCTURES:
        (place / "structure").error(f'"{structure.kind}" cannot be scheduled; choose from {", ".join(_STRUCTURES)}')
    if structure.sacrifice:
        (place / "order").error('"lowest" cannot be scheduled; give a number, or leave the order out')
    if design.settings.method == "two-step":
        (root / "solver" / "method").error('"two-step" is for [tune]; use "auto"')
    if plant.has_delay:
        (root / "schedule").error(
            "no guarantee for moving parameters covers a dead time, or the delay between a car's axles; "
            "model it as a lag, or use [[case]] for values that stay fixed"
        )
    elif plant.whole_order or isinstance(design.order, int):
        (root / "plant").error("a reduced model cannot be combined with [schedule]; give a plant with fewer states")
    elif (order := plant.at().order) > MAX_STATES:
        (root / "schedule").error(f"the plant has {order} states with its filters, and the limit is {MAX_STATES}")
    places = [root / "require" / index for index in range(len(design.requirements))]
    for goal, own in zip(design.goals, [root / "minimize"] * (len(design.goals) - len(places)) + places):
        if isinstance(goal, ControllerPoles):
            place.error('stable and max_frequency cannot be scheduled; add a requirement of kind "poles"')
        elif obstacle := _obstacle(goal, plant):
            own.error(f"with [schedule], {obstacle}")
    if not any(goal.scalable for goal in design.goals):
        (root / "schedule").error('it needs a goal on signals; add [minimize] with a kind such as "h2" or "hinf"')


def _obstacle(goal: Goal, plant: Plant) -> str:
    if isinstance(goal, Poles):
        stated = plant.dt is None or goal.region.is_half_plane
        return "" if stated else "only min_decay can be proved of a discrete plant's poles; remove the other keys"
    if goal.integrates:
        return "a weight that integrates cannot be guaranteed; write its pole as in 1/(s + 0.001)"
    if not isinstance(goal, HInfinity | Covariance):
        return f'a {goal.title} cannot be guaranteed; use "hinf", "h2", "variance", "rms", "peak", "margins" or "poles"'
    return "" if goal.has_inequalities else "a band has no meaning while the parameters move; use a weight"


def _straightened(plant: Plant, axes: list[Axis], place: Place) -> tuple[Axis, ...]:
    """With the skews that make the plant's matrices linear in each coordinate."""
    corners = [values_at(axes, θ) for θ in itertools.product((0, 1), repeat=len(axes))]
    if len({np.linalg.slogdet(plant.descriptor(corner).E)[0] for corner in [{}, *corners]} - {0}) != 1 or not all(
        np.linalg.slogdet(plant.descriptor(corner).E)[0] for corner in corners
    ):
        raise ReadError("the mass matrix or E becomes singular within these ranges; narrow them")
    random, found = np.random.default_rng(0), []
    for axis in axes:
        elsewhere = values_at(axes, random.uniform(0.2, 0.8, len(axes)))
        low, middle, high = (plant.at(elsewhere | {axis.name: axis.value(t)}).matrix for t in (0, 0.5, 1))
        size = np.abs(low) + np.abs(middle) + np.abs(high) + 1e-300
        whole, part = ((high - low) / size).ravel(), ((middle - low) / size).ravel()
        if not whole.any() and not part.any():
            (place / axis.name).error("the plant and its weights do not depend on it; remove it")
        share = float(part @ whole / (whole @ whole)) if whole.any() else 0.5
        found.append(replace(axis, skew=share / (1 - share)) if _LINEAR < abs(share - 0.5) < 0.5 else axis)

    def matrix(θ: Array) -> Array:
        return plant.at(values_at(found, θ)).matrix

    ends = bernstein.through([matrix(θ) for θ in bernstein.points([1] * len(axes))], [1] * len(axes))
    size = np.abs(ends).max(axis=tuple(range(len(axes))))
    size += 1e-4 * np.sqrt(size.max(axis=0) * size.max(axis=1)[:, None])
    for θ in random.uniform(0, 1, (4, len(axes))):
        if (np.abs(matrix(θ) - bernstein.value(ends, θ)) > _LINEAR * size).any():
            raise ReadError(
                "the plant is not linear in each parameter, nor in its reciprocal, as when one parameter is part of "
                "two different masses; give each place in which it acts a parameter of its own"
            )
    return tuple(found)


def _well_posed(problem: Scheduled, place: Place) -> Design:
    """With no feedthrough from a sensor that a control reaches at once, or that is noisy anywhere in the box."""
    design, structure = problem.design, problem.design.controller
    corners = [problem.frozen(corner) for corner in problem.grid(2)]
    reached = np.any([one.plant.at().part(design.sensors, design.plant.controls).D.any(axis=1) for one in corners], 0)
    passable = np.all([one.passable(design.sensors) for one in corners], axis=0) & structure.passable & ~reached
    if np.array_equal(passable, structure.passable) or structure.gain.free is None:
        return design
    if not structure.order and (structure.gain.free & reached).any():
        names = ", ".join(np.array(structure.sensor_names)[reached])
        (place / "sensors").error(
            f"the control reaches {names} at once, so a static gain on it cannot be scheduled; "
            'use structure = "output-feedback", or give the actuator a lag'
        )
    free = structure.gain.free & np.pad(passable, (0, structure.order), constant_values=True)
    if not free.any() and not place.mistakes:
        (place / "structure").error('no entry of the gain is free over the whole range; use "output-feedback"')
    return replace(design, controller=replace(structure, passable=passable, gain=Entries.masked(free)))
