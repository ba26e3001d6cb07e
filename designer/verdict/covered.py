"""Guarantees from scalings at each frequency: under unmodelled dynamics, and for a box with too many corners."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from designer.analysis import worst_case
from designer.analysis.covering import cover
from designer.analysis.fractional import pulled_out
from designer.analysis.multipliers import Blocks, least_gain
from designer.analysis.polytope import Ranges, halves
from designer.analysis.scalings import Pattern, scaled
from designer.design import Candidate, Design
from designer.goals import Goal, Poles
from designer.goals.controller_poles import ControllerPoles
from designer.goals.worst import Worst, WorstCovariance, WorstGain, over, robust_stability
from designer.loop import closed, true_loop
from designer.tolerances import PROOF_MARGIN
from designer.verdict.evaluation import Assessment, Verified
from designer.verdict.perturbations import worst_perturbation
from plants.exact import Linear
from plants.system import Array, System
from solver.monitor import monitor

_TIGHT, _TIGHT_IN_BOX = 1 + PROOF_MARGIN, 1.02  # the first level that is tried, over the value that was measured
_LOOSE = 1.1  # for a requirement over a box, if its limit is further off than that
_QUADRATURE, _SLIGHT = 3e-3, 1e-3  # shares of a variance: the error of a panel, and the excess that is let stand
_MOST_CELLS, _SPLIT_UP_TO = 8, 3  # for a variance over a box; parameters


def _enclosure(design: Design, candidate: Candidate, goal: Worst, box: Ranges) -> tuple[Linear, tuple[int, ...]]:
    """The loop at the centre of the box: the parameters' signals, then the ports, and then the goal's channel."""
    if not box:
        if (wide := goal.with_ports(true_loop(design, candidate))) is None:
            raise np.linalg.LinAlgError("the loop is not stable")
        return wide, ()
    own, plant = goal.widened, design.plant
    rows, columns = (*own.rows, *design.sensors), (*own.columns, *plant.controls)
    opened, repeats = pulled_out(plant, candidate.parameters, box, rows, columns)
    loop, count = closed(design, opened, candidate.controller), sum(repeats)
    (height, width), ones = opened.D.shape, np.ones(count)
    part = loop.part([*range(height - count, height), *own.rows], [*range(width - count, width), *own.columns])
    return goal.shifted(part.weighted(np.append(ones, own.weights), np.append(ones, own.amplitudes)), count), repeats


def is_stable(design: Design, candidate: Candidate, unmodelled: bool, goal: Poles | None = None) -> bool:
    """Proved for the whole box, and if `unmodelled` for every Δ too. With a goal, every mode decays at its rate."""
    bare = robust_stability(design.unmodelled if unmodelled else ())

    def enclose(box: Ranges) -> tuple[Linear, tuple[int, ...]]:
        s, repeats = _enclosure(design, candidate, bare, box)
        if goal is not None and isinstance(s, System):
            s = s.keeping(np.delete(np.arange(s.order), list(goal.ignored)))
            growth = np.exp(goal.decay * (s.dt or 0.0))
            s = replace(s, A=growth * s.A + (s.dt is None) * goal.decay * np.eye(s.order), B=growth * s.B)
        return s, repeats

    if not bare.ports and not any((centre := enclose(design.uncertain))[1]):
        return bool(centre[0].poles().real.max() < 0)
    return cover(enclose, design.uncertain, bare.pattern, (1.0, 1.0)).level <= 1


def implies_stability(assessments: Sequence[Assessment]) -> bool:
    """Whether one of these guarantees leaves no Δ that makes the loop unstable."""
    return any(
        isinstance(a.goal, Worst) and a.guaranteed is not None and a.guaranteed.max() < (np.inf if a.goal.skew else 1)
        for a in assessments
    )


def instability(design: Design, verified: Verified) -> float:
    """The peak μ of the unmodelled dynamics alone, at the parameters where each goal is worst."""
    goal, places = robust_stability(design.unmodelled), {tuple(a.where.items()) for a in verified.assessments}
    return max(float(goal.value(true_loop(design, verified.candidate, dict(at)))[0]) for at in places or [()])


def can_be_unstable(design: Design, verified: Verified) -> bool:
    """Whether some Δ of gain at most one was found that makes the true loop unstable."""
    goal, places = robust_stability(design.unmodelled), {tuple(a.where.items()) for a in verified.assessments}
    found = (worst_perturbation(goal, true_loop(design, verified.candidate, dict(at))) for at in places or [()])
    return any(one and one.unstable and max(abs(block.gain) for block in one.blocks) <= 1 for one in found)


def covers(goal: Goal) -> bool:
    """Whether its kind can be guaranteed in this way."""
    if isinstance(goal, Poles):
        return isinstance(goal, ControllerPoles) or goal.region.is_half_plane
    return goal.on_parameters or over(goal, ()) is not None


def proved(design: Design, candidate: Candidate, found: Assessment) -> Assessment:
    goal = found.goal
    worst, achieved = goal if isinstance(goal, Worst) else over(goal, ()), found.achieved
    try:
        if goal.integrates and design.uncertain:
            bound = np.full(goal.components, np.inf)
        elif isinstance(worst, WorstGain):
            achieved, bound = _peak(design, candidate, worst, float(achieved[0]), design.is_yardstick(goal))
        elif isinstance(worst, WorstCovariance):
            bound = _variance(design, candidate, worst, achieved, design.is_yardstick(goal))
        elif type(goal) is Poles:
            stays = is_stable(design, candidate, False, goal)
            bound = np.array([goal.decay if stays else -np.inf, 0.0 if stays else -np.inf, np.inf])
        else:
            bound = achieved  # the controller's own poles, or a budget
    except np.linalg.LinAlgError:
        return replace(found, met=False)
    return replace(found, achieved=achieved, guaranteed=bound, met=goal.meets(bound))


def _peak(design: Design, candidate: Candidate, goal: WorstGain, measured: float, soft: bool) -> tuple[Array, Array]:
    """The value, which is higher if the proof has met a peak that the grid had missed; and the bound."""
    box, limit = design.uncertain, np.inf if goal.limit is None or soft else float(goal.limit[0])
    factor = _TIGHT if not box else _LOOSE if np.isfinite(limit) else _TIGHT_IN_BOX
    factor = min(factor, max(_TIGHT, 0.999 / measured)) if not goal.skew and 0 < measured < 1 else factor  # μ below one
    level, enclose = min(max(factor * measured, 1e-100), limit), partial(_enclosure, design, candidate, goal)
    found = cover(enclose, box, goal.pattern, (level, limit), goal.band)
    if np.isinf(found.level) and np.isfinite(limit):  # by how much it misses
        found = cover(enclose, box, goal.pattern, (_TIGHT_IN_BOX * limit, np.inf), goal.band)
    stable = goal.band == worst_case.EVERY_FREQUENCY or is_stable(design, candidate, goal.skew)
    seen = found.seen if np.isfinite(found.seen) else 0.0
    return np.array([max(measured, seen)]), np.array([found.level if stable else np.inf])


def _variance(design: Design, candidate: Candidate, goal: WorstCovariance, measured: Array, soft: bool) -> Array:
    """Once every plant is known to be stable, a bound at each frequency may be integrated."""
    if not is_stable(design, candidate, True):
        return np.full(goal.components, np.inf)
    if not (box := design.uncertain):
        return measured * (1 + PROOF_MARGIN / 10)  # for the error of the quadrature
    aim = measured * _TIGHT_IN_BOX if goal.limit is None or soft else goal.limit
    most = _MOST_CELLS if len(box) <= _SPLIT_UP_TO and goal.limit is not None and not soft else 1
    cells = [(box, _integrated(design, candidate, goal, box, measured))]
    while len(cells) < most and not monitor().expired:
        cells.sort(key=lambda cell: float((cell[1] / aim).max()))
        if (cells[-1][1] <= aim).all():
            break
        cells += [(half, _integrated(design, candidate, goal, half, measured)) for half in halves(cells.pop()[0], box)]
    return np.max([measured, *(bound for _, bound in cells)], axis=0)


def _integrated(design: Design, candidate: Candidate, goal: WorstCovariance, box: Ranges, measured: Array) -> Array:
    """Each frequency meets its own worst parameters, which errs on the safe side."""
    system, repeats = _enclosure(design, candidate, goal, box)
    system, real, k = system.balanced(), sum(repeats), len(goal.ports)
    strips, squares = goal.strips(real + k), measured**goal.power
    own = Pattern(k, strips.pattern.rows, strips.pattern.columns, skew=True)

    def density(at: Array) -> Array:
        M = strips.cut(system.response(at) @ goal.driving(at, real))
        gains, least = scaled(M, strips.pattern).values, scaled(M[:, real:, real:], own).values
        slight = np.repeat(_SLIGHT * squares * np.ones(strips.count), len(at)) * np.pi / (system.dt or 1.0)
        for i in np.flatnonzero((gains**2 - least**2) * np.tile(at, strips.count) > slight):
            if not monitor().expired:
                gains[i] = min(gains[i], least_gain(M[i], Blocks(repeats, own), least[i]))
        return gains.reshape(strips.count, -1).T ** 2

    found = worst_case.integral(density, system, _QUADRATURE)
    return goal.of_squares(found.values + found.errors)
