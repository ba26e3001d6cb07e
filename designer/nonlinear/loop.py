"""A loop as a linear system with ports, through which its nonlinear forces and its dead times act.

Several loops of one shape are simulated at once. Every vector is a row, and the first axis counts the loops.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import accumulate, pairwise

import numpy as np

from designer.actuators import Actuator, Damper
from designer.devices import Nonlinear
from plants.exact import Exact
from plants.links import actuator_directions, linked
from plants.plant import Parameters, Plant
from plants.system import Array, System
from plants.taps import entered

_CORRECTION = "integral correction"


@dataclass(frozen=True)
class Correction:
    """The controller's state equation gains E (delivered - commanded), and that of the plant's integrals likewise."""

    E: Array
    integrals: Array


@dataclass(frozen=True)
class Member:
    """One loop's own part."""

    controller: System
    parameters: Parameters
    correction: Correction | None = None


@dataclass(frozen=True)
class Rig:
    """What the loops share. With a `period` the controller samples, and its output acts `delay` later."""

    plant: Plant
    sensors: tuple[int, ...]
    actuator: Actuator | None = None
    devices: tuple[Nonlinear, ...] = ()
    period: float | None = None
    delay: float = 0.0


class Layout:
    """Where each part lies in the vector of the states and then the ports.

    The input and its slope are states, and so is the command that a sampling controller holds.
    """

    def __init__(self, *counts: int) -> None:
        edges = [0, *accumulate(counts)]
        parts = [slice(*ends) for ends in pairwise(edges)]
        self.plant, self.controller, self.own, self.held, self.input, self.slope = parts[:6]
        self.force, self.devices, self.delayed, self.own_rate = parts[6:]
        self.states, self.size = self.force.start, edges[-1]


@dataclass(frozen=True)
class Loops:
    """Each matrix multiplies the vector of the `layout`, and gives a row of:

    `dynamics`: the states' rates, or their next values in discrete time; `outputs`: the signals that were asked for;
    `sensors` and `command`: the controller's input and output; `stretch` and `rate`: the motion of each damper and then
    each device; `sent`: what enters the dead times of so many `seconds`. `corrected` multiplies the force's excess over
    the command, and gives the move of the integrals at a sample.
    """

    rig: Rig
    members: tuple[Member, ...]
    layout: Layout
    seconds: tuple[float, ...]
    dynamics: Array
    outputs: Array
    sensors: Array
    command: Array
    stretch: Array
    rate: Array
    sent: Array
    corrected: Array


def assemble(rig: Rig, members: Sequence[Member], rows: Sequence[int], columns: Sequence[int]) -> Loops:
    """From these inputs of the plant to these outputs."""
    cores = [_core(rig, member.parameters, rows, columns) for member in members]
    kept = reduce(np.union1d, (core.connected() for core in cores))
    seconds, controls = tuple(one.seconds for one in rig.plant.dead_times), len(rig.plant.controls)
    own = controls * (rig.actuator is not None and rig.actuator.own_size is not None)
    order, held = (0, controls) if rig.period else (members[0].controller.order, 0)
    copies = sum(len(device.directions) for device in rig.devices)
    at = Layout(len(kept), order, own, held, len(columns), len(columns), controls, copies, len(seconds), own)
    each = [_matrices(rig, member, core.keeping(kept), at, len(rows)) for member, core in zip(members, cores)]
    dynamics, *readouts, corrected = (np.array(matrices) for matrices in zip(*each))
    scale, inner = np.ones(at.size), at.controller.stop
    seen = np.vstack([readout[0] for readout in readouts])
    first = System(dynamics[0, :inner, :inner], dynamics[0, :inner, inner:], seen[:, :inner], seen[:, inner:])
    scale[:inner] = first.balancing()
    dynamics, corrected = dynamics * scale / scale[: at.states, None], corrected / scale[at.plant, None]
    matrices = (M.mT.copy() for M in (dynamics, *(readout * scale for readout in readouts), corrected))
    return Loops(rig, tuple(members), at, seconds, *matrices)


def _core(rig: Rig, values: Parameters, rows: Sequence[int], columns: Sequence[int]) -> System:
    """Its inputs are the columns, controls, devices' forces, ends of dead times and corrections of the integrals."""
    plant, dampers = entered(rig.plant, _CORRECTION, rig.plant.integrals), 0
    directions = [device.directions for device in rig.devices]
    if isinstance(rig.actuator, Damper):
        directions.insert(0, actuator_directions(rig.actuator.mount, values))
        dampers = len(plant.controls)
    if directions:
        plant = linked(plant, np.vstack(directions))
    whole, inputs, outputs = plant.truly(values), plant.inputs.groups, plant.outputs.groups
    core, (sent, received) = (whole.core, whole.ports) if isinstance(whole, Exact) else (whole, (range(0), range(0)))
    return core.part(
        [*rows, *rig.sensors, *outputs.get("link stretch", ()), *outputs.get("link rate", ()), *sent],
        [*columns, *plant.controls, *inputs.get("link force", ())[dampers:], *received, *inputs.get(_CORRECTION, ())],
    )


def _matrices(rig: Rig, member: Member, core: System, at: Layout, rows: int) -> tuple[Array, ...]:
    """In the order of `Loops`, and for columns."""
    I, K, correction = np.eye(at.size), member.controller, member.correction
    inputs = np.vstack([I[at.input], I[at.force], I[at.devices], I[at.delayed]])
    signals = core.C @ I[at.plant] + core.D[:, : len(inputs)] @ inputs
    links = (len(signals) - rows - len(rig.sensors) - len(rig.plant.dead_times)) // 2
    outputs, sensors, stretch, rate, sent = np.split(signals, np.cumsum([rows, len(rig.sensors), links, links]))
    corrected = np.zeros((core.order, len(rig.plant.controls)))
    if correction is not None:
        corrected = core.B[:, len(inputs) :] @ correction.integrals
    dynamics = np.zeros((at.states, at.size))
    dynamics[at.plant] = core.A @ I[at.plant] + core.B[:, : len(inputs)] @ inputs
    dynamics[at.own], dynamics[at.input] = I[at.own_rate], I[at.slope]
    if rig.period:
        return dynamics, outputs, sensors, I[at.held], stretch, rate, sent, corrected
    command = K.C @ I[at.controller] + K.D @ sensors
    dynamics[at.controller] = K.A @ I[at.controller] + K.B @ sensors
    if correction is not None:
        dynamics[at.plant] += corrected @ (I[at.force] - command)
        dynamics[at.controller] += correction.E @ (I[at.force] - command)
    return dynamics, outputs, sensors, command, stretch, rate, sent, corrected
