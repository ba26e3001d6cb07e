"""What a semi-active design is compared with: the damper at its best fixed setting, and under its best skyhook."""

import numpy as np

from designer.actuators import Damper
from designer.design import Design
from designer.nonlinear.trials import Rival, rival_trial
from designer.synthesis.damper_cost import SimulatedGoals
from plants.plant import Parameters
from plants.system import Array

_POINTS, _ROUNDS = 13, 2  # each round searches between the neighbours of the last one's best
_GAINS = (0.01, 100.0)  # of a skyhook, in the damper's typical damping


def best_rivals(design: Design, values: Parameters, goals: SimulatedGoals, allowed: Array) -> dict[str, Rival]:
    damper = design.actuator
    assert isinstance(damper, Damper)
    ranges = np.array([[damper.low, damper.high], np.log(np.multiply(_GAINS, damper.typical_damping))])
    for _ in range(_ROUNDS):
        grids = np.linspace(ranges[:, 0], ranges[:, 1], _POINTS, axis=1)
        rivals = [*(Rival(float(one)) for one in grids[0]), *(Rival(None, float(one)) for one in np.exp(grids[1]))]
        trial = rival_trial(design, values, {str(i): rival for i, rival in enumerate(rivals)})
        best = goals.scores(trial).penalised(allowed).reshape(2, -1).argmin(axis=1)
        ranges = np.take_along_axis(grids, np.clip(best[:, None] + [-1, 1], 0, _POINTS - 1), 1)
    return {"best passive": rivals[best[0]], "skyhook": rivals[_POINTS + best[1]]}
