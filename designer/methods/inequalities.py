"""The convex design with one Lyapunov matrix, through the checker and NCSDP."""

from dataclasses import replace

from designer.methods.base import Work
from designer.synthesis.convex import coordinates, findings_of, with_inequalities
from designer.verdict.evidence import Findings, Setback

_AFTER_RICCATI_UP_TO = 600  # coordinates; a larger problem that Riccati equations have failed on is not tried again


def applies(work: Work) -> bool:
    if not work.wants_convex_design or work.scaled is None or "refined" in work.workings:
        return False
    return "convex" not in work.workings or coordinates(work.scaled) <= _AFTER_RICCATI_UP_TO


def solve(work: Work) -> Findings:
    design, scaled = work.design, work.scaled
    assert scaled is not None
    found = findings_of(with_inequalities, design, scaled)
    # For sampled poles the inequalities state only the decay. If that is not enough, take a disc inside the region.
    if not found.candidates and not all(goal.is_exact(design.plant.dt is not None, False) for goal in design.goals):
        found = findings_of(with_inequalities, design, replace(scaled, inscribed=True))
    if not found.candidates and not design.refine and not scaled.exact and found.workings["convex"].attempt.hopeless:
        return replace(found, setback=Setback.ONE_LYAPUNOV_MATRIX)
    earlier = work.standing.best
    better = earlier is None or (found.workings["convex"].bound < earlier.cost) or not scaled.exact
    return found if better else replace(found, gentler=None, workings={})
