"""One H∞ goal, by bisection on Riccati equations."""

from designer.methods.base import Work
from designer.synthesis import central
from designer.synthesis.convex import findings_of, with_bisection
from designer.verdict.evidence import Findings


def applies(work: Work) -> bool:
    chosen = work.design.settings.method in ("auto", "two-step")
    return chosen and work.wants_convex_design and work.scaled is not None and central.applies(work.scaled)


def solve(work: Work) -> Findings:
    assert work.scaled is not None
    return findings_of(with_bisection, work.design, work.scaled)
