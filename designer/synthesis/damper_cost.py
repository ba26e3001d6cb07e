"""A design's goals as its simulations measure them, for a semi-active actuator."""

from dataclasses import dataclass

import numpy as np

from designer.analysis.histories import fastest_motion, sampled_inputs
from designer.design import Candidate, Design
from designer.goals import Goal
from designer.nonlinear.loop import assemble
from designer.nonlinear.simulator import respond
from designer.nonlinear.trials import Trial
from plants.system import Array

_ROUGHLY = 1e-2  # the tolerance of the simulations in a search
_PENALTY = 20.0  # times the relative excess of a required signal


@dataclass(frozen=True)
class Scores:
    """For each loop the `objective`, and a row with the sizes of the `required` signals."""

    objective: Array
    required: Array

    def penalised(self, allowed: Array) -> Array:
        excess = np.maximum(self.required / allowed - 1, 0).sum(axis=1)
        return np.nan_to_num(self.objective * (1 + _PENALTY * excess), nan=np.inf, posinf=np.inf)


class SimulatedGoals:
    """A goal's size is the RMS of its weighted signals over all the simulations, or their peak for a goal on peaks.

    With no objective on signals, the accelerations serve to compare.
    """

    def __init__(self, design: Design, candidate: Candidate) -> None:
        stated = design.sampling.continuous if design.sampling else design
        goal, outputs = stated.objective, stated.plant.outputs
        self.has_objective = goal is not None and goal.measured and goal.scalable and bool(goal.rows)
        if goal is None or not self.has_objective:
            name = "body_acceleration" if "body_acceleration" in outputs.groups else "acceleration"
            goal = Goal(rows=outputs.groups[name], weights=np.ones(len(outputs.groups[name])))
        self._goals = [goal, *(one for one in stated.requirements if one.stochastic or _is_peak(one))]
        self._rows = [row for one in self._goals for row in one.rows]
        signals = "the objective's weighted signals" if self.has_objective else name
        self.description = f"{'peak' if _is_peak(goal) else 'RMS'} of {signals}"
        self._drives = []
        for excitation in design.excitations:
            times, inputs = sampled_inputs(design, candidate, excitation, fastest_motion(design))
            self._drives.append((excitation.columns, times[1], inputs))
        samples = sum(step * len(inputs) for _, step, inputs in self._drives) / (design.plant.dt or np.inf)
        self.steps = sum(len(inputs) for *_, inputs in self._drives) + int(samples)

    def allowed(self, start: Array) -> Array:
        """For each required signal its size at the start, or the limit on its RMS if that is greater."""
        limits = [
            goal.limit ** (goal.power / 2) if goal.stochastic and goal.limit is not None else np.zeros(goal.components)
            for goal in self._goals[1:]
        ]
        return np.maximum(start, np.concatenate([np.zeros(0), *limits]))

    def scores(self, trial: Trial, tolerance: float = _ROUGHLY) -> Scores:
        members = list(trial.members.values())
        responses = [
            respond(assemble(trial.rig, members, self._rows, columns), step, inputs, tolerance, keep=False)
            for columns, step, inputs in self._drives
        ]
        rms = np.sqrt(np.mean([one.rms**2 for one in responses], axis=0))
        peaks, sizes, first = np.max([one.peaks for one in responses], axis=0), [], 0
        for goal in self._goals:
            own = (peaks if _is_peak(goal) else rms)[:, first : (first := first + len(goal.rows))] * np.abs(
                goal.weights
            )
            sizes.append(own if goal.components > 1 else np.linalg.norm(own, axis=1, keepdims=True))
        return Scores(sizes[0][:, 0], np.hstack(sizes)[:, 1:])


def _is_peak(goal: Goal) -> bool:
    return getattr(goal, "kind", None) == "peak"
