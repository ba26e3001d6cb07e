"""The best controller without the states that do nothing."""

from designer.methods.base import Work
from designer.synthesis.gentle import without_idle_states
from designer.verdict.evaluation import verify
from designer.verdict.evidence import Findings
from solver.monitor import monitor

_UP_TO = 150  # states; every order that is tried needs the whole loop verified


def applies(work: Work) -> bool:
    best = None if "orders" in work.workings else work.standing.best
    return best is not None and work.design.controller.may_shrink and 0 < best.candidate.controller.order <= _UP_TO


def solve(work: Work) -> Findings:
    best = work.standing.best
    assert best is not None
    monitor().begin("dropping idle states")
    start = verify(work.design, best.candidate) if work.design.uncertain else best
    return Findings(gentler=without_idle_states(work.design, start).candidate)
