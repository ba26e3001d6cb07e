"""The closed loop of a design, in the user's units."""

from dataclasses import replace

import numpy as np
import scipy.linalg

from designer.analysis.polytope import Ranges, vertices
from designer.design import Candidate, Design
from plants.exact import Exact, Linear
from plants.interconnection import connect
from plants.plant import Parameters
from plants.system import System


def closed(design: Design, plant: System, controller: System) -> System:
    """From all inputs of the plant to all its outputs. An input at a control adds to the controller's."""
    return connect(plant, controller, design.sensors, design.plant.controls)


def true_loop(design: Design, candidate: Candidate, at: Parameters | None = None) -> Linear:
    """The one that gives the figures."""
    if design.plant.is_rational:
        return loop_of(design, candidate, at)
    plant = design.plant.truly({**candidate.parameters, **(at or {})})
    assert isinstance(plant, Exact)
    return replace(plant, core=closed(design, plant.core, candidate.controller))


def loop_of(design: Design, candidate: Candidate, at: Parameters | None = None) -> System:
    """With fine approximations of any dead times, and a leak in any integrating weights."""
    plant = design.plant.at({**candidate.parameters, **(at or {})})
    return closed(design, _concentrated(design, plant) if candidate.controller.order else plant, candidate.controller)


def _concentrated(design: Design, plant: System) -> System:
    """In coordinates in which each control drives one state, by elimination among the plant's own states.

    Otherwise the rounding of a high gain leaks into states that no control should reach, such as a slow weight's.
    """
    own, controls = design.plant.physical, list(design.plant.controls)
    if plant.B[:own, controls].any(axis=1).sum() <= len(controls):
        return plant
    plant = plant.balanced()
    order, lower, upper = scipy.linalg.lu(plant.B[:own, controls], p_indices=True)
    T = np.eye(plant.order)
    T[:own, : len(controls)] = lower
    T[:own] = T[order]
    turned = plant.transformed(T)
    turned.B[:own, controls] = np.pad(upper, ((0, own - len(upper)), (0, 0)))
    return turned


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
