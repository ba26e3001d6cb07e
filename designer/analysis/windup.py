"""A loop as its actuator's limits see it: driven by the excess of the force delivered over the force commanded."""

from dataclasses import dataclass

import numpy as np

from designer.design import Candidate, Design
from designer.loop import closed
from plants.system import Array, System

_AS_SLOW_AS = 0.05  # of the loop's slowest pole: a pole of the controller that decays no faster winds up


@dataclass(frozen=True)
class LimitedLoop:
    """`command` leads from the excess d to the command, and `sensed` to the sensors; they share A and B.

    Anti-windup adds E d to the equations of the `corrected` states: the plant's integrals, and then the controller's.
    """

    command: System
    sensed: System
    disturbed: Array
    corrected: tuple[int, ...]
    limit: Array
    names: tuple[str, ...] = ()

    def input_with(self, E: Array) -> Array:
        return self.command.B + np.eye(self.command.order)[:, list(self.corrected)] @ E


@dataclass(frozen=True)
class Region:
    """The states with ξ' P ξ ≤ 1, in which H ξ is within the limits. T weighs each control's sector condition."""

    E: Array
    P: Array
    H: Array
    T: Array


def limited_loop(design: Design, candidate: Candidate, limit: Array) -> LimitedLoop:
    """Without the states of weights and noise filters. Those that have names are in the units of these."""
    plant, K, system = design.plant, candidate.controller, design.plant.at(candidate.parameters)
    named, scale = [*range(plant.physical), *plant.integrals], np.ones(system.order)
    scale[named] = 1 / system.C[list(plant.states), named]
    loop = closed(design, system.rescaled(scale), K)
    fed_back = loop.part(plant.commands, plant.controls).connected()
    kept = np.unique([*plant.own_states(system.order), *fed_back, *range(system.order, loop.order)])
    loop, places = loop.keeping(kept), {int(state): place for place, state in enumerate(kept)}
    force, own = loop.part(plant.commands, plant.controls), range(system.order, system.order + K.order)
    names = dict(zip(named, (name.replace(" ", "") for name in plant.outputs.names(plant.states))))
    names |= {state: f"controller{i + 1}" for i, state in enumerate(own)}
    return LimitedLoop(
        System(force.A, force.B, force.C, force.D - np.eye(len(limit)), force.dt),
        loop.part(design.sensors, plant.controls),
        loop.B[:, list(plant.disturbances)],
        tuple(places[state] for state in (*plant.integrals, *own)),
        limit,
        tuple(names.get(state, f"inner{state + 1}") for state in places),
    )


def winds_up(loop: LimitedLoop, controller: System) -> bool:
    """Whether the feedback has a state that does not die away by itself."""
    if len(loop.corrected) > controller.order:
        return True
    return bool(controller.order and controller.poles().real.max() > -_AS_SLOW_AS * np.abs(loop.command.poles()).min())
