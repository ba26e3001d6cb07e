"""What cannot be asked together with a dead time, an integrating weight or a box of uncertain parameters."""

from dataclasses import replace

import numpy as np

from designer.analysis.cancellation import without_integrators
from designer.design import Design
from designer.goals import Goal
from designer.readers.source import Place
from plants.exact import Exact
from plants.interconnection import block_of, connect
from plants.system import System

_AFFINE = 1e-7  # relative

_SLOW_POLE = "give the weight a slow pole in place of its integrator, as in 1/(s + 1e-6)"


def uncancelled(design: Design, sensors: tuple[int, ...], controller: System) -> list[Goal]:
    """The goals whose integrators this controller leaves, whatever its gain."""
    plant = design.plant.truly(design.start)
    assert isinstance(plant, Exact)
    path = plant.twin.part(sensors, design.plant.controls)
    size = np.linalg.norm(path.at(np.array([np.median(np.abs(np.linalg.eigvals(path.A))) * (0.6 + 0.7j) + 0.1]))[0])
    scaled = controller.weighted(np.ones(len(controller.D)) / (size or 1.0), np.ones(len(sensors)))
    loop = replace(plant, core=connect(plant.core, scaled, sensors, design.plant.controls)).twin
    integrating = (goal for goal in design.goals if goal.integrates)
    return [
        goal for goal in integrating if without_integrators(goal.channel(loop).balanced(), plant.integrators) is None
    ]


def check_exactness(design: Design, places: dict[Goal, Place], root: Place) -> None:
    plant, structure = design.plant, design.controller
    for goal, place in places.items():
        if (goal.counts_poles and plant.dead_times) or (goal.is_eigenvalue and plant.integrators):
            cause = "a loop with dead time has infinitely many poles" if plant.dead_times else "a weight integrates"
            (place / "kind").error(f'{cause}, so this cannot be checked; limit a "step" response or a "hinf" gain')
        if design.uncertain and goal is not design.objective and (goal.integrates or not goal.provable):
            what = "an integrating weight" if goal.integrates else f"a {goal.title}"
            remedy = _SLOW_POLE if goal.integrates else "remove one of the two"
            place.error(f"{what} cannot be guaranteed over the ranges under [uncertain]; {remedy}")
        elif design.uncertain and goal.integrates:
            place.warn(f"with an integrating weight this is the worst value found, and is not guaranteed; {_SLOW_POLE}")
    if design.uncertain and plant.dead_times:
        (root / "uncertain").error(
            "a loop with dead time cannot be guaranteed over a range; use a discrete plant, with whole samples of delay"
        )
    if plant.integrators and structure.gain.size:
        θ = np.random.default_rng(0).uniform(0.5, 1.5, structure.gain.size)
        for goal in uncancelled(design, design.sensors, block_of(structure.gain.matrix(θ), structure.order, plant.dt)):
            places[goal].error(
                "a weight integrates, and this controller cannot bring the signal to zero in steady state, so the "
                "value is infinite; let the controller read that signal and integrate it, or write the weight's pole "
                "as in 1/(s + 0.001)"
            )
    if (design.tuned or design.uncertain) and any(name.startswith("rate ") for name in plant.outputs.groups):
        _check_affine(design, root / ("tune" if design.tuned else "uncertain"))


def _check_affine(design: Design, place: Place) -> None:
    """A derivative of a signal multiplies the plant's matrices together."""
    plant, ends = design.plant, {name: high for name, (_, high) in {**design.tuned, **design.uncertain}.items()}
    with np.errstate(all="ignore"):
        try:
            moves = (plant.slope(name).matrix * (end - plant.parameters[name]) for name, end in ends.items())
            affine = np.allclose(sum(moves, plant.descriptor().matrix), plant.descriptor(ends).matrix, _AFFINE, 0)
        except np.linalg.LinAlgError:
            affine = False
    if not affine:
        place.error("a weight or a signal with more zeros than poles depends on these parameters; give it a fast pole")
