"""The verdict on a convex problem. A status is given only once its evidence has passed the checks."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from solver.algebra import Array
from solver.methods import Analysis, by_its_method
from solver.monitor import monitor
from solver.ncsdp.phase_one import interior, widest_margin
from solver.problem import Settings, Solution, Step, Values
from solver.verdict import bases, faces
from solver.verdict.claims import Bound, Claims, Obstacle
from solver.verdict.findings import Findings, Verdict
from solver.verdict.units import AS_STATED, Units, from_data, from_iterate, is_large_and_even, typical_point

_RESCALINGS = 4  # from the iterates, after the attempt in the units that the data suggest
_REBASINGS = 4  # one within the other, after the first attempt
_NO_DOUBLES = "solutions exist, but those found are too ill-conditioned to hold once rounded to double precision"
_LIMIT = "the limit on iterations was reached"
_NO_RAY = "the objective seems to fall without bound, but no ray was found that shows it"
_NO_INTERIOR = "The inequalities leave no interior, so the equalities that they imply were imposed."


class Attempts:
    """The units to try, in order. `follow` tells it where an attempt ended, which suggests the next."""

    def __init__(self, analysis: Analysis, scaled_already: bool = False) -> None:
        self.analysis, self._scaled_already, self._reached = analysis, scaled_already, Values()

    @cached_property
    def fitted(self) -> Units:
        return from_iterate(self.analysis, AS_STATED, {}) if self._scaled_already else from_data(self.analysis)

    def follow(self, scaled: Values) -> None:
        self._reached = scaled

    def __iter__(self) -> Iterator[Units]:
        # Least squares has a change of unknowns of its own, in which "least norm" means what its user expects.
        plain_first = self._scaled_already or self.analysis.residual is not None or is_large_and_even(self.analysis)
        tried = [AS_STATED if plain_first or self.fitted.is_ordinary else self.fitted]
        yield tried[0]
        if plain_first and not self.fitted.is_ordinary:
            tried.append(self.fitted)
            yield self.fitted
        for _ in range(_RESCALINGS):
            if not self._reached or monitor().expired:
                break
            units = from_iterate(self.analysis, tried[-1], self._reached)
            if any(units.is_near(earlier) for earlier in tried if earlier is not AS_STATED):
                break
            tried.append(units)
            yield units
        for units in (self.fitted, AS_STATED):
            if not any(units is earlier for earlier in tried) and not monitor().expired:
                yield units


def decide(
    analysis: Analysis, start: Values, settings: Settings, squared: bool = False, scaled_already: bool = False
) -> Verdict:
    """With `squared`, the cost is the square of the user's objective."""
    findings = Findings(analysis, settings, squared=squared)
    attempts, zero_before = Attempts(analysis, scaled_already), False
    for number, units in enumerate(attempts):
        attempt = _Attempt(findings, units, attempts.follow)
        # The identity, or a zero, may be just where the equalities or a boundary make a poor start.
        generic = typical_point(analysis.unknowns, number) if number or scaled_already else {}
        with suppress(np.linalg.LinAlgError):
            if verdict := attempt.settle(generic | units.scaled(start), _REBASINGS if number == 0 else 0):
                return verdict
        if findings.reason in (_LIMIT, _NO_DOUBLES) or monitor().expired:
            break
        # A small optimum is told from zero by one more attempt, at the scale of the answer.
        if analysis.cost is not None and findings.is_zero(attempts.fitted.cost):
            if zero_before:
                break
            zero_before = True
    if analysis.cost is not None and findings.is_zero(attempts.fitted.cost):
        return findings.optimal()
    return findings.stopped()


