"""The convex design without the requirements that it cannot state. If it meets them anyway, it is the optimum."""

from dataclasses import replace

from designer.design import Design
from designer.goals import Goal
from designer.methods.base import Work
from designer.synthesis import central, lagrange
from designer.synthesis.convex import findings_of, with_bisection, with_multipliers
from designer.synthesis.scaling import scale
from designer.verdict.evidence import Findings


def _without(design: Design) -> Design:
    def stays(goal: Goal) -> bool:
        return goal.has_inequalities and not goal.restrains

    return replace(design, requirements=tuple(filter(stays, design.requirements)))


def applies(work: Work) -> bool:
    design, wide = work.design, _without(work.design)
    fixed = not (design.tuned or design.uncertain or design.plant.has_delay or work.standing.settled)
    hindered = len(wide.requirements) < len(design.requirements)
    return fixed and hindered and design.refine and wide.objective is not None and wide.form is not None


def solve(work: Work) -> Findings:
    wide = _without(work.design)
    scaled = scale(wide, wide.start, wide.form or "state")
    if not (lagrange.applies(scaled) or central.applies(scaled)):
        return Findings()
    found = findings_of(with_multipliers if lagrange.applies(scaled) else with_bisection, wide, scaled)
    return replace(found, candidates=(*filter(None, [found.gentler]),), gentler=None, workings={})
