"""For a plant with a delay: the convex design on each approximation, as a start for the search on the true model.

Where no search follows, the limits are moved until the true loop meets the stated ones.
"""

from dataclasses import replace

import numpy as np

from designer.design import Candidate, Design
from designer.methods.base import Work
from designer.synthesis import lagrange
from designer.synthesis.convex import synthesise
from designer.synthesis.scaling import scale
from designer.synthesis.starts import held, model_of
from designer.synthesis.trail import Synthesis
from designer.verdict.evaluation import verify
from designer.verdict.evidence import Findings
from solver.monitor import monitor

_CORRECTIONS = 8
_UNDER = 2e-3  # each limit is aimed at this far below, so that the corrections end on the right side


def applies(work: Work) -> bool:
    return not work.grows and work.design.plant.has_delay and work.design.form is not None and not work.standing.settled


def solve(work: Work) -> Findings:
    design, form = work.design, work.design.form or "state"
    monitor().begin("convex design, with an approximate delay")
    # Only Riccati equations are quick enough for a finer approximation.
    quick = lagrange.applies(scale(design.approximated(), design.start, form))
    count, corrections = (
        max(len(design.plant.approximations), 1) if quick else 1,
        1 if work.may_search else _CORRECTIONS,
    )
    found = [_corrected(design, index, corrections) for index in range(count)]
    starts = tuple(candidate for candidate, _ in found if candidate is not None)
    return Findings(starts, workings={"convex": found[0][1], "starts": starts})


def _corrected(design: Design, index: int, corrections: int) -> tuple[Candidate | None, Synthesis]:
    """The candidate of the design's own order that is best on the true model, and the first convex design."""
    form = design.form or "state"
    stated = design.approximated(index).unrestricted(form)
    wide, tried, first = stated, [], None
    for _ in range(corrections):
        synthesis = synthesise(wide, design.start, form)
        first = first or synthesis
        if synthesis.verified is None or monitor().expired:
            break
        model = model_of(design, wide, synthesis.verified.candidate, form)
        tried.append(true := verify(design, held(design, design.controller.imitation(model))))
        if not true.finite or (true.acceptable and len(tried) > 1) or not design.requirements:
            break
        limits = []
        for aim, real, believed in zip(stated.requirements, true.requirements, synthesis.verified.requirements):
            error = np.clip(believed.achieved / real.achieved, 0.1, 10) if aim.scalable else 1.0
            limits.append(aim.tightened((1 - _UNDER * len(tried)) * error))
        wide = replace(stated, requirements=tuple(limits))
    assert first is not None
    usable = [one for one in tried[::-1] if one.finite]
    return min(usable, key=lambda one: one.cost).candidate if usable else None, first
