"""The linear-quadratic regulator that a report sets beside the design, tuned to use as much control as that does."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.optimize import brentq

from designer.analysis.riccati import regulator
from designer.design import Design
from designer.goals import H2, Goal
from designer.goals.covariance import Covariance
from designer.goals.norm import Norm
from plants.system import Array, System

_MOST_STATES = 300
_STRIDE, _STRIDES = np.log(10.0), 10  # of the controls' weight, in the search for one with too little and too much
_MATCH = 1e-3  # of the logarithm of the effort
_FAINT = 1e-6  # the weight on every state, if the goals leave a mode on the edge of stability unseen


@dataclass(frozen=True)
class Baseline:
    """`effort` measures the controls. It is the same on `loop` as on the design's, and `goals` apply to both."""

    loop: System
    effort: Goal
    goals: tuple[Goal, ...]


def effort_of(design: Design) -> Goal | None:
    """The root of the controls' summed variances, under the disturbances of the leading goal.

    Those are white noise of intensity one, unless the goal is `stochastic`.
    """
    goals = sorted(_on_signals(design), key=lambda goal: (not goal.stochastic, not goal.forbids_feedthrough(None)))
    if not goals or not design.controlled or not design.controller.closes_loop:
        return None
    rows, lead = design.plant.commands, goals[0]
    units = {design.plant.outputs.units[row] for row in rows}
    effort = H2(unit=units.pop() if len(units) == 1 and lead.stochastic else "", rows=rows, weights=np.ones(len(rows)))
    return replace(effort, columns=lead.columns, amplitudes=lead.amplitudes, echoes=lead.echoes)


def _on_signals(design: Design) -> tuple[Goal, ...]:
    return tuple(goal for goal in design.goals if isinstance(goal, Norm) and goal.targets)


def baseline(design: Design, designed: System) -> Baseline | None:
    """On the nominal plant, with every state measured. None if no such regulator has the effort of `designed`."""
    if not design.plant.is_rational or design.model == "transfer-function":  # their states mean nothing to a reader
        return None
    if (effort := effort_of(design)) is None or design.plant.built_order > _MOST_STATES:
        return None
    plant, goals, controls = design.plant.at().balanced(), _on_signals(design), list(design.plant.controls)
    try:
        if not np.isfinite(effort.value(designed)).all():  # white noise passes through the controller
            quiet = ~effort.channel(designed).D.any(axis=0)
            effort = replace(effort, amplitudes=effort.amplitudes * quiet)
        wanted = float(effort.value(designed)[0])
        cost = _cost(goals, plant, designed, controls)
        if not (0 < wanted < np.inf and cost.any()):
            return None

        @cache
        def loop(level: float) -> System:
            K = _gain(plant, controls, cost, np.exp(level) / wanted)
            return replace(plant, A=plant.A + plant.B[:, controls] @ K, C=plant.C + plant.D[:, controls] @ K)

        def excess(level: float) -> float:
            return float(np.log(effort.value(loop(level))[0] / wanted + 1e-300))

        stride = _STRIDE * np.sign(excess(0.0))
        end = next((k * stride for k in range(1, _STRIDES) if excess(k * stride) * stride <= 0), None)
        if end is None:
            return None
        level = brentq(excess, end - stride, end, xtol=_MATCH / 4) if stride else 0.0
        return Baseline(loop(level), effort, goals) if abs(excess(level)) < _MATCH else None
    except (np.linalg.LinAlgError, ValueError):
        return None


def _cost(goals: tuple[Goal, ...], plant: System, designed: System, controls: list[int]) -> Array:
    """A peak gain is no quadratic cost, so such goals count only where there are no others."""
    rows = {goal: _weighted_rows(goal, plant, designed, controls) for goal in goals}
    quadratic = [own for goal, own in rows.items() if isinstance(goal, Covariance) and own.any()]
    return np.vstack(quadratic or list(rows.values()))


def _weighted_rows(goal: Goal, plant: System, designed: System, controls: list[int]) -> Array:
    """[C D] of the goal's signals over their limits, by Bryson's rule, without those that only repeat a control."""
    assert isinstance(goal, Norm)
    size = goal.per_row(goal.value(designed) if goal.limit is None else goal.limit) ** (goal.power / 2)
    channels = (plant.part([row], goal.columns) for row in goal.rows)
    disturbed = np.array([len(channel.connected()) > 0 for channel in channels])
    weights = np.nan_to_num(goal.weights / size, posinf=0.0)
    return (weights[:, None] * np.hstack([plant.C, plant.D[:, controls]])[list(goal.rows)])[disturbed]


def _gain(plant: System, controls: list[int], cost: Array, weight: float) -> Array:
    n, count = plant.order, len(controls)

    def gain(*more: Array) -> Array:
        rows = np.vstack([cost, weight * np.eye(count, n + count, n), *more])
        return regulator(plant.A, plant.B[:, controls], rows[:, :n], rows[:, n:], plant.dt)[1]

    try:
        return gain()
    except np.linalg.LinAlgError:
        return gain(_FAINT * np.abs(cost[:, :n]).max() * np.eye(n, n + count))
