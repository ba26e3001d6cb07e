"""What has been established about a problem so far, and the status that it adds up to."""

from dataclasses import dataclass, field, replace

import numpy as np

from solver.algebra import Array
from solver.methods import Analysis
from solver.monitor import monitor
from solver.ncsdp.strategy import ACCEPTABLE
from solver.problem import Constraint, Settings, Solution, Status, Step, Values
from solver.verdict.claims import ZERO_ENTRY, Bound, Obstacle, evaluated
from solver.verdict.units import AS_STATED, Units

_CANCELLED = 1e-10  # a gap this small beside the objective's terms is all that rounding leaves of an optimum near zero
_CLEAR = 1e-2  # a relative gap that shows the optimum not to be zero
_CONTRADICTS = 1e-9  # a bound this far above a value achieved, relative to its terms, is wrong


@dataclass(frozen=True)
class Verdict:
    """`sizes` are what the unknowns' entries count as, at least, where rounding is allowed for."""

    solution: Solution
    multipliers: dict[Constraint, Array] = field(default_factory=dict)
    sizes: Values = field(default_factory=dict)
    absolute_gap: bool = False


@dataclass
class Findings:
    """The best checked point and the best checked bound of all attempts, in the units of `analysis`."""

    analysis: Analysis
    settings: Settings
    values: Values = field(default_factory=dict)
    cost: float = np.inf
    bound: Bound | None = None
    units: Units = AS_STATED
    log: list[Step] = field(default_factory=list)
    notes: str = ""
    rough: Values = field(default_factory=dict)  # the solver's answer, where it does not hold
    reason: str = ""
    squared: bool = False  # whether the user's objective is the root of the cost
    nearly_infeasible: bool = False  # whether a certificate held to rounding

    def add_point(self, scaled: Values, units: Units) -> None:
        values = units.restored(scaled)
        cost = 0.0 if self.analysis.cost is None else float(evaluated(self.analysis.cost, values).value[0, 0])
        if cost < self.cost:
            self.values, self.cost, self.units = values, cost, units

    def add_bound(self, bound: Bound, scaled: Analysis, units: Units) -> None:
        originals = zip(self.analysis.constraints, scaled.constraints)
        multipliers = {
            old: units.multiplier(old, bound.multipliers[new]) for old, new in originals if bound.multipliers
        }
        if self.bound is None or units.cost * bound.value > self.bound.value:
            self.bound = Bound(units.cost * bound.value, multipliers, bound.residual)

    def add_log(self, log: tuple[Step, ...], units: Units) -> None:
        self.log += [replace(step, objective=units.cost * step.objective, gap=units.cost * step.gap) for step in log]

    @property
    def lower(self) -> float:
        value = -np.inf if self.bound is None else self.bound.value
        return max(value, 0.0) if self.squared else value

    @property
    def gap(self) -> float:
        """Infinite if there is no bound, or if it contradicts the point."""
        if not self.values or self.lower - self.cost > _CONTRADICTS * self._terms:
            return np.inf
        return max(self.cost - self.lower, 0.0)

    @property
    def _terms(self) -> float:
        assert self.analysis.cost is not None
        found = evaluated(self.analysis.cost, self.values)
        return float(min(found.size[0, 0], found.sensitivity[0, 0]))

    def within(self, tolerance: float) -> bool:
        return bool(self.values) and self.gap <= tolerance * min(abs(self.cost), abs(self.lower))

    @property
    def tolerance(self) -> float:
        return max(self.settings.tolerance, ACCEPTABLE)

    @property
    def is_optimal(self) -> bool:
        return self.within(self.tolerance) or (bool(self.values) and self.gap <= _CANCELLED * self._terms)

    @property
    def is_clear_of_zero(self) -> bool:
        return self.within(_CLEAR)

    def is_zero(self, unit: float) -> bool:
        """Whether the optimum is zero, as far as can be told for a cost of this typical size."""
        near = self.tolerance * (self.tolerance * 1e-2 if self.squared else 1e-2) * unit
        return self.gap <= near and abs(self.cost) <= near / self.tolerance**0.5

    def verdict(self, status: Status, message: str, absolute_gap: bool = False) -> Verdict:
        values = self.values or self.rough
        bounded = self.analysis.cost is not None and np.isfinite(self.gap)
        solution = Solution(
            status,
            " ".join(filter(None, (self.notes, message))),
            values if status not in ("infeasible", "unbounded") else {},
            bound=min(self.lower, self.cost) if bounded else None,
            residual=self.bound.residual if bounded and self.bound else None,
            log=tuple(self.log),
        )
        sizes = {X: ZERO_ENTRY * self.units.of(X) for X in self.analysis.unknowns}
        return Verdict(solution, self.bound.multipliers if bounded and self.bound else {}, sizes, absolute_gap)

    def optimal(self) -> Verdict:
        if not self.within(self.tolerance):
            gap = np.sqrt(self.cost) - np.sqrt(min(self.lower, self.cost)) if self.squared else self.gap
            size = "small" if self.is_clear_of_zero else "zero, or nearly so"
            message = (
                f"Solved to an absolute gap of {gap:.1e} from a checked dual point: the optimum is {size} "
                "beside the problem's terms."
            )
            return self.verdict("optimal", message, absolute_gap=True)
        gap = self.gap / (abs(self.lower) or 1.0) / (2 if self.squared else 1)
        short = " Rounding allowed no less." * (gap > 10 * self.settings.tolerance)
        return self.verdict("optimal", f"Solved to a relative gap of {gap:.1e} from a checked dual point.{short}")

    def infeasible(self, obstacle: Obstacle) -> Verdict:
        culprits = [c.source or c for c, Z in obstacle.multipliers.items() if Z.any()]
        names = list(dict.fromkeys(f"“{(c.name or c.text())[:80]}”" for c in culprits))
        which = " and ".join(names[:4]) + " and others" * (len(names) > 4)
        together = " together" * (len(names) > 1)
        message = f"A checked dual certificate shows that {which} cannot hold{together}."
        if obstacle.by_strictness:
            message += " They are not strictly feasible: < and > need a margin, and none is possible."
        return self.verdict("infeasible", message)

    def stopped(self) -> Verdict:
        reason = monitor().reason if monitor().expired else self.reason
        if not reason and self.nearly_infeasible and not self.values:
            reason = (
                "a certificate of infeasibility holds to rounding, but not exactly. Any solution is very "
                "ill-conditioned, so in practice the constraints may as well be infeasible"
            )
        reason = reason or "rounding allows no more progress, so the problem is ill-posed or close to it"
        if not self.values:
            return self.verdict(
                "stopped", f"Neither a feasible point nor a proof that there is none was found: {reason}."
            )
        gap = f"a gap of {self.gap / (abs(self.cost) or 1.0):.1e}" if np.isfinite(self.gap) else "no proved bound"
        return self.verdict("stopped", f"Stopped at a feasible point, with {gap}: {reason}.")
