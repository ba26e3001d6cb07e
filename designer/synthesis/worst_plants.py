"""Tuning for a set of plants: the search heeds a few of them, and the worst of the others joins, one at a time."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from designer.analysis.reduction import by_speed
from designer.design import Candidate, Design
from designer.goals import Goal
from designer.goals.controller_poles import ControllerPoles
from designer.goals.poles import STABILITY
from designer.goals.worst import Worst, robust_stability
from designer.loop import true_loop
from designer.synthesis import polish, robust
from designer.synthesis.search import feasible
from designer.tolerances import PROBE_GAIN, PROOF_MARGIN
from designer.verdict.box import BRIEF, guarantee, worst_cases
from designer.verdict.evaluation import Verified, verify
from plants.plant import Parameters
from plants.system import Array
from solver.monitor import monitor

_MOST_ADDITIONS, _PROOFS = 40, 5
_MOST_PLANTS = 12  # that are heeded at once. Beyond, those that matter least are dropped
_FEW, _WORTHWHILE = 12, 6e-3  # freedoms; with more, a round that gains less than this share is the last
_NOTHING = 3e-5  # a round that gains no more than this share has come to rest
_ROBUSTLY = 0.85  # the μ of the unmodelled dynamics alone, below which a worst gain has slopes to follow
_APPROACHES = (0.8, 0.6, 0.4, 0.25, 0.15, 0.08, 0.03)  # of the way to an unstable plant
_STEEP = 4.0  # the factor on a goal at which the approach ends
# By how much a plant must be worse to join: in a first search, and among many parameters, whose corners are much alike.
_ROUGHLY, _AMONG_MANY, _FEW_PARAMETERS = 0.03, 4e-3, 3
_PATIENCE = 5  # plants that may join in a row while the worst case gets no better
_BEATEN = 3  # times that a search may stay behind its rival on the few plants that it heeds


@dataclass(frozen=True)
class Tuned:
    """`last` is judged at the plants that are heeded. It is `whole` if no plant was found that is worse."""

    design: Design
    last: Verified
    whole: bool = False
    at_rest: bool = False

    @property
    def cost(self) -> float:
        return self.last.cost if self.whole else np.inf


def heeding(design: Design, plants: tuple[Parameters, ...] = ()) -> Design:
    """These plants alone, or at first the nominal one."""
    nominal = {name: design.start[name] for name in design.uncertain}
    return replace(robust.with_room(design), scenarios=plants or (nominal,), cornered=False)


def _admitted(design: Design, candidate: Candidate) -> Verified:
    """Stable, then robustly stable, and then within the limits."""
    if (current := verify(design, candidate)).acceptable:
        return current
    if not current.finite and any(isinstance(goal, Worst) and goal.skew for goal in design.goals):
        own = tuple(goal for goal in design.requirements if isinstance(goal, ControllerPoles))
        bare = replace(design, objective=replace(robust_stability(design.unmodelled), limit=None), requirements=own)
        if not (first := feasible(bare, candidate)).acceptable:
            return current
        monitor().begin("making the loop robustly stable")
        candidate = [first, *polish.polish(bare, first, _ROBUSTLY, 3)[0]][-1].candidate
        if not (current := verify(design, candidate)).finite:
            return current
    return feasible(design, candidate)


def _excess(design: Design, goal: Goal, worst: Array, known: Array) -> float:
    """The share by which the worst plant passes those that are heeded, if that matters."""
    values, hard = goal.worst(worst), goal.limit is not None or not goal.scalable
    if hard and goal is not design.objective and not design.is_yardstick(goal):
        return 0.0 if goal.tightened(1 - PROOF_MARGIN / 2).meets(values) else np.inf
    top, highest = goal.severity(known).max(), goal.severity(worst).max()
    return float((highest - top) / (abs(top) or 1.0))


def _worst(whole: Design, design: Design, current: Verified) -> Verified:
    """Over the box, by a brief search."""
    scenarios = design.scenarios
    return worst_cases(replace(whole, scenarios=scenarios), current.candidate, BRIEF) if whole.uncertain else current


def _worse(whole: Design, design: Design, current: Verified, found: Verified, rough: bool = False) -> list[Parameters]:
    """For each goal, the plant that is worst, unless one that is heeded is as bad."""
    if not whole.uncertain:
        return []
    if not found.finite:
        return [_towards_instability(design, current, found)]
    allowed = _ROUGHLY if rough else PROBE_GAIN if len(whole.uncertain) <= _FEW_PARAMETERS else _AMONG_MANY
    pairs = zip(found.assessments, current.assessments)
    worse = [a.where for a, known in pairs if _excess(whole, a.goal, a.samples, known.samples) > allowed]
    return [point for i, point in enumerate(worse) if point not in [*worse[:i], *design.scenarios]]


def _towards_instability(design: Design, current: Verified, found: Verified) -> Parameters:
    """A plant on the way to the least stable one. The goals are steep there, and push the instability ahead of them."""
    candidate, poles = current.candidate, STABILITY.on(design.plant)
    growth = [-poles.value(true_loop(design, candidate, point))[0] for point in found.points]
    lost = [a.where for a in found.assessments if not np.isfinite(a.achieved).all()]
    target = lost[0] if found.stable else found.points[int(np.argmax(growth))]

    def distance(point: Parameters) -> float:
        return sum(((point[name] - target[name]) / (high - low)) ** 2 for name, (low, high) in design.uncertain.items())

    base = min(design.scenarios, key=distance)
    for share in _APPROACHES:
        point = {name: base[name] + share * (target[name] - base[name]) for name in target}
        there = verify(design, candidate, [point])
        pairs = zip(there.assessments, current.assessments)
        if there.finite and all((a.achieved <= _STEEP * b.achieved).all() for a, b in pairs if a.goal.scalable):
            return point
    return target


def _with_plants(design: Design, current: Verified, further: list[Parameters]) -> Design:
    plants = list(design.scenarios)
    if len(plants) + len(further) > _MOST_PLANTS and current.assessments:
        ranks = np.min([np.argsort(np.argsort(-a.goal.severity(a.samples))) for a in current.assessments], axis=0)
        plants = [plants[i] for i in np.sort(np.argsort(ranks)[: max(_MOST_PLANTS - len(further), 1)])]
    return replace(design, scenarios=(*plants, *further))


def _uncoupled(design: Design, current: Verified) -> Verified:
    """With the controller's slow states apart from its fast ones, so that a parameter acts in few decades."""
    structure, controller = design.controller, current.candidate.controller
    if not design.unmodelled or structure.patterned or structure.least_order or controller.order < 2:
        return current
    with suppress(np.linalg.LinAlgError, ValueError):
        if (found := verify(design, replace(current.candidate, controller=by_speed(controller)))).acceptable:
            return found
    return current


