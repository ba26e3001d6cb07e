"""The verdict on a generalized eigenvalue problem: a lower bound is a level at which there is provably no point."""

from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

import numpy as np

from solver.algebra import Array, Point, number
from solver.algebra.calculus import derivative
from solver.algebra.nodes import substitute
from solver.evidence.points import margin
from solver.generalized import Generalized
from solver.methods import Analysis, by_its_method
from solver.monitor import monitor
from solver.ncsdp.phase_one import widest_margin
from solver.problem import Constraint, Settings, Solution, Values, derived
from solver.verdict.claims import Bound, Claims, Obstacle
from solver.verdict.convex import Attempts, decide
from solver.verdict.findings import Findings, Verdict
from solver.verdict.units import AS_STATED, Units

_BISECTIONS = 60
_UNDECIDED = 3  # levels that may end without a verdict before the bisection gives up


def _pencil(analysis: Analysis) -> Generalized:
    assert isinstance(analysis.special, Generalized)
    return analysis.special


def _at_cost(analysis: Analysis, cost: float) -> Analysis:
    """The convex problem of reaching this cost."""
    pencil = _pencil(analysis)
    fixed = {pencil.level: number(Fraction(cost / pencil.factor))}
    changed = {c: derived(c, substitute(c.slack, fixed)) for c in pencil.mirrored}
    return Analysis("convex", analysis.certificate.with_constraints(changed), analysis.unknowns - {pencil.level}, None)


def _without_level(analysis: Analysis) -> Analysis:
    pencil = _pencil(analysis)
    findings = tuple(f for f in analysis.certificate.findings if f.constraint not in pencil.mirrored)
    return Analysis(
        "convex", replace(analysis.certificate, findings=findings), analysis.unknowns - {pencil.level}, None
    )


def decide_level(analysis: Analysis, start: Values, settings: Settings) -> Verdict:
    findings, attempts = Findings(analysis, settings), Attempts(analysis)
    for units in attempts:
        before = findings.cost
        with suppress(np.linalg.LinAlgError):
            solution = _by_centers(findings, units, units.scaled(start))
            attempts.follow({X: value for X, value in solution.values.items() if X is not _pencil(analysis).level})
            if findings.is_optimal:
                return findings.optimal()
            if len(solution.log) >= settings.max_iterations:
                findings.reason = "the limit on iterations was reached"
                return findings.stopped()
        if not findings.cost < before - findings.tolerance * abs(findings.cost):
            break
    plain = replace(settings, method="auto")
    if (
        not findings.values
        and (others := decide(_without_level(analysis), start, plain)).solution.status == "infeasible"
    ):
        return others
    unit = attempts.fitted.cost
    _bisect(findings, plain, unit)
    return findings.optimal() if findings.is_optimal or findings.is_zero(unit) else findings.stopped()


def _by_centers(findings: Findings, units: Units, start: Values) -> Solution:
    analysis, settings = units.applied(findings.analysis), findings.settings
    pencil, claims = _pencil(analysis), Claims(analysis)
    solution = by_its_method(analysis, start, settings)
    findings.add_log(solution.log, units)
    if not solution.values or solution.objective is None:
        return solution
    size = abs(solution.objective) or 1.0
    for step in (0.0, 1e-12, 1e-10, 1e-8, 1e-6):  # rounding may have put the level just below the eigenvalue
        point = solution.values | {pencil.level: solution.values[pencil.level] + step * size / pencil.factor}
        if claims.holds(point):
            findings.add_point(point, units)
            break
    others = {X: value for X, value in solution.values.items() if X is not pencil.level}
    for gap in sorted({settings.tolerance, findings.tolerance}):
        lower = solution.objective - 0.9 * gap * size
        fixed = _at_cost(analysis, lower)
        below = Claims(fixed)
        program = below.feasibility.program
        search = widest_margin(program, program.layout.vector(others), settings, program.unguarded)
        obstacle = below.obstacle(program.layout.values(search.x), search.multipliers, for_bound=True)
        if obstacle is not None and obstacle.proves_empty:
            findings.add_bound(Bound(lower, _multipliers(analysis, fixed, obstacle, others), 0.0), analysis, units)
            break
    return solution


def _multipliers(analysis: Analysis, fixed: Analysis, obstacle: Obstacle, values: Values) -> dict[Constraint, Array]:
    """Those of the proof, scaled so that they balance the cost's slope in the level."""
    pencil = _pencil(analysis)
    found = {c: obstacle.multipliers[at_level] for c, at_level in zip(analysis.constraints, fixed.constraints)}
    slopes = {c: Point(values)(derivative(c.slack, {pencil.level: number(1)})) for c in pencil.mirrored}
    weight = sum(np.vdot(found[c], B) for c, B in slopes.items()) / pencil.factor
    return {c: Z / weight for c, Z in found.items()} if weight > 0 else {}


def _bisect(findings: Findings, settings: Settings, unit: float) -> None:
    """Where the centers fail, each level is a convex problem with a verdict of its own."""
    analysis, pencil = findings.analysis, _pencil(findings.analysis)
    step, undecided = 0.9 * findings.tolerance * (abs(findings.cost) if findings.values else unit), 0
    for _ in range(_BISECTIONS):
        if findings.is_optimal or findings.is_zero(unit) or monitor().expired or undecided == _UNDECIDED:
            return
        if not findings.values:
            level, step = max(findings.lower, 0.0) + unit * 100.0**undecided + step, 100 * step
        elif findings.bound is None:
            level, step = findings.cost - (step or 1e-9 * unit), 30 * (step or 1e-9 * unit)
        else:
            level = findings.lower + findings.gap * (0.5, 0.1, 0.9)[undecided]
        if not np.isfinite(level / pencil.factor):
            return
        verdict = decide(_at_cost(analysis, level), {}, settings)
        point = verdict.solution.values | {pencil.level: np.array([[level / pencil.factor]])}
        if verdict.solution.status == "infeasible":
            findings.add_bound(Bound(level, {}, 0.0), analysis, AS_STATED)
        elif verdict.solution.solved and all(margin(c, point, {}).met for c in analysis.constraints):
            findings.add_point(point, AS_STATED)
        else:
            undecided += 1
