"""Inequalities, their convexity certificate, and the solver's convergence."""

from collections.abc import Mapping, Sequence

import numpy as np

from designer.commands.check import VERDICTS
from reports.content import Block, Figure, Formula, Panel, Paragraph, Series
from solver.algebra import Expr
from solver.algebra.printing import as_mathml, as_text
from solver.convexity.certificate import Certificate, Finding
from solver.problem import Constraint, Problem, Step

_MOST_FORMULAS = 30
_LONGEST = 2000  # characters of a formula's text


def _formula(names: Mapping[Expr, str], note: str, expression: Expr) -> Block:
    return _unless_long(Formula(as_mathml(expression, names=names), as_text(expression, names=names), note))


def _unless_long(formula: Formula) -> Block:
    return formula if len(formula.text) <= _LONGEST else Paragraph(f"{formula.text[:300]}… ({formula.note})")


def _relation(names: Mapping[Expr, str], constraint: Constraint, note: str) -> Block:
    return _unless_long(Formula(constraint.mathml(names), constraint.text(names), note))


def inequalities(problem: Problem, notes: Sequence[str], explained: Mapping[Expr, str] | None = None) -> list[Block]:
    """The problem's own names are defined below them. Those that are `explained` elsewhere are not."""
    blocks, names = [], {**problem.names, **(explained or {})}
    if (objective := problem.objective) is not None:
        measure = {"scalar": "", "max_eig": " its largest eigenvalue", "norm": " its Frobenius norm"}[objective.kind]
        blocks.append(
            _formula(names, ("maximize" if objective.maximize else "minimize") + measure, objective.expression)
        )
    blocks += [_relation(names, c, note) for c, note in zip(problem.constraints[:_MOST_FORMULAS], notes)]
    if (hidden := len(problem.constraints) - _MOST_FORMULAS) > 0:
        blocks.append(Paragraph(f"… and {hidden} more."))
    for meaning, name in list(problem.names.items())[:_MOST_FORMULAS]:
        others = {part: other for part, other in problem.names.items() if part is not meaning}
        mathml = as_mathml(meaning, "=", names=problem.names) + as_mathml(meaning, names=others)
        blocks.append(_unless_long(Formula(mathml, f"{name} = {as_text(meaning, names=others)}", "definition")))
    return blocks


def certificate_blocks(problem: Problem, certificate: Certificate, words: Mapping[str, str] = VERDICTS) -> list[Block]:
    blocks: list[Block] = [Paragraph(f"The checker's verdict: {certificate.verdict}. {words[certificate.verdict]}")]
    blocks += [_relation(problem.names, condition, "added") for condition in certificate.added]
    findings = [*certificate.findings, *filter(None, [certificate.objective])]
    curved = [finding for finding in findings if finding.shape != "affine"]
    if not curved:
        blocks.append(
            Paragraph(
                "Every expression is affine in the unknowns"
                + " once the eigenvalue is fixed" * (certificate.verdict == "quasiconvex")
                + "."
            )
        )
    elif any(finding.pivots for finding in curved):
        method = (
            "The second derivative of each nonlinear expression is factored as LDLᵀ, and the signs of the "
            "pivots decide."
        )
        blocks.append(Paragraph(method))
    for finding in curved[:_MOST_FORMULAS]:
        blocks += _finding(problem, finding, finding is certificate.objective)
    return blocks


def _finding(problem: Problem, finding: Finding, is_objective: bool) -> list[Block]:
    constraint = finding.constraint
    subject = "The objective" if is_objective else f"“{(constraint.name or constraint.text(problem.names))[:200]}”"
    shape = {"convex": "is convex", "nonconvex": "is not convex"}.get(finding.shape, "was not shown to be convex")
    needs = " and ".join(need.text(problem.names) for need in finding.needs)
    claim = f"{subject} {shape}" + f" wherever {needs}" * bool(needs and finding.shape == "convex")
    # The pivots are those of the slack, which is the function's negative.
    return [Paragraph(f"{claim}."), *(_formula(problem.names, "pivot", -pivot) for pivot in finding.pivots[:6])]


def convergence(log: Sequence[Step], objective: str) -> Figure:
    steps = np.cumsum([step.newton for step in log])
    gaps, residuals, values = ([getattr(step, name) for step in log] for name in ("gap", "residual", "objective"))
    errors = [
        Series(name, steps, y, "joined")
        for name, y in (("gap", gaps), ("residual", residuals))
        if any(0 < v < np.inf for v in y)
    ]
    panels = [Panel("Newton step", "gap and residual", errors, log_y=True)] if errors else []
    if objective and log:
        panels.append(Panel("Newton step", objective, [Series("", steps, values, "joined", 6)]))
    return Figure("Convergence of the solver.", panels if len(log) > 1 else [], "convergence")
