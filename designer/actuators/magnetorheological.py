"""A magnetorheological damper under clipped control: the modified Bouc-Wen model of Spencer, Dyke, Sain and Carlson.

docs/nonlinear.md gives the equations. The simulator integrates y. The hysteresis z depends only on the path of x - y,
and is read from a table. The filtered voltage u can reach an interval within each step, and takes the point of it at
which clipped control would leave it: an end, or in a sliding motion the one that gives the commanded force.
"""

from dataclasses import dataclass
from functools import cached_property
from math import exp
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field

from designer.actuators.base import Damper, DamperKeys, Delivery, Memory, Motion, clipped
from designer.errors import ReadError
from designer.files.units import physical
from designer.readers.source import Place
from designer.readers.tables import Measured, Numbers, Table
from plants.plant import Plant
from plants.system import Array

_TABLE_POINTS = 4000
_TABLE_DEPTH = 24.0  # the table ends where z is within e to the minus this of its bound
_ELASTIC_RANGES = 10.0  # the size of y, for its error, in the displacements at which the fluid yields
_REQUIRED = ("voltage", "alpha", "c0", "c1", "gamma", "beta", "A", "eta")
_TINY = 1e-300

Coefficients = Annotated[list[float], Measured("N·s/m", "zero or positive", several=True)]


class BoucWenKeys(Table):
    voltage: Annotated[float | None, Measured("V", "positive")] = None
    alpha: Annotated[list[float], Measured("N/m", "zero or positive", several=True)] = Field(default_factory=list)
    c0: Coefficients = Field(default_factory=list)
    c1: Coefficients = Field(default_factory=list)
    k0: Annotated[float, Measured("N/m", "zero or positive")] = 0.0
    k1: Annotated[float, Measured("N/m", "zero or positive")] = 0.0
    gamma: Numbers = None
    beta: Numbers = None
    A: Annotated[float | None, Measured("", "positive")] = None
    n: Annotated[int, Field(ge=1, le=10)] = 2
    eta: Annotated[float | None, Measured("1/s", "positive")] = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Magnetorheological(Damper):
    """`alpha`, `c0` and `c1` are each a value at 0 V and a rise per volt.

    It remembers z, x - y, u, and the share of the range of voltages that was applied.
    """

    kind, keys = "magnetorheological", (DamperKeys, BoucWenKeys)
    setting, unit = "voltage", "V"

    alpha: list[float]
    c0: list[float]
    c1: list[float]
    k0: float
    k1: float
    gamma: float
    beta: float
    A: float
    n: int
    eta: float

    @classmethod
    def read(cls, table: Any, plant: Plant, place: Place) -> Self | None:
        before, common, shape = len(place.mistakes), cls.common(table, plant, place), dict[str, Any]()
        for key in (key for key in _REQUIRED if not table.given(key)):
            (place / key).error("this key is missing; add it")
        for key in (key for key in table.given("alpha", "c0", "c1") if len(getattr(table, key)) != 2):
            (place / key).error("give two numbers: the value at 0 V, and its rise for each volt")
        if table.c1 and not table.c1[0]:
            (place / "c1").error("it must be positive at 0 V; a large value gives the plain Bouc-Wen model")
        for key in table.given("gamma", "beta"):
            with (place / key).trying():
                shape[key] = physical(getattr(table, key), f"m^-{table.n}")
                if len(shape) == 2 and not (shape["gamma"] > 0 and sum(shape.values()) > 0):
                    raise ReadError("gamma and gamma + beta must be positive, or the hysteresis has no bound")
        if len(place.mistakes) > before:
            return None
        values = {key: getattr(table, key) for key in ("alpha", "c0", "c1", "k0", "k1", "A", "n", "eta")}
        return cls(low=0.0, high=table.voltage, **(values | shape), **common)

    @property
    def _bound(self) -> float:
        return (self.A / (self.gamma + self.beta)) ** (1 / self.n)

    @property
    def own_size(self) -> float:
        return _ELASTIC_RANGES * self._bound / self.A

    @property
    def typical_damping(self) -> float:
        return 3 * (self.c0[0] + self.c0[1] * self.high)

    @cached_property
    def _branch(self) -> tuple[Array, Array]:
        """The displacement x - y, and z, as the former rises."""
        depth = np.linspace(0, _TABLE_DEPTH, _TABLE_POINTS)
        gap = 2 * self._bound * np.exp(-depth)
        z = self._bound - gap
        slope = gap / (self.A - (self.beta + self.gamma * np.sign(z)) * np.abs(z) ** self.n)
        return np.append(0.0, np.cumsum(slope[1:] + slope[:-1])) * depth[1] / 2, z

    def at_rest(self, zeros: Array) -> Memory:
        return zeros, zeros, zeros + self.low, zeros

    def deliver(self, command: Array, motion: Motion, memory: Memory, elapsed: float) -> Delivery:
        (z, slip_before, u, share), (path, branch), slip = memory, self._branch, motion.stretch - motion.own
        move = slip - slip_before
        sense = np.copysign(1.0, move)
        z = sense * np.interp(np.interp(sense * z, branch, path) + sense * move, path, branch)
        kept = exp(-self.eta * elapsed)
        ends = kept * u + (1 - kept) * np.array([self.low + 0 * u, self.high + 0 * u])
        c0, c1 = self.c0[0] + self.c0[1] * ends, self.c1[0] + self.c1[1] * ends
        creep = ((self.alpha[0] + self.alpha[1] * ends) * z + c0 * motion.rate + self.k0 * slip) / (c0 + c1)
        soft, hard = -self.k1 * motion.stretch - c1 * creep
        rise, side = hard - soft, np.copysign(1.0, soft + hard)
        if elapsed:
            share = clipped((command - soft) * side / np.maximum(rise * side, _TINY), 0.0, 1.0)
        after = z, slip, ends[0] + share * (ends[1] - ends[0]), share
        return Delivery(soft + share * rise, share * (1 - share) == 0, after, creep[0] + share * (creep[1] - creep[0]))

    def doubt(self, before: Memory, after: Memory, elapsed: float) -> float:
        switched = np.abs(after[3] - before[3]) * (self.high > self.low)
        return float(switched.max()) * self.eta * elapsed / 2
