"""The two-step redesign, for comparison: the controller and the structure in turn, with the Lyapunov matrix held."""

from designer.methods.base import Work
from designer.synthesis.search import Search, first_point, strides
from designer.verdict.evidence import Findings

_STALLED = 1e-7


def applies(work: Work) -> bool:
    return work.design.settings.method == "two-step" and not work.standing.settled


def solve(work: Work) -> Findings:
    design = work.design
    if not (first := work.standing.best or first_point(design, design.idle())).acceptable:
        return Findings(workings={"nearest": first.candidate} if first.finite else {})
    path = (first, *strides(design, first, _STALLED, design.settings.max_iterations, frozen=True))
    return Findings((path[-1].candidate,), workings={"search": Search(path)})
