"""A pole region that the inequalities could not reach, by placing the poles there. A narrow one defeats them."""

from designer.methods.base import Work
from designer.synthesis.placement import placed
from designer.verdict.evidence import Findings


def applies(work: Work) -> bool:
    design = work.design
    open_ = work.standing.best is None and not work.standing.settled
    return open_ and not work.grows and design.form is not None and not design.uncertain and not design.plant.has_delay


def solve(work: Work) -> Findings:
    found = placed(work.design, work.design.form or "state")
    return Findings(() if found is None else (found.candidate,))
