"""Quasi-Newton descent on the closed loop's own norms: to stability, to the requirements, and to a local optimum."""

import numpy as np

from designer.analysis.dynamics import Dynamics, lyapunov
from designer.design import Candidate, Design
from designer.goals.base import Vicinity
from designer.goals.covariance import variance_gradient
from designer.goals.pieces import Measure, Pieces, logarithmic
from designer.goals.poles import STABILITY, Poles, Region
from designer.sensitivity.landscape import Landscape, Term, goal_terms, poles_of, speed_terms
from designer.sensitivity.neighbourhood import Neighbourhood
from designer.synthesis.descent import ROOM, Descent, Patience, descend
from designer.tolerances import LOCAL_ALLOWANCE
from designer.verdict.evaluation import Verified, references, verify
from plants.system import Array, System
from solver.monitor import monitor

_RESTRAINT = 0.3  # on the gain while stabilising; on random plants anything from 0.15 to 0.5 does as well
_ROUND = Patience(100, crawl=4e-5)  # before the metric and the bands are renewed
_HEAT = Patience(20, 6, 1e-3, 1e-6)  # of a race between starts
_SATISFYING = Patience(150)
_STABILISING = Patience(50, 5, 2e-2)
_PUSHING = Patience(60, 10, 1e-3)
_PUSHES, _PUSHED = 4, 6  # rounds, and poles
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


def _speeds(space: Neighbourhood) -> tuple[float, float]:
    """Of the loop's fastest pole, and of the plant's."""
    expansions = list(space.expansions())
    own = max(np.abs(one.model.system.poles()).max() for one in expansions)
    return max(np.abs(poles_of(one)).max() for one in expansions), own


def _landscape(design: Design, current: Verified, relaxing: bool) -> Landscape:
    """With `relaxing`, what is minimised is the largest violation of a requirement."""
    space, aims = Neighbourhood(design, current.candidate), references(design, current)
    soft = [goal for goal in design.goals if goal is design.objective or design.is_yardstick(goal)]
    if relaxing:
        aims = {goal: value for goal, value in aims.items() if goal not in soft}
    terms = goal_terms(space, aims, list(aims) if relaxing else soft)
    if design.controlled and design.plant.dt is None:
        terms += speed_terms(space, _HEADROOM * max(*_speeds(space), *(goal.decay for goal in design.goals)))
    return Landscape(space, terms, design.needs_stability)


def satisfy(design: Design, current: Verified) -> Verified:
    """From a stable loop towards one that meets the requirements."""
    reach, previous = 1.0, np.inf
    for _ in range(_ROUNDS):
        if all(r.met for r in current.requirements) or not current.finite or monitor().expired:
            break
        landscape = _landscape(design, current, True)
        found = descend(landscape, reach, _SATISFYING, enough=-ROOM)
        if (moved := verify(design, landscape.space.candidate(found.last))).finite and found.level < previous:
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


def instability(shift: float, restraint: float, kept: Array) -> Measure:
    """A smooth stand-in for the fastest growth: the H2 norm of the loop once `shift` has been added to every decay.

    That alone is often least at infinite gain, so it is multiplied by the size of A to the power 2 `restraint`.
    """

    def measure(whole: System, dynamics: Dynamics) -> Pieces:
        s, I = whole.keeping(kept), np.eye(len(kept))
        shrink = 1.0 if s.dt is None else np.exp(-shift * s.dt)
        damped = System(s.A - shift * I if s.dt is None else shrink * s.A, I, I, 0 * I, s.dt)
        if damped.poles().real.max() >= 0:
            raise np.linalg.LinAlgError("unstable beyond the shift")
        P = lyapunov(damped.A, I, s.dt)
        size = np.sum(damped.A**2) + (s.dt is not None)

        def slope(_: int) -> np.ndarray:
            own = variance_gradient(damped, Dynamics(damped.A, s.dt), P, I)[: s.order, : s.order]
            gradient = np.zeros(whole.A.shape)
            gradient[np.ix_(kept, kept)] = (
                shrink * size**restraint * (own + 2 * restraint * np.trace(P) / size * damped.A)
            )
            return gradient

        return logarithmic(np.array([np.trace(P) * size**restraint]), np.ones(1), slope)

    return measure


def stabilise(design: Design, candidate: Candidate) -> Candidate:
    """Push the poles left through a sequence of shifted H2 problems, each smooth. The result may still be unstable."""
    stalls, before, order = 0, np.inf, design.plant.at().order
    kept = np.append(design.plant.own_states(order), order + np.arange(candidate.controller.order))  # not the filters
    for _ in range(40):
        space = Neighbourhood(design, candidate, deflate=False)
        poles = np.concatenate([expansion.loop.keeping(kept).poles() for expansion in space.expansions()])
        growth, rate = poles.real.max(), float(np.median(np.abs(poles)) or np.abs(poles).max() or 1.0)
        stalls = 0 if growth < before * (1 - 0.02 * np.sign(before)) - 1e-9 * rate else stalls + 1
        if growth < -1e-4 * rate or (growth < -1e-6 * rate and stalls) or stalls > 3 or monitor().expired:
            break
        shift = growth + max(0.1 * abs(growth), 1e-2 * rate) / 4**stalls
        measure = instability(shift, _RESTRAINT / 2**stalls, kept)
        terms = [Term(STABILITY, corner, measure, True) for corner in range(len(design.corners()))]
        landscape = Landscape(space, terms, needs_stability=False)
        start = landscape.values(np.zeros(space.size))
        found = descend(landscape, 0.3, _STABILISING, -np.inf if start is None else start.max() - 2.5)
        candidate, before = space.candidate(found.last), growth
    return candidate


def push_poles(design: Design, candidate: Candidate) -> Candidate | None:
    """A stable loop by lowering the fastest growth itself. That is not smooth, and fails where `stabilise` does not;
    but it is cheap, and it finds narrow regions that the smooth stand-in passes by."""
    before, order = np.inf, design.plant.at().order
    ignored = tuple(np.delete(np.arange(order), design.plant.own_states(order)).tolist())
    for _ in range(_PUSHES):
        space = Neighbourhood(design, candidate, deflate=False)
        loops = [expansion.loop for expansion in space.expansions()]
        rate = float(np.median(np.abs(loops[0].poles()))) or 1.0
        goal = Poles(region=Region(), ignored=ignored, followed=_PUSHED)
        measures = [goal.measure(Vicinity(loop, np.zeros(0), rate, None)) for loop in loops]
        terms = [Term(STABILITY, corner, measure, True) for corner, measure in enumerate(measures)]
        found = descend(Landscape(space, terms, needs_stability=False), 1.0, _PUSHING, enough=-1e-2)
        candidate = space.candidate(found.last)
        if found.level < -1e-6:
            return candidate
        if not found.level * rate < 0.8 * before or monitor().expired:
            break
        before = found.level * rate
    return None
