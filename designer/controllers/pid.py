"""kp + ki/s + kd s/(T s + 1), for one loop or several."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, Any, Self

import numpy as np

from designer.controllers.base import FeedbackKeys, Form, Reading, SensorKeys, Structure
from designer.readers.source import Place
from designer.readers.tables import OneOf, Seconds, Table, refuse
from plants.interconnection import block_of, gain_of
from plants.plant import Parameters, Plant
from plants.system import Array, System

_CROSSOVERS = 14  # that are tried as starts
_LEAD = np.exp(1j * np.radians(-115))  # the open loop at a start's crossover
_FILTER_RATIO = 10.0  # of a start's filter to its crossover
_LONGEST_LOGARITHM = 60.0


class PidKeys(Table):
    terms: Annotated[str, OneOf("p", "i", "pi", "pd", "pid")] = "pid"
    filter: Seconds = None


@dataclass(frozen=True, eq=False)
class PidGain:
    """θ is the free entries of each term's matrix, and then the logarithm of a filter that is not `fixed`.

    Sampled, the integral is by forward and the derivative by backward differences, which is stable for any filter.
    """

    terms: str
    mask: Array
    fixed: float | None
    dt: float | None

    free = None

    @cached_property
    def size(self) -> int:
        return len(self.terms) * int(self.mask.sum()) + ("d" in self.terms and self.fixed is None)

    @cached_property
    def _states(self) -> tuple[Array, Array, Array]:
        """The sensors or else the controls that have an integrator, whichever are fewer; the sensors with a filter."""
        sensors, controls = (np.flatnonzero(self.mask.any(axis=axis)) for axis in (0, 1))
        by_sensor, integrates = len(sensors) <= len(controls), "i" in self.terms
        none = sensors[:0]
        return (
            sensors if integrates and by_sensor else none,
            controls if integrates and not by_sensor else none,
            sensors if "d" in self.terms else none,
        )

    @property
    def order(self) -> int:
        return sum(map(len, self._states))

    def packed(self, gains: dict[str, Array], time: float) -> Array:
        tuned = [np.log(time)] * ("d" in self.terms and self.fixed is None)
        return np.concatenate([*(gains[term][self.mask] for term in self.terms), tuned])

    def unpacked(self, θ: Array) -> tuple[dict[str, Array], Any]:
        gains = {term: np.zeros(self.mask.shape, θ.dtype) for term in "pid"}
        for term, values in zip(self.terms, θ[: len(self.terms) * self.mask.sum()].reshape(len(self.terms), -1)):
            gains[term][self.mask] = values
        tuned = "d" in self.terms and self.fixed is None
        return gains, np.exp(θ[-1] if abs(θ[-1]) < _LONGEST_LOGARITHM else np.nan) if tuned else self.fixed or 1.0

    def matrix(self, θ: Array) -> Array:
        (gains, time), (sensors, controls, filters), dt = self.unpacked(θ), self._states, self.dt
        lag, (outputs, inputs) = time + (dt or 0.0), self.mask.shape
        A = np.diag([*[0.0] * (len(sensors) + len(controls)), *[-1 / lag] * len(filters)])
        B = np.vstack([np.eye(inputs)[sensors], gains["i"][controls], np.eye(inputs)[filters] / lag])
        C = np.hstack([gains["i"][:, sensors], np.eye(outputs)[:, controls], -gains["d"][:, filters] / lag])
        A, B = (A, B) if dt is None else (np.eye(len(A)) + dt * A, dt * B)
        return gain_of(System(A, B, C, gains["p"] + gains["d"] / lag))

    def read_off(self, K: System) -> tuple[dict[str, Array], float]:
        """The gains and the filter, of a controller that has this form in any scale of its states."""
        rates, dt = np.diagonal(K.A), self.dt
        rates, B = (rates, K.B) if dt is None else ((rates - 1) / dt, K.B / dt)
        lagging = rates != 0
        lag = float(-1 / rates[lagging].mean()) if lagging.any() else (self.fixed or 1.0) + (dt or 0.0)
        derivative = -K.C[:, lagging] @ B[lagging] * lag**2
        gains = {"p": K.D - derivative / lag, "i": K.C[:, ~lagging] @ B[~lagging], "d": derivative}
        return gains, self.fixed or max(lag - (dt or 0.0), 1e-14 * lag)

    def parameters(self, K: Array) -> Array:
        return self.packed(*self.read_off(block_of(K, self.order, self.dt)))

    def slopes(self, θ: Array) -> Array:
        """By a complex step, which is exact."""
        return np.array([self.matrix(θ + 1e-30j * unit).imag / 1e-30 for unit in np.eye(len(θ))])


@dataclass(frozen=True, eq=False, kw_only=True)
class Pid(Structure):
    kind, keys, has_sensors = "pid", (FeedbackKeys, SensorKeys, PidKeys), True
    starts = 3  # they are the best of many guesses

    @property
    def _own(self) -> PidGain:
        assert isinstance(self.gain, PidGain)
        return self.gain

    def read(self, table: Any, plant: Plant, place: Place, reading: Reading) -> Self:
        mask = np.ones(self.passable.shape, bool)
        if table.pattern is not None:
            with (place / "pattern").trying():
                mask = self._pattern(table, place)
        refuse(table, ("filter",) * ("d" not in table.terms), place, "without a derivative term")
        if table.terms != "i" and (mask & ~self.passable).any():
            (place / "structure").error(
                "a PID passes white noise on a sensor straight to the control, so a variance or an H2 norm would be "
                "infinite; give the noise a low-pass filter under [noise], or filter the sensor under [signals]"
            )
        return self._with(PidGain(table.terms, mask, table.filter, plant.dt))

    def _with(self, gain: PidGain) -> Self:
        return replace(self, gain=gain, order=gain.order, patterned=True)

    def convex_form(self, plant: System, uncertain: bool) -> Form | None:
        return None

    @property
    def models(self) -> tuple[Form, ...]:
        return ()

    def _made(self, gains: dict[str, Array], time: float) -> System:
        own = self._own
        return block_of(own.matrix(own.packed(gains, time)), self.order, own.dt)

    def guesses(self, path: System, values: Parameters) -> Iterator[System]:
        """For each of several crossovers: the gains that give the loop a good phase there, and timid ones."""
        speeds = np.abs(path.poles())
        speeds = speeds[np.isfinite(speeds) & (speeds > 1e-7 * speeds.max())] if speeds.any() else np.ones(1)
        top = 10 * speeds.max() if path.dt is None else 1 / path.dt
        frequencies = np.geomspace(min(speeds.min(), top) / 30, top, _CROSSOVERS)
        mask = self._own.mask
        for ω, G in zip(frequencies, path.response(frequencies)):
            inverse = np.linalg.pinv(G * mask.T) * mask  # u = +K y, so the open loop is -G K
            wanted, time = -_LEAD * inverse, self._own.fixed or 1 / (_FILTER_RATIO * ω)
            yield self._made(
                {"p": wanted.real, "i": ω * wanted.real / 5, "d": (wanted.imag + wanted.real / 5) / ω}, time
            )
            yield self._made({"p": wanted.real, "i": -ω * wanted.imag, "d": 0.01 * wanted.real / ω}, time)
            yield self._made(
                {"p": -0.1 * inverse.real, "i": -0.2 * ω * inverse.real, "d": -0.01 * inverse.real / ω}, time
            )

    def poorer(self) -> Structure | None:
        own = self._own
        return self._with(replace(own, terms=own.terms.removesuffix("d"))) if "d" in own.terms else None

    def holding(self, controller: System, speeds: Array) -> System:
        gains, time = self._own.read_off(controller)
        if controller.order < self.order and self._own.fixed is None:
            time = 1 / (_FILTER_RATIO * float(np.median(speeds)))
        return self._made(gains, time)

    def contains(self, controller: System, values: Parameters) -> bool:
        if controller.order != self.order or controller.D.shape != self.passable.shape:
            return False
        return np.allclose(
            gain_of(self.holding(controller, np.ones(1))),
            gain_of(controller),
            1e-7,
            1e-13 * np.abs(controller.matrix).max(),
        )

    def idle(self, dt: float | None, values: Parameters) -> System:
        return self._made(dict.fromkeys("pid", np.zeros(self.passable.shape)), 1.0)

    def described(self, controller: System) -> dict[str, Any]:
        gains, time = self._own.read_off(controller)
        used = {f"k{term}": np.where(self._own.mask & (term in self._own.terms), gains[term], 0.0) for term in "pid"}
        return {"pid": used | {"filter": time if "d" in self._own.terms else None}}
