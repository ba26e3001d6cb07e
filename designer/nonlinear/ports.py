"""The values at a loop's ports, from its states."""

from bisect import bisect_right
from typing import NamedTuple

import numpy as np

from designer.actuators import Active, Damper
from designer.actuators.base import Delivery, Memory, Motion
from designer.nonlinear.loop import Loops
from plants.system import Array

_MOST_SWEEPS = 500
_SETTLED = 1e-10  # the relative change of the forces, at which an algebraic loop counts as solved
_NO_FORCE = (
    "the sensors feel the force at once, and with these gains no single force fits the actuator's limits; "
    "filter the sensors, or give the controller a sample_time"
)


class SimulationError(Exception):
    """The message says why there are no figures."""


class Instant(NamedTuple):
    """The ports' `values`, the actuator's memory, and the controls that are `limited`."""

    values: Array
    memory: Memory
    limited: Array


class Ports:
    """`actuator` is None if the force is the command: a sampling controller applies an active one's limits itself."""

    def __init__(self, loops: Loops) -> None:
        rig, at = loops.rig, loops.layout
        self._loops, self._at, self._states = loops, at, at.states
        self.actuator = None if rig.period and isinstance(rig.actuator, Active) else rig.actuator
        self._controls = controls = len(rig.plant.controls)
        self._links = links = loops.stretch.shape[2]
        self._readout = np.concatenate([loops.command, loops.stretch, loops.rate], 2)[:, : at.states].copy()
        self._others = loops.command[:, at.devices.start : at.delayed.stop]
        self._felt = bool(self._others.any())
        direct = loops.command[:, at.force]
        self.unlooped = np.linalg.inv(np.eye(controls) - direct)
        self._own_share = 1 - np.diagonal(direct, axis1=1, axis2=2)[:, None]
        self._cross = direct * (1 - np.eye(controls))
        self._looped, self._crossed = bool(direct.any()), bool(self._cross.any())
        if self.actuator is not None and (self._own_share <= 0).any():
            raise SimulationError(_NO_FORCE)
        first, self._devices = controls * isinstance(self.actuator, Damper), []
        for device in rig.devices:
            self._devices.append((device, slice(first, first := first + len(device.directions))))
        self.zeros = np.zeros((len(loops.members), 1, controls))
        self._never = self.zeros > 0
        self._times: list[float] = []
        self._sent: list[Array] = []
        self.are_linear = self.actuator is None and not links and not loops.seconds

    def at_rest(self) -> Memory:
        return () if self.actuator is None else self.actuator.at_rest(self.zeros)

    def at(self, states: Array, time: float, memory: Memory, elapsed: float) -> Instant:
        """`elapsed` seconds after the instant of the memory."""
        signals, controls = states @ self._readout, self._controls
        command = signals[..., :controls]
        stretch, rate = signals[..., controls : controls + self._links], signals[..., controls + self._links :]
        others = [device.force(stretch[..., own], rate[..., own]) for device, own in self._devices]
        others += [self._received(port, time - delay) for port, delay in enumerate(self._loops.seconds)]
        if self._felt:
            command = command + np.concatenate(others, 2) @ self._others
        if self.actuator is None:
            found = Delivery(command @ self.unlooped if self._looped else command, self._never)
        else:
            motion = Motion(stretch[..., :controls], rate[..., :controls], states[..., self._at.own])
            deliver = self._around_loop if self._looped else self.actuator.deliver
            found = deliver(command, motion, memory, elapsed)
        if found.own_rate is not None:
            others.append(found.own_rate)
        values = np.concatenate([found.force, *others], 2) if others else found.force
        return Instant(values, found.memory, found.limited)

    def _around_loop(self, command: Array, motion: Motion, memory: Memory, elapsed: float) -> Delivery:
        """The command depends on the force. Each control's own part is solved at once, and the rest by iteration."""
        assert self.actuator is not None
        if not self._crossed:
            return self.actuator.deliver(command / self._own_share, motion, memory, elapsed)
        force = command @ self.unlooped
        for sweep in range(_MOST_SWEEPS):
            found = self.actuator.deliver((command + force @ self._cross) / self._own_share, motion, memory, elapsed)
            change = found.force - force
            if not (np.abs(change) > _SETTLED * np.abs(force).max(axis=2, keepdims=True)).any():
                return found
            force = force + change * (np.arange(self._controls) == sweep % self._controls if sweep else 1)
        raise SimulationError(_NO_FORCE)

    def remember(self, time: float, vector: Array) -> None:
        """What enters the dead times. It is taken as linear between the instants."""
        self._times.append(time)
        self._sent.append(vector @ self._loops.sent)

    def _received(self, port: int, time: float) -> Array:
        if not (later := bisect_right(self._times, time)):
            return np.zeros((len(self.zeros), 1, 1))
        (start, end), (first, second) = self._times[later - 1 : later + 1], self._sent[later - 1 : later + 1]
        return (first + (time - start) / (end - start) * (second - first))[..., port : port + 1]
