"""A candidate over all the uncertain plants: a search for the worst plants, and then a proof."""

import heapq
import itertools
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache

import numpy as np

from designer.analysis.guarantees import SMALL_LOOP
from designer.analysis.polytope import corners, halves
from designer.design import Candidate, Design, Ranges
from designer.goals import Goal
from designer.goals.covariance import Covariance
from designer.goals.poles import STABILITY
from designer.goals.worst import Worst
from designer.loop import polytope_of, true_loop
from designer.tolerances import ROUNDING
from designer.verdict import covered
from designer.verdict.evaluation import Assessment, Verified, summed_up, verify
from designer.verdict.perturbations import worst_perturbation
from designer.verdict.sharpening import sharpened
from plants.plant import Parameters
from plants.system import Array, System
from solver.monitor import Monitor, monitor

_EVERY_CORNER_UP_TO = 3  # parameters. With more, corners are climbed to, and scalings are cheaper than vertices
_INEQUALITIES_UP_TO = 40  # states of a loop, where another proof has failed
_FEW_CORNERS = 6  # that a brief search then samples
_CELLS, _QUICK_CELLS = 24, 1500  # the most parts into which the box is cut for one goal
_LAST_CHANCE = 1.0  # seconds for a guarantee after the time is up
_TIGHT = 1.02  # an objective's guarantee is good enough within this factor of the worst case found


@dataclass(frozen=True)
class Effort:
    """Of a search for the worst plants: samples inside the box, climbs from the worst, and halvings of a step."""

    samples: int
    climbs: int
    halvings: int


THOROUGH, BRIEF = Effort(40, 2, 10), Effort(6, 1, 4)


@lru_cache(maxsize=4)  # a search asks first, and the judge again
def guarantee(design: Design, candidate: Candidate) -> Verified:
    """A requirement counts as met only if that is proved."""
    if not design.is_robust:
        return sharpened(design, verify(design, candidate))
    # The best design so far is worth nothing unless it is verified.
    with (Monitor(time.monotonic() + _LAST_CHANCE) if monitor().expired else monitor()).active():
        monitor().begin("guaranteeing the goals over the uncertain plants")
        sampled = worst_cases(design, candidate) if design.uncertain else verify(design, candidate)
        if not sampled.acceptable and (design.freedoms or not sampled.stable):
            return sampled
        assessments = [_with_perturbation(design, candidate, a) for a in sampled.assessments]
        if not sampled.acceptable:
            return summed_up(design, candidate, True, assessments, sampled.points)
        assessments = [_consistent(_proved(design, candidate, a)) for a in assessments]
        whole = summed_up(design, candidate, True, assessments, sampled.points)
        return replace(whole, doubted=not _is_stable(design, candidate, assessments))


def _with_perturbation(design: Design, candidate: Candidate, found: Assessment) -> Assessment:
    if not isinstance(found.goal, Worst):
        return found
    return replace(found, perturbation=worst_perturbation(found.goal, true_loop(design, candidate, found.where)))


def _consistent(found: Assessment) -> Assessment:
    """A plant that beats a guarantee refutes it. One that beats the value on the grid corrects that."""
    if found.perturbation is None or found.guaranteed is None:
        return found
    if (found.witnessed > found.guaranteed * (1 + ROUNDING)).any():
        return replace(found, guaranteed=np.full(len(found.achieved), np.inf), met=found.goal.limit is None)
    return replace(found, achieved=np.maximum(found.achieved, found.witnessed))


def _is_stable(design: Design, candidate: Candidate, assessments: list[Assessment]) -> bool:
    """For the whole box; and for every Δ too, unless the only goals are of μ, which says how much Δ is borne."""
    if any(isinstance(goal, Worst) and goal.skew for goal in design.goals):
        return covered.implies_stability(assessments) or covered.is_stable(design, candidate, True)
    shown = (a.guaranteed is not None and a.met and a.goal.shows_stability(a.guaranteed) for a in assessments)
    if not design.controlled or not design.uncertain or any(shown):
        return True
    return _proved(design, candidate, Assessment(STABILITY.on(design.plant), np.zeros(3), True, np.zeros(0), {})).met


