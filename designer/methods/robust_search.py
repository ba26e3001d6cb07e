"""The search for a set of plants: under unmodelled dynamics, and for output feedback or many parameters over a box.

It starts from D-K iteration, from nominal designs and from lower orders. Each start is tuned on the goals themselves,
with their scalings, and it ends with the lowest order that keeps the result.
"""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from designer.controllers import OutputFeedback
from designer.design import Candidate, Design
from designer.goals import Goal
from designer.goals.worst import Worst, WorstCovariance, WorstGain
from designer.loop import loop_of
from designer.methods import apparent_conflict
from designer.methods.base import Work
from designer.sensitivity.neighbourhood import Neighbourhood
from designer.synthesis import dk, starts
from designer.synthesis.search import Search
from designer.synthesis.worst_plants import Tuned, gentler, heeding, proved, tuned
from designer.verdict.evaluation import Verified
from designer.verdict.evidence import Findings, Setback, Stationary
from plants.system import System
from solver.monitor import monitor

_ROUNDS = 5  # of descent, for the best start
_UNTIL_CRAWLING = 10  # rounds for the start from D-K iteration, which no other follows. It ends once they gain little
# A reduced controller within this factor of the D-K one is tuned in its place. A poorer one tends to lack the states
# for the optimum, and it is easier to drop a state afterwards than to find a good place for one.
_NEAR = 1.08
_HIGHER = 2  # further orders that are tuned if that one stays behind it
_FEW_STATES = 4  # a stated order up to this also starts from nominal designs, as a reduction says little of it
_WORTHWHILE = 0.02  # of the objective: a larger order that gains less ends the growth
_COUPLINGS, _HARM = 0.05 / 4.0 ** np.arange(7), 1.2  # of further states, in the neighbourhood's units; on the cost
_INSIDE = 0.97  # of the share that may be given up, as the judge's figure may differ in its last digits
_ONE_BY_ONE = 8  # the order from which it falls by single states, since an order that fails is dear
_SMALL, _FEW_PARAMETERS = 40, 3  # freedoms, and uncertain parameters
_FINALISTS, _CLOSE = 3, 0.1  # so many starts within this share of the best are then all tuned on
_LOW_ORDER = 2  # beyond those states that a structure must have


def applies(work: Work) -> bool:
    return work.adds_plants and not work.standing.settled


def solve(work: Work) -> Findings:
    design, structure = work.design, work.design.controller
    free = isinstance(structure, OutputFeedback) and not structure.patterned and structure.order > 0
    peaked = free and isinstance(next(iter(design.goals), None), WorstGain)  # else the iteration only seeks a start
    found = _from_iteration(design) if peaked else []
    if not (finished := bool(found) and found[0].whole and (structure.may_shrink or structure.order > _FEW_STATES)):
        found += _from_nominal_designs(work, free)
    if free and not peaked and not any(one.whole for one in found):
        found += _from_iteration(design)
    best = min(found, key=lambda one: (one.cost, not one.last.finite))
    if not best.whole:
        return _without_design(work, best)
    if not best.at_rest and not finished:
        close = (one for one in found if one.cost <= best.cost + _CLOSE * abs(best.cost))
        finalists = sorted(close, key=lambda one: one.cost)[: _FINALISTS if _is_quick(design) else 1]
        further = (tuned(design, one.design, one.last.candidate, _ROUNDS) for one in finalists)
        best = min((one for one in further if one.whole), key=lambda one: one.cost, default=best)
    best = best if design.unmodelled and structure.may_shrink else gentler(design, best)
    orders = _lower_orders(design, best) if structure.sacrifice else {best.design.controller.order: best}
    ranked = sorted(orders.values(), key=lambda one: one.cost)
    if (least := next(filter(None, (proved(design, one, _ROUNDS) for one in ranked[:2])), None)) is None:
        return Findings(setback=Setback.NOT_PROVED_OVER_BOX)
    ceiling, own = _ceiling(design, least.cost), least.design.controller.order
    smaller = (one for order, one in sorted(orders.items()) if order < own and one.cost <= ceiling)
    small = next(filter(None, (proved(design, one, 1, ceiling) for one in smaller)), None)
    table = {order: one.last.objective for order, one in sorted(orders.items()) if one.last.objective is not None}
    candidate, scenarios = least.last.candidate, least.design.scenarios
    return Findings(
        (candidate,),
        (Stationary(candidate, scenarios),) * (least.at_rest and _may_be_probed(design, own)),
        smaller=small.last.candidate if small else None,
        workings={"search": Search((least.last,), least.at_rest), "scenarios": scenarios}
        | ({"orders": table} if structure.sacrifice else {}),
    )


