"""What both kinds of diagnosis share: a smallest failing set of requirements, and the design nearest to meeting it."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace

from designer.design import Candidate, Design
from designer.goals import Goal, WorstRatio
from designer.synthesis import central, lagrange, starts
from designer.synthesis.convex import coordinates, synthesise
from designer.synthesis.scaling import scale
from designer.synthesis.search import search

_MOST_SUBSETS = 40
_INEQUALITIES_UP_TO = 1000  # coordinates


def hard(design: Design) -> list[Goal]:
    return [goal for goal in design.requirements if not design.is_yardstick(goal)]


def smallest(goals: Sequence[Goal], fails: Callable[[Sequence[Goal]], bool], wholes: list[list[Goal]]) -> list[Goal]:
    """One goal or a pair if that is enough; else a set from which none can be left out. Empty if nothing fails."""
    subsets = itertools.chain(*(itertools.combinations(goals, size) for size in (1, 2)))
    for subset in itertools.islice(subsets, _MOST_SUBSETS):
        if fails(subset):
            return list(subset)
    for whole in wholes:
        if len(whole) > 2 and fails(whole):
            for goal in list(whole):
                if fails(rest := [other for other in whole if other is not goal]):
                    whole = rest
            return whole
    return []


def nearest(design: Design, goals: Sequence[Goal], start: Candidate | None = None) -> Candidate | None:
    """The design with the least worst ratio to these limits."""
    if not any(goal.scalable for goal in goals):
        return None
    settings = replace(design.settings, starts=1, method="auto", tolerance=1e-4)
    easiest = replace(design, objective=WorstRatio(), requirements=tuple(goals), settings=settings)
    if (form := easiest.form) is not None and not design.tuned and not design.plant.has_delay:
        scaled, alone = scale(easiest, design.start, form), goals[0]
        if len(goals) == 1 == alone.components:  # the same as minimising it, which Riccati equations may do
            easiest = replace(easiest, objective=replace(alone, limit=None), requirements=())
            scaled = scale(easiest, design.start, form)
        quick = lagrange.applies(scaled) or central.applies(scaled) or coordinates(scaled) <= _INEQUALITIES_UP_TO
        if quick and (verified := synthesise(easiest, design.start, form).verified) is not None:
            if scaled.exact:
                return verified.candidate
            start = starts.held(design, verified.candidate.controller)
    [first] = starts.starting_points(easiest, [start] if start else [], [] if start else starts.models(easiest), 1)
    return next((point.candidate for point in search(easiest, first).path[-1:]), start)
