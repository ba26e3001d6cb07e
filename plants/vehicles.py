"""Quarter, half and full cars: one rigid body on one, two or four sprung wheels, in small motions.

Up is positive, as are pitch nose-down and roll left-side-up. The actuator pushes the body up and the wheel down.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from plants.descriptor import Descriptor
from plants.filters import lagged
from plants.mechanics import Readout, passed_through, second_order
from plants.nodes import of_car
from plants.plant import ModelError, Parameters, Plant, Signals
from plants.system import Array

CORNER_UNITS = {
    "unsprung_mass": "kg",
    "suspension_stiffness": "N/m",
    "suspension_damping": "N·s/m",
    "tire_stiffness": "N/m",
}
_BODY = (
    ("sprung_mass", "kg", ("body_position", "body_velocity", "body_acceleration"), "m"),
    ("pitch_inertia", "kg·m²", ("pitch", "pitch_rate", "pitch_acceleration"), "rad"),
    ("roll_inertia", "kg·m²", ("roll", "roll_rate", "roll_acceleration"), "rad"),
)


def _car(mounts: Array, names: Mapping[str, Sequence[str]], values: Parameters) -> Descriptor:
    wheels, freedoms = mounts.shape
    mass, spring, damper, tire = (np.array([values[name] for name in names[key]]) for key in CORNER_UNITS)
    I = np.eye(wheels + freedoms)
    wheel, body = I[:wheels], I[wheels:]
    stroke = wheel - mounts @ body
    readouts = [Readout(I), Readout(I, 1), Readout(stroke), Readout(stroke, 1)]
    readouts += [Readout(wheel, 0, -np.eye(wheels, 2 * wheels)), Readout(I, 2)]
    return second_order(
        np.diag([*mass, *(values[key] for key, *_ in _BODY[:freedoms])]),
        stroke.T * damper @ stroke,
        stroke.T * spring @ stroke + wheel.T * tire @ wheel,
        np.hstack([wheel.T * tire, -stroke.T]),
        [*readouts, passed_through(len(I), 2 * wheels, wheels, wheels)],
    )


def car(
    sprung_mass: float,
    corners: Mapping[str, Sequence[float]],
    pitch: tuple[float, float, float] | None = None,
    roll: tuple[float, float] | None = None,
    actuator_lag: float | None = None,
) -> Plant:
    """`pitch` is (inertia, distances from the centre of mass to the front and rear axles); `roll` is (inertia, track).

    Each entry of `corners` has one value for all wheels, one for each axle, or one for each wheel. Wheels count front
    to rear, and left before right.
    """
    axles = [0.0] if pitch is None else [-pitch[1], pitch[2]]
    sides = [0.0] if roll is None else [roll[1] / 2, -roll[1] / 2]
    inertias = [sprung_mass, *(part[0] for part in (pitch, roll) if part)]
    mounts = np.array([[1.0, axle, side] for axle in axles for side in sides])[:, : len(inertias)]
    wheels = len(mounts)
    values = {key: float(inertia) for (key, *_), inertia in zip(_BODY, inertias)}
    units = {key: unit for key, unit, *_ in _BODY[: len(inertias)]}
    names = {}
    for key, unit in CORNER_UNITS.items():
        given = corners[key]
        if len(given) not in (1, len(axles), wheels):
            counts = " or ".join(map(str, sorted({1, len(axles), wheels})))
            raise ModelError(key, f"there are {len(given)} values for {wheels} wheels; give {counts}")
        own = [key] if len(given) == 1 else [f"{key}{i + 1}" for i in range(len(given))]
        names[key] = [own[wheel * len(own) // wheels] for wheel in range(wheels)]
        values |= dict(zip(own, map(float, given)))
        units |= dict.fromkeys(own, unit)
    count = None if wheels == 1 else wheels

    def motion(signals: Signals, derivative: int) -> Signals:
        per = ("", "/s", "/s²")[derivative]
        signals = signals.adding(f"wheel_{('position', 'velocity', 'acceleration')[derivative]}", f"m{per}", count)
        for _, _, motions, unit in _BODY[: len(inertias)]:
            signals = signals.adding(motions[derivative], unit + per)
        return signals

    states = motion(motion(Signals(), 0), 1)
    outputs = states.adding("stroke", "m", count).adding("stroke_rate", "m/s", count)
    plant = Plant(
        partial(_car, mounts, names),
        values,
        units,
        Signals().adding("road", "m", count).adding("force", "N", count),
        motion(outputs.adding("tire_deflection", "m", count), 2).adding("force", "N", count),
        controls=tuple(range(wheels, 2 * wheels)),
        disturbances=tuple(range(wheels)),
        states=tuple(range(len(states))),
        shown=("wheel_position", "stroke", "body_acceleration", "force"),
        nodes=of_car(np.eye(wheels, wheels + len(inertias)), np.pad(mounts, ((0, 0), (wheels, 0)))),
    )
    plant = replace(plant, wheels=tuple((track, axle - axles[0]) for axle in axles for track in range(len(sides))))
    return plant if actuator_lag is None else lagged(plant, actuator_lag)
