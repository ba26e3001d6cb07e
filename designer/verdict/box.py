"""A candidate over the whole box of uncertain parameters: a search for the worst plants, and then a proof."""

import heapq
import itertools
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from designer.design import Candidate, Design, Ranges
from designer.goals import Goal
from designer.goals.poles import STABILITY
from designer.loop import polytope_of, true_loop
from designer.verdict.evaluation import Assessment, Verified, summed_up, verify
from designer.verdict.sharpening import sharpened
from plants.plant import Parameters
from plants.system import Array, System
from solver.monitor import Monitor, monitor

_SAMPLES = 40  # inside the box, besides its corners
_CLIMBS, _HALVINGS = 2, 10  # from the worst samples of each goal; of the step, from a sample's spacing
_CELLS, _QUICK_CELLS = 24, 1500  # the most parts into which the box is cut for one goal
_LAST_CHANCE = 1.0  # seconds for a guarantee after the time is up
_TIGHT = 1.02  # an objective's guarantee is good enough within this factor of the worst case found


@lru_cache(maxsize=4)  # a search asks first, and the judge again
def guarantee(design: Design, candidate: Candidate) -> Verified:
    """A requirement counts as met only if that is proved."""
    if not design.uncertain:
        return sharpened(design, verify(design, candidate))
    # The best design so far is worth nothing unless it is verified.
    with (Monitor(time.monotonic() + _LAST_CHANCE) if monitor().expired else monitor()).active():
        monitor().begin("guaranteeing the goals over the uncertain parameters")
        sampled = worst_cases(design, candidate)
        if not sampled.acceptable:
            return sampled
        assessments = [_proved(design, candidate, assessment) for assessment in sampled.assessments]
        stable = not design.controlled or any(
            a.guaranteed is not None and a.met and a.goal.shows_stability(a.guaranteed) for a in assessments
        )
        if not stable:
            stable = _proved(
                design, candidate, Assessment(STABILITY.on(design.plant), np.zeros(3), True, np.zeros(0), {})
            ).met
        return summed_up(design, candidate, stable, assessments, sampled.points)


def worst_cases(design: Design, candidate: Candidate) -> Verified:
    """At the corners, at samples inside, and where each goal is worst near those."""
    low, high = np.array(list(design.uncertain.values())).T
    if len(low) == 1:
        inside = np.linspace(low, high, _SAMPLES + 1)[1:-1]
    else:
        inside = np.vstack([(low + high) / 2, np.random.default_rng(0).uniform(low, high, (_SAMPLES, len(low)))])
    points = design.corners() + [dict(zip(design.uncertain, map(float, point))) for point in inside]
    if not (sampled := verify(design, candidate, points)).finite:
        return sampled
    summits = [
        _climbed(design, candidate, a.goal, points[start])
        for a in sampled.assessments
        for start in np.argsort(-a.goal.severity(a.samples))[:_CLIMBS]
    ]
    further = [point for i, point in enumerate(summits) if point not in [*points, *summits[:i]]]
    return verify(design, candidate, points + further) if further else sampled


def _climbed(design: Design, candidate: Candidate, goal: Goal, point: Parameters) -> Parameters:
    """By a compass search."""

    def severity(at: Parameters) -> float:
        return float(goal.severity(goal.value(true_loop(design, candidate, at), not design.controlled)[None])[0])

    worst, share = severity(point), _SAMPLES ** (-1 / len(point))
    for _ in range(_HALVINGS):
        share /= 2
        for (name, (low, high)), side in itertools.product(design.uncertain.items(), (1, -1)):
            trial = {**point, name: float(np.clip(point[name] + side * share * (high - low), low, high))}
            if trial != point and (found := severity(trial)) > worst:
                point, worst = trial, found
    return point


def _halves(box: Ranges, whole: Ranges) -> list[Ranges]:
    name = max(box, key=lambda name: (box[name][1] - box[name][0]) / (whole[name][1] - whole[name][0]))
    low, high = box[name]
    return [{**box, name: (low, (low + high) / 2)}, {**box, name: ((low + high) / 2, high)}]


def _proved(design: Design, candidate: Candidate, found: Assessment) -> Assessment:
    goal, target = found.goal, found.goal
    if goal.scalable and (goal.limit is None or design.is_yardstick(goal)):
        shape = np.ones(1) if goal.limit is None else goal.limit
        target = replace(goal, limit=_TIGHT * shape * max((found.achieved / shape).max(), 1e-300))
    bound = None
    if goal.quick_bound(polytope_of(design, candidate, design.uncertain), found.achieved) is not None:
        bound = _branched(
            design, candidate, target, lambda loops: goal.quick_bound(loops, found.achieved), _QUICK_CELLS
        )
    if bound is None or not (target.meets(bound) or goal.echoes):
        bound = _branched(design, candidate, target, lambda loops: goal.bound(loops, found.achieved), _CELLS)
    bound = goal.worst(np.array([bound, found.achieved]))
    return replace(found, guaranteed=bound, met=goal.meets(bound))


def _branched(
    design: Design, candidate: Candidate, target: Goal, bound: Callable[[Sequence[System]], Array | None], most: int
) -> Array:
    """Branch and bound: halve the cell with the worst bound until every bound meets the target."""
    order = itertools.count()

    def cell(box: Ranges) -> tuple[bool, float, int, Ranges, Array]:
        found = bound(polytope_of(design, candidate, box))
        assert found is not None
        return target.meets(found), -float(target.severity(found[None])[0]), next(order), box, found

    cells = [cell(design.uncertain)]
    while not cells[0][0] and len(cells) < most and not monitor().expired:
        for half in _halves(heapq.heappop(cells)[3], design.uncertain):
            heapq.heappush(cells, cell(half))
    return target.worst(np.array([entry[4] for entry in cells]))
