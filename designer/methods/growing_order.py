"""A large plant under margins, or under limits on the controller's poles: a small controller first, and then larger.

Such requirements leave little that many states could gain, and a search of the full order is slow.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from designer.design import Candidate, Design
from designer.methods.base import Work
from designer.synthesis import robust, starts
from designer.synthesis.search import Search, finished, search
from designer.verdict.evidence import Findings, Setback
from solver.monitor import monitor

_ORDERS = (2, 4, 6, 9, 13, 20, 30)
_WORTHWHILE = 0.02  # of the objective: a larger order that gains less ends the growth


def applies(work: Work) -> bool:
    return work.grows and not work.standing.settled


def solve(work: Work) -> Findings:
    whole, structure, enough = robust.with_room(work.design), work.design.controller, work.standing.enough
    orders = [order for order in _ORDERS if structure.least_order <= order < structure.order]
    best, design, models = Search(()), whole, starts.models(whole)
    for order in [*orders[: None if structure.may_shrink else 3], structure.order]:
        monitor().begin(f"searching at order {order}")
        trial = whole if order == structure.order else replace(whole, controller=structure.with_order(order))
        given = [_widened(trial, best.path[-1].candidate)] if best.path else []
        points = starts.starting_points(trial, given, models, 1 if given else trial.settings.starts - 1 or 1)
        found = min(
            work.workers.gather(partial(search, trial, enough=enough), points), key=lambda one: one.cost, default=best
        )
        stalled = best.cost - found.cost < _WORTHWHILE * abs(best.cost) or (found.path and whole.objective is None)
        if found.cost <= best.cost or (found.path and not structure.may_shrink):
            best, design = found, trial
        if monitor().expired or (stalled and structure.may_shrink):
            break
    if not best.path:
        nearest = best.nearest
        return (
            Findings(workings={"nearest": nearest.candidate})
            if nearest and nearest.finite
            else Findings(setback=Setback.NOT_STABILISED)
        )
    if design is whole:
        return robust.findings_of(work.design, finished(design, best, enough))
    smaller = replace(work.design, controller=design.controller)
    return replace(robust.findings_of(smaller, best), evidence=())  # it is at rest only among those of its own order


def _widened(design: Design, smaller: Candidate) -> Candidate:
    return starts.coupled(
        design,
        starts.held(design, smaller.controller, dict(smaller.parameters)),
        np.random.default_rng(design.settings.seed),
    )
