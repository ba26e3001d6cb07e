"""The controller of a sampled loop, as a program runs it."""

from collections import deque

import numpy as np

from designer.actuators import Active
from designer.actuators.base import Motion
from designer.nonlinear.loop import Loops
from designer.nonlinear.stepping import Stepper
from designer.nonlinear.tally import Tally
from plants.system import Array


class Sampler:
    """It limits an active actuator's command itself, and so knows the excess at once. A damper's it measures."""

    def __init__(self, loops: Loops, stepper: Stepper, tally: Tally) -> None:
        self._loops, self._stepper, self._tally, members = loops, stepper, tally, loops.members
        self._matrix = np.array([member.controller.matrix.T for member in members])
        self._state = np.zeros((len(members), 1, members[0].controller.order))
        corrections = [member.correction.E.T for member in members if member.correction is not None]
        self._E = np.array(corrections) if corrections else None
        self._limiter = loops.rig.actuator if isinstance(loops.rig.actuator, Active) else None
        zeros = stepper.ports.zeros
        self._memory, self._still = self._limiter.at_rest(zeros) if self._limiter else (), Motion(zeros, zeros, zeros)
        self._waiting: deque[tuple[Array, Array | None]] = deque()

    def sample(self) -> None:
        at, vector, order = self._loops.layout, self._stepper.vector, self._state.shape[2]
        if self._limiter is None:
            self._correct(vector[..., at.force] - vector[..., at.held])
        both = np.concatenate([self._state, vector @ self._loops.sensors], 2) @ self._matrix
        self._state, command = both[..., :order], both[..., order:]
        if self._limiter is None:
            self._waiting.append((command, None))
            return
        found = self._limiter.deliver(command, self._still, self._memory, self._loops.rig.period or 0.0)
        self._memory = found.memory
        self._correct(found.force - command)
        self._waiting.append((found.force, found.limited))

    def apply(self) -> None:
        """The oldest command that has not yet acted."""
        states = self._stepper.states.copy()
        states[..., self._loops.layout.held], self._tally.held_back = self._waiting.popleft()
        self._stepper.states = states
        self._stepper.jumped()

    def _correct(self, excess: Array) -> None:
        if self._E is None:
            return
        self._state = self._state + excess @ self._E
        if self._loops.rig.plant.integrals:
            states = self._stepper.states.copy()
            states[..., self._loops.layout.plant] += excess @ self._loops.corrected
            self._stepper.states = states
            self._stepper.jumped()
