"""The local search for several cases at once: stabilise them all, meet their requirements, and lower the worst."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from designer.cases import Cases
from designer.design import Candidate
from designer.sensitivity.joint import JointLandscape, neighbourhoods
from designer.sensitivity.landscape import Landscape, goal_terms, poles_of, speed_terms
from designer.sensitivity.neighbourhood import Neighbourhood
from designer.synthesis.descent import Patience, descend
from designer.synthesis.polish import towards_requirements
from designer.synthesis.stabilising import stabilise_all
from designer.tolerances import PROBE_GAIN
from designer.verdict.box import worst_cases
from designer.verdict.joint import Joint, aims, minimised, verify_all
from solver.monitor import monitor

ROUNDS = 12
_ROUND = Patience(150, crawl=4e-5)  # before the metric and the bands are renewed
_STALLED, _SMALL = 3e-5, 30  # a round must gain this share, and more in proportion beyond so many freedoms
_CAUTIOUS = 0.05  # the reach of a second try
_HEADROOM = 30.0  # in one round the poles may not run off further than this factor


def search(
    cases: Cases, start: Candidate, enough: float = -np.inf, rounds: int = ROUNDS, iterations: int = _ROUND.steps
) -> Joint:
    """Acceptable if it succeeds. It ends early once the objective is below `enough`."""
    design, current = cases.first, verify_all(cases, start)
    if design.needs_stability and not current.finite:
        monitor().begin("stabilising every case")
        current = verify_all(cases, stabilise_all(cases, start))
    monitor().begin("meeting the requirements in every case")
    current = _satisfied(cases, current)
    if not current.acceptable or design.objective is None or (current.cost == 0 and design.goals[0].scalable):
        return current
    return _polished(cases, current, enough, rounds, iterations)


def with_worst_plants(cases: Cases, found: Joint) -> Cases | None:
    """With the plants inside each box at which a goal is worse than at those searched. None if there are none."""
    members, grown = [], False
    for case, seen in zip(cases.members, found.parts):
        design = case.design
        for a, known in (
            zip(worst_cases(design, seen.candidate).assessments, seen.assessments) if design.uncertain else ()
        ):
            top = a.goal.severity(known.samples).max()
            if a.goal.severity(a.samples).max() > top + PROBE_GAIN * abs(top) and a.where not in design.scenarios:
                design, grown = replace(design, scenarios=(*design.scenarios, a.where)), True
        members.append(replace(case, design=design))
    return Cases(tuple(members)) if grown else None


def _fastest(spaces: Sequence[Neighbourhood]) -> float:
    """Of the poles of any loop, and of any plant."""
    expansions = [one for space in spaces for one in space.expansions()]
    return max(np.abs(np.append(poles_of(one), one.model.system.poles())).max() for one in expansions)


def _landscape(cases: Cases, current: Joint, relaxing: bool) -> Landscape:
    """With `relaxing`, what is minimised is the largest violation of a requirement."""
    spaces, parts = neighbourhoods(cases, current.candidate), []
    cap = _HEADROOM * max(_fastest(spaces), *(goal.decay for design in cases.designs for goal in design.goals), 0.0)
    for design, own, space in zip(cases.designs, current.parts, spaces):
        references, soft = aims(design, own, current.objective), minimised(design)
        if relaxing:
            references = {goal: value for goal, value in references.items() if goal not in soft}
        terms = goal_terms(space, references, list(references) if relaxing else soft)
        if design.controlled and design.plant.dt is None:
            terms += speed_terms(space, cap)
        parts.append(Landscape(space, terms, design.needs_stability))
    return JointLandscape(parts)


def _satisfied(cases: Cases, current: Joint) -> Joint:
    return towards_requirements(current, lambda here: _landscape(cases, here, True), lambda c: verify_all(cases, c))


def _polished(cases: Cases, best: Joint, enough: float, rounds: int, iterations: int) -> Joint:
    design, reach = cases.first, 1.0
    stalled = _STALLED * max(1.0, design.freedoms / _SMALL)
    for _ in range(rounds):
        if monitor().expired or (before := best.cost) <= enough:
            break
        monitor().begin(f"lowering the worst case, at {before:.6g}")
        landscape = _landscape(cases, best, False)
        target = np.log(enough / (1 if design.minimises_ratio else before)) if enough > 0 else -np.inf
        found, space = descend(landscape, reach, replace(_ROUND, steps=iterations), target), landscape.space
        trials = [_satisfied(cases, verify_all(cases, space.candidate(found.last)))]
        if found.feasible is not None and found.feasible is not found.last:
            trials.append(verify_all(cases, space.candidate(found.feasible)))
        current = min(trials, key=lambda trial: trial.cost)
        best = current if current.cost < before else best
        if not current.cost < before - stalled * abs(before):
            if reach < 1 or current.cost <= before:
                break
            reach = _CAUTIOUS  # perhaps the first step was too long
    return best
