"""An estimator: Kalman's filter, or for an H∞ goal the central filter at the least level, by bisection."""

from collections.abc import Callable

import numpy as np

from designer.controllers.estimator import ERROR, Estimator
from designer.design import Candidate
from designer.goals import H2, HInfinity
from designer.loop import fastest_pole
from designer.methods.base import Work
from designer.synthesis import estimation
from designer.synthesis.duals import dual_point
from designer.tolerances import ALLOWANCE, CLOSE, TOO_FAST
from designer.verdict.evaluation import Verified, verify
from designer.verdict.evidence import Findings
from solver.monitor import monitor

_ACCURACY = 1e-6  # of the level
_MODERATE = 3  # of the ever smaller noises on exact sensors
_ROOM = (2e-5, 2e-4, 0.7 * ALLOWANCE)  # above the least level: the first that gives no needlessly fast pole


def applies(work: Work) -> bool:
    return isinstance(work.design.controller, Estimator) and not work.standing.settled


def solve(work: Work) -> Findings:
    design, structure = work.design, work.design.controller
    assert isinstance(structure, Estimator)
    monitor().begin("designing the filter")
    inputs, errors = design.plant.disturbances, design.plant.outputs.groups[ERROR]
    goal = next((g for g in design.goals if g.scalable), H2(columns=inputs, amplitudes=np.ones(len(inputs))))
    weights = np.array([sum(one.size for one in goal.targets if row in one.indices) for row in errors], float)
    system = estimation.error_channel(design, goal, structure.states, errors)
    scale, found = system.balancing(), list[Verified]()
    for channel in estimation.regularised(system.rescaled(scale), len(errors)):

        def at_level(level: float, channel: estimation.Channel = channel) -> Candidate | None:
            return estimation.filter_for(design, channel, scale, weights, level)

        if (kalman := at_level(np.inf)) is not None and (first := verify(design, kalman)).finite:
            found.append(_lowest(work, first, at_level) if isinstance(goal, HInfinity) else first)
            regular = not channel.Bw[:, len(goal.columns) :].any()
            values = [one.assessments[0].achieved.max() for one in found[-2:] if one.assessments]
            if regular or not values or (len(values) > 1 and values[1] > values[0] * (1 - CLOSE)):
                break
    else:  # exact sensors leave the error as small as the gain is large, so nothing is gained by pressing on
        found = found[:_MODERATE]
        if found and found[-1].acceptable:
            return Findings((found[-1].candidate,), workings={"endless": True})
    if not found:
        return Findings()
    best = min(found[::-1], key=lambda one: one.cost)
    bounded = design.objective is goal and best.objective
    proof = [dual_point(design, {goal: np.eye(len(goal.rows))}, {}, best.objective**goal.power)] if bounded else []  # type: ignore[operator]
    return Findings((best.candidate,), tuple(proof), workings={"starts": (best.candidate,)})


def _lowest(work: Work, kalman: Verified, at_level: Callable[[float], Candidate | None]) -> Verified:
    """A level counts as reached only if the filter's true norm is below it."""
    design, index = work.design, next(i for i, goal in enumerate(work.design.goals) if goal.scalable)

    def reached(level: float) -> Verified | None:
        found = (candidate := at_level(level)) and verify(design, candidate)
        return (
            found
            if found and found.finite and found.assessments[index].achieved[0] <= level * (1 + _ACCURACY)
            else None
        )

    low, high = 0.0, 1.001 * float(kalman.assessments[index].achieved[0])
    if (limit := design.goals[index].limit) is not None and not design.minimises_ratio:
        return kalman if kalman.acceptable else reached(float(limit[0]) * (1 - _ROOM[0])) or kalman
    for _ in range(40):
        if high - low < _ACCURACY * high or monitor().expired:
            break
        low, high = (low, middle) if reached(middle := (low + high) / 2) else (middle, high)
    trials = [found for room in _ROOM if (found := reached(high * (1 + room)))] or [kalman]
    brisk = TOO_FAST * fastest_pole(design, kalman.candidate)
    return next((one for one in trials if fastest_pole(design, one.candidate) <= brisk), trials[-1])
