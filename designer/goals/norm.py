"""What the goals on a channel share."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import SkipValidation

from designer.analysis.cancellation import settled
from designer.analysis.dynamics import lyapunov
from designer.analysis.guarantees import norm_bound
from designer.goals.base import Goal, LimitKeys, Reading, SignalKeys, Vicinity
from designer.readers.source import Place
from designer.readers.tables import Measured, Table
from plants.delays import Echo
from plants.exact import Linear
from plants.lifting import Lifted
from plants.system import Array, System
from solver.algebra import Symbol
from solver.problem import Constraint

_INFLATION = 1e-6  # of a Lyapunov matrix, which makes it definite


class Filter(Table):
    num: Annotated[list[float], Measured("", several=True)]
    den: Annotated[list[float], Measured("", several=True)]


class ExplicitFormula(Table):
    tf: str


class ChannelKeys(Table):
    weight: SkipValidation[Filter | ExplicitFormula | str | None] = None
    below_passive: Annotated[list[float] | None, Measured("", "positive", several=True)] = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Norm(Goal):
    keys: ClassVar[tuple[type[Table], ...]] = (SignalKeys, ChannelKeys, LimitKeys)
    scalable = needs_stability = sees_between_samples = True

    @classmethod
    def faults(cls, table: Any, required: bool) -> list[tuple[str, str]]:
        return [("to", "this key is missing; name the signals that the goal is about")] * (table.to is None)

    @classmethod
    def read(cls, table: Any, required: bool, place: Place, reading: Reading) -> Goal | None:
        return reading.channel(table, place, cls())

    def lifted(self, found: Lifted) -> Self:
        """Only white noise has a remainder, and only its mean over the period is wanted."""
        white, width = self.forbids_feedthrough(None), len(found.rows[self.rows[0]])
        parts = [found.columns[column][: None if white else -1] for column in self.columns]
        columns = tuple(column for part in parts for column in part)
        repeated = (echo for echo in found.echoes if echo.early in columns)
        return replace(
            self,
            rows=tuple(row for own in self.rows for row in found.rows[own]),
            weights=np.repeat(self.weights, width) / np.sqrt(found.system.dt or 1.0) ** white,
            columns=columns,
            amplitudes=np.repeat(self.amplitudes, [len(part) for part in parts]),
            echoes=tuple(Echo(columns.index(e.early), columns.index(e.late), e.delay) for e in repeated),
            width=width,
        )

    def per_row(self, values: Array) -> Array:
        """From one for each component."""
        return np.repeat(values, self.width) if self.components > 1 else values

    def value(self, loop: Linear, hidden_modes: bool = False) -> Array:
        channel = settled(self.channel(loop), hidden_modes)
        return np.full(self.components, np.inf) if channel is None else self.norm(channel)

    def norm(self, channel: Linear) -> Array:
        """Of a stable channel."""
        raise NotImplementedError

    def stretch(self, rate: float) -> float:
        """The factor on the square of the norm when time runs `rate` times as fast."""
        return 1.0

    def weighted_square(self, M: Array, value: Array) -> float:
        """The most that the squared norm of M times the outputs can be, when the goal has this value."""
        return float(np.linalg.norm(M, 2) ** 2 * value[0] ** self.power)

    def bound(self, polytope: Sequence[System], typical: Array) -> Array:
        unit = self.limit if self.limit is not None and self.components > 1 else np.where(typical > 0, typical, 1.0)
        if self.integrates or not np.isfinite(unit).all():
            return np.full(self.components, np.inf)
        channels = [self.channel(loop) for loop in polytope]
        level = norm_bound(channels, unit ** (-self.power / 2), self.stretch, self.polytope_inequalities)
        return unit * level ** (1 / self.power)

    def polytope_inequalities(self, vertices: Sequence[System], level: Symbol) -> list[Constraint]:
        raise NotImplementedError

    def lyapunov_matrix(self, near: Vicinity, value: Array) -> Array:
        channel = self.channel(near.loop)
        return lyapunov(channel.A, channel.B @ channel.B.T + inflation(channel), channel.dt)


def inflation(channel: System) -> Array:
    """A little noise on every state."""
    P = lyapunov(channel.A, channel.B @ channel.B.T, channel.dt)
    size = np.trace(P) or 1.0
    reach = np.diag(np.diagonal(P) + _INFLATION * size)
    return _INFLATION * size / np.trace(lyapunov(channel.A, reach, channel.dt)) * reach


def grouped(unit: str) -> str:
    return unit if unit.isalpha() else f"({unit})"
