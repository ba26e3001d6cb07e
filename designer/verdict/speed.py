"""Poles that are too fast to be built."""

import numpy as np

from designer.analysis.margins import frequency_grid
from designer.design import Candidate, Design
from designer.loop import loop_of
from designer.tolerances import TOO_FAST
from plants.system import System

_OWN = 1.5  # a pole up to this many times the plant's fastest is the plant's doing
_HALF_POWER = 0.5**0.5


def bandwidth(design: Design, loop: System) -> float:
    """The highest frequency at which the feedback returns within 3 dB of a change in a control, or of its most."""
    plant = design.plant
    rows = [(plant.outputs.find(name) or (0,))[0] for name in plant.inputs.names(plant.controls)]
    sensitivity = loop.part(rows, plant.controls).balanced()
    grid = frequency_grid([sensitivity], 120)
    returned = np.abs(np.linalg.eigvals(sensitivity.response(grid) - np.eye(len(rows)))).max(axis=1)
    return float(grid[returned >= _HALF_POWER * min(returned.max(), 1.0)][-1])


def warnings(design: Design, candidate: Candidate) -> list[str]:
    if not design.controlled or design.plant.dt is not None:
        return []
    loop = loop_of(design, candidate)
    speeds = np.sort(np.abs(loop.poles()))
    fastest = max(speeds[-1], np.abs(candidate.controller.poles()).max(initial=0.0))
    own = max(np.abs(design.plant.at(candidate.parameters).poles()).max(), *(goal.decay for goal in design.goals), 0.0)
    if fastest <= _OWN * own:
        return []
    # A high gain makes the feedback as wide as its own fastest pole. The rest of the loop then sets the pace.
    reach = min(bandwidth(design, loop), max(own, speeds[(len(speeds) - 1) // 2]))
    if fastest < TOO_FAST * reach:
        return []
    return [
        f"The design has a pole at {fastest:.3g} rad/s, {fastest / reach:.0f} times beyond the loop's bandwidth of "
        f"{reach:.3g} rad/s, which hardware will hardly follow. Weight the control more, give the sensors noise, or "
        'add a requirement of kind "poles" with a max_frequency.'
    ]
