"""Goals under unmodelled dynamics. The value of each is the scaled bound on its worst case, as measured on a grid."""

from dataclasses import dataclass, fields, replace
from functools import cache, cached_property
from typing import Any, ClassVar, Self

import numpy as np

from designer.analysis import worst_case
from designer.analysis.cancellation import settled
from designer.analysis.dynamics import Dynamics
from designer.analysis.norms import EVERY_FREQUENCY
from designer.analysis.scalings import CLOSE, SMOOTH, Pattern, scaled
from designer.analysis.worst_case import Curve, Strips
from designer.goals.base import Goal, Vicinity
from designer.goals.covariance import Covariance
from designer.goals.h2 import H2
from designer.goals.hinf import HInfinity
from designer.goals.loop_shaping import LoopShaping
from designer.goals.margins import Margins
from designer.goals.norm import Norm
from designer.goals.peak import Peak
from designer.goals.pieces import Measure, Pieces, logarithmic
from designer.goals.rms import RootMeanSquare
from designer.goals.variance import Variance
from plants.delays import Echo
from plants.exact import Linear, rational
from plants.lifting import Lifted
from plants.system import Array, System, continuous
from plants.unmodelled import Port

_PER_DECADE, _PER_BAND = 10, 2  # frequencies that a search watches, and how many of them share a piece
_MOST_BANDS, _SUMMITS, _RIVAL = 60, 6, 0.7
_AROUND = np.array([-0.06, 0, 0.06])  # each summit, in the logarithm of the frequency
_FINE, _COARSE = 1e-5, 2e-4  # the tolerances of an integral: for a figure, and for a search


@dataclass(frozen=True, eq=False, kw_only=True)
class Worst(Norm):
    """With no `ports` it is the nominal goal. Its `channel` is always the nominal one."""

    skew: ClassVar[bool] = True  # the unmodelled dynamics keep their stated size

    ports: tuple[Port, ...] = ()

    @cached_property
    def nominal(self) -> Self:
        return replace(self, ports=())

    @cached_property
    def widened(self) -> Goal:
        k = len(self.ports)
        return replace(
            self.nominal,
            rows=(*(port.row for port in self.ports), *self.rows),
            columns=(*(port.column for port in self.ports), *self.columns),
            weights=np.append(np.ones(k), self.weights),
            amplitudes=np.append(np.ones(k), self.amplitudes),
            echoes=tuple(Echo(echo.early + k, echo.late + k, echo.delay) for echo in self.echoes),
            offset=0.0,
        )

    def shifted(self, wide: Any, before: int = 0) -> Any:
        """With the offset that `widened` leaves out. So many further rows and columns come `before` the ports."""
        return worst_case.with_offset(wide, before + len(self.ports), len(self.rows), self.offset)

    def with_ports(self, loop: Linear) -> Linear | None:
        """The ports and the channel; None if that is not stable."""
        return settled(self.shifted(self.widened.channel(loop)), False)

    def lifted(self, found: Lifted) -> Self:
        return replace(super().lifted(found), ports=())

    @property
    def has_inequalities(self) -> bool:
        return not self.ports and super().has_inequalities

    @property
    def is_plain_norm(self) -> bool:
        return not self.ports and super().is_plain_norm

    def value(self, loop: Linear, hidden_modes: bool = False) -> Array:
        if not self.ports or hidden_modes:  # without feedback, nothing passes through Δ and on to the channel
            return super().value(loop, hidden_modes)
        wide = self.with_ports(loop)
        return np.full(self.components, np.inf) if wide is None else self.worst_norm(wide)

    def worst_norm(self, wide: Linear) -> Array:
        raise NotImplementedError

    def instability(self, wide: Linear) -> Curve:
        """μ of the ports alone. Every plant is stable if it stays below one."""
        ports = range(len(self.ports))
        return worst_case.curve(wide.part(ports, ports), Pattern(len(ports)))


