"""The linear-quadratic regulator that a report sets beside the design."""

from dataclasses import dataclass

import numpy as np

from designer.analysis.riccati import regulator
from designer.design import Design
from designer.loop import closed
from designer.synthesis.scaling import scale
from plants.interconnection import connect
from plants.system import Array, System, static

# Camino's thesis, section 2.6: the weights on the squares of tire deflection, stroke and force, and his tire.
_TIRE, _STROKE, _FORCE, _TIRE_STIFFNESS = 10.0, 1.0, 8e-10, 155900.0


@dataclass(frozen=True)
class Baseline:
    loop: System
    description: str


def quarter_car_gain(design: Design) -> Array:
    """On the wheel's and the body's position above the road, and their velocities."""
    car = design.plant.at()
    # The weight on force follows the tire's stiffness, so that the balance is the same for a car of any size.
    force = np.sqrt(_FORCE) * _TIRE_STIFFNESS / design.plant.parameters["tire_stiffness"]
    C = np.array([[np.sqrt(_TIRE), 0, 0, 0], [np.sqrt(_STROKE), -np.sqrt(_STROKE), 0, 0], [0, 0, 0, 0]])
    return regulator(car.A[:4, :4], car.B[:4, design.plant.controls], C, np.array([[0], [0], [force]]), None)[1]


def baseline(design: Design) -> Baseline | None:
    """On the nominal plant."""
    if not design.controlled or not design.controller.closes_loop:
        return None
    if not design.plant.is_rational or design.model == "transfer-function":  # their states mean nothing to a reader
        return None
    outputs = design.plant.outputs
    try:
        if design.model == "quarter-car" and "actuator_force" not in outputs.groups:
            names = ("tire_deflection", "stroke", "wheel_velocity", "body_velocity")
            sensors = [outputs.groups[name][0] for name in names]
            positions = np.eye(4)
            positions[1, :2] = 1, -1
            gain = static(quarter_car_gain(design) @ positions, None)
            words = "the classical regulator on tire deflection and stroke, weighted 10 to 1"
            return Baseline(connect(design.plant.at(), gain, sensors, design.plant.controls), words)
        free = design.unrestricted("state")
        scaled = scale(free, design.start, "state")
        words = "a regulator with every state measured, on a quadratic cost made of the goals' signals and the controls"
        return Baseline(closed(free, free.plant.at(), scaled.restore(scaled.guess)), words)
    except (np.linalg.LinAlgError, ValueError):
        return None
