"""A design from start to verdict: each method that applies, in turn, with the judge hearing what it finds."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from designer.design import Candidate, Design
from designer.methods import METHODS
from designer.methods.base import Method, Work
from designer.readers.source import Source
from designer.running.workers import Workers, is_breakdown
from designer.synthesis import speed
from designer.synthesis.search import Search
from designer.synthesis.trail import Synthesis
from designer.verdict import fragility
from designer.verdict.evidence import Findings
from designer.verdict.judge import Judge, Verdict
from designer.verdict.placement import Placed
from designer.verdict.reduction import Reduction
from solver.monitor import Monitor, monitor

_INTERIM_SHARE = 0.1  # of the time, at most, goes to checking the designs that a method offers on its way
_INTERIM_MARGIN_UP_TO = 40  # states
_INTERIM_GAP = 0.5  # seconds


@dataclass(frozen=True)
class Outcome:
    """`convex` is the design with one Lyapunov matrix; with tuned parameters, that for the nominal structure."""

    verdict: Verdict
    convex: Synthesis | None = None
    search: Search | None = None
    orders: dict[int, float] | None = None  # the objective at each order that was tried
    disc_margin: float | None = None
    placed: Placed | None = None
    reduction: Reduction | None = None
    small: "Outcome | None" = None  # on the model that the design was made on


@dataclass(frozen=True)
class Answer:
    """A placement, or a large model, ends with another design than the one that was first read."""

    source: Source
    design: Design
    outcome: Outcome


class _Interim:
    """Keeps the verdict that would stand if the work were cut off. It has a judge of its own, and changes nothing."""

    def __init__(self, design: Design, keep: Callable[[Outcome], None]) -> None:
        self._judge, self._keep, self._due, self._cost = Judge(design), keep, 0.0, np.inf

    def offer(self, candidate: Any) -> None:
        if (began := time.monotonic()) >= self._due and isinstance(candidate, Candidate):
            self.hear(candidate)
            self._due = time.monotonic() + max(_INTERIM_GAP, (time.monotonic() - began) / _INTERIM_SHARE)

    def hear(self, candidate: Candidate) -> None:
        with Monitor(monitor().deadline).active():
            self._judge.hear(Findings((candidate,)))
        self.keep(self._judge, {})

    @property
    def candidates(self) -> tuple[Candidate, ...]:
        return () if self._judge.best is None else (self._judge.best.candidate,)

    def keep(self, judge: Judge, workings: dict[str, Any]) -> None:
        if judge.best is not None and (judge.best.cost < self._cost or judge.settled):
            self._cost = judge.best.cost
            with Monitor(deadline=-np.inf).active():
                self._keep(outcome := Outcome(judge.verdict(), workings.get("convex")))
                if judge.design.plant.built_order <= _INTERIM_MARGIN_UP_TO:
                    self._keep(with_margin(judge.design, outcome))


def solve_design(
    design: Design,
    workers: Workers,
    keep: Callable[[Outcome], None] | None = None,
    methods: Sequence[Method] = METHODS,
    given: Findings | None = None,
    margin: bool = True,
) -> Outcome:
    """`keep` is given the best outcome so far, from time to time. The judge first hears what is `given`."""
    judge, watch, breakdowns = Judge(design), monitor(), []
    judge.hear(given or Findings())
    work, interim = Work(design, judge, workers), _Interim(design, keep) if keep else None
    watch.keeper = interim.offer if interim else None
    # The methods are not told of the zero controller, since they would take it for a good start.
    if interim is not None and design.controlled and design.objective is not None:
        interim.hear(design.idle())
    for method in methods:
        try:
            if not watch.expired and method.applies(work):
                findings = method.solve(work)
                work.workings |= findings.workings
                judge.hear(findings)
                if interim is not None:
                    interim.keep(judge, work.workings)
        except Exception as error:  # a failure to compute proves nothing, and the next method may do
            if not is_breakdown(error):
                raise
            breakdowns.append(str(error))
    if interim is not None and watch.expired and not judge.settled:
        judge.hear(Findings(interim.candidates))
    watch.keeper, verdict = None, judge.verdict()
    if breakdowns and judge.best is None and not judge.settled:
        note = f"A computation broke down ({breakdowns[0]}). Look for numbers of very different sizes."
        verdict = replace(verdict, warnings=(*verdict.warnings, note))
    if judge.best is not None and not watch.expired:
        verdict = replace(verdict, warnings=(*verdict.warnings, *speed.warnings(design, judge.best.candidate)))
    outcome = Outcome(verdict, *map(work.workings.get, ("convex", "search", "orders")))
    return with_margin(design, outcome) if margin else outcome


def with_margin(design: Design, outcome: Outcome) -> Outcome:
    verdict = outcome.verdict
    margin = fragility.disc_margin(design, verdict.verified) if verdict.verified else None
    if words := fragility.warning(design, margin):
        verdict = replace(
            verdict, message=f"{verdict.message} {words}", warnings=(*verdict.warnings, " ".join(words.split("\n")))
        )
    if verdict.verified is not None:
        verdict = replace(verdict, warnings=(*verdict.warnings, *fragility.instability(design, verdict.verified)))
    return replace(outcome, verdict=verdict, disc_margin=margin)