def _descended(design: Design, current: Verified, enough: float) -> tuple[Verified, bool]:
    """By one round; and whether it has come to rest."""
    path, at_rest = polish.polish(design, _uncoupled(design, current), enough, 1)
    found = min([current, *path], key=lambda one: one.cost)
    return found, at_rest or (current.cost - found.cost <= _NOTHING * abs(current.cost) and not monitor().expired)


def tuned(
    whole: Design, design: Design, start: Candidate, rounds: int, enough: float = -np.inf, rival: float | None = None
) -> Tuned:
    """`design` is the `whole` one as `heeding` gives it. It ends after so many rounds with no worse plant found.

    While plants are still joining, a few steps lie between them. With a `rival` cost, this is only a rough search.
    """
    current, best, at_rest, behind, idle = _admitted(design, start), None, False, 0, 0
    for _ in range(_MOST_ADDITIONS + rounds):
        if not current.acceptable or behind == _BEATEN:
            break
        worst = _worst(whole, design, current)
        if further := _worse(whole, design, current, worst, rival is not None):
            design, at_rest, record = _with_plants(design, current, further), False, best.cost if best else np.inf
            if worst.acceptable and worst.cost < record and (seen := verify(design, current.candidate)).acceptable:
                best = Tuned(design, seen, True)
            idle = 0 if best is None or best.cost < record - _AMONG_MANY * abs(best.cost) else idle + 1
            fragile = rival is not None and rival < np.inf and not verify(design, current.candidate).finite
            if idle == _PATIENCE or fragile or monitor().expired:
                break
            if (current := _admitted(design, current.candidate)).acceptable and design.objective is not None:
                current = polish.heat(design, current, enough)[0]
                behind += rival is not None and current.cost > rival
            continue
        if best is None or current.cost <= best.cost + _AMONG_MANY * abs(best.cost):
            best = Tuned(design, current, True, at_rest and (rival is None or not whole.uncertain))
            monitor().offer(current.candidate)
        if rounds <= 0 or at_rest or current.cost <= enough or design.objective is None or monitor().expired:
            break
        before, (current, at_rest) = current.cost, _descended(design, current, enough)
        gain, rounds = before - current.cost, rounds - 1
        # Scalings make a round dear, so the last hundredths are left. So is a target that is out of reach.
        crawling = design.unmodelled and design.freedoms > _FEW and gain < _WORTHWHILE * abs(before)
        rounds = 0 if crawling or current.cost - rounds * gain > enough > -np.inf else rounds
    return best or Tuned(design, current)


def gentler(whole: Design, found: Tuned) -> Tuned:
    """With slower poles, if that costs next to nothing."""
    slower = polish.slowed(found.design, found.last, polish.allowed(found.cost))
    if slower is found.last or _worse(whole, found.design, slower, _worst(whole, found.design, slower)):
        return found
    return replace(found, last=slower)


def proved(whole: Design, found: Tuned, rounds: int, enough: float = -np.inf) -> Tuned | None:
    """Tuned on, until the judge's longer search finds no worse plant, and its proof succeeds."""
    factors, best, least = dict[Goal, Array](), None, np.inf
    for _ in range(_PROOFS):
        design, verified = found.design, guarantee(whole, found.last.candidate)
        if verified.acceptable and verified.cost >= least - _AMONG_MANY * abs(verified.cost):
            return found if verified.cost < least else best
        best, least = (found, verified.cost) if verified.acceptable else (best, least)
        further = _worse(whole, design, found.last, verified)
        if monitor().expired or not (further or any(not r.met for r in verified.requirements)):
            break
        if not further:
            factors = robust.tighter(factors, verified)
            design = replace(design, requirements=robust.with_room(whole, factors).requirements)
        design = _with_plants(design, found.last, further)
        if not (found := tuned(whole, design, found.last.candidate, rounds, enough)).whole:
            break
    return best