class _Attempt:
    def __init__(self, findings: Findings, units: Units, follow: Callable[[Values], None]) -> None:
        self.findings, self.units, self.follow = findings, units, follow
        self.analysis, self.settings = units.applied(findings.analysis), findings.settings
        self.claims, self._multipliers = Claims(self.analysis), tuple[Array, ...]()

    def settle(self, start: Values, rebasings: int) -> Verdict | None:
        """In these units, and failing that in bases that are taken from where the attempt ended."""
        findings, verdict = self.findings, self._run(start)
        if verdict is not None and not (verdict.absolute_gap and findings.is_clear_of_zero):
            return verdict
        if not rebasings or findings.reason == _LIMIT or monitor().expired:
            return verdict
        if self.analysis.cost is not None and findings.is_zero(self.units.cost) and not findings.is_clear_of_zero:
            return verdict
        other = bases.rebased(self.analysis, self._multipliers, self.units.scaled(findings.values))
        return (other and self._in_bases(other, rebasings - 1)) or verdict

    def _in_bases(self, other: bases.Rebased, rebasings: int) -> Verdict | None:
        findings, units = self.findings, self.units
        inner = Findings(other.analysis, self.settings, squared=findings.squared)
        verdict = _Attempt(inner, AS_STATED, lambda reached: None).settle({}, rebasings)
        findings.add_log(tuple(inner.log), units)
        if verdict is not None and verdict.solution.status == "infeasible" and not findings.values:
            return findings.verdict("infeasible", verdict.solution.message)
        if inner.values and self.claims.holds(point := other.restored(inner.values)):
            findings.add_point(point, units)
        elif inner.values and findings.values:
            findings.add_point(self.claims.just_inside(point, units.scaled(findings.values)), units)
        elif self.analysis.cost is None and (inner.reason == _NO_DOUBLES or (inner.values and not inner.notes)):
            findings.reason = _NO_DOUBLES
        if self.analysis.cost is None:
            return findings.verdict("feasible", "The constraints hold.") if findings.values else None
        if inner.bound is not None:
            bound = replace(inner.bound, multipliers=other.multipliers(inner.bound.multipliers))
            findings.add_bound(bound, self.analysis, units)
        return findings.optimal() if findings.within(findings.tolerance) else None

    def _run(self, start: Values) -> Verdict | None:
        evident = self.claims.contradiction() or self.claims.by_zero_traces()
        if evident is not None and (verdict := self._beyond(evident, start)):
            return verdict
        solution = self._solved(start)
        self.follow(solution.values or solution.reached)
        self._multipliers = solution.multipliers
        point = solution.values if solution.values and self.claims.holds(solution.values) else None
        if point is None:
            self.findings.rough = self.findings.rough or self.units.restored(solution.values)
            anchor, obstacle = self._phase_one(solution, start)
            if obstacle is not None and (verdict := self._beyond(obstacle, start)):
                return verdict
            if anchor is not None:
                point = self.claims.just_inside(solution.values, anchor) if solution.values else anchor
            elif (
                obstacle is not None
                and not obstacle.empty
                and solution.values
                and self.claims.nearly_holds(solution.values)
            ):
                point = solution.values  # no interior, proved, in a curved inequality: rounding must be allowed for
        if point is None:
            return None
        self.findings.add_point(point, self.units)
        if self.analysis.cost is None:
            return self.findings.verdict("feasible", "The constraints hold.")
        return self._bounded(solution, point)

    def _solved(self, start: Values) -> Solution:
        solution = by_its_method(self.analysis, start, self.settings)
        if self.analysis.residual is not None:
            # What least squares has to say of its minimiser stands before the sentence on the gap.
            self.findings.notes = " ".join(s + "." for s in solution.message.split(". ") if s.startswith("The minim"))
            log = (Step(s.objective**2, s.gap * (2 * s.objective + s.gap), s.residual, s.length) for s in solution.log)
            solution = replace(solution, log=tuple(log))
        self.findings.add_log(solution.log, self.units)
        if solution.status == "stopped" and _LIMIT in solution.message:
            self.findings.reason = _LIMIT
        return solution

    def _phase_one(self, solution: Solution, start: Values) -> tuple[Values | None, Obstacle | None]:
        """A point with a margin, or a proof that there is none."""
        program = self.claims.feasibility.program
        if self.findings.values:
            return self.units.scaled(self.findings.values), None
        if monitor().expired or not program.equalities.consistent:
            return None, None
        found = None
        if solution.status == "infeasible":
            found = self.claims.obstacle(solution.reached, solution.multipliers)
        if found is not None and found.confirmation:
            return None, found
        search = interior(program, program.guess(start, np.random.default_rng(0)), self.settings, quick=False)
        reached = program.layout.values(search.x)
        if not solution.values and not solution.reached:
            self.follow(reached)
        if search.outcome == "inside" and self.claims.holds(reached):
            return reached, None
        if search.outcome == "inside":  # by rounding alone
            search = widest_margin(program, search.x, self.settings, program.unguarded)
            if self.claims.holds(reached := program.layout.values(search.x)):
                return reached, None
        self._multipliers = search.multipliers or self._multipliers
        return None, self.claims.obstacle(reached, search.multipliers) or found

    def _beyond(self, obstacle: Obstacle, start: Values) -> Verdict | None:
        """The verdict where there is no interior: none at all, or that on the face which holds every point."""
        findings, units = self.findings, self.units
        if obstacle.empty:
            findings.nearly_infeasible = True
            return findings.infeasible(obstacle) if obstacle.proves_empty and not findings.values else None
        if (face := faces.reduced(self.analysis, obstacle.roots)) is None:
            return None
        inner = decide(face.analysis, start, self.settings, findings.squared, scaled_already=True)
        solution = inner.solution
        findings.add_log(solution.log, units)
        findings.nearly_infeasible |= solution.status == "infeasible"
        if solution.status == "unbounded" or (solution.status == "infeasible" and obstacle.confirmation == "exact"):
            return findings.verdict(solution.status, solution.message)
        # A miss by rounding is allowed only where it is proved that no point has a margin.
        acceptable = self.claims.nearly_holds if obstacle.confirmation else self.claims.holds
        if not solution.values or not acceptable(solution.values):
            return None
        findings.notes = _NO_INTERIOR
        findings.add_point(solution.values, units)
        if self.analysis.cost is None:
            return findings.verdict("feasible", "The constraints hold.") if solution.solved else findings.stopped()
        if not obstacle.confirmation:
            return None
        if solution.bound is not None:
            bound = Bound(solution.bound, face.multipliers(inner.multipliers), solution.residual or 0.0)
            findings.add_bound(bound, self.analysis, units)
        return findings.optimal() if solution.solved else findings.stopped()

    def _bounded(self, solution: Solution, point: Values) -> Verdict | None:
        findings = self.findings
        for bound in self.claims.bounds(point, solution.multipliers) if solution.values else ():
            findings.add_bound(bound, self.analysis, self.units)
            if findings.is_optimal:
                return findings.optimal()
        far = solution.reached or solution.values
        if findings.bound is None and not findings.squared and far and self.claims.has_ray(point, far):
            message = (
                "The objective has no bound: it keeps improving along a ray on which every constraint was checked to "
                "hold. A constraint is probably missing."
            )
            return findings.verdict("unbounded", message)
        if solution.status == "unbounded":
            findings.reason = _NO_RAY
        return findings.optimal() if findings.is_optimal else None
