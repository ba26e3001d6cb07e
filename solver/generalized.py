"""Recognising a generalized eigenvalue problem: minimise t subject to A(x) < t B(x), with B affine and positive."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from solver.algebra import Expr, Point, Symbol, number
from solver.algebra.calculus import degree, derivative
from solver.algebra.nodes import SCALAR, split_coefficient, substitute
from solver.convex import INCONSISTENT, inequalities_of, program_of
from solver.convexity.certificate import Certificate, Finding, certify
from solver.convexity.signs import Signs
from solver.convexity.words import expand
from solver.ncsdp.centers import Pencil, by_centers, floor_of
from solver.problem import Constraint, Settings, Solution, Values, positive


@dataclass(frozen=True)
class Generalized:
    """The objective is `factor` times `level`. `certificate` is for the problem at a fixed level."""

    level: Symbol
    factor: float
    certificate: Certificate
    mirrored: dict[Constraint, Expr]  # for a level that is maximised: each pencil's slack, with the level negated


def recognise(constraints: Sequence[Constraint], unknowns: frozenset[Symbol], objective: Expr) -> Generalized | None:
    factor, level = split_coefficient(objective)
    if not isinstance(level, Symbol) or level.shape != SCALAR:
        return None
    others, sign = unknowns - {level}, 1 if factor > 0 else -1
    pencils = [constraint for constraint in constraints if level in constraint.slack.free]
    if any(c.is_equality or degree(c.slack, frozenset((level,))) != 1 for c in pencils):
        return None
    slopes = [expand(sign * derivative(constraint.slack, {level: number(1)})) for constraint in pencils]
    if not any(B.free for B in slopes) or any(degree(B) > 1 for B in slopes):
        return None
    stated = [constraint for constraint in constraints if constraint not in pencils]
    facts, added = [constraint.slack for constraint in stated if not constraint.is_equality], []
    for B in slopes:
        if Signs(facts).positive(B, strictly=True) is None:
            if not B.free or Signs(facts).positive(-B) is not None:
                return None
            added.append(positive(B))
            facts.append(B)
    # The level multiplies only what is affine, so it has no bearing on curvature: certify with it set to one.
    frozen = {
        replace(c, left=substitute(c.slack, {level: number(1)}), relation=">", right=0 * c.slack): c for c in pencils
    }
    certificate = certify([*stated, *added, *frozen], others)
    if not certificate.is_convex or any(need in frozen for f in certificate.findings for need in f.needs):
        return None
    findings: list[Finding] = [
        replace(f, constraint=frozen.get(f.constraint, f.constraint), added=f.added or f.constraint in added)
        for f in certificate.findings
    ]
    mirrored = {c: c.slack if sign > 0 else substitute(c.slack, {level: -level}) for c in pencils}
    return Generalized(level, float(factor), Certificate("quasiconvex", tuple(findings)), mirrored)


def solve_generalized(found: Generalized, unknowns: frozenset[Symbol], start: Values, settings: Settings) -> Solution:
    level, constraints = found.level, inequalities_of(found.certificate)
    findings = tuple(
        replace(f, constraint=positive(found.mirrored[f.constraint])) if f.constraint in found.mirrored else f
        for f in found.certificate.findings
    )
    program = program_of(replace(found.certificate, findings=findings), unknowns - {level}, None)
    if not program.equalities.consistent:
        return INCONSISTENT
    rows = tuple(i for i, constraint in enumerate(constraints) if constraint in found.mirrored)
    facts = [constraint.slack for constraint in constraints if constraint not in found.mirrored]
    pencil = Pencil(program, level, rows, ())
    pencil = replace(pencil, least_B=tuple(floor_of(expand(pencil.B(row)), facts, Point({})) for row in rows))
    solution = by_centers(pencil, pencil.at_level(0.0).guess(start, np.random.default_rng(settings.seed)), settings)
    if solution.objective is None:
        return solution
    # At the eigenvalue itself the inequality is singular: step up by less than the gap, so that it holds strictly.
    gap = solution.objective - solution.bound if solution.bound is not None else np.inf
    value = solution.objective + min(gap / 10, 1e-9 * (abs(solution.objective) or 1.0))
    size = abs(found.factor)
    return replace(
        solution,
        values=solution.values | {level: np.array([[np.sign(found.factor) * value]])},
        objective=size * value,
        bound=None if solution.bound is None else size * solution.bound,
        log=tuple(replace(step, objective=size * step.objective, gap=size * step.gap) for step in solution.log),
    )
