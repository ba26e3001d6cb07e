"""The one place that names a design's status. Of candidates and evidence it believes only what it has checked."""

from dataclasses import dataclass, field, replace
from functools import reduce
from operator import and_

import numpy as np

from designer.design import Candidate, Design
from designer.goals import Goal, Poles, WorstRatio
from designer.tolerances import ALLOWANCE, CLOSE, FRAGILE, GAP, NEGLIGIBLE, PROOF_MARGIN, ROUNDING
from designer.verdict import budgets, interpolation, lagrangian, mixed, modes, wording
from designer.verdict.box import guarantee
from designer.verdict.evaluation import Verified, doubt, verify, yardstick
from designer.verdict.evidence import (
    Conflict,
    ConvexDual,
    DualPoint,
    Evidence,
    Findings,
    FixedMode,
    FreePoles,
    MixedDual,
    OverBudget,
    Setback,
    Stationary,
    Yardstick,
)
from designer.verdict.stationarity import Examination, examine
from designer.verdict.wording import Words
from plants.system import Array
from solver.monitor import monitor
from solver.problem import Status

_CLEARLY = 10.0  # a gain counts only if it is this many times what rounding does to the figure


@dataclass(frozen=True)
class Verdict:
    """`bound` is what is guaranteed of the objective, and `evidence` says in a line or two what was checked."""

    status: Status
    message: str
    evidence: str = ""
    verified: Verified | None = None
    bound: float | None = None
    lower_bound: float | None = None
    gap: float | None = None
    gap_is_absolute: bool = False
    conflict: tuple[Goal, ...] = ()
    sensitivities: dict[Goal, Array] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()


