"""A controller made simpler to build, as far as costs almost nothing: slower poles, and no states that do nothing."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from designer.analysis import reduction
from designer.design import Design
from designer.loop import fastest_pole, loop_of
from designer.tolerances import DOUBT
from designer.verdict.evaluation import Verified, doubt, verify
from plants.system import System
from solver.monitor import monitor

_NOTHING = 1e-7  # of the objective: what a state that does nothing may still be worth
_STEP = 2.0  # between the speeds that are tried


def _tried(design: Design, verified: Verified, simplified: Callable[[], System], ceiling: float) -> Verified | None:
    try:
        controller = design.controller.conformed(simplified())
        if controller.D[~design.controller.passable].any():
            return None
        trial = verify(design, replace(verified.candidate, controller=controller))
    except (np.linalg.LinAlgError, ValueError):
        return None
    if not trial.cost <= ceiling:
        return None
    return trial if doubt(design, trial) <= max(DOUBT * abs(trial.cost), 2 * doubt(design, verified)) else None


def slowed(design: Design, verified: Verified, ceiling: float, comfortable: float) -> Verified:
    """The controller's fastest poles are replaced by their static gain, or else brought down."""
    if design.plant.dt is not None or design.controller.patterned:
        return verified
    for simplify in [reduction.residualised] * design.controller.may_shrink + [reduction.slowed]:
        controller = verified.candidate.controller
        speeds = np.abs(controller.poles())
        if simplify is reduction.residualised:
            targets = 0.99 * np.unique(speeds[speeds > comfortable])[::-1]
        else:
            targets = np.geomspace(speeds.max(initial=1.0), 1e-9 * speeds.max(initial=1.0), 31)[1:]
            targets = targets[targets > comfortable] if len(speeds) else []
        for target in targets:
            trial = (
                None if monitor().expired else _tried(design, verified, partial(simplify, controller, target), ceiling)
            )
            if trial is None:
                break
            if fastest_pole(design, trial.candidate) < fastest_pole(design, verified.candidate):
                verified = trial
    return verified


def without_idle_states(design: Design, verified: Verified) -> Verified:
    """The least order, by bisection, at which truncation changes nothing."""
    controller, ceiling = verified.candidate.controller, verified.cost + _NOTHING * abs(verified.cost)
    if not controller.order or not design.controller.may_shrink:
        return verified
    loop = loop_of(design, verified.candidate)
    try:
        path = loop.part(design.sensors, [*design.plant.controls, *(c for goal in design.goals for c in goal.columns)])
        balanced = reduction.balanced_in_loop(controller, path)
    except np.linalg.LinAlgError:
        return verified

    def same(trial: Verified) -> bool:
        """With no objective to hold it, each goal must stay where it is."""
        pairs = zip(trial.assessments, verified.assessments)
        return design.objective is not None or all(np.allclose(a.achieved, b.achieved, 1e-4, 0) for a, b in pairs)

    best, fails, works = verified, -1, controller.order
    while works - fails > 1 and not monitor().expired:
        order = works - 1 if best is verified else (works + fails) // 2
        trial = _tried(design, verified, partial(reduction.truncated, balanced, order), ceiling)
        best, fails, works = (trial, fails, order) if trial and same(trial) else (best, order, works)
    return best