def _is_quick(design: Design) -> bool:
    """Whether several starts can be followed to their ends."""
    return not design.unmodelled and design.freedoms <= _SMALL and len(design.uncertain) <= _FEW_PARAMETERS


def _may_be_probed(design: Design, order: int) -> bool:
    """A smaller controller is at rest only among its own kind, and probes that need many scalings take too long."""
    dear = any(isinstance(goal, WorstCovariance) for goal in design.goals) or (design.unmodelled and design.uncertain)
    return order == design.controller.order and not dear


def _without_design(work: Work, best: Tuned) -> Findings:
    if best.last.acceptable or not best.last.finite:
        return Findings(setback=Setback.NOT_STABILISED)
    design = replace(work.design, controller=best.design.controller)  # the nearest miss may have a lower order
    return apparent_conflict.solve(replace(work, design=design, workings={"nearest": best.last.candidate}))


def _of_order(design: Design, order: int) -> Design:
    return (
        design if order == design.controller.order else replace(design, controller=design.controller.with_order(order))
    )


def _most_promising(design: Design, controllers: Iterable[System], values: dict[str, float]) -> tuple[Candidate, float]:
    points = [design.idle(values)]
    for controller in controllers:
        with suppress(np.linalg.LinAlgError, ValueError):
            points.insert(0, starts.held(design, controller, values))
    promises = [starts.promise(design, point) for point in points[: max(len(points) - 1, 1)]]
    return points[int(np.argmin(promises))], min(promises)


def _from_iteration(whole: Design) -> list[Tuned]:
    """At the stated order, or else at the lowest that loses little, where tuning is quick."""
    try:
        step = dk.iterate(whole) if whole.unmodelled else None
    except np.linalg.LinAlgError:
        step = None
    if step is None:
        return []
    design, structure = heeding(whole), whole.controller
    works, fails = min(step.candidate.controller.order, structure.order), structure.least_order - 1
    top = works = max(works, structure.least_order) if structure.may_shrink else structure.order
    start, full = _most_promising(_of_order(design, works), step.reductions(works), whole.start)
    while structure.may_shrink and works - fails > 1 and np.isfinite(full) and not monitor().expired:
        order = (works + fails) // 2
        point, promise = _most_promising(_of_order(design, order), step.reductions(order), whole.start)
        start, fails, works = (point, fails, order) if promise <= _NEAR * full else (start, order, works)
    found, random = list[Tuned](), np.random.default_rng(whole.settings.seed)
    for order in range(works, min(works + _HIGHER, top) + 1):  # until tuning has made up for the reduction
        monitor().begin(f"tuning at order {order}")
        own = _of_order(design, order)
        start = _most_promising(own, step.reductions(order), whole.start)[0] if found else start
        found.append(tuned(whole, own, starts.coupled(own, start, random), _UNTIL_CRAWLING))
        if found[-1].cost <= full or not found[-1].whole or whole.objective is None or monitor().expired:
            break
    return [min(found, key=lambda one: one.cost)]


def _nominal(design: Design) -> Design:
    def plain(goal: Goal) -> Goal:
        return goal.nominal if isinstance(goal, Worst) else goal

    requirements = tuple(plain(goal) for goal in design.requirements if goal.rows or not isinstance(goal, Worst))
    objective = design.objective and plain(design.objective)
    plant = replace(design.plant, parameters=design.start)  # a nominal value may lie outside its range
    return replace(design, plant=plant, objective=objective, requirements=requirements, uncertain={}, unmodelled=())