class Judge:
    """`best` is the design to be returned. It always meets every requirement on the true model."""

    def __init__(self, design: Design) -> None:
        self.design = design
        self.best: Verified | None = None
        self.improved = False  # a probe, and not a method, found the best design
        self._least = np.inf  # the lowest objective of any acceptable candidate
        self._analysed: Verified | None = None
        self._duals: list[tuple[float, DualPoint]] = []
        self._convex: tuple[Candidate, float, float | None] | None = None
        self._examined: tuple[Candidate, Examination] | None = None
        self._refutation: tuple[tuple[Goal, ...], Words] | None = None
        self._suspicion: tuple[tuple[Goal, ...], str] | None = None
        self._setback: Setback | None = None
        self._yardstick, self._unbounded = 0.0, False
        self._contradictions: list[str] = []

    def hear(self, findings: Findings) -> None:
        self.improved = False
        for candidate in findings.candidates:
            self._admit(candidate)
        for evidence in (one for one in findings.evidence if not isinstance(one, Stationary)):
            self._check(evidence)
        if findings.gentler is not None and self.best is not None and findings.gentler is not self.best.candidate:
            self._replace(findings.gentler)
        if findings.smaller is not None and self.best is not None and findings.smaller is not self.best.candidate:
            self._replace(findings.smaller, self.design.controller.sacrifice)
        for claim in (one for one in findings.evidence if isinstance(one, Stationary)):
            self._examine(claim)
        self._setback = findings.setback or self._setback

    def allows(self, candidate: Candidate) -> bool:
        """Whether it has the stated structure, and has moved only what may be tuned."""
        ranges = {name: (value, value) for name, value in self.design.start.items()} | dict(self.design.tuned)
        inside = all(low <= candidate.parameters[name] <= high for name, (low, high) in ranges.items())
        return inside and self.design.controller.contains(candidate.controller, candidate.parameters)

    def _admit(self, candidate: Candidate) -> bool:
        if not self.allows(candidate):
            return False
        verified = guarantee(self.design, candidate)
        if not self.design.freedoms:
            self._analysed = verified
        if not verified.acceptable:
            return False
        gain = np.inf if self.best is None else self.best.cost - verified.cost
        if 0 < gain < np.inf and gain < _CLEARLY * doubt(self.design, verified) - self._negligible:
            return False  # a search can mine the rounding of a loop that hangs on cancellations
        self._least = min(self._least, verified.cost)
        if better := self.best is None or verified.cost < self.best.cost:
            self.best = verified
        return better

    def _replace(self, gentler: Candidate, allowance: float = ALLOWANCE) -> None:
        assert self.best is not None
        if not self.allows(gentler):
            return
        verified, before, was_local = guarantee(self.design, gentler), self.best.candidate, self.is_local
        if verified.cost <= max(self._least + allowance * abs(self._least) * (1 + ROUNDING), self._negligible):
            if (
                self._examined is not None
                and was_local
                and verified.cost <= self.best.cost + ROUNDING * abs(self.best.cost)
            ):
                self._examined = gentler, self._examined[1]
            self.best, self._least = verified, min(self._least, verified.cost)
            if self._convex is not None and self._convex[0] is before:
                self._convex = (gentler, *self._convex[1:])

    def _check(self, evidence: Evidence) -> None:
        design = self.design
        match evidence:
            case DualPoint():
                self._duals.append((interpolation.lower_bound(design, evidence), evidence))
            case ConvexDual() if not design.tuned and not design.plant.has_delay:
                self._convex = evidence.candidate, evidence.bound, lagrangian.lower_bound(evidence)
            case MixedDual() if (ends := mixed.bounds(design, evidence)) is not None:
                self._convex = evidence.candidate, *ends
            case FixedMode() if (goals := modes.offended(design, evidence)) is not None:
                self._refutation = self._refutation or (goals, wording.fixed_mode(design, evidence))
            case FreePoles():
                free = design.form is not None and not design.requirements and not design.tuned and not design.uncertain
                self._unbounded = free and design.goals[0].is_eigenvalue and modes.all_movable(design)
            case Yardstick():
                self._yardstick = min(
                    filter(None, (self._yardstick, yardstick(design, evidence.candidate))), default=0.0
                )
            case OverBudget() if (words := budgets.out_of_reach(design, evidence)) is not None:
                self._refutation = tuple(evidence.weights), words
            case Conflict():
                self._weigh(evidence)

    def _examine(self, claim: Stationary) -> None:
        design = self.design
        if self.best is None or self.best.candidate is not claim.candidate or design.objective is None:
            return
        if design.is_robust:  # a design that is to be proved over a box leaves room at its corners
            limits = (g if design.is_yardstick(g) else g.tightened(1 - PROOF_MARGIN) for g in design.requirements)
            worst = [assessment.where for assessment in self.best.assessments]
            inside = [p for p in (*claim.scenarios, *worst) if p in claim.scenarios or p not in design.corners()]
            design = replace(design, requirements=tuple(limits), scenarios=tuple(inside))
        here = verify(design, claim.candidate)
        found = examine(design, replace(here, requirements=()))
        self._examined = claim.candidate, found
        self.improved = found.better is not None and self._admit(found.better.candidate)

    def _weigh(self, conflict: Conflict) -> None:
        """`infeasible` needs a dual point that puts the limits out of reach, and no design that contradicts it."""
        design, goals = self.design, conflict.goals
        ratio = None
        if conflict.nearest is not None and any(goal.scalable for goal in goals):
            ratio = verify(replace(design, objective=WorstRatio(), requirements=goals), conflict.nearest).cost
        advice, needed = wording.advice(goals, ratio), 0.0
        if conflict.proof is not None and set(conflict.proof.weights) <= set(goals):
            needed = interpolation.least_ratio(design, conflict.proof)
        regions = [goal.region for goal in goals if isinstance(goal, Poles)]
        if ratio is not None and needed > ratio * (1 + ROUNDING):
            self._contradictions.append(wording.contradiction(needed, ratio))
        elif needed > 1 + ROUNDING and not any(map(design.is_yardstick, goals)):
            self._refutation = goals, wording.out_of_reach(goals, needed, advice)
        elif regions and (joint := reduce(and_, regions)).min_decay > joint.max_frequency:
            self._refutation = goals, wording.empty_region(goals)
        self._suspicion = goals, advice

    # What the methods may know

    @property
    def lower_bound(self) -> float | None:
        """Checked, and not contradicted."""
        objective = self.design.objective
        if objective is None or (objective.measured and not objective.scalable) or self._contradicted:
            return None
        highest = max((bound for bound, _ in self._duals), default=0.0)
        return min(highest, self._least) if self._duals or self._least <= self._negligible else None

    @property
    def _negligible(self) -> float:
        """The objective that is as good as zero, unless a bound shows that the optimum is not."""
        highest = max((bound for bound, _ in self._duals), default=0.0)
        return NEGLIGIBLE * self._yardstick if highest <= GAP * NEGLIGIBLE * self._yardstick else 0.0

    @property
    def _contradicted(self) -> bool:
        highest = max((bound for bound, _ in self._duals), default=0.0)
        return highest > max(self._least * (1 + ROUNDING), self._negligible, 0.0)

    @property
    def enough(self) -> float:
        """An objective that no further work can better by much."""
        return -np.inf if self.lower_bound is None else max(self.lower_bound * (1 + CLOSE), self._negligible)

    @property
    def ceiling(self) -> float:
        """The most that a controller of the lowest order may cost."""
        return max(self._least + self.design.controller.sacrifice * abs(self._least), self._negligible)

    @property
    def refuted(self) -> bool:
        return self._refutation is not None or self._unbounded

    @property
    def settled(self) -> bool:
        """Whether there is nothing left to look for."""
        if self.best is None:
            return self.refuted or self._analysed is not None
        return self.design.objective is None or not self.design.freedoms or self._optimum(as_stated=True) is not None

    @property
    def is_local(self) -> bool:
        examined, best = self._examined, self.best
        return examined is not None and best is not None and examined[0] is best.candidate and examined[1].local

    # The verdict

    def _optimum(self, as_stated: bool) -> tuple[float, Words] | None:
        """The gap, if it is small enough. A bound that leaves out a restriction counts only if not `as_stated`."""
        assert self.best is not None
        design, achieved, lower = self.design, self.best.cost, self.lower_bound
        if lower is not None and achieved <= self._negligible:
            return achieved - lower, wording.zero(design, self.best, self._yardstick)
        if not design.refine and self._convex is not None and self._convex[0] is self.best.candidate:
            _, bound, least = self._convex
            if (
                least is not None
                and least > 0
                and achieved <= bound * (1 + ROUNDING)
                and -ROUNDING <= bound / least - 1 <= GAP
            ):
                return max(bound / least - 1, 0.0), wording.convex_optimum(bound, least)
        if not lower or (gap := achieved / lower - 1) > GAP:
            return None
        weighted = max(self._duals, key=lambda pair: pair[0])[1].weights
        whole = (
            (design.is_unrestricted or design.controller.is_general)
            and not design.uncertain
            and (gap <= ALLOWANCE or set(design.goals) <= set(weighted))
        )
        return (gap, wording.optimum(design, lower, gap)) if whole or not as_stated else None

    def verdict(self) -> Verdict:
        found = self._without_design() if self.best is None else self._with_design(self.best)
        warnings = [*self._contradictions, *found.warnings]
        if self.best is not None and self.design.controller.sacrifice:
            lowest = wording.lowest(
                self.best.candidate.controller.order, self.best.cost, self._least, self.design.controller.sacrifice
            )
            found = replace(found, message=found.message + lowest)
        if monitor().expired and found.status not in ("optimal", "infeasible") and not self.settled:
            message = wording.stopped(monitor().reason, found.verified is not None)
            found = replace(found, status="stopped", message=message, conflict=())
        return replace(found, warnings=tuple(warnings))

    def _without_design(self) -> Verdict:
        if (plant := self._analysed) is not None:
            if self.design.goals and not plant.assessments:
                return Verdict("not-found", wording.NOT_COMPUTED)
            failed = tuple(r.goal for r in plant.requirements if not r.goal.meets(r.witnessed) and not r.met)
            if failed or not (plant.stable and all(np.isfinite(a.witnessed).all() for a in plant.assessments)):
                return Verdict(
                    "infeasible", *wording.failing_plant(self.design, plant, failed), plant, conflict=failed[:1]
                )
            return Verdict("not-found", wording.unproved(plant), verified=plant)
        if self._refutation is not None:
            return Verdict("infeasible", *self._refutation[1], conflict=self._refutation[0])
        if self._unbounded:
            return Verdict("unbounded", *wording.UNBOUNDED)
        if self._suspicion is not None and self._setback is not Setback.ONE_LYAPUNOV_MATRIX:
            return Verdict("not-found", wording.apparent_conflict(*self._suspicion), conflict=self._suspicion[0])
        return Verdict("not-found", wording.setback(self.design, self._setback))

    def _with_design(self, best: Verified) -> Verdict:
        design, lower = self.design, self.lower_bound
        warnings = list[str]()
        if self._refutation is not None:
            warnings.append(wording.REFUTED_BUT_FOUND)
        if self._contradicted:
            warnings.append(wording.contradiction(max(bound for bound, _ in self._duals), self._least))
        warnings += wording.unstable_plants(design, best)
        rounding = max(doubt(design, best) - self._negligible / 10, 0.0)
        if rounding > FRAGILE * abs(best.cost):
            warnings.append(wording.fragile(rounding))
        plain = Verdict(
            "feasible", *wording.feasible(design), best, self.guaranteed(best), lower, warnings=tuple(warnings)
        )
        if design.objective is None:
            return plain
        if not design.freedoms:
            return replace(plain, status="optimal", message=wording.ANALYSIS, gap=0.0)
        plain = replace(plain, gap=best.cost / lower - 1 if lower else None)
        if self._contradicted or self._refutation is not None:
            return plain  # one of two checked statements is wrong, so nothing more is claimed
        if rounding > ALLOWANCE * abs(best.cost):
            return replace(plain, message=wording.unproved_objective(design, plain.gap))
        if (optimum := self._optimum(as_stated=self.is_local)) is not None:
            absolute, shares = best.cost <= self._negligible, {}
            if not absolute and lower and best.cost <= lower * (1 + GAP):
                shares = interpolation.sensitivities(design, max(self._duals, key=lambda pair: pair[0])[1], best.cost)
            gap, (message, evidence) = optimum
            plain = replace(plain, status="optimal", gap=gap, gap_is_absolute=absolute, sensitivities=shares)
            return replace(plain, message=message, evidence=evidence)
        if self.is_local and self._examined is not None:
            found = self._examined[1]
            shares = dict(zip((goal for goal in design.requirements if goal.scalable), found.sensitivities.values()))
            message, evidence = wording.local(design, found.probes, plain.gap)
            return replace(plain, status="local", message=message, evidence=evidence, sensitivities=shares)
        return replace(plain, message=wording.unproved_objective(design, plain.gap))

    def guaranteed(self, best: Verified) -> float | None:
        """What inequalities prove of the objective. Without uncertainty the loop's own Gramians prove its value."""
        design = self.design
        convex = None if design.uncertain and design.refine else self._convex
        if convex is not None and best.objective is not None and best.objective <= convex[1] * (1 + ROUNDING):
            return max(convex[1], best.objective)
        if not design.is_robust or design.objective is None:
            return best.objective
        proved = [(a.goal, a.guaranteed) for a in best.assessments if a.guaranteed is not None]
        if design.minimises_ratio:
            return max((float((b / goal.limit).max()) for goal, b in proved if goal.scalable), default=None)
        return next((float(bound[0]) for goal, bound in proved if goal is design.objective), None)
