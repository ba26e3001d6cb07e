"""The judgement of a candidate: every goal recomputed on its true closed loop, whatever method produced it."""

import heapq
import itertools
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from designer.analysis import guarantees
from designer.analysis.closed_loop import closed, meets, value, worst
from designer.analysis.norms import is_stable
from designer.analysis.polytope import vertices
from designer.design import NORM_KINDS, Candidate, Design, Goal, Ranges
from plants.plant import Parameters
from plants.system import Array, System
from solver.monitor import Monitor, monitor

_SAMPLES = 40  # inside the box, besides its corners
_CELLS = 24  # the most parts into which the box is cut for one goal
_LAST_CHANCE = 2.0  # seconds for a guarantee after the time is up
_TIGHT = 1.02  # an objective's guarantee is good enough within this factor of the worst case found


@dataclass(frozen=True)
class Assessment:
    """One goal. Under uncertainty `achieved` is the worst found, at `where`; `guaranteed` holds on the whole box."""

    goal: Goal
    achieved: Array
    met: bool
    samples: Array
    where: Parameters
    guaranteed: Array | None = None


@dataclass(frozen=True)
class Verified:
    candidate: Candidate
    stable: bool
    objective: float | None
    assessments: tuple[Assessment, ...]  # in the order of the design's goals
    points: tuple[Parameters, ...]  # the uncertain parameters of each sample
    requirements: tuple[Assessment, ...]

    @property
    def acceptable(self) -> bool:
        finite = self.objective is None or np.isfinite(self.objective)
        return self.stable and finite and all(requirement.met for requirement in self.requirements)

    @property
    def cost(self) -> float:
        return (self.objective or 0.0) if self.acceptable else np.inf


def loop_of(design: Design, candidate: Candidate, at: Parameters | None = None) -> System:
    return closed(design, design.plant.at({**candidate.parameters, **(at or {})}), candidate.controller)


def polytope_of(design: Design, candidate: Candidate, box: Ranges) -> list[System]:
    rows = sorted({row for goal in design.goals for row in goal.rows})

    def close(plant: System) -> System:
        loop = closed(design, plant, candidate.controller)
        unused = np.isin(np.arange(len(loop.C)), rows, invert=True)[:, None]
        return replace(loop, C=np.where(unused, 0, loop.C), D=np.where(unused, 0, loop.D))

    return vertices(design.plant, candidate.parameters, box, close)


def verify(design: Design, candidate: Candidate, points: Sequence[Parameters] | None = None) -> Verified:
    """At these values of the uncertain parameters; by default the corners of their box."""
    points = design.corners() if points is None else points
    try:
        loops = [loop_of(design, candidate, point) for point in points]
        stable = not design.controlled or all(is_stable(loop) for loop in loops)
        tables = [np.array([value(g, loop, not design.controlled) for loop in loops]) for g in design.goals]
    except (np.linalg.LinAlgError, ValueError):  # an ill-posed loop, or a controller that is not finite
        return Verified(candidate, False, np.inf, (), tuple(points), ())
    assessments = []
    for goal, table in zip(design.goals, tables):
        achieved = worst(goal, table)
        if goal.kind == "growth-rate" and design.uncertain:
            achieved = np.array([guarantees.growth_rate(polytope_of(design, candidate, design.uncertain))[0]])
        severity = -table[:, 0] if goal.kind == "poles" else (table / (goal.limit if goal.each else 1)).max(axis=1)
        assessments.append(Assessment(goal, achieved, meets(goal, achieved), table, points[int(severity.argmax())]))
    return _summed_up(design, candidate, stable, assessments, points)


