"""The status of a design for several cases. What is proved of one case alone bounds, or refutes, them all."""

from dataclasses import dataclass, replace

import numpy as np

from designer.cases import Case, Cases
from designer.design import Candidate, Design
from designer.errors import quoted
from designer.tolerances import ALLOWANCE, CLOSE, FRAGILE, GAP, PROOF_MARGIN, ROUNDING
from designer.verdict import wording
from designer.verdict.box import guarantee
from designer.verdict.evaluation import Verified, doubt
from designer.verdict.joint import Joint, examine_all, verify_all
from designer.verdict.judge import Judge, Verdict
from solver.monitor import monitor

_RECOMPUTED = "Every figure was recomputed on the true model of each case."


@dataclass(frozen=True)
class CasesVerdict:
    """`whole` has the figures of the `worst` case. Each of `parts` has its status, and one case's own figures."""

    whole: Verdict
    parts: tuple[Verdict, ...]
    worst: int = 0


class CasesJudge:
    """`best` meets every requirement in every case. `alone` holds the verdicts on cases that were solved alone."""

    def __init__(self, cases: Cases) -> None:
        self.cases = cases
        self.best: Joint | None = None
        self.nearest: Joint | None = None  # of those that fail
        self.alone: dict[int, Verdict] = {}
        self._least, self._probes = np.inf, 0
        self._local: Joint | None = None

    def admit(self, candidate: Candidate, allowance: float = 0.0) -> bool:
        """Whether it is now the best. With an `allowance`, it may cost that share more than the least so far."""
        if not all(Judge(case.design).allows(case.own(candidate)) for case in self.cases.members):
            return False
        most = np.inf if self.best is None else max(self.best.cost, self._least + allowance * abs(self._least))
        if (found := verify_all(self.cases, candidate)).cost < most:  # a proof over a box is dear, and only adds to it
            found = verify_all(self.cases, candidate, guarantee)
        if not found.acceptable:
            self.nearest = min(filter(None, (self.nearest, found)), key=_shortfall)
            return False
        if found.cost >= most:
            return False
        self.best, self._least = found, min(self._least, found.cost)
        return True

    def examine(self, searched: Cases) -> bool:
        """Whether a probe found a better design. `searched` may have further plants from inside a box."""
        if self.best is None or self.cases.first.objective is None:
            return False
        members = zip(self.cases.members, searched.designs)
        cases = Cases(tuple(replace(case, design=_with_room(case.design, own)) for case, own in members))
        first_order, self._probes, better = examine_all(cases, verify_all(cases, self.best.candidate))
        self._local = self.best if first_order and better is None else None
        return better is not None and self.admit(better)

    @property
    def _highest(self) -> tuple[float, int] | None:
        bounds = [(one.lower_bound, index) for index, one in self.alone.items() if one.lower_bound]
        return max(bounds, default=None)

    @property
    def _refuted(self) -> int | None:
        return next((index for index, one in self.alone.items() if one.status == "infeasible"), None)

    @property
    def enough(self) -> float:
        return -np.inf if self._highest is None else self._highest[0] * (1 + CLOSE)

    @property
    def ceiling(self) -> float:
        """The most that a controller of the lowest order may cost."""
        return self._least + self.cases.first.controller.sacrifice * abs(self._least)

    @property
    def settled(self) -> bool:
        design = self.cases.first
        if self.best is None:
            return self._refuted is not None or (not design.freedoms and self.nearest is not None)
        return design.objective is None or not design.freedoms or self.best.cost <= self.enough * (1 + ALLOWANCE)

    @property
    def is_local(self) -> bool:
        return self.best is not None and self._local is self.best

    def verdict(self) -> CasesVerdict:
        design = self.cases.first
        shown = self.best or (None if design.freedoms else self.nearest)
        whole = self._without_design() if self.best is None else self._with_design(self.best)
        if monitor().expired and whole.status not in ("optimal", "infeasible") and not self.settled:
            whole = replace(whole, status="stopped", message=wording.stopped(monitor().reason, shown is not None))
        parts = [
            Verdict(
                whole.status,
                whole.message,
                verified=shown.parts[index] if shown else None,
                bound=Judge(own).guaranteed(self.best.parts[index]) if self.best else None,
                lower_bound=self.alone[index].lower_bound if index in self.alone else None,
            )
            for index, own in enumerate(self.cases.designs)
        ]
        worst = shown.ranking()[0] if shown else self._refuted or 0
        bounds = [part.bound for part in parts if part.bound is not None]
        bound = max(bounds) if len(bounds) == len(parts) else None
        return CasesVerdict(replace(whole, verified=parts[worst].verified, bound=bound), tuple(parts), worst)

    def _without_design(self) -> Verdict:
        members, nearest = self.cases.members, self.nearest
        if (index := self._refuted) is not None:
            own, name = self.alone[index], quoted(members[index].name)
            return Verdict(
                "infeasible",
                f"The case {name} fails by itself. {own.message}",
                own.evidence,
                None,
                conflict=own.conflict,
            )
        for index, own in self.alone.items():
            if own.status == "not-found":
                message = f"The case {quoted(members[index].name)} fails by itself. {own.message}"
                return Verdict("not-found", message, conflict=own.conflict)
        doubt = "; that does not prove there is none."
        if nearest is None or not nearest.finite:
            remedy = "Add sensors, choose a richer controller, raise solver.starts, or let it vary under [schedule]."
            return Verdict("not-found", f"A local search found no design that is stable in every case{doubt} {remedy}")
        misses = [miss for case, part in zip(members, nearest.parts) for miss in _misses(case, part)]
        missed = tuple(r.goal for r in nearest.parts[nearest.ranking()[0]].requirements if not r.met)
        message = f"A local search found no one design that meets the requirements in every case{doubt} "
        message += f"The nearest misses {'; '.join(misses[:4])}. Relax those limits, or choose a richer controller."
        return Verdict("not-found", message, conflict=missed)

    def _with_design(self, best: Joint) -> Verdict:
        design, count = self.cases.first, len(best.parts)
        met = f"Every requirement is met in all {count} cases." if design.requirements else "Every case is stable."
        plain = Verdict("feasible", met if design.freedoms or design.requirements else wording.ANALYSIS, _RECOMPUTED)
        if design.objective is None:
            return plain
        if not design.freedoms:
            return replace(plain, status="optimal", message=wording.ANALYSIS, gap=0.0)
        (lower, index), worst = self._highest or (None, 0), best.ranking()[0]
        if self._refuted is not None:
            return replace(plain, warnings=(wording.REFUTED_BUT_FOUND,))
        if lower and lower > self._least * (1 + ROUNDING):
            return replace(plain, warnings=(wording.contradiction(lower, self._least),))
        gap, rounding = best.cost / lower - 1 if lower else None, doubt(self.cases.designs[worst], best.parts[worst])
        ending = f" The worst case is {quoted(self.cases.members[worst].name)}."
        if design.controller.sacrifice:
            ending += wording.lowest(best.candidate.controller.order, best.cost, self._least, design.controller.sacrifice)
        warnings = (wording.fragile(rounding),) * bool(rounding > FRAGILE * abs(best.cost))
        plain = replace(plain, lower_bound=lower, gap=gap, warnings=warnings)
        if rounding <= ALLOWANCE * abs(best.cost):
            if best.cost == 0 and design.goals[0].scalable:
                message = "The objective is zero in every case, and no norm is less."
                return replace(plain, status="optimal", message=message, gap=0.0, gap_is_absolute=True)
            if lower and gap is not None and gap <= GAP:
                message, evidence = wording.optimum(self.cases.designs[index], lower, gap := max(gap, 0.0))
                evidence = f"In the case {quoted(self.cases.members[index].name)} alone: {evidence}"
                return replace(plain, status="optimal", message=message + ending, evidence=evidence, gap=gap)
            if self.is_local:
                message, evidence = wording.local(design, self._probes, gap)
                return replace(plain, status="local", message=message + ending, evidence=evidence)
        return replace(plain, message=wording.unproved_objective(design, gap) + ending)


def _with_room(design: Design, searched: Design) -> Design:
    """A design that is to be proved over a box leaves room at its corners."""
    if not design.is_robust:
        return design
    limits = (goal if design.is_yardstick(goal) else goal.tightened(1 - PROOF_MARGIN) for goal in design.requirements)
    return replace(design, requirements=tuple(limits), scenarios=searched.scenarios)


def _shortfall(found: Joint) -> tuple[bool, float]:
    missed = (r for part in found.parts for r in part.requirements if not r.met)
    return not found.finite, max((float(r.goal.severity(r.achieved[None])[0]) for r in missed), default=0.0)


def _misses(case: Case, found: Verified) -> list[str]:
    misses = []
    for r in (r for r in found.requirements if not r.met):
        how = ", where it could not be proved for the whole box" * r.goal.meets(r.achieved)
        if not how and r.goal.scalable and r.goal.limit is not None:
            how = f" by a factor of {(r.achieved / r.goal.limit).max():.4g}"
        misses.append(f'"{r.goal.name}" in the case {quoted(case.name)}{how}')
    return misses
