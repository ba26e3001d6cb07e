"""Budgets that no values within the ranges can meet."""

from designer.budgets import refutation
from designer.methods.base import Work
from designer.verdict.evidence import Findings, OverBudget


def applies(work: Work) -> bool:
    return bool(work.design.freedoms) and any(goal.on_parameters for goal in work.design.requirements)


def solve(work: Work) -> Findings:
    design = work.design
    weights = refutation(design.requirements, design.tuned, design.start)
    return Findings(evidence=(OverBudget(weights),) if weights else ())