def _summed_up(
    design: Design, candidate: Candidate, stable: bool, assessments: list[Assessment], points: Sequence[Parameters]
) -> Verified:
    objective = None
    if design.minimises_ratio:
        # The limits are only a yardstick here: they are met once multiplied by the ratio.
        limited = [a for a in assessments if a.goal.kind in NORM_KINDS]
        objective = max(float((a.achieved / a.goal.limit).max()) for a in limited)
        assessments = [replace(a, met=True) if a.goal.kind in NORM_KINDS else a for a in assessments]
    elif design.objective is not None:
        objective = float(assessments[0].achieved[0])
    requirements = assessments[len(assessments) - len(design.requirements) :]
    return Verified(candidate, stable, objective, tuple(assessments), tuple(points), tuple(requirements))


def guarantee(design: Design, candidate: Candidate) -> Verified:
    """Over the whole box. A requirement counts as met only if that is proved."""
    if not design.uncertain:
        return verify(design, candidate)
    if monitor().expired:  # the best design so far is worth nothing unless it is verified
        with Monitor(time.monotonic() + _LAST_CHANCE).active():
            return guarantee(design, candidate)
    monitor().begin("guaranteeing the goals over the uncertain parameters")
    low, high = np.array(list(design.uncertain.values())).T
    if len(low) == 1:
        inside = np.linspace(low, high, _SAMPLES + 1)[1:-1]
    else:
        inside = np.vstack([(low + high) / 2, np.random.default_rng(0).uniform(low, high, (_SAMPLES, len(low)))])
    points = design.corners() + [dict(zip(design.uncertain, map(float, point))) for point in inside]
    sampled = verify(design, candidate, points)
    if not sampled.acceptable:
        return sampled
    assessments = [_proved(design, candidate, assessment) for assessment in sampled.assessments]
    stable = not design.controlled or any(
        a.guaranteed is not None
        and np.isfinite(a.guaranteed).all()
        and (a.goal.kind != "growth-rate" or a.achieved < 0)
        for a in assessments
    )
    if not stable:
        stable = _poles_stay(design, candidate, Goal("poles"))
    return _summed_up(design, candidate, stable, assessments, points)


def _halves(box: Ranges, whole: Ranges) -> list[Ranges]:
    name = max(box, key=lambda name: (box[name][1] - box[name][0]) / (whole[name][1] - whole[name][0]))
    low, high = box[name]
    return [{**box, name: (low, (low + high) / 2)}, {**box, name: ((low + high) / 2, high)}]


def _poles_stay(design: Design, candidate: Candidate, goal: Goal) -> bool:
    boxes = [design.uncertain]
    for _ in range(2 * _CELLS):
        if not boxes or monitor().expired:
            break
        if not guarantees.poles_stay(goal, polytope_of(design, candidate, box := boxes.pop(0))):
            boxes += _halves(box, design.uncertain)
    return not boxes


def _proved(design: Design, candidate: Candidate, found: Assessment) -> Assessment:
    goal = found.goal
    if goal.kind == "growth-rate":
        return replace(found, guaranteed=found.achieved)
    if goal.kind == "poles":
        return replace(found, met=_poles_stay(design, candidate, goal))
    # Branch and bound: halve the cell with the largest bound until that bound is good enough.
    yardstick = goal.limit if goal.limit is not None and (goal.each or not design.minimises_ratio) else found.achieved
    enough = (
        1.0 if goal.limit is not None and not design.minimises_ratio else _TIGHT * (found.achieved / yardstick).max()
    )
    order = itertools.count()

    def cell(box: Ranges) -> tuple[float, int, Ranges, Array]:
        bound = guarantees.norm_bound(goal, polytope_of(design, candidate, box), found.achieved)
        return -float((bound / np.maximum(yardstick, 1e-300)).max()), next(order), box, bound

    cells = [cell(design.uncertain)]
    while -cells[0][0] > enough and len(cells) < _CELLS and not monitor().expired:
        for half in _halves(heapq.heappop(cells)[2], design.uncertain):
            heapq.heappush(cells, cell(half))
    bound = np.maximum(np.max([entry[3] for entry in cells], axis=0), found.achieved)
    return replace(found, guaranteed=bound, met=meets(goal, bound))
