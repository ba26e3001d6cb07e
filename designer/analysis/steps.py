"""The response of a stable system to a unit step, and the figures that are read from it."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import scipy.linalg

from plants.exact import Exact, Linear
from plants.simulation import by_steps
from plants.system import Array, System

BAND = 0.02  # within which a response has settled
RISE = (0.1, 0.9)
_FINE = 0.02  # radians of the fastest living mode, between two instants
_DEAD = 17.0  # time constants, after which a mode has gone
_STRETCH = 64  # the fewest instants at one spacing
_COARSE = 0.35  # the same, for a mode that is still ringing after so many instants
_FINE_INSTANTS, _MOST_INSTANTS = 100_000, 6_000_000
_DELAYED_INSTANTS = 4_000, 200_000  # the fewest and the most
_QUIET = 1e-5  # of the step: a delayed response is followed until it is this near its end
_RETURNS = 1e-6  # of the peak: a final value this small is zero


@dataclass(frozen=True)
class Response:
    """Of one output. Two equal `times` are a jump. A sampled one is taken as linear between samples, until its figures
    are read at whole ones.
    """

    times: Array
    values: Array
    final: float
    dt: float | None = None

    @property
    def peak(self) -> int:
        return int(np.abs(self.values).argmax())

    @property
    def returns(self) -> bool:
        """Whether it ends at zero, as an error does. It is then measured from its peak."""
        return abs(self.final) <= _RETURNS * abs(self.values[self.peak])

    @property
    def span(self) -> float:
        return float(-self.values[self.peak] if self.returns else self.final) or 1.0

    @property
    def progress(self) -> Array:
        """From zero to one."""
        progress = 1 + (self.values - self.final) / self.span
        return np.where(np.arange(len(progress)) < self.peak * self.returns, 0.0, progress)

    def reaching(self, level: float) -> float:
        """The first time at which the progress is this."""
        progress = self.progress
        first = int((progress >= level).argmax())
        return self._between(first - 1, progress, level) if first else 0.0

    def _between(self, i: int, values: Array, level: float) -> float:
        return float(
            self.times[i] + (self.times[i + 1] - self.times[i]) * (level - values[i]) / (values[i + 1] - values[i])
        )

    def figures(self) -> Array:
        """Overshoot, settling time, rise time and largest magnitude."""
        progress = self.progress
        settling, outside = 0.0, np.flatnonzero(np.abs(progress - 1) > BAND)
        if len(outside):
            last = outside[-1]
            level = 1 + np.sign(progress[last] - 1) * BAND
            settling = self._between(last, progress, level) if last + 1 < len(progress) else np.inf
        overshoot = progress.max() - 1 if progress.max() - 1 > _RETURNS else 0.0
        largest = max(abs(self.values[self.peak]), abs(self.final))
        times = np.array([settling, self.reaching(RISE[0]), self.reaching(RISE[1])])
        times = times if self.dt is None else self.dt * np.ceil(times / self.dt)
        # Rounded, or 13 samples of 0.2 s would pass 2.6 s.
        return np.array([overshoot, *(float(f"{time:.12g}") for time in (times[0], times[2] - times[1])), largest])


def final_values(system: System) -> Array:
    return system.response(np.zeros(1))[0, :, 0].real


def sampled_step(system: System, coarseness: float = 1.0) -> tuple[Array, Array]:
    """Instants, which thin out as the fast modes die, and a row of outputs for each."""
    poles, dt, final = system.poles(), system.dt, final_values(system)
    if not system.order:
        return np.arange(2) * (dt or 1.0), np.tile(final, (2, 1))
    lives = _DEAD / -poles.real + system.order * (dt or 0.0)
    offset = np.linalg.solve(system.A - np.eye(system.order) * (dt is not None), system.B[:, 0])
    times, values, now, count = [], [], 0.0, 0
    while now < lives.max():
        step = (coarseness * _FINE if count < _FINE_INSTANTS else _COARSE) / np.abs(poles[lives > now]).max()
        step = step if dt is None else dt * max(1, int(step / dt))
        wanted = (lives[lives > now].min() - now) / step
        if count > _MOST_INSTANTS:
            raise np.linalg.LinAlgError("the step response rings for too long")
        flow = scipy.linalg.expm(system.A * step) if dt is None else np.linalg.matrix_power(system.A, round(step / dt))
        states = offset[:, None]
        while states.shape[1] < np.clip(wanted, _STRETCH, _FINE_INSTANTS / 4):
            states, flow = np.hstack([states, flow @ states]), flow @ flow
        times.append(now + step * np.arange(states.shape[1]))
        values.append((system.C @ states).T + final)
        count += states.shape[1]
        now, offset = now + step * states.shape[1], flow @ offset
    return np.concatenate(times), np.concatenate(values)


def with_summits(times: Array, values: Array) -> tuple[Array, Array]:
    """With each turning point moved to the vertex of the parabola through it and its neighbours."""
    rises = np.diff(values) / np.diff(times)
    turns = np.flatnonzero(rises[:-1] * rises[1:] < 0) + 1
    before, after = times[turns] - times[turns - 1], times[turns + 1] - times[turns]
    curvature = (rises[turns] - rises[turns - 1]) / (before + after)
    slope = rises[turns - 1] + curvature * before
    times, values = times.copy(), values.copy()
    times[turns] -= slope / (2 * curvature)
    values[turns] -= slope**2 / (4 * curvature)
    return times, values


def rational_responses(system: System, coarseness: float = 1.0) -> list[Response]:
    system = system.keeping(system.connected())
    (times, outputs), dt = sampled_step(system, coarseness), system.dt
    shaped = (with_summits(times, y) if dt is None else (times, y) for y in outputs.T)
    return [Response(t, y, float(final), dt) for (t, y), final in zip(shaped, final_values(system))]


def interleaved(found: list[Response], phases: int) -> list[Response]:
    """Each group of so many is one signal, read at even times through the period."""
    if phases == 1:
        return found
    times = (found[0].times[:, None] + (found[0].dt or 0.0) * np.arange(phases) / phases).ravel()
    groups = (found[first : first + phases] for first in range(0, len(found), phases))
    return [Response(times, np.column_stack([one.values for one in group]).ravel(), group[0].final) for group in groups]


def _grid_step(system: Exact, horizon: float) -> float:
    """As fine as the core's poles need, and a whole part of every delay if that can be."""
    fastest = max(np.abs(system.core.poles()).max(initial=0.0), 1 / min(system.seconds))
    step = float(np.clip(_FINE / fastest, horizon / _DELAYED_INSTANTS[1], horizon / _DELAYED_INSTANTS[0]))
    exact = [Fraction(f"{delay:.12g}") for delay in system.seconds if delay >= step] or [Fraction(step)]
    common = math.gcd(*(one.numerator for one in exact)) / math.lcm(*(one.denominator for one in exact))
    common = common if common > horizon / _DELAYED_INSTANTS[1] else float(min(exact))
    return common / math.ceil(common / step)


def responses(system: Linear) -> list[Response]:
    """Of each output, to the only input."""
    if not isinstance(system, Exact):
        return rational_responses(system)
    system = Exact(system.core.keeping(system.core.connected()), system.seconds)
    rough = rational_responses(system.twin.balanced(), coarseness=10)
    horizon = 2 * sum(system.seconds) + max(
        one.times[np.abs(one.progress - 1) > _QUIET].max(initial=0.0) for one in rough
    )
    for _ in range(4):
        step = _grid_step(system, horizon)
        before, after = by_steps(system, step, np.ones((math.ceil(horizon / step) + 1, 1)))
        times, outputs = (
            np.repeat(step * np.arange(len(after)), 2),
            np.stack([before, after], 1).reshape(-1, len(rough)),
        )
        found = [Response(times[1:], y[1:], one.final) for y, one in zip(outputs.T, rough)]
        if all(np.abs(one.progress[-len(times) // 5 :] - 1).max() < BAND / 20 for one in found):
            break
        horizon *= 3  # the true loop rings for longer than its twin
    return found
