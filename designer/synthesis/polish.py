"""Quasi-Newton descent on the closed loop's own norms: to the requirements, and to a local optimum."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from designer.design import Candidate, Design
from designer.sensitivity.landscape import Landscape, goal_terms, poles_of, speed_terms
from designer.sensitivity.neighbourhood import Neighbourhood
from designer.synthesis.descent import ROOM, Descent, Patience, descend
from designer.tolerances import LOCAL_ALLOWANCE
from designer.verdict.evaluation import Verified, references, verify
from designer.verdict.joint import Joint, minimised
from solver.monitor import monitor

_ROUND = Patience(100, crawl=4e-5)  # before the metric and the bands are renewed
_HEAT = Patience(20, 6, 1e-3, 1e-6)  # of a race between starts
_SATISFYING = Patience(150)
_SLOWING = Patience(50, 10, 5e-2)
_ROUNDS = 12
_STALLED = 3e-5  # a round that gains less than this fraction ends the descent
_WORTH_A_STEP = 1e-5  # so does one that gains less for each of its steps, as when the gains are only growing
_SMALL = 30  # freedoms. Beyond, a round is dearer, and must gain more in proportion
_CAUTIOUS = 0.05  # the reach of a second try
_FURTHER = 0.05  # of what a heat has gained: the least that the next is expected to
_RECALIBRATIONS = 3
_HEADROOM = 30.0  # in one round the poles may not run off further than this factor beyond their present speed
_FAST = 10.0  # times the plant's fastest pole: a local optimum with faster ones is tried for slower

_Judged = TypeVar("_Judged", Verified, Joint)


def _speeds(space: Neighbourhood) -> tuple[float, float]:
    """Of the loop's fastest pole, and of the plant's."""
    expansions = list(space.expansions())
    own = max(np.abs(one.model.system.poles()).max() for one in expansions)
    return max(np.abs(poles_of(one)).max() for one in expansions), own


def _landscape(design: Design, current: Verified, relaxing: bool) -> Landscape:
    """With `relaxing`, what is minimised is the largest violation of a requirement."""
    space, aims = Neighbourhood(design, current.candidate), references(design, current)
    soft = minimised(design)
    if relaxing:
        aims = {goal: value for goal, value in aims.items() if goal not in soft}
    terms = goal_terms(space, aims, list(aims) if relaxing else soft)
    if design.controlled and design.plant.dt is None:
        terms += speed_terms(space, _HEADROOM * max(*_speeds(space), *(goal.decay for goal in design.goals)))
    return Landscape(space, terms, design.needs_stability)


def satisfy(design: Design, current: Verified) -> Verified:
    return towards_requirements(current, lambda here: _landscape(design, here, True), lambda c: verify(design, c))


def towards_requirements(
    current: _Judged, violations: Callable[[_Judged], Landscape], judged: Callable[[Candidate], _Judged]
) -> _Judged:
    """From a stable loop towards one that meets the requirements."""
    reach, previous = 1.0, np.inf
    for _ in range(_ROUNDS):
        if current.meets_all or not current.finite or monitor().expired:
            break
        landscape = violations(current)
        found = descend(landscape, reach, _SATISFYING, enough=-ROOM)
        if (moved := judged(landscape.space.candidate(found.last))).finite and found.level < previous:
            current = moved
        if not found.level < previous - 1e-3 * max(abs(found.level), 1e-3):
            if reach < 1:
                break
            reach = _CAUTIOUS
        previous = min(previous, found.level)
    return current


def _recalibrated(design: Design, current: Verified) -> Verified:
    """A limit that the search met on its model may be missed by a hair on the true loop. A few steps mend that."""
    for _ in range(0 if design.plant.is_rational else _RECALIBRATIONS):
        if current.acceptable or not current.finite:
            break
        landscape = _landscape(design, current, False)
        found = descend(landscape, _CAUTIOUS, Patience(_RECALIBRATIONS))
        if not (moved := verify(design, landscape.space.candidate(found.last))).finite:
            break
        current = moved
    return current


def _round(design: Design, best: Verified, enough: float, reach: float, patience: Patience) -> tuple[Verified, Descent]:
    monitor().begin(f"polishing, at {best.cost:.6g}")
    monitor().offer(best.candidate)
    landscape = _landscape(design, best, False)
    target = -np.inf if not enough > 0 else np.log(enough / (1 if design.minimises_ratio else best.cost))
    descent, space = descend(landscape, reach, patience, target), landscape.space
    if not descent.last.any() and descent.feasible is descent.last:
        return best, descent
    trials = [satisfy(design, _recalibrated(design, verify(design, space.candidate(descent.last))))]
    if descent.feasible is not None and descent.feasible is not descent.last:
        trials.append(verify(design, space.candidate(descent.feasible)))
    return min(trials, key=lambda trial: trial.cost), descent


def heat(design: Design, best: Verified, enough: float) -> tuple[Verified, float]:
    """After a few steps; and the share of its cost that as many again might gain."""
    if monitor().expired or best.cost <= enough:
        return best, 0.0
    for reach in (1.0, _CAUTIOUS):
        current, descent = _round(design, best, enough, reach, _HEAT)
        if current.cost < best.cost:
            break
    else:
        return best, 0.0
    # A descent that stops after a long way has more often outgrown its metric than arrived.
    return current, max(
        descent.momentum, _FURTHER * (best.cost - current.cost) / max(abs(best.cost), abs(current.cost))
    )


def polish(
    design: Design, best: Verified, enough: float = -np.inf, rounds: int = _ROUNDS
) -> tuple[list[Verified], bool]:
    """Verified designs, each better than the one before, and whether they came to rest or below `enough`."""
    found, reach, stalled = [best], 1.0, _STALLED * max(1.0, design.freedoms / _SMALL)
    for _ in range(rounds):
        if monitor().expired or (before := found[-1].cost) <= enough:
            return found[1:], not monitor().expired
        current, descent = _round(design, found[-1], enough, reach, _ROUND)
        if current.cost < before:
            found.append(current)
        if not current.cost < before - max(stalled, _WORTH_A_STEP * descent.steps) * abs(before):
            if reach < 1 or current.cost <= before:
                return found[1:], not monitor().expired
            reach = _CAUTIOUS  # perhaps the first step was too long
    return found[1:], False


def slowed(design: Design, best: Verified, ceiling: float) -> Verified:
    """With its fastest pole brought down, as far as keeps the objective below the ceiling."""
    positive = design.objective is None or design.minimises_ratio or design.objective.scalable
    if not design.controlled or design.plant.dt is not None or not positive:
        return best
    for _ in range(_ROUNDS // 3):
        space = Neighbourhood(design, best.candidate)
        fastest, own = _speeds(space)
        if fastest <= _FAST * own or monitor().expired:
            break
        monitor().begin(f"slowing the poles, from {fastest:.3g} rad/s")
        factors = {design.objective: ceiling / (best.cost or 1.0)} | {
            g: ceiling for g in design.goals if design.is_yardstick(g)
        }
        aims = {goal: aim * factors.get(goal, 1.0) for goal, aim in references(design, best).items()}
        landscape = Landscape(space, goal_terms(space, aims, ()) + speed_terms(space, fastest, True), True)
        found = descend(landscape, _CAUTIOUS, _SLOWING, target := np.log(max(own / fastest, 1e-2)))
        if found.feasible is None or not (trial := verify(design, space.candidate(found.feasible))).cost <= ceiling:
            break
        if _speeds(Neighbourhood(design, trial.candidate))[0] > fastest / 1.5:
            break
        best = trial
        if not found.momentum and found.level > target:
            break
    return best


def allowed(cost: float) -> float:
    return cost + LOCAL_ALLOWANCE * abs(cost)
