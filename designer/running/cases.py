"""A design for several cases, from start to verdict.

The cases that matter are solved alone, one after another. That gives starts for the search on them all, a lower bound
on the worst, and the proof when one of them is impossible.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from designer.cases import Cases
from designer.design import Candidate
from designer.errors import quoted
from designer.running.designing import Outcome, solve_design
from designer.running.practice import Practice, in_practice, simulated
from designer.running.workers import Workers
from designer.synthesis import joint, robust, starts
from designer.tolerances import PROBE_GAIN
from designer.verdict import fragility
from designer.verdict.cases import CasesJudge, CasesVerdict
from designer.verdict.joint import Joint
from solver.monitor import monitor

_ALONE = 3  # the most cases that are solved alone, once there is a design
_FIRST_ROUNDS = 2  # of descent from each start; only the best goes on
_MANY = 150  # freedoms, beyond which further starts are tried only if there is no design yet
_SCENARIOS, _EXAMINATIONS = 6, 4  # rounds of each
_EVERY_ORDER_UP_TO = 8


class _Solver:
    def __init__(self, cases: Cases, workers: Workers, keep: Callable[[CasesVerdict], object] | None) -> None:
        self.judge, self._workers, self._keep = CasesJudge(cases), workers, keep
        self._cases = cases.mapped(robust.with_room)
        self._random = np.random.default_rng(cases.first.settings.seed)

    @property
    def _is_done(self) -> bool:
        return self.judge.settled or monitor().expired

    def solve(self) -> None:
        design, judge = self._cases.first, self.judge
        if not design.freedoms:
            judge.admit(design.idle())
            if judge.nearest is not None:
                self._alone(judge.nearest.ranking()[0])
            return
        for index in self._telling_cases():
            self._search(self._alone(index), _FIRST_ROUNDS)
        if not self._is_done and (judge.best is None or design.freedoms <= _MANY):
            points = starts.starting_points(design, [], starts.models(design), design.settings.starts)
            self._search(points, _FIRST_ROUNDS)
        self._finish()
        if judge.best is not None and design.controller.sacrifice:
            self._lower_the_order(judge.best)

    def _telling_cases(self) -> Iterator[int]:
        """The worst under the present design, of those that have not been solved alone."""
        judge = self.judge
        while not self._is_done and (judge.best is None or len(judge.alone) < _ALONE):
            found = judge.best or judge.nearest
            ranking = found.ranking() if found else range(len(judge.cases.members))
            if (index := next((one for one in ranking if one not in judge.alone), None)) is None:
                return
            yield index

    def _alone(self, index: int) -> list[Candidate]:
        """Its own design, as a start."""
        case = self.judge.cases.members[index]
        structure, settings = replace(case.design.controller, sacrifice=0.0), case.design.settings
        design = replace(case.design, controller=structure, settings=replace(settings, starts=min(settings.starts, 2)))
        self.judge.alone[index] = verdict = solve_design(design, self._workers).verdict
        if verdict.verified is None or not design.freedoms:
            return []
        self._admit(found := verdict.verified.candidate)
        with suppress(np.linalg.LinAlgError):
            held = starts.held(design, found.controller, dict(found.parameters)) if structure.gain.size else found
            return [starts.coupled(design, held, self._random) if structure.gain.size else held]
        return []

    def _admit(self, candidate: Candidate, allowance: float = 0.0) -> bool:
        if (better := self.judge.admit(candidate, allowance)) and self._keep is not None:
            self._keep(self.judge.verdict())
        return better

    def _search(self, points: Sequence[Candidate], rounds: int) -> None:
        if self._is_done:
            return
        found = self._workers.gather(
            partial(joint.search, self._cases, enough=self.judge.enough, rounds=rounds), points
        )
        for one in sorted(found, key=lambda one: one.cost):
            if (guarded := self._guarded(self._cases, one)) and self._admit(guarded.candidate):
                break

    def _guarded(self, cases: Cases, found: Joint) -> Joint:
        """Where a goal is worst inside a box, that plant joins the corners and the search goes on."""
        for _ in range(_SCENARIOS):
            if not found.acceptable or monitor().expired or (more := joint.with_worst_plants(cases, found)) is None:
                break
            self._cases = more if cases is self._cases else self._cases
            cases, found = more, joint.search(more, found.candidate, self.judge.enough, _FIRST_ROUNDS)
        return found

    def _finish(self) -> None:
        """Until the judge's probes find nothing better."""
        judge, design = self.judge, self._cases.first
        for _ in range(_EXAMINATIONS):
            if judge.best is None or self._is_done:
                return
            start, before = judge.best.candidate, judge.best.cost
            if start.controller.order < design.controller.order:
                start = starts.coupled(
                    design, starts.held(design, start.controller, dict(start.parameters)), self._random
                )
            self._search([start], joint.ROUNDS)
            whole = judge.best.candidate.controller.order == design.controller.order
            if self._is_done or not whole:
                return
            if not judge.examine(self._cases) and (
                judge.is_local or judge.best.cost > before - PROBE_GAIN * abs(before)
            ):
                return

    def _lower_the_order(self, best: Joint) -> None:
        """From the least order upwards, each from the best controller cut down and from the last smaller one."""
        whole, ceiling, below = self._cases.first, self.judge.ceiling, None
        order = whole.controller.least_order
        while order < best.candidate.controller.order and not monitor().expired:
            monitor().begin(f"trying order {order}")
            cases = self._cases.with_structure(whole.controller.with_order(order))
            design, controllers = cases.first, [below or cases.first.idle().controller]
            with suppress(np.linalg.LinAlgError):
                model = starts.model_of(design, whole, best.candidate, "output")
                controllers.insert(0, design.controller.imitation(model))
            for controller in controllers if design.controller.gain.size else ():
                with suppress(np.linalg.LinAlgError):
                    point = starts.held(design, controller, dict(best.candidate.parameters))
                    found = self._guarded(
                        cases, joint.search(cases, starts.coupled(design, point, self._random), ceiling)
                    )
                    if found.cost <= ceiling and self._admit(found.candidate, whole.controller.sacrifice):
                        return
                    below = found.candidate.controller if found.finite else below
            order = order + 1 if order < _EVERY_ORDER_UP_TO else order * 4 // 3