def worst_cases(design: Design, candidate: Candidate, effort: Effort = THOROUGH) -> Verified:
    """At the corners, at samples inside, and where each goal is worst near those."""
    effort = BRIEF if design.unmodelled else effort  # each plant is dear, and the proof looks between them
    low, high = np.array(list(design.uncertain.values())).T
    if len(low) == 1:
        inside = np.linspace(low, high, effort.samples + 1)[1:-1]
    else:
        inside = np.vstack([(low + high) / 2, np.random.default_rng(0).uniform(low, high, (effort.samples, len(low)))])
    points = design.corners() + [dict(zip(design.uncertain, map(float, point))) for point in inside]
    if effort is BRIEF and len(low) > _EVERY_CORNER_UP_TO:
        vertices = corners(design.uncertain)
        points = [*design.scenarios, *vertices[:: len(vertices) // _FEW_CORNERS + 1], vertices[-1], *points[-2:]]
    if not (sampled := verify(design, candidate, points)).finite:
        return sampled
    summits = [
        _climbed(design, candidate, a.goal, points[start], effort)
        for a in sampled.assessments
        for start in np.argsort(-a.goal.severity(a.samples))[: effort.climbs]
    ]
    further = [point for i, point in enumerate(summits) if point not in [*points, *summits[:i]]]
    return _joined(design, sampled, verify(design, candidate, further)) if further else sampled


def _joined(design: Design, first: Verified, second: Verified) -> Verified:
    if not second.assessments and design.goals:
        return second
    points, assessments = (*first.points, *second.points), []
    for a, b in zip(first.assessments, second.assessments):
        table, achieved = np.vstack([a.samples, b.samples]), a.goal.worst(np.array([a.achieved, b.achieved]))
        achieved = a.achieved if a.goal.is_eigenvalue else achieved  # that is a figure of the whole box already
        where = points[int(a.goal.severity(table).argmax())]
        assessments.append(Assessment(a.goal, achieved, a.goal.meets(achieved), table, where))
    return summed_up(design, first.candidate, first.stable and second.stable, assessments, points)


def _climbed(design: Design, candidate: Candidate, goal: Goal, point: Parameters, effort: Effort) -> Parameters:
    """By a compass search. Where not every corner was sampled, its first steps go from corner to corner."""

    @cache
    def severity(*at: float) -> float:
        loop = true_loop(design, candidate, dict(zip(design.uncertain, at)))
        return float(goal.severity(goal.value(loop, not design.controlled)[None])[0])

    here, count = [point[name] for name in design.uncertain], len(point)
    shares = effort.samples ** (-1 / count) / 2 ** np.arange(1, effort.halvings + 1)
    if count > _EVERY_CORNER_UP_TO:
        shares = np.append([1.0, 1.0], shares[:1] if effort is BRIEF else shares)
    for share, (i, (low, high)), side in itertools.product(shares, enumerate(design.uncertain.values()), (1, -1)):
        trial = [*here[:i], float(np.clip(here[i] + side * share * (high - low), low, high)), *here[i + 1 :]]
        if not monitor().expired and severity(*trial) > severity(*here):
            here = trial
    return dict(zip(design.uncertain, here))


def _proved(design: Design, candidate: Candidate, found: Assessment) -> Assessment:
    """By scalings or on the polytope, whichever is the cheaper; and by the other, if that leaves a limit unproved."""
    order = design.plant.built_order + candidate.controller.order
    if design.unmodelled or not design.has_polytope:
        return covered.proved(design, candidate, found)
    quick = isinstance(found.goal, Covariance) and design.plant.dt is None
    dear = len(design.uncertain) > _EVERY_CORNER_UP_TO or (order > SMALL_LOOP and not quick)
    if dear and covered.covers(found.goal):
        first = covered.proved(design, candidate, found)
        proved = first.met and first.guaranteed is not None and first.goal.shows_stability(first.guaranteed)
        if proved or order > _INEQUALITIES_UP_TO:
            return first
    return _on_polytope(design, candidate, found)


def _on_polytope(design: Design, candidate: Candidate, found: Assessment) -> Assessment:
    goal, target = found.goal, found.goal
    if goal.scalable and (goal.limit is None or design.is_yardstick(goal)):
        shape = np.ones(1) if goal.limit is None else goal.limit
        target = replace(goal, limit=_TIGHT * shape * max((found.achieved / shape).max(), 1e-300))
    bound, order = None, design.plant.built_order + candidate.controller.order
    cells = _QUICK_CELLS if goal.echoes else int(_QUICK_CELLS * min(1.0, (SMALL_LOOP / order / 2) ** 2)) + _CELLS
    if goal.quick_bound(polytope_of(design, candidate, design.uncertain), found.achieved) is not None:
        bound = _branched(design, candidate, target, lambda loops: goal.quick_bound(loops, found.achieved), cells)
    enough = bound is not None and goal.meets(bound) and np.isfinite(bound).all()
    if bound is None or not (enough or goal.echoes or order > _INEQUALITIES_UP_TO):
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
        for half in halves(heapq.heappop(cells)[3], design.uncertain):
            heapq.heappush(cells, cell(half))
    return target.worst(np.array([entry[4] for entry in cells]))
