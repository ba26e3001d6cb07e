"""Steps with error control: Cox and Matthews' exponential Runge-Kutta method of order three.

The linear part is exact, however fast its poles. It takes in each control whose force follows its command, so that a
high gain costs nothing while it is not limited. What is left at the ports is fitted by a parabola over the step, and
the effect of its curvature estimates the error. Steps are halves of halves, so that few exponentials are needed.
"""

from collections.abc import Callable
from functools import lru_cache
from math import ceil, log2
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from designer.nonlinear.loop import Loops
from designer.nonlinear.ports import Instant, Ports, SimulationError
from plants.system import Array

MAX_STEPS = 2_000_000
_FINEST = 24  # halvings of an interval
_FLOOR = 1e-3  # of the largest balanced state: the least size against which a state's error is measured
_SWITCH_ALLOWANCE = 30.0  # an actuator forgets a switch's error, which may be this many times the tolerance
_STEPS_IN_DELAY = 8
_REMEASURED = 16  # steps, at most, between looks at the states' sizes
_CACHED_ENTRIES = 2e7
_TINY = 1e-300


class _Flow(NamedTuple):
    """Over a step and over `half` of it: from the states, and from a port that is `held`, a `ramp` or a `bow`."""

    half: Array
    half_held: Array
    whole: Array
    held: Array
    ramp: Array
    bow: Array


class Stepper:
    """Holds the present `states` and `now`, and passes each instant that it reaches to `note`."""

    def __init__(self, loops: Loops, tolerance: float, note: Callable[[float, Array, Instant], None]) -> None:
        at, self.ports = loops.layout, Ports(loops)
        self._loops, self._tolerance, self._note = loops, tolerance, note
        self.time, self.states = 0.0, np.zeros((len(loops.members), 1, at.states))
        self.now = self.ports.at(self.states, 0.0, self.ports.at_rest(), 0.0)
        self._longest = self._wanted = min(loops.seconds, default=np.inf) / _STEPS_IN_DELAY
        self._sizes, self._steps = np.full(self.states.shape, _TINY), 0
        self._sizes[..., at.own.stop :] = np.inf
        if (actuator := self.ports.actuator) is not None and actuator.own_size is not None:
            self._sizes[..., at.own] = actuator.own_size
        room = max(8, int(_CACHED_ENTRIES / (2 * len(loops.members) * at.size**2)))
        self._flow, self._feedback = lru_cache(room)(self._new_flow), lru_cache(room)(self._new_feedback)

    @property
    def vector(self) -> Array:
        return np.concatenate([self.states, self.now.values], 2)

    def jumped(self) -> None:
        """The states were changed from outside."""
        self.now = self.ports.at(self.states, self.time, self.now.memory, 0.0)
        self._reached()

    def advance(self, length: float) -> None:
        done, whole = 0, 1 << _FINEST
        while done < whole:
            level = 0 if self._wanted >= length else min(ceil(log2(length / self._wanted) - 1e-9), _FINEST)
            span = min(whole >> level, done & -done or whole)
            if self._step(length * span / whole, must=span == 1):
                done += span

    def _step(self, h: float, must: bool) -> bool:
        self._steps += 1
        if self._steps > MAX_STEPS:
            raise SimulationError(
                f"it needs more than {MAX_STEPS:,} steps; shorten it, or soften the stiffest stop or gain"
            )
        limited = self.now.limited
        mode = (limited[0] if len(limited) == 1 else limited.any(axis=0)).tobytes()
        flow, feedback = self._flow(mode, h), self._feedback(mode)
        start, time, memory, at = self.states, self.time, self.now.memory, self.ports.at
        end = start @ flow.whole
        if not self.ports.are_linear:
            first = self.now.values - start @ feedback
            middle = start @ flow.half + first @ flow.half_held
            second = at(middle, time + h / 2, memory, h / 2).values - middle @ feedback
            guess = end + (2 * second - first) @ flow.held
            third = at(guess, time + h, memory, h).values - guess @ feedback
            error = (first + third - 2 * second) @ flow.bow
            end = end + first @ flow.held + (third - first) @ flow.ramp + error
        then = at(end, time + h, memory, h)
        excess = 0.0 if self.ports.are_linear else self._excess(error, end, then, h)
        factor = 0.8 / max(excess, 1e-3) ** (1 / 3)
        if excess > 1 and not must:
            self._wanted = h * min(max(factor, 0.125), 0.5)
            return False
        self._wanted = min(max(self._wanted, h * factor), self._longest)
        self.time, self.states, self.now = time + h, end, then
        if not self._steps % _REMEASURED:
            self._sizes = self._grown(end)
        self._reached()
        return True

    def _excess(self, error: Array, end: Array, then: Instant, h: float) -> float:
        """The error over what is allowed. A loop that has overflowed has none."""
        error, tolerance, actuator = np.abs(error), self._tolerance, self.ports.actuator
        found = np.fmax.reduce(error / self._sizes, None, initial=0.0)
        if found > tolerance:
            found = np.fmax.reduce(error / (sizes := self._grown(end)), None, initial=0.0)
            self._sizes = sizes if found <= tolerance else self._sizes
        if actuator is not None and then.memory:
            found = max(found, actuator.doubt(self.now.memory, then.memory, h) / _SWITCH_ALLOWANCE)
        return float(found) / tolerance

    def _grown(self, states: Array) -> Array:
        sizes = np.fmax(self._sizes, np.abs(states))
        linear = sizes[..., : self._loops.layout.own.start]
        np.maximum(linear, _FLOOR * linear.max(axis=2, keepdims=True, initial=0.0), out=linear)
        return sizes

    def _reached(self) -> None:
        if self._loops.seconds:
            self.ports.remember(self.time, self.vector)
        self._note(self.time, self.states, self.now)

    def _new_feedback(self, mode: bytes) -> Array:
        """The part of the ports that is linear in the states, while the controls in `mode` are limited."""
        at = self._loops.layout
        following = self._loops.command[:, : at.states] @ self.ports.unlooped * ~np.frombuffer(mode, bool)
        return np.pad(following, ((0, 0), (0, 0), (0, at.size - at.force.stop)))

    def _new_flow(self, mode: bytes, h: float) -> _Flow:
        dynamics, n = self._loops.dynamics, self._loops.layout.states
        ports = dynamics.shape[1] - n
        generator = np.tile(np.eye(n + 3 * ports, k=-ports), (len(dynamics), 1, 1))
        generator[:, : n + ports, :n] = h * dynamics
        generator[:, :n, :n] += h * self._feedback(mode) @ dynamics[:, n:]
        half = expm(generator / 2)
        whole, held, ramp, square = np.split(half @ half[..., :n], n + ports * np.arange(3), 1)
        parts = half[:, :n, :n], half[:, n : n + ports, :n], whole, held, ramp, 4 * square - 2 * ramp
        return _Flow(*(part.copy() for part in parts))
