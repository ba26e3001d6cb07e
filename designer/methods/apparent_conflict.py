"""After a failed search: the requirements that local searches cannot meet together. That proves nothing."""

from collections.abc import Sequence
from dataclasses import replace

from designer.goals import Goal
from designer.methods.base import Work
from designer.synthesis import conflicts
from designer.synthesis.search import feasible
from designer.verdict.evidence import Conflict, Findings


def applies(work: Work) -> bool:
    return work.standing.best is None and not work.standing.settled and "nearest" in work.workings


def solve(work: Work) -> Findings:
    design, nearest = work.design, work.workings["nearest"]
    goals = conflicts.hard(design)

    def fails(subset: Sequence[Goal]) -> bool:
        alone = replace(design, objective=None, requirements=tuple(subset))
        return len(subset) == len(goals) or not feasible(alone, nearest).acceptable

    found = tuple(conflicts.smallest(goals, fails, [goals]) or goals)
    closest = conflicts.nearest(design, found, nearest)
    return Findings((closest,) if closest else (), (Conflict(found, closest),))
