"""Plain analysis: with nothing to design, the plant itself is the only candidate."""

from designer.methods.base import Work
from designer.verdict.evidence import Findings


def applies(work: Work) -> bool:
    return not work.design.freedoms


def solve(work: Work) -> Findings:
    return Findings((work.design.idle(),))
