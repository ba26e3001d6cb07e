"""The closed loop of a design, in the user's units."""

from dataclasses import replace

import numpy as np

from designer.analysis.polytope import Ranges, vertices
from designer.design import Candidate, Design
from plants.interconnection import connect
from plants.plant import Parameters
from plants.system import System


def closed(design: Design, plant: System, controller: System) -> System:
    """From all inputs of the plant to all its outputs. An input at a control adds to the controller's."""
    return connect(plant, controller, design.sensors, design.plant.controls)


def loop_of(design: Design, candidate: Candidate, at: Parameters | None = None) -> System:
    return closed(design, design.plant.at({**candidate.parameters, **(at or {})}), candidate.controller)


def polytope_of(design: Design, candidate: Candidate, box: Ranges) -> list[System]:
    """Loops whose hull holds the loop, as far as the goals see it, at every point of the box."""
    rows = sorted({row for goal in design.goals for row in goal.rows})

    def close(plant: System) -> System:
        loop = closed(design, plant, candidate.controller)
        unused = np.isin(np.arange(len(loop.C)), rows, invert=True)[:, None]
        return replace(loop, C=np.where(unused, 0, loop.C), D=np.where(unused, 0, loop.D))

    return vertices(design.plant, candidate.parameters, box, close)


def fastest_pole(design: Design, candidate: Candidate) -> float:
    """Of the loop or of the controller itself, in rad/s. Sampled poles are never too fast."""
    if design.plant.dt is not None:
        return 0.0
    return float(np.abs(np.append(loop_of(design, candidate).poles(), candidate.controller.poles())).max())