@dataclass(frozen=True, eq=False, kw_only=True)
class WorstGain(Worst, HInfinity):
    @property
    def pattern(self) -> Pattern:
        return Pattern(len(self.ports), len(self.rows), len(self.columns), self.skew, isinstance(self, Margins))

    def curve(self, wide: Linear) -> Curve:
        return worst_case.curve(wide, self.pattern, self.band)

    def worst_norm(self, wide: Linear) -> Array:
        unstable = self.skew and self.band != EVERY_FREQUENCY and self.instability(wide).peak >= 1
        return np.array([np.inf if unstable else self.curve(wide).peak])

    def measure(self, near: Vicinity) -> Measure:
        if not self.ports:
            return super().measure(near)
        centre = self.shifted(self.widened.channel(near.loop))
        peaks = _peaks(centre, self.pattern, self.band, near.reference)
        return lambda s, dynamics: peaks(self.shifted(s), dynamics)


def _peaks(centre: System, pattern: Pattern, band: tuple[float, float], reference: Array) -> Measure:
    """The peak in each of many bands, since a good design is level over most of them."""
    fixed = np.log(worst_case.frequencies(centre, _PER_DECADE, band))
    values = scaled(centre.response(np.exp(fixed)), pattern).values
    tops = worst_case.summits(fixed, values, _SUMMITS, _RIVAL) if np.isfinite(values).all() else fixed[:0]
    fixed = fixed[(values > _RIVAL * values.max()) | (np.arange(len(fixed)) % 2 == 0) | (fixed == fixed[-1])]
    edges = np.append(fixed[:: max(_PER_BAND, len(fixed) // _MOST_BANDS)], fixed[-1])
    fixed = np.union1d(fixed, (tops[:, None] + _AROUND).clip(fixed[0], fixed[-1]))
    last = [scaled(centre.response(np.exp(fixed)), pattern).logs]  # from the last point whose gradient was asked for

    def measure(s: System, dynamics: Dynamics) -> Pieces:
        moving = worst_case.resonances(continuous(dynamics.modes[0], s.dt), np.array([-0.6, 0, 0.6]))
        logs = np.union1d(fixed, np.log(moving).clip(fixed[0], fixed[-1]))
        logs = logs[np.append(True, np.diff(logs) > 1e-9) | np.isin(logs, fixed)]
        found = Curve(np.exp(logs), scaled(s.response(np.exp(logs)), pattern, worst_case.between(logs, fixed, last[0])))
        values, own = found.bound.values, found.bound.logs[np.isin(logs, fixed)]
        inside = (logs >= edges[:-1, None] - 1e-9) & (logs <= edges[1:, None] + 1e-9)
        highest = np.where(inside, values, -1).argmax(axis=1)

        @cache
        def gradients() -> Array:
            last[0] = own
            return worst_case.gradients(s, found.frequencies[highest], found.bound.slopes[highest])

        return logarithmic(values[highest], reference, lambda i: values[highest[i]] * gradients()[i])

    return measure


@dataclass(frozen=True, eq=False, kw_only=True)
class Mu(WorstGain):
    """Robust performance: for every Δ of gain up to 1/μ the loop is stable, and the channel's gain is at most μ."""

    kind, title = "mu", "peak μ"
    keys, skew = Norm.keys, False

    @classmethod
    def read(cls, table: Any, required: bool, place: Any, reading: Any) -> Goal | None:
        return reading.channel(table, place, cls())

    def unit_of(self, output: str, source: str) -> str:
        return ""


def robust_stability(ports: tuple[Port, ...]) -> Mu:
    """μ with no channel."""
    return Mu(name="robust stability", description="peak μ of the unmodelled dynamics", ports=ports, limit=np.ones(1))


@dataclass(frozen=True, eq=False, kw_only=True)
class WorstCovariance(Worst, Covariance):
    """Each frequency, and each signal, is taken to meet its own worst Δ. No one plant need be quite as bad."""

    def strips(self, first: int) -> Strips:
        rows, columns = len(self.rows), len(self.columns) - len(self.echoes)
        return Strips(first, rows, columns, self.components > 1 or rows <= columns)

    def driving(self, at: Array, before: int = 0) -> Array:
        echoes = [Echo(echo.early + before, echo.late + before, echo.delay) for echo in self.widened.echoes]
        return worst_case.mixing(at, before + len(self.widened.columns), echoes)

    def of_squares(self, squares: Array) -> Array:
        return (squares if self.components > 1 else squares.sum(keepdims=True)) ** (1 / self.power)

    def _integral(self, wide: Linear, tolerance: float, power: float) -> worst_case.Integral:
        strips = self.strips(len(self.ports))

        def density(at: Array) -> Array:
            found = scaled(strips.cut(wide.response(at) @ self.driving(at)), strips.pattern, None, power)
            return found.values.reshape(strips.count, -1).T ** 2

        return worst_case.integral(density, wide, tolerance)

    def worst_norm(self, wide: Linear) -> Array:
        k, direct = len(self.ports), np.abs(rational(wide).D)
        around = np.linalg.matrix_power(np.eye(k) + direct[:k, :k], k)
        passes = wide.dt is None and (direct[k:, k:] + direct[k:, :k] @ around @ direct[:k, k:]).any()
        if passes or self.instability(wide).peak >= 1:
            return np.full(self.components, np.inf)
        return self.of_squares(self._integral(wide, _FINE, CLOSE).values)

    def measure(self, near: Vicinity) -> Measure:
        if not self.ports:
            return super().measure(near)
        strips, last = self.strips(len(self.ports)), list[Array]()
        rule = self._integral(self.widened.channel(near.loop), _COARSE, SMOOTH)
        driving = self.driving(rule.nodes)

        def measure(s: System, dynamics: Dynamics) -> Pieces:
            G = s.response(rule.nodes) @ driving
            found = scaled(strips.cut(G), strips.pattern, last[0] if last else None)
            terms = found.values.reshape(strips.count, -1) ** 2 * rule.weights
            own = found.slopes.reshape(*terms.shape, *found.slopes.shape[1:])

            def gradient(i: int) -> Array:
                slopes, last[:] = np.zeros(G.shape, complex), [found.logs]
                for strip in [i] if self.components > 1 else range(strips.count):
                    slopes[strips.index(strip)] += 2 * terms[strip, :, None, None] * own[strip]
                return worst_case.gradients(s, rule.nodes, slopes @ driving.conj().mT).sum(axis=0)

            squares = self.of_squares(terms.sum(axis=1)) ** self.power
            return logarithmic(squares, near.reference**self.power, gradient, self.power)

        return measure


@dataclass(frozen=True, eq=False, kw_only=True)
class WorstMargins(WorstGain, Margins):
    pass


@dataclass(frozen=True, eq=False, kw_only=True)
class WorstLoopShaping(WorstGain, LoopShaping):
    pass


@dataclass(frozen=True, eq=False, kw_only=True)
class WorstH2(WorstCovariance, H2):
    pass


@dataclass(frozen=True, eq=False, kw_only=True)
class WorstVariance(WorstCovariance, Variance):
    pass


@dataclass(frozen=True, eq=False, kw_only=True)
class WorstRootMeanSquare(WorstCovariance, RootMeanSquare):
    pass


@dataclass(frozen=True, eq=False, kw_only=True)
class WorstPeak(WorstCovariance, Peak):
    """Of several signals it is bounded by their H2 norm."""


_KINDS: dict[str, type[Worst]] = {
    kind.kind: kind
    for kind in (WorstGain, Mu, WorstMargins, WorstLoopShaping, WorstH2, WorstVariance, WorstRootMeanSquare, WorstPeak)
}


def over(goal: Goal, ports: tuple[Port, ...]) -> Worst | None:
    """The goal for every plant that these ports allow; None if its kind has no such form."""
    if goal.kind not in _KINDS:
        return None
    values: dict[str, Any] = {one.name: getattr(goal, one.name) for one in fields(goal)} | {"ports": ports}
    return _KINDS[goal.kind](**values)
