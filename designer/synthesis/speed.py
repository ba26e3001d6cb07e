"""Poles that are too fast to be built."""

from contextlib import suppress

import numpy as np

from designer.analysis.margins import frequency_grid
from designer.design import Candidate, Design
from designer.loop import fastest_pole, loop_of
from designer.synthesis.scaling import Scaled, scale
from designer.tolerances import TOO_FAST
from plants.system import System

_OWN = 1.5  # a pole up to this many times the plant's fastest is the plant's doing
_HALF_POWER = 0.5**0.5
_WEIGHED = 1e-6  # of the largest weight
_FELT = 0.1  # of a change in a control, returned at a resonance


def rough_speed(scaled: Scaled) -> float:
    """Of the fastest pole of the plant, or of the rough design."""
    plant = scaled.tasks[0].channels[0]
    gain = scaled.guess.D if scaled.form == "state" else scaled.guess.C
    return scaled.rate * max(1.0, *(np.abs(np.linalg.eigvals(A)).max() for A in (plant.A, plant.A + plant.Bu @ gain)))


def bandwidth(design: Design, loop: System) -> float:
    """The highest frequency at which the feedback returns within 3 dB of a change in a control, or of its most.

    A loop that damps vibration acts at resonances, so a lower peak counts too.
    """
    plant = design.plant
    rows = [(plant.outputs.find(name) or (0,))[0] for name in plant.inputs.names(plant.controls)]
    sensitivity = loop.part(rows, plant.controls).balanced()
    grid = frequency_grid([sensitivity], 120)
    returned = np.abs(np.linalg.eigvals(sensitivity.response(grid) - np.eye(len(rows)))).max(axis=1)
    full, peaks = min(returned.max(), 1.0), np.zeros(len(grid), bool)
    peaks[1:-1] = returned[1:-1] > np.maximum(returned[:-2], returned[2:])
    return float(grid[returned >= full * np.where(peaks, _FELT, _HALF_POWER)][-1])


def _weighs_every_control(design: Design, candidate: Candidate) -> bool:
    plant = design.plant.at(candidate.parameters)
    weights = [design.channel(goal, plant).Dzu for goal in design.goals if goal.is_plain_norm]
    return bool(weights) and np.linalg.matrix_rank(np.vstack(weights), rtol=_WEIGHED) == len(design.plant.controls)


def warnings(design: Design, candidate: Candidate) -> list[str]:
    if not design.controlled or not design.controller.closes_loop or design.plant.dt is not None:
        return []
    own = float(np.abs(candidate.controller.poles()).max(initial=0.0))
    fastest = own if design.plant.dead_times else fastest_pole(design, candidate)  # an approximant's poles are nobody's
    if fastest <= _OWN * np.abs(design.plant.at(candidate.parameters).poles()).max():
        return []
    with suppress(np.linalg.LinAlgError, ValueError):
        reach, whose = bandwidth(design, loop_of(design, candidate)), "the loop's"
        # An unweighted control makes the feedback as wide as its own fastest pole, so a plain design sets the pace.
        if fastest < TOO_FAST * reach and not _weighs_every_control(design, candidate):
            scaled = scale(design.unrestricted("state"), candidate.parameters, "state")
            reach, whose = (rough_speed(scaled), "a plain design's") if scaled.singular else (reach, whose)
        if fastest >= TOO_FAST * reach:
            return [
                f"The design has a pole at {fastest:.3g} rad/s, {fastest / reach:.0f} times beyond {whose} bandwidth "
                f"of {reach:.3g} rad/s, which hardware will hardly follow. Weight the control more, give the sensors "
                'noise, or add a requirement of kind "poles" with a max_frequency.'
            ]
    return []
