"""Tunes a controller on its simulated response with a damper, by an evolution strategy.

The response has kinks, and a whole generation is simulated at little more than the cost of one loop. Only controllers
whose linear loop is stable, meets every requirement and is not made fragile are tried.
"""

from dataclasses import replace

import numpy as np

from designer.design import Candidate, Design
from designer.nonlinear.loop import Correction
from designer.nonlinear.trials import Trial, member_of, rig_of
from designer.synthesis.damper_cost import SimulatedGoals
from designer.tolerances import THIN_MARGIN
from designer.verdict.evaluation import verify
from designer.verdict.fragility import disc_margin
from plants.system import Array, System
from solver.monitor import monitor

_POPULATION, _PARENTS = 24, 6
_DRAWS = 4 * _POPULATION  # at most, to fill a generation
_GENERATIONS = (3, 10)  # the fewest and the most
_STEPS = 15_000  # of the simulations' own grids, that the generations share
_SPREAD = 0.4  # the first generation's relative change of each gain
_LEARNING = 0.4  # the share of the spread that each generation's parents set


class _Moves:
    """A point has a relative change for each gain of C and D, and for each sensor's into the controller's states.

    Then it has a change of each tuned parameter, as a share of its range.
    """

    def __init__(self, design: Design, start: Candidate, correction: Correction | None) -> None:
        self._design, self._start, self._correction, K = design, start, correction, start.controller
        self._free = (np.hstack([K.C, K.D]) != 0) & bool(design.controller.gain.size)
        self._sensors = K.B.shape[1] * bool(K.order and self._free.any() and correction is None)
        self.size = int(self._free.sum()) + self._sensors + len(design.tuned)

    def candidate(self, point: Array) -> Candidate:
        design, K, values = self._design, self._start.controller, dict(self._start.parameters)
        gains, sensors, shares = np.split(point, np.cumsum([self._free.sum(), self._sensors]))
        for (name, (low, high)), share in zip(design.tuned.items(), shares):
            values[name] = float(np.clip(values[name] + share * (high - low) / 2, low, high))
        if design.controller.formula is not None:
            return design.idle(values)
        outputs = np.hstack([K.C, K.D])
        outputs[self._free] *= 1 + gains
        C, D = np.hsplit(outputs, [K.order])
        moved = System(K.A, K.B * (1 + sensors) if self._sensors else K.B, C, D, K.dt)
        if self._correction is not None:  # the observer is fed the new command, and is otherwise the same
            E = self._correction.E
            moved = replace(moved, A=K.A + E @ (moved.C - K.C), B=K.B + E @ (moved.D - K.D))
        return Candidate(moved, values)


def tuned(
    design: Design, start: Candidate, correction: Correction | None, goals: SimulatedGoals, allowed: Array
) -> Candidate:
    """The start itself, if nothing does better without raising a required signal above what is `allowed`."""
    moves, random = _Moves(design, start, correction), np.random.default_rng(design.settings.seed)
    least_margin = min(disc_margin(design, verify(design, start)) or 0.0, THIN_MARGIN)

    def is_admissible(candidate: Candidate) -> bool:
        if not design.controller.contains(candidate.controller, candidate.parameters):
            return False
        verified = verify(design, candidate)
        return verified.acceptable and (disc_margin(design, verified) or 0.0) >= least_margin

    best, centre, spread = start, np.zeros(moves.size), _SPREAD**2 * np.eye(moves.size)
    weights = np.log((_PARENTS + 0.5) / np.arange(1, _PARENTS + 1))
    for generation in range(int(np.clip(_STEPS // goals.steps, *_GENERATIONS)) * bool(moves.size)):
        monitor().tell(f"generation {generation + 1}")
        draws = centre + random.standard_normal((_DRAWS, moves.size)) @ np.linalg.cholesky(spread).T
        points, candidates = list[Array](), [best]
        for point in draws:
            if len(points) < _POPULATION and is_admissible(candidate := moves.candidate(point)):
                points.append(point)
                candidates.append(candidate)
        if len(points) < _PARENTS:
            spread /= 4
        if not points:
            continue
        scores = goals.scores(
            Trial(rig_of(design), {str(i): member_of(c, correction) for i, c in enumerate(candidates)})
        )
        within = np.append(True, (scores.required[1:] <= allowed).all(axis=1))
        best = candidates[int(np.where(within, scores.objective, np.inf).argmin())]
        steps = np.array(points)[scores.penalised(allowed)[1:].argsort()[:_PARENTS]] - centre
        shares = weights[: len(steps)] / weights[: len(steps)].sum()
        centre, spread = centre + shares @ steps, (1 - _LEARNING) * spread + _LEARNING * steps.T * shares @ steps
    return best