def _from_nominal_designs(work: Work, free: bool) -> list[Tuned]:
    """Each start is tuned briefly. A free controller also grows from the best of a low order."""
    whole, structure = work.design, work.design.controller
    nominal, random = _nominal(whole), np.random.default_rng(whole.settings.seed)
    models, count = starts.models(nominal), whole.settings.starts
    top = min(structure.order, whole.plant.approximated().at().order) if structure.may_shrink else structure.order
    low = structure.least_order + _LOW_ORDER

    def searched(order: int, count: int, rival: float = np.inf) -> list[Tuned]:
        monitor().begin(f"searching at order {order}")
        points = starts.starting_points(_of_order(nominal, order), [], models, count)
        return work.workers.gather(
            partial(tuned, whole, _of_order(heeding(whole), order), rounds=1, rival=rival), points
        )

    if not free or top <= low:
        return searched(top, count)
    best, order = min(searched(low, max(count - 2, 1)), key=lambda one: one.cost), low
    if not best.whole:
        return [best, *searched(top, max(count - 1, 1))]
    small = best.last.candidate
    while order < top and not monitor().expired and (whole.objective is not None or not structure.may_shrink):
        order = min(2 * order, top) if structure.may_shrink else top
        monitor().begin(f"searching at order {order}")
        design = replace(best.design, controller=_of_order(whole, order).controller)
        before, wider = best.cost, tuned(whole, design, _widened(design, best.last, random), 1, rival=np.inf)
        best = wider if wider.cost < before or not structure.may_shrink else best
        if not wider.cost < before - _WORTHWHILE * abs(before):
            break
    if whole.objective is None:
        return [best]
    if not _is_quick(whole):
        return [best, *searched(top, 1, best.cost)]
    # A gentle coupling stays near the small controller's optimum, and a strong one may find another.
    design = replace(best.design, controller=_of_order(whole, top).controller)
    bold = starts.coupled(design, starts.held(design, small.controller, dict(small.parameters)), random)
    return [best, tuned(whole, design, bold, 1, rival=np.inf), *searched(top, 1)]


def _widened(design: Design, smaller: Verified, random: np.random.Generator) -> Candidate:
    """With further states, coupled as strongly as does little harm. Uncoupled, they would be a stationary point."""
    idle = starts.held(design, smaller.candidate.controller, dict(smaller.candidate.parameters))
    space, before = Neighbourhood(design, idle), starts.promise(design, idle)
    push = np.pad(random.standard_normal(space.gains), (0, len(design.tuned)))
    trials = (space.candidate(size * push) for size in _COUPLINGS)
    return next((one for one in trials if starts.promise(design, one) < _HARM * before), idle)


def _ceiling(design: Design, cost: float) -> float:
    """A μ or a ratio below one stays so."""
    ceiling = cost + design.controller.sacrifice * abs(cost) * _INSIDE
    return min(ceiling, max(cost, 0.999)) if cost < 1 else ceiling


def _lower_orders(whole: Design, best: Tuned) -> dict[int, Tuned]:
    """Each is cut down from the last that kept the result. The steps grow until one fails, and then they shrink."""
    works, fails, stride = best.design.controller.order, whole.controller.least_order - 1, 1
    found, least = {works: best}, best.cost
    while works - fails > 1 and not monitor().expired:
        order, above = max(works - stride, (works + fails) // 2), found[works]
        design, larger = _of_order(above.design, order), above.last.candidate
        if not design.controller.gain.size:
            break
        monitor().begin(f"trying order {order}")
        loop = loop_of(whole, larger)
        paths = [goal.channel(loop) for goal in whole.goals[:1] if goal.rows]
        paths.append(loop.part(whole.sensors, whole.plant.controls))
        smaller = (one for path in paths for one in dk.reductions(larger.controller, path, order))
        start = _most_promising(design, smaller, dict(larger.parameters))[0]
        start = starts.coupled(design, start, np.random.default_rng(whole.settings.seed))
        if (one := tuned(whole, design, start, 2, _ceiling(whole, least))).whole:
            found[order], least = one, min(least, one.cost)
        kept = one.cost <= _ceiling(whole, least)
        works, fails, stride = (
            (order, fails, 2 * stride if order > _ONE_BY_ONE else 1) if kept else (works, order, stride)
        )
    return found
