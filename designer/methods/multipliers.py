"""H2 and variance goals on the same disturbances, by Riccati equations inside Newton's method on the multipliers."""

from designer.methods.base import Work
from designer.synthesis import lagrange
from designer.synthesis.convex import findings_of, with_multipliers
from designer.verdict.evidence import Findings


def applies(work: Work) -> bool:
    chosen = work.design.settings.method in ("auto", "two-step")
    return chosen and work.wants_convex_design and work.scaled is not None and lagrange.applies(work.scaled)


def solve(work: Work) -> Findings:
    assert work.scaled is not None
    return findings_of(with_multipliers, work.design, work.scaled)
