"""Limits on the response to a unit step: overshoot, settling time, rise time and largest magnitude."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import pairwise
from typing import Annotated, Any, Self

import numpy as np
import scipy.linalg

from designer.analysis import steps
from designer.analysis.cancellation import settled
from designer.analysis.dynamics import Dynamics
from designer.analysis.steps import BAND, RISE, Response
from designer.files.units import quantity
from designer.goals.base import Figure, Goal, Polytope, Reading, SignalKeys, Vicinity
from designer.goals.pieces import Measure, Pieces
from designer.readers.source import Place
from designer.readers.tables import Measured, Numbers, Seconds, Table
from plants.exact import Linear
from plants.lifting import PHASES, Lifted
from plants.plant import Plant
from plants.system import Array, System

_FIGURES = {
    "overshoot": "overshoot",
    "settling_time": "settling time (s)",
    "rise_time": "rise time (s)",
    "max": "largest magnitude",
}
_WINDOWS = 8  # of time, each with a piece of its own
_ROOM, _ROOM_IF_DELAYED = 1e-4, 1.5e-3  # of the step, left by the search: a ripple that touches the band is unsettled
_UNIT = 0.2  # of the step, for a piece
_COARSENESS = 1.5


class StepKeys(Table):
    overshoot: Annotated[float | None, Measured("", "zero or positive")] = None
    settling_time: Seconds = None
    rise_time: Seconds = None
    max: Numbers = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Step(Goal):
    """Its value has the four figures, each the worst of its outputs. `bounds` is infinite where none is stated."""

    kind, title = "step", "step response"
    keys, tables, needs_stability = (SignalKeys, StepKeys), ("require",), True
    provable, sees_between_samples = False, True

    bounds: Array = field(default_factory=lambda: np.full(4, np.inf))
    room: float = _ROOM

    @classmethod
    def faults(cls, table: Any, required: bool) -> list[tuple[str, str]]:
        faults = [] if table.given(*_FIGURES) else [("kind", f"give at least one of {', '.join(_FIGURES)}")]
        if isinstance(table.overshoot, float) and table.overshoot >= 1:
            faults.append(("overshoot", 'it is a fraction below one; write a percentage as in "10%"'))
        return faults + [("to", "this key is missing; name the signal that answers the step")] * (table.to is None)

    @classmethod
    def read(cls, table: Any, required: bool, place: Place, reading: Reading) -> Goal | None:
        if (goal := reading.channel(table, place, cls())) is None:
            return None
        if len(goal.columns) > 1:
            (place / "from").error("a step is at one input; name one component, such as reference1")
        if any(weighting.filters for weighting in (*goal.sources, *goal.targets)):
            place.error("a step response takes numbers as weights; filter the signal under [signals] instead")
        largest = np.inf
        with (place / "max").trying():
            largest = np.inf if table.max is None else quantity(table.max, goal.unit or None)
        if largest <= 0:
            (place / "max").error("it must be positive: it limits the magnitude")
        stated = [table.overshoot, table.settling_time, table.rise_time, largest]
        return replace(goal, unit="", bounds=np.array([np.inf if one is None else one for one in stated]))

    def on(self, plant: Plant) -> Self:
        return replace(self, room=_ROOM_IF_DELAYED) if plant.dead_times else self

    def lifted(self, found: Lifted) -> Self:
        """The step comes at a sample."""
        rows = tuple(row for own in self.rows for row in found.phases[own])
        return replace(self, rows=rows, weights=np.repeat(self.weights, PHASES), width=PHASES, room=_ROOM_IF_DELAYED)

    def unit_of(self, output: str, source: str) -> str:
        return output

    def responses(self, loop: Linear, hidden_modes: bool = False) -> list[Response]:
        """None at all if they do not settle."""
        channel = settled(self.channel(loop), hidden_modes)
        try:
            return [] if channel is None else steps.interleaved(steps.responses(channel), self.width)
        except np.linalg.LinAlgError:
            if hidden_modes:
                return []
            raise

    def value(self, loop: Linear, hidden_modes: bool = False) -> Array:
        figures = [one.figures() for one in self.responses(loop, hidden_modes)]
        return np.max(figures, axis=0) if figures else np.full(4, np.inf)

    def worst(self, values: Array, polytope: Polytope | None = None) -> Array:
        return values.max(axis=0)

    def severity(self, values: Array) -> Array:
        return (np.nan_to_num(values) / (self.bounds + 1e-3)).max(axis=1)

    def meets(self, achieved: Array) -> bool:
        return bool((achieved <= self.bounds).all() and np.isfinite(achieved).all())

    @property
    def has_inequalities(self) -> bool:
        return False

    def measure(self, near: Vicinity) -> Measure:
        """The envelope that the limits draw, window by window."""
        centre = steps.interleaved(steps.rational_responses(self.channel(near.loop), _COARSENESS), self.width)
        pace = max(one.reaching(RISE[1]) for one in centre) or 1 / near.rate

        def measure(s: System, dynamics: Dynamics) -> Pieces:
            found = steps.interleaved(steps.rational_responses(s, _COARSENESS), self.width)
            pieces = [
                piece
                for i, one in enumerate(found)
                for piece in self._pieces(_Slopes(s, i * self.width, self.width, one), pace)
            ]
            return Pieces(np.array([value for value, _ in pieces]), lambda i: pieces[i][1]())

        return measure

    def _pieces(self, slopes: "_Slopes", pace: float) -> list[tuple[float, Callable[[], Array]]]:
        overshoot, settling, rise, largest = self.bounds
        response, progress = slopes.response, slopes.response.progress
        pieces: list[tuple[float, Callable[[], Array]]] = []

        def add(values: Array, start: float, scale: float, limit: float, slope: Callable[[float], Array]) -> None:
            for time, value in _highest(response.times, values, start):
                pieces.append(((value - limit) / abs(scale), partial(_scaled, slope, time, scale)))

        if np.isfinite(overshoot):
            allowed = max(overshoot - self.room, overshoot / 2, 5e-7)
            add(progress - 1, -pace, _UNIT, allowed, slopes.progress)
        for side in (1, -1) if np.isfinite(settling) else ():
            start = (1 - self.room) * settling
            start = start if slopes.dt is None else slopes.dt * np.floor(settling / slopes.dt + 1e-9)
            add(side * (progress - 1), start, side * _UNIT, BAND - self.room, slopes.progress)
        for side in (1, -1) if np.isfinite(largest) else ():
            add(side * response.values, -pace, side * largest, largest * (1 - self.room), slopes.value)
        if np.isfinite(rise):
            pieces.append(slopes.rise(rise if slopes.dt else rise * (1 - 10 * self.room)))
        return pieces

    def figures(self, outputs: Sequence[str]) -> list[Figure]:
        every = [Figure(i, label, float(self.bounds[i]), 1, key) for i, (key, label) in enumerate(_FIGURES.items())]
        return [figure for figure in every if np.isfinite(figure.limit)]

    def recorded(self, values: Array) -> Any:
        return dict(zip(_FIGURES, values))

    def recorded_limit(self) -> Any:
        return {figure.key: figure.limit for figure in self.figures(())}

    def envelope(self, response: Response, end: float) -> list[tuple[Array, Array]]:
        """The lines that the response must not cross."""
        overshoot, settling, rise, largest = self.bounds
        lines: list[Any] = [
            ([0, end], [1 + overshoot] * 2),
            *(([settling, end], [1 + side * BAND] * 2) for side in (1, -1)),
        ]
        lines.append(([response.reaching(RISE[0]) + rise] * 2, [0, RISE[1]]))
        lines = [(times, response.final + (np.array(shares) - 1) * response.span) for times, shares in lines]
        lines += [([0, end], np.full(2, side * largest)) for side in (1, -1) if (side * response.values).max() > 0]
        return [(np.array(x), np.array(y)) for x, y in lines if np.isfinite([*x, *y]).all()]


def _scaled(slope: Callable[[float], Array], time: float, scale: float) -> Array:
    return slope(time) / scale


def _highest(times: Array, values: Array, start: float) -> list[tuple[float, float]]:
    """In each window from the start on. A negative start stands for zero, with windows of about its size."""
    edges = np.array(
        [max(start, 0.0), *(abs(start) * np.geomspace(1.15 if start > 0 else 0.3, 8, _WINDOWS - 1)), np.inf]
    )
    found = []
    for low, high in pairwise(edges):
        first, last = np.searchsorted(times, [low, high], "right")
        inside = np.append(times[first:last], [low, min(high, times[-1])])
        heights = np.append(values[first:last], np.interp(inside[-2:], times, values))
        found.append((float(inside[heights.argmax()]), float(heights.max())))
    return found


class _Slopes:
    """Gradients of one output's response, in the matrix of its channel."""

    def __init__(self, system: System, output: int, phases: int, response: Response) -> None:
        """Through one period of a sampled loop, the output has so many rows."""
        self._system, self._output, self._phases, self.response, self.dt = system, output, phases, response, response.dt

    def value(self, time: float) -> Array:
        s, n, dt = self._system, self._system.order, self._system.dt
        if time >= self.response.times[-1]:
            return self._final()
        phase = 0 if dt is None else round(time / dt * self._phases) % self._phases
        time, row = max(time - phase * (dt or 0.0) / self._phases, 0.0), self._output + phase
        M = np.vstack([s.matrix[:n], np.eye(1, n + 1, n) * (dt is not None)])
        read = np.outer(s.matrix[n + row], np.eye(1, n + 1, n))
        if dt is None:
            flow, inner = scipy.linalg.expm_frechet(M.T * time, read * time, check_finite=False)
        else:
            (count, share), once = divmod(time / dt, 1), np.block([[M.T, read], [0 * M, M.T]])
            both = np.linalg.matrix_power(once, int(count))
            both = (1 - share) * both + share * both @ once
            flow, inner = both[: n + 1, : n + 1], both[: n + 1, n + 1 :]
        return np.vstack([inner[:n], np.outer(np.eye(len(s.C))[row], flow[n])])

    def _final(self) -> Array:
        s = self._system
        pencil = np.eye(s.order) * (s.dt is not None) - s.A
        left = np.append(np.linalg.solve(pencil.T, s.C[self._output]), np.eye(len(s.C))[self._output])
        return np.outer(left, np.append(np.linalg.solve(pencil, s.B[:, 0]), 1))

    def progress(self, time: float) -> Array:
        response, final = self.response, self._final()
        peak = float(response.times[response.peak])
        span = -self.value(peak) if response.returns else final
        if response.returns and time < peak:
            return self.value(time) / response.span
        left = (np.interp(time, response.times, response.values) - response.final) / response.span
        return (self.value(time) - final - left * span) / response.span

    def rise(self, limit: float) -> tuple[float, Callable[[], Array]]:
        """How far the response is short of the upper level, this long after it has passed the lower."""
        response, progress = self.response, self.response.progress
        began = response.reaching(RISE[0])
        end = began + (limit if self.dt is None else self.dt * np.floor(limit / self.dt + 1e-9))
        earlier = response.times < end
        heights = np.append(progress[earlier], np.interp(end, response.times, progress))
        time, reached = float(np.append(response.times[earlier], end)[heights.argmax()]), float(heights.max())

        def speed(at: float) -> float:
            return float(np.diff(np.interp([at - limit / 200, at + limit / 200], response.times, progress))[0])

        def slope() -> Array:
            moved = time == end and speed(began) > 0
            later = self.progress(began) * speed(end) / speed(began) if moved else 0.0
            return (later - self.progress(time)) / _UNIT

        return (RISE[1] + _ROOM - reached) / _UNIT, slope
