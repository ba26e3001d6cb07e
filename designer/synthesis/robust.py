"""From a search at the corners of a box to a design that can be proved on all of it."""

from dataclasses import replace

import numpy as np

from designer.design import Design
from designer.goals import Goal
from designer.synthesis.search import Search, search
from designer.tolerances import PROBE_GAIN, PROOF_MARGIN
from designer.verdict.box import guarantee, worst_cases
from designer.verdict.evaluation import Verified, verify
from designer.verdict.evidence import Findings, Setback, Stationary
from plants.plant import Parameters
from plants.system import Array
from solver.monitor import monitor

_SCENARIOS, _TIGHTENINGS = 8, 4  # rounds of each


def with_room(design: Design, factors: dict[Goal, Array] | None = None) -> Design:
    """With the limits a little lower, so that a proof for the whole box has room."""
    if not design.is_robust:
        return design
    requirements = (
        goal
        if design.is_yardstick(goal)
        else goal.tightened((1 - PROOF_MARGIN) * (factors or {}).get(goal, np.ones(1)))
        for goal in design.requirements
    )
    return replace(design, requirements=tuple(requirements))


def findings_of(design: Design, found: Search, scenarios: tuple[Parameters, ...] = ()) -> Findings:
    if design.uncertain:
        found, scenarios = _with_worst_plants(design, found, scenarios)
    if design.is_robust:
        if (proved := _provable(design, found, scenarios)) is None:
            return Findings(setback=Setback.NOT_PROVED_OVER_BOX)
        found = proved
    last, workings = found.path[-1].candidate, {"search": found, "scenarios": scenarios}
    return Findings((last,), (Stationary(last, scenarios),) if found.at_rest else (), last, workings=workings)


def _continued(design: Design, found: Search) -> Search | None:
    again = search(design, found.path[-1].candidate)
    return Search((*found.path, again.path[-1]), again.at_rest) if again.path else None


def _with_worst_plants(
    design: Design, found: Search, scenarios: tuple[Parameters, ...]
) -> tuple[Search, tuple[Parameters, ...]]:
    """Where a goal is worst inside the box, that plant joins the corners and the search goes on."""
    for _ in range(_SCENARIOS):
        seen = verify(replace(design, scenarios=scenarios), candidate := found.path[-1].candidate)
        worst = worst_cases(design, candidate)
        worse = [
            a.where
            for a, known in zip(worst.assessments, seen.assessments)
            if a.goal.severity(a.samples).max() > (top := a.goal.severity(known.samples).max()) + PROBE_GAIN * abs(top)
            and not (
                a.goal.limit is not None
                and not design.is_yardstick(a.goal)
                and a.goal.tightened(1 - PROOF_MARGIN / 2).meets(a.achieved)
            )
        ]
        if not worse or monitor().expired:
            break
        scenarios += tuple(point for i, point in enumerate(worse) if point not in worse[:i])
        if (again := _continued(replace(with_room(design), scenarios=scenarios), found)) is None:
            break
        found = again
    return found, scenarios


def tighter(factors: dict[Goal, Array], verified: Verified) -> dict[Goal, Array]:
    """The factors on the limits, lowered by what each proof lacks."""
    factors = dict(factors)
    for missed in (r for r in verified.requirements if not r.met):
        proved = missed.achieved if missed.guaranteed is None else missed.guaranteed
        excess = proved / missed.goal.limit if missed.goal.scalable else np.array([1.03])
        factors[missed.goal] = factors.get(missed.goal, np.ones(1)) / np.clip(excess * 1.003, 1.0, 1.15)
    return factors


def _provable(design: Design, found: Search | None, scenarios: tuple[Parameters, ...]) -> Search | None:
    """Where the proof fails, tighten the limits by what it lacks and search on."""
    factors: dict[Goal, Array] = {}
    for _ in range(_TIGHTENINGS):
        if found is None or (verified := guarantee(design, found.path[-1].candidate)).acceptable:
            return found
        if monitor().expired or all(r.met for r in verified.requirements):
            break
        factors = tighter(factors, verified)
        found = _continued(replace(with_room(design, factors), scenarios=scenarios), found)
    return None