def solve_cases(cases: Cases, workers: Workers, keep: Callable[[CasesVerdict], object] | None = None) -> CasesVerdict:
    """`keep` is given the verdict whenever a better design has been verified."""
    solver = _Solver(cases, workers, keep)
    with suppress(np.linalg.LinAlgError):  # a failure to compute leaves what has been verified as it is
        solver.solve()
    return solver.judge.verdict()


def outcomes(cases: Cases, found: CasesVerdict) -> tuple[Outcome, list[Outcome]]:
    """Of the whole, which has the thinnest disc margin, and of each case."""
    parts = [
        Outcome(part, disc_margin=fragility.disc_margin(design, part.verified) if part.verified else None)
        for design, part in zip(cases.designs, found.parts)
    ]
    margins = [(part.disc_margin, index) for index, part in enumerate(parts) if part.disc_margin is not None]
    whole, (thinnest, index) = found.whole, min(margins, default=(None, 0))
    if words := fragility.warning(cases.first, thinnest):
        words = words.replace(": its disc margin", f": in the case {quoted(cases.members[index].name)} its disc margin")
        whole = replace(whole, message=f"{whole.message} {words}", warnings=(*whole.warnings, words.replace("\n", " ")))
    if whole.verified is not None:
        unstable = fragility.instability(cases.designs[found.worst], whole.verified)
        whole = replace(whole, warnings=(*whole.warnings, *unstable))
    return Outcome(whole, disc_margin=thinnest), parts


def practices(cases: Cases, found: CasesVerdict, outcome: Outcome) -> tuple[Outcome, list[Practice]]:
    """Any anti-windup is designed for the worst case, and the others are simulated with it."""
    *_, (outcome, shared) = (outcome, Practice()), *in_practice(cases.designs[found.worst], outcome)
    own = []
    for index, (case, part) in enumerate(zip(cases.members, found.parts)):
        practice = shared if index == found.worst else replace(shared, histories=(), warnings=())
        if index != found.worst and part.verified is not None and not monitor().expired:
            practice = simulated(case.design, part.verified.candidate, practice)
        own.append(
            replace(practice, warnings=tuple(f"In the case {quoted(case.name)}: {w}" for w in practice.warnings))
        )
    if shared.anti_windup is not None and len(own) > 1:
        name = quoted(cases.members[found.worst].name)
        own[0] = own[0].warning(f"The anti-windup's region is proved for the case {name} only; simulate the others.")
    return outcome, own
