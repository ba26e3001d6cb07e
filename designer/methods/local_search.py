"""The local search from several starts. A structure also starts from the best of each poorer one that it contains."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from designer.controllers.base import Model
from designer.design import Candidate, Design
from designer.loop import loop_of
from designer.methods.base import Work
from designer.methods.race import race
from designer.synthesis import robust, starts
from designer.synthesis.search import Search, finished, search, to_zero
from designer.tolerances import ALLOWANCE
from designer.verdict.evaluation import verify
from designer.verdict.evidence import Findings, Setback
from solver.monitor import monitor

_EVERY_ORDER_UP_TO = 6  # a controller of higher order starts from the best of this order
_CLOSE = 1.2  # with dead time a search is dear, so a poorer design that costs this much more is not searched on
_REFINED_UP_TO = 400  # freedoms; a larger design that Riccati equations have refined has too little left to gain
_EXACT_UP_TO = 150  # freedoms; a larger design whose convex form loses nothing has no more to gain from a search


def applies(work: Work) -> bool:
    design, solved = work.design, work.standing.best is not None and work.scaled is not None and work.scaled.exact
    hopeless = solved and not design.tuned and design.freedoms > _EXACT_UP_TO
    hopeless = hopeless or ("refined" in work.workings and design.freedoms > _REFINED_UP_TO)
    hopeless = hopeless or work.grows or work.adds_plants or "endless" in work.workings
    return work.may_search and design.settings.method != "two-step" and not hopeless


def solve(work: Work) -> Findings:
    design, best = robust.with_room(work.design), work.standing.best
    given = list(work.workings.get("starts", ())) or ([starts.held(design, best.candidate.controller)] if best else [])
    ladder = _Ladder(work, design)
    found = ladder.best(design, sorted(given, key=lambda one: starts.promise(design, one))[:1])
    lower, enough = work.standing.lower_bound, work.standing.enough
    if lower is not None and 2 * lower < found.cost <= enough:  # what is enough is then a negligible objective
        found = to_zero(design, found)
    if found.path:
        return robust.findings_of(work.design, found)
    if found.nearest is not None and found.nearest.finite:
        return Findings(workings={"nearest": found.nearest.candidate})
    return Findings(setback=Setback.NOT_STABILISED)


def _is_stable(found: Search) -> bool:
    return bool(found.path) or (found.nearest is not None and found.nearest.stable)


class _Ladder:
    def __init__(self, work: Work, top: Design) -> None:
        self._work, self._top, self._enough = work, top, work.standing.enough
        self._solved: dict[tuple[int, bool], Search] = {}

    @cached_property
    def _models(self) -> list[Model]:
        return starts.models(self._top)

    def _searched(self, design: Design, points: Sequence[Candidate]) -> list[Search]:
        # With a convex form, or a structure to tune, the convexifying steps find better optima than gradients alone.
        convexify = (design.form is not None and "refined" not in self._work.workings) or bool(design.tuned)
        if len(points) > 1 and not convexify:
            return race(design, points, self._enough, self._work.workers)
        return self._work.workers.gather(partial(search, design, enough=self._enough, convexify=convexify), points)

    def best(self, design: Design, given: Sequence[Candidate] = ()) -> Search:
        if (key := (design.controller.order, bool(design.tuned))) not in self._solved:
            count = design.settings.starts
            models = self._models if count > len(given) else []
            searches = self._searched(design, points := starts.starting_points(design, given, models, count))
            if design is self._top and design.controller.gain.size and count > 1 and not any(map(_is_stable, searches)):
                searches += self._searched(design, starts.steadied(design, points))
            cost = min((one.cost for one in searches), default=np.inf)
            done = cost <= self._enough * (1 + ALLOWANCE / 3) or (np.isfinite(cost) and design.objective is None)
            if not done and not (given and np.isfinite(cost)):
                # With dead time a search is dear. Where the starts agree, one is enough for each poorer design.
                agreed = sum(one.cost <= cost * (1 + ALLOWANCE) for one in searches) > 1 and np.isfinite(cost)
                brief = replace(design.settings, starts=1) if agreed and design.plant.dead_times else design.settings
                searches += self._inherited(replace(design, settings=brief), cost)
            found = min(
                searches, key=lambda one: (one.cost, not (one.nearest and one.nearest.finite)), default=Search(())
            )
            self._solved[key] = finished(design, found, self._enough, kick=count == 1)
        return self._solved[key]

    def _inherited(self, design: Design, cost: float) -> list[Search]:
        """Each poorer design's best, as it is and searched on. `cost` is the richer one's own."""
        poorer, structure = [], design.controller.poorer()
        while structure is not None and structure.order > _EVERY_ORDER_UP_TO:
            structure = structure.poorer()
        poorer += [replace(design, controller=structure)] if structure is not None else []
        poorer += [replace(design, tuned={})] if design.tuned and design.controlled else []
        kept, random = [], np.random.default_rng(design.settings.seed)
        for simpler in poorer:
            for point in () if monitor().expired else self.best(simpler).path[-1:]:
                speeds = np.abs(loop_of(simpler, point.candidate).poles())
                parameters = {**design.start, **{name: point.candidate.parameters[name] for name in simpler.tuned}}
                kept.append(
                    verify(design, Candidate(design.controller.holding(point.candidate.controller, speeds), parameters))
                )
        close = [
            point
            for point in kept
            if not np.isfinite(point.cost) or not design.plant.dead_times or point.cost < _CLOSE * cost
        ]
        grown = self._searched(design, [starts.coupled(design, point.candidate, random) for point in close])
        return [*grown, *(Search((point,), True) for point in kept if point.acceptable)]
