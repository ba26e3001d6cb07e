"""A large sparse model: the model that gives the figures grows until the modes left out cannot matter to the design."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from designer.design import Candidate, Design
from designer.readers.kinds import read_source
from designer.readers.source import Source
from designer.running.designing import Answer, Outcome, solve_design
from designer.running.reducing import judged_again, solve_reduced, wants_reduction
from designer.running.workers import Workers
from designer.tolerances import AGREEMENT, GAP
from designer.verdict import large, reduction
from designer.verdict.evaluation import Verified, verify
from designer.verdict.reduction import Reduction
from designer.verdict.spillover import Spillover, spillover
from plants.large import Large
from plants.plant import Parameters
from solver.monitor import monitor

_DESIGNS = 3  # the most that are made, each on a larger model
_ROUNDS = 12  # of enlarging, for one design
_PATIENCE = 3  # rounds in which an error larger than the figure itself must fall to a tenth
_AT_ONCE, _APART = 2, 1.5  # frequencies in a round, and the factor between them
_MOST_PLANTS = 8  # of an uncertain structure
_PASSIVE = 10.0  # times the tolerance, for the figures without control, which are only for comparison


def _read(source: Source, probed: bool = False) -> Design:
    source.memory.probed = probed
    try:
        design = read_source(source)[0]
    finally:
        source.memory.probed = False
    assert isinstance(design, Design)
    return design


@dataclass(frozen=True)
class _Checked:
    """`drift` is how far the figures moved when the model last grew."""

    design: Design
    verified: Verified
    found: list[Spillover]
    drift: float = 0.0

    @property
    def errors(self) -> np.ndarray:
        return np.maximum(np.max([one.errors for one in self.found], axis=0), self.drift)


def _checked(
    source: Source, design: Design, candidate: Candidate, points: Sequence[Parameters]
) -> tuple[_Checked, Spillover]:
    """And the same for the plant without control."""
    model, probed, verified = source.memory.large, _read(source, probed=True), verify(design, candidate, points)
    wanted = [True] * len(design.goals)
    found = [spillover(model, design, probed, candidate, at, wanted) for at in points]
    passive, bare = design.passive(), probed.passive()
    finite = [goal.scalable and not goal.restrains and not goal.integrates for goal in design.goals]
    idle = spillover(model, passive, bare, passive.idle(design.plant.parameters), {}, finite)
    return _Checked(design, verified, found), replace(
        idle, errors=idle.errors / _PASSIVE, urgency=idle.urgency / _PASSIVE
    )


def _enlarge(model: Large, found: list[Spillover]) -> bool:
    worst = max(found, key=lambda one: one.urgency.max())
    urgency, grew = worst.urgency.copy(), False
    for round_ in range(_AT_ONCE):
        if urgency[i := int(urgency.argmax())] > round_:
            grew |= model.subspace.enlarge(ω := float(worst.frequencies[i]), worst.forces[i])
            urgency[np.abs(np.log(worst.frequencies / ω)) < np.log(_APART)] = 0
    return grew


def _converged(source: Source, design: Design, judged: Verified) -> _Checked:
    model: Large = source.memory.large
    worst = [assessment.where for assessment in judged.assessments]
    points = [dict(one) for one in dict.fromkeys(tuple(at.items()) for at in (*worst, *design.corners()))]
    before: Verified | None = None
    errors = list[float]()
    for round_ in range(_ROUNDS + 1):
        monitor().begin(f"checking the modes that {design.plant.physical} states leave out")
        checked, passive = _checked(source, design, judged.candidate, points[:_MOST_PLANTS])
        if model.has_whole_groups:
            drift = 2 * GAP if before is None else reduction.difference(design, before, checked.verified)
            checked = replace(checked, drift=drift)
        small = all(one.is_small for one in checked.found) and checked.drift <= AGREEMENT
        small = small and large.holds(checked.verified, checked.errors)
        done = small and (passive.errors <= AGREEMENT).all()
        errors.append(float(checked.errors.max(initial=0.0)))
        hopeless = len(errors) > _PATIENCE and errors[-1] > max(1.0, errors[-1 - _PATIENCE] / 10)
        if done or hopeless or not checked.verified.stable or round_ == _ROUNDS or monitor().expired:
            break
        if not _enlarge(model, [passive] if small else checked.found):
            return replace(checked, drift=0.0) if before is None else checked
        before, design = checked.verified, _read(source)
    return checked


def solve_large(source: Source, design: Design, workers: Workers) -> Answer:
    """Nothing is kept on the way, since no figure is known to be the full model's until the end."""
    if design.freedoms and (start := verify(design, design.idle())).finite:
        design = _converged(source, design, start).design
    for attempt in range(_DESIGNS):
        outcome = solve_reduced(design, workers) if wants_reduction(design) else solve_design(design, workers)
        judged = outcome.verdict.verified
        if judged is None or not judged.finite:
            verdict = large.without_figures(outcome.verdict, design.plant.physical)
            return Answer(
                source, design, replace(outcome, verdict=verdict, reduction=Reduction(design.plant.whole_order))
            )
        checked = _converged(source, design, judged)
        if checked.design is design:
            break
        before, design, again = design, checked.design, verify(checked.design, judged.candidate, list(judged.points))
        agrees = again.acceptable and reduction.difference(design, judged, again) <= 2 * AGREEMENT
        last = attempt == _DESIGNS - 1 or monitor().expired
        if not design.freedoms:
            outcome = solve_design(design, workers)
            break
        if last or (agrees and not reduction.has_false_peak(before, judged, design, again)):
            outcome = _heard_again(design, outcome, again, workers)
            break
    return Answer(source, design, _on_the_whole(source.memory.large, checked, outcome))


def _heard_again(design: Design, outcome: Outcome, again: Verified, workers: Workers) -> Outcome:
    small, found = outcome.small or outcome, outcome.reduction or Reduction(0, design.plant.physical)
    assert small.verdict.verified is not None
    found = replace(found, difference=reduction.difference(design, small.verdict.verified, again))
    return judged_again(design, again.candidate, small, found, workers)


def _on_the_whole(model: Large, checked: _Checked, outcome: Outcome) -> Outcome:
    design = checked.design
    found = replace(
        outcome.reduction or Reduction(0),
        full_order=design.plant.whole_order,
        check_order=design.plant.physical,
        error=float(checked.errors.max(initial=0.0)),
        spillover=max(one.gain for one in checked.found),
        frequencies=len(checked.found[0].frequencies),
        solves=model.subspace.solves,
        is_estimate=bool(model.frame.ratio) or model.has_whole_groups,
    )
    if outcome.verdict.verified is None:
        verdict = reduction.without_design(outcome.verdict, (outcome.small or outcome).verdict, found.design_order or 0)
    else:
        verdict = large.on_the_whole(design, outcome.verdict, found, checked.errors)
    return replace(
        outcome, verdict=verdict, reduction=found, disc_margin=outcome.disc_margin if verdict.verified else None
    )
