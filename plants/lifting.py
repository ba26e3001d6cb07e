"""A continuous plant between a sampler and a hold, as a discrete system with the same norms.

Within one period each disturbance, and each output that a goal watches, is a function of time. It is replaced by its
coefficients in an orthonormal basis. An input's basis spans all that the state can feel of it, and an output's all that
it can do. White noise has a remainder, which reaches the output within the period and is then gone: a constant.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from plants.collocation import Mesh
from plants.delays import Echo
from plants.system import Array, System

PHASES = 8  # at which a step response is read in each period
_FELT, _SHOWN = 1e-5, 1e-7  # shares of an input, and of an output, that a basis may leave out; variances lose squares
_POLYNOMIALS = 4  # in the basis of an input whose worst case is sought
_ROUNDING = 1e-13
_WHOLE = 1e-9  # of a period


@dataclass(frozen=True)
class Hold:
    """`commands` are the outputs that repeat the `controls`. The `sensors` are read just before the control changes."""

    period: float
    delay: float
    controls: tuple[int, ...]
    commands: tuple[int, ...]
    sensors: tuple[int, ...]


@dataclass(frozen=True)
class Lifted:
    """The first signals of `system` are the plant's own: the outputs at the samples, and the inputs held.

    After the plant's states come the `waiting` controls. For each watched output `rows` has its coefficients, the last
    being the remainder's, and `phases` its values through the period. For each disturbance `columns` has its
    coefficients, and then its remainder.
    """

    system: System
    waiting: range
    rows: dict[int, range]
    phases: dict[int, range]
    columns: dict[int, range]
    echoes: tuple[Echo, ...]


def tustin(s: System, dt: float) -> System:
    W = np.linalg.inv(np.eye(s.order) - s.A * dt / 2)
    return System(2 * W - np.eye(s.order), W @ s.B * dt, s.C @ W, s.D + s.C @ W @ s.B * dt / 2, dt)


def _in_periods(time: float, period: float) -> tuple[int, float]:
    whole = int(time / period + _WHOLE)
    return whole, rest if (rest := time - whole * period) > _WHOLE * period else 0.0


def _bases(
    mesh: Mesh, period: float, felt: dict[int, Array], smooth: Sequence[int], echoes: Sequence[Echo]
) -> tuple[dict[int, Array], list[tuple[Echo, int, float]]]:
    """For each disturbance its basis; and for each coefficient that comes again, its place and how much later."""
    shapes, bases, repeats = legendre.legvander(2 * mesh.times / period - 1, _POLYNOMIALS - 1), {}, []
    for column, kernel in felt.items():
        bases[column] = mesh.orthonormal(np.hstack([shapes[:, : None if column in smooth else 1], kernel]), _FELT)
    for echo in echoes:
        whole, rest = _in_periods(echo.delay, period)
        both = np.hstack([felt[echo.early], mesh.at(felt[echo.late], (mesh.times + rest) % period)])
        # What comes early in a period comes again within one period, and what comes late in the next.
        parts = [mesh.orthonormal(both * ((mesh.times > period - rest) == over)[:, None], _FELT) for over in (0, 1)]
        bases[echo.early] = np.hstack(parts)
        bases[echo.late] = mesh.at(bases[echo.early], (mesh.times - rest) % period)
        lags = [whole + over for over, part in enumerate(parts) for _ in part.T]
        repeats += [(echo, place, lag * period) for place, lag in enumerate(lags)]
    return bases, repeats


class _Period:
    """One period, as linear in the variables: the discrete state, the plant's inputs, and then the coefficients."""

    def __init__(self, plant: System, hold: Hold, mesh: Mesh, bases: dict[int, Array], averaged: list[int]) -> None:
        self._plant, self._hold, self._mesh, self._bases, self._averaged = plant, hold, mesh, bases, averaged
        (self._whole, self._switch), count = _in_periods(hold.delay, hold.period), len(hold.controls)
        remembers = self._switch or plant.part(hold.sensors, hold.controls).D.any()
        self.waiting = range(plant.order, plant.order + count * (self._whole + bool(remembers)))
        self.order = self.waiting.stop + len(averaged)
        ends = plant.B.shape[1] + np.cumsum([0, *(basis.shape[1] + 1 for basis in bases.values())])
        self.columns = {column: range(ends[i], ends[i + 1]) for i, column in enumerate(bases)}
        self.variables = np.eye(self.order + ends[-1])

    def _control(self, age: int) -> Array:
        """The command of so many samples ago; or the oldest that is kept."""
        count = len(self._hold.controls)
        if not (age := min(age, len(self.waiting) // count)):
            return self.variables[self.order + np.array(self._hold.controls)]
        return self.variables[self.waiting[(age - 1) * count : age * count]]

    def _held(self, age: int) -> Array:
        inputs = self.variables[self.order : self.order + self._plant.B.shape[1]].copy()
        inputs[list(self._hold.controls)] = self._control(age)
        return inputs

    def _coefficients(self, column: int) -> Array:
        return self.order + np.array(self.columns[column][:-1], int)

    def inputs(self, nodes: slice) -> Array:
        found = np.array([self._held(self._whole + (time < self._switch)) for time in self._mesh.times[nodes]])
        for column, basis in self._bases.items():
            found[:, column, self._coefficients(column)] = basis[nodes]
        return found

    def _mean(self, column: int) -> Array:
        return self._mesh.weights @ self._bases[column] @ self.variables[self._coefficients(column)] / self._hold.period

    def next_state(self, end: Array) -> Array:
        waiting = [self._control(age) for age in range(len(self.waiting) // len(self._hold.controls))]
        return np.vstack([end, *waiting, *map(self._mean, self._averaged)])

    def at_the_sample(self) -> Array:
        """A sampler cannot take a noise at an instant, so it takes its mean: over the past period, if that matters."""
        plant, sensors, commands = self._plant, list(self._hold.sensors), list(self._hold.commands)
        found = plant.C @ self.variables[: plant.order] + plant.D @ self._held(self._whole + 1)
        found[commands] = self._control(0)
        for column in self._bases:
            earlier = column in self._averaged
            mean = self.variables[self.waiting.stop + self._averaged.index(column)] if earlier else self._mean(column)
            found[sensors] += np.outer(plant.D[sensors, column], mean)
        return found


def lifted(
    plant: System,
    hold: Hold,
    watched: Sequence[int],
    disturbances: Sequence[int],
    smooth: Sequence[int],
    echoes: Sequence[Echo],
) -> Lifted:
    """The `smooth` disturbances are those whose worst case is sought. An echo comes at least a period later."""
    plant, T, watched, disturbances = plant.balanced(), hold.period, list(watched), list(disturbances)
    rests = [_in_periods(echo.delay, T)[1] for echo in echoes]
    breaks = [_in_periods(hold.delay, T)[1], *rests, *(T - rest for rest in rests)]
    mesh = Mesh(T, breaks, float(np.abs(plant.poles()).max(initial=0.0)))
    kernels = mesh.follow(plant.A, plant.B[:, disturbances], np.eye(plant.order), backwards=True)[0]
    bases, repeats = _bases(mesh, T, dict(zip(disturbances, kernels.transpose(2, 0, 1))), smooth, echoes)
    sensed = [column for column in disturbances if plant.D[hold.sensors, column].any()]
    averaged = [column for column in sensed if plant.B[:, column].any() or plant.D[watched, column].any()]
    period, read = _Period(plant, hold, mesh, bases, averaged), plant.C[watched]
    start = period.variables[: plant.order]
    outputs, end = mesh.follow(plant.A, start, read, lambda nodes: plant.B @ period.inputs(nodes))
    outputs += plant.D[watched] @ period.inputs(slice(None))
    energies = np.einsum("t,tij->ij", mesh.weights * mesh.times, (read @ kernels) ** 2)  # of white noise, in its period
    blocks = [(mesh.orthonormal(own, _SHOWN).T * mesh.weights) @ own for own in outputs.transpose(1, 0, 2)]
    width = 1 + max(map(len, blocks), default=0)
    blocks = [np.pad(block, ((0, width - len(block)), (0, 0))) for block in blocks]
    for block, wholes in zip(blocks, energies):
        for own, whole in zip(period.columns.values(), wholes):
            places = period.order + np.array(own)
            block[-1, places[-1]] = np.sqrt(max(whole - (block[:, places] ** 2).sum(), 0.0))
    through = mesh.at(outputs, T * np.arange(PHASES) / PHASES).transpose(1, 0, 2)
    matrix = np.vstack([period.next_state(end), period.at_the_sample(), *blocks, *through])
    for own in period.columns.values():  # what a state cannot feel, it must not feel by rounding
        felt = matrix[: period.order, period.order + own.start : period.order + own.stop]
        felt[np.abs(felt) < _ROUNDING * np.abs(felt).max(axis=1, keepdims=True)] = 0
    first, second, columns = len(plant.C), len(plant.C) + width * len(watched), period.columns
    return Lifted(
        System.from_matrix(matrix, period.order, T),
        period.waiting,
        {row: range(first + i * width, first + (i + 1) * width) for i, row in enumerate(watched)},
        {row: range(second + i * PHASES, second + (i + 1) * PHASES) for i, row in enumerate(watched)},
        columns,
        tuple(Echo(columns[echo.early][place], columns[echo.late][place], delay) for echo, place, delay in repeats),
    )
