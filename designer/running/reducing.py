"""A large plant is designed on a small model, which grows until it agrees with the plant about the design."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from designer.controllers import StateFeedback
from designer.design import Candidate, Design
from designer.methods import fixed_modes, proved_conflict, relaxation
from designer.methods.base import Method
from designer.running.designing import Outcome, solve_design
from designer.running.workers import Workers, is_breakdown
from designer.synthesis.design_model import DesignModel, design_model, reducer_of
from designer.synthesis.roll_off import rolled_off
from designer.tolerances import AGREEMENT, GAP, MODEL_ROOM
from designer.verdict import reduction
from designer.verdict.evaluation import Verified, verify
from designer.verdict.evidence import Findings, Stationary
from designer.verdict.reduction import Reduction
from solver.monitor import monitor

_LARGE = 100  # states of the plant's own, above which it is reduced unasked
_LARGE_FOR_STATES = 300  # the same under state feedback, which is quicker
_FIRST, _GROWTH = 24, 1.6  # the order of the first model, and the factor to the next
_WORTHWHILE = 0.7  # of the plant's order
_BOUNDED_UP_TO, _PROBED_UP_TO = 420, 200  # states, for a lower bound and for a test of a local optimum on the plant
_STIFF = 1e5  # the spread of a large plant's poles at which its Riccati equations are slow, and prove little
_FAILURES = 2  # models in a row that have no design
_CORRECTIONS = 2  # of the limits, on a model whose order is fixed
_SETTLED = 1e-3  # a larger model that gains less than this, and agrees within the gap, ends the growth


def wants_reduction(design: Design) -> bool:
    plant, structure = design.plant, design.controller
    states = isinstance(structure, StateFeedback)
    if design.unmodelled:  # the smaller models would not keep the ports
        return False
    if not design.freedoms or design.sampling or not structure.closes_loop or (states and structure.patterned):
        return False
    if isinstance(design.order, int):
        return design.order < plant.physical
    if design.order == "full" or design.model == "transfer-function":
        return False
    if states and (plant.nodes is None or len(plant.controls) > plant.physical // 8):
        return False  # a gain on all states has no use for fewer, unless few modes can be reached
    return bool(plant.whole_order) or plant.physical > (_LARGE_FOR_STATES if states else _LARGE)


def _orders(design: Design, least: int) -> Iterator[int]:
    if isinstance(design.order, int):
        yield from [max(design.order, least)] * (1 + _CORRECTIONS)
        return
    order = _FIRST + least - 2
    while order < _WORTHWHILE * design.plant.physical:
        yield order
        order = 2 * round(_GROWTH * order / 2)
    yield design.plant.physical


@dataclass(frozen=True)
class _Rung:
    """The outcome on one small model, and its design on the plant."""

    small: Outcome
    true: Verified
    found: Reduction


def _on_the_plant(model: DesignModel, outcome: Outcome, believed: Verified) -> _Rung:
    design = model.whole
    true = verify(design, model.lifted(believed.candidate), believed.points if design.uncertain else None)
    found = reduction.between(design, model.design, believed, true)
    filtered = rolled_off(design, model.design, true.candidate) if found.difference > GAP else None
    if filtered is None or filtered[0].cost >= true.cost:
        return _Rung(outcome, true, found)
    found = reduction.between(design, model.design, believed, filtered[0])
    return _Rung(outcome, filtered[0], replace(found, roll_off=filtered[1]))


def _is_enough(model: DesignModel, rung: _Rung, believed: Verified, before: _Rung | None) -> bool:
    design, true, difference = model.whole, rung.true, rung.found.difference
    if not true.acceptable or isinstance(design.order, int) or design.objective is None:
        return true.acceptable
    if before is not None and abs(true.cost - before.true.cost) <= _SETTLED * abs(true.cost) and difference <= GAP:
        return True
    agrees = difference <= (GAP if rung.found.roll_off else AGREEMENT)
    return agrees and not reduction.has_false_peak(model.design, believed, design, true)


def solve_reduced(design: Design, workers: Workers, keep: Callable[[Outcome], None] | None = None) -> Outcome:
    """Every figure is that of `design`'s own plant."""
    reducer, failures, errors = reducer_of(design), 0, [np.ones(1)] * len(design.requirements)
    fixed, best = isinstance(design.order, int), None
    for order in _orders(design, reducer.least):
        if order >= design.plant.physical and not design.plant.whole_order:
            return solve_design(design, workers, keep)
        if order >= design.plant.physical and best is not None:  # nothing would show what such a design leaves out
            break
        monitor().begin(f"designing on {order} states")
        model = design_model(design, reducer.to(order))
        outcome = _solved(model, errors, workers)
        failures = failures + 1 if (believed := outcome.verdict.verified) is None else 0
        if believed is not None:
            rung = _on_the_plant(model, outcome, believed)
            true, enough = rung.true, _is_enough(model, rung, believed, best)
            if true.acceptable and (best is None or true.cost <= best.true.cost + AGREEMENT * abs(true.cost)):
                best = rung
                if keep is not None and not design.uncertain:
                    keep(Outcome(reduction.stopped(true), reduction=rung.found))
            if enough or (fixed and not true.finite):
                break
            if true.finite and (fixed or rung.found.difference <= GAP):
                errors = [b.achieved / t.achieved for b, t in zip(believed.requirements, true.requirements)]
        if monitor().expired or failures >= (1 if fixed else _FAILURES):
            break
    if best is not None:
        return judged_again(design, best.true.candidate, best.small, best.found, workers)
    failed = _judged(design, Findings(), (fixed_modes, proved_conflict), workers)
    verdict = reduction.without_design(failed.verdict, outcome.verdict, model.design.plant.physical)
    return replace(failed, verdict=verdict)


def _solved(model: DesignModel, errors: list[np.ndarray], workers: Workers) -> Outcome:
    """Each limit is moved by the model's known error, and leaves room for the rest."""
    design = model.design
    limits = (
        goal if design.is_yardstick(goal) else goal.tightened((1 - MODEL_ROOM) * np.nan_to_num(error, nan=1.0))
        for goal, error in zip(design.requirements, errors)
    )
    try:
        return solve_design(replace(design, requirements=tuple(limits)), workers, margin=False)
    except Exception as error:
        if not is_breakdown(error):
            raise
        return Outcome(reduction.BROKEN)


def _judged(design: Design, findings: Findings, methods: tuple[Method, ...], workers: Workers) -> Outcome:
    """A model that stands for a larger one proves no bound."""
    provable = not design.plant.whole_order and design.plant.physical <= _BOUNDED_UP_TO
    if provable and design.plant.physical > _PROBED_UP_TO:
        speeds = np.abs(design.plant.at().poles())
        provable = bool(np.quantile(speeds, 0.9) < _STIFF * np.quantile(speeds, 0.02))
    return solve_design(design, workers, methods=methods * provable, given=findings)


def judged_again(design: Design, candidate: Candidate, small: Outcome, found: Reduction, workers: Workers) -> Outcome:
    """On the plant itself. What was shown of the small model is only told."""
    probed = small.verdict.status == "local" and not design.plant.whole_order
    probed = probed and design.plant.physical + candidate.controller.order <= _PROBED_UP_TO and not design.uncertain
    findings = Findings((candidate,), (Stationary(candidate),) * probed)
    outcome = _judged(design, findings, (relaxation,), workers)
    verdict = reduction.with_words(design, outcome.verdict, small.verdict, found)
    return replace(outcome, verdict=verdict, reduction=found, orders=small.orders, small=small)
