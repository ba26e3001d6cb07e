"""The loops of a design that are simulated, each under a label."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from designer.actuators import Damper
from designer.design import Candidate, Design
from designer.devices import Nonlinear
from designer.nonlinear.loop import Correction, Member, Rig
from plants.links import actuator_directions, with_accelerations
from plants.plant import Parameters
from plants.system import System, static

_SKY = "carried acceleration"


@dataclass(frozen=True)
class Trial:
    """Loops that are simulated together."""

    rig: Rig
    members: Mapping[str, Member]


@dataclass(frozen=True)
class Rival:
    """A damper that is held at one `setting`, or else is commanded by a skyhook of this `gain`."""

    setting: float | None = None
    gain: float = 0.0


def rig_of(design: Design) -> Rig:
    devices = tuple(device for device in design.devices if isinstance(device, Nonlinear))
    rig = Rig(design.stated_plant, design.sensors, design.actuator, devices)
    return replace(rig, period=design.sampling.period, delay=design.sampling.delay) if design.sampling else rig


def is_nonlinear(design: Design) -> bool:
    return design.actuator is not None or any(isinstance(device, Nonlinear) for device in design.devices)


def member_of(candidate: Candidate, correction: Correction | None = None) -> Member:
    return Member(candidate.controller, candidate.parameters, correction)


def linear_trial(design: Design, candidate: Candidate, label: str) -> Trial:
    """For a controller that samples."""
    return Trial(replace(rig_of(design), actuator=None, devices=()), {label: member_of(candidate)})


def passive_trial(design: Design, structures: Mapping[str, Parameters]) -> Trial:
    """With the devices, and no actuator."""
    plant = design.stated_plant
    nothing = static(np.zeros((len(plant.controls), 0)), plant.dt)
    rig = Rig(plant, (), None, rig_of(design).devices)
    return Trial(rig, {label: Member(nothing, values) for label, values in structures.items()})


def rival_trial(design: Design, values: Parameters, rivals: Mapping[str, Rival]) -> Trial:
    """A skyhook is ideal: it knows, at every instant, the absolute velocity of the point that its damper holds up."""
    damper, plant = design.actuator, design.stated_plant
    assert isinstance(damper, Damper) and plant.nodes is not None
    carried = plant.nodes.carried
    if carried is None:
        pushed = actuator_directions(damper.mount, values)
        carried = np.where((pushed > 0).any(axis=1, keepdims=True), np.maximum(pushed, 0), pushed)
    plant, I = with_accelerations(plant, carried, _SKY), np.eye(len(carried))
    ranges: Sequence[tuple[float, float]] = [
        (damper.low, damper.high) if one.setting is None else (one.setting, one.setting) for one in rivals.values()
    ]
    rig = Rig(plant, plant.outputs.groups[_SKY], damper.within(ranges), rig_of(design).devices)
    return Trial(rig, {label: Member(System(0 * I, I, -one.gain * I, 0 * I), values) for label, one in rivals.items()})
