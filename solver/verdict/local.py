"""The verdict on a problem that is not convex: a checked point, and `local` only if nothing near it is better."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import scipy.linalg

from solver.algebra import Array, Expr, Point, Symbol
from solver.algebra.calculus import degree
from solver.convexity.certificate import Certificate
from solver.methods import Analysis, by_its_method
from solver.monitor import monitor
from solver.ncsdp.coordinates import Layout
from solver.ncsdp.equalities import Equalities
from solver.ncsdp.forms import act
from solver.ncsdp.function import Function
from solver.ncsdp.scaling import is_positive
from solver.problem import Settings, Solution, Values
from solver.quadratic import relaxation
from solver.verdict.claims import Claims, evaluated
from solver.verdict.convex import decide
from solver.verdict.findings import Findings, Verdict
from solver.verdict.units import AS_STATED, Units, from_data

_RADII = (1e-2, 1e-3, 1e-4)  # of the probes, relative to the point
_PROBES = 30  # at each radius
_BETTER = 1e-5  # of the objective, or of a hundredth of its terms: more than the barrier leaves
_RESTARTS = 2
_STRIDES = 2.0 ** np.arange(-13, 30)  # along a direction of negative curvature, relative to the point
_DENSE_HESSIAN = 500  # the most coordinates for which that direction is sought


def decide_locally(analysis: Analysis, start: Values, settings: Settings) -> Verdict:
    fitted = from_data(analysis)
    verdicts = []
    for units in (AS_STATED, fitted) if fitted.is_ordinary else (fitted, AS_STATED):
        verdicts.append(_attempt(analysis, units, units.scaled(start), settings))
        if verdicts[-1].solution.status not in ("stopped", "not-found") or monitor().expired:
            return verdicts[-1]
    if not any(verdict.solution.values for verdict in verdicts) and (convex := _convex_part(analysis)).constraints:
        relaxed = decide(convex, {}, Settings())
        if relaxed.solution.status == "infeasible":
            return relaxed
    return max(verdicts, key=lambda verdict: bool(verdict.solution.values))


def _convex_part(analysis: Analysis) -> Analysis:
    """The constraints that are convex without help. If they cannot hold, nor can all."""
    kept = tuple(f for f in analysis.certificate.findings if f.shape in ("affine", "convex") and not f.needs)
    return Analysis("convex", Certificate("convex", kept), analysis.unknowns, None)


def _attempt(stated: Analysis, units: Units, start: Values, settings: Settings) -> Verdict:
    findings, analysis = Findings(stated, settings), units.applied(stated)
    if stated.kind == "quadratic equality" and units is not AS_STATED:
        analysis = replace(
            analysis, special=relaxation.recognise(analysis.constraints, analysis.unknowns, analysis.cost)
        )
    claims = Claims(analysis)
    solution, better = _solved(analysis, start, settings), None
    for restart in range(_RESTARTS + 1):
        findings.add_log(solution.log, units)
        better = _better_nearby(claims, solution.values, settings.seed) if solution.status == "local" else None
        if better is None or restart == _RESTARTS or not (again := _solved(analysis, better, settings)).values:
            break
        solution = again
    status, message = solution.status, solution.message
    if solution.values and claims.nearly_holds(solution.values):
        findings.add_point(solution.values, units)
        if better is not None:
            status, message = "feasible", "The constraints hold, but points nearby are better: this is no optimum."
    elif solution.solved or (status == "infeasible" and analysis.special is None):
        status, message = "not-found", "A local search found no point that satisfies the constraints."
    elif status == "unbounded" and analysis.special is None:
        base = _solved(replace(analysis, cost=None), start, settings).values
        if not (base and claims.holds(base) and solution.reached and claims.has_ray(base, solution.reached)):
            status, message = "stopped", "The objective seems to have no bound, but no ray was found that shows it."
    verdict = findings.verdict(status, message)
    bound = None if solution.bound is None else units.cost * solution.bound
    inequalities = (c for c in stated.constraints if not c.is_equality)
    multipliers = {c: units.multiplier(c, Z) for c, Z in zip(inequalities, solution.multipliers) if status == "local"}
    solution = replace(verdict.solution, bound=bound, spectra=solution.spectra)
    absolute = status == "optimal" and bound is not None and findings.cost - bound > findings.tolerance * abs(bound)
    if absolute:
        solution = replace(solution, message=f"{message} The gap is absolute: the optimum is nearly zero.")
    return replace(verdict, solution=solution, multipliers=multipliers, absolute_gap=absolute)


def _solved(analysis: Analysis, start: Values, settings: Settings) -> Solution:
    if isinstance(analysis.special, relaxation.Quadratic):
        return relaxation.solve_quadratic(analysis.special, settings, _is_unbounded)
    return by_its_method(analysis, start, settings)


def _is_unbounded(certificate: Certificate, unknowns: frozenset[Symbol], cost: Expr) -> bool:
    return decide(Analysis("convex", certificate, unknowns, cost), {}, Settings()).solution.status == "unbounded"


def _better_nearby(claims: Claims, values: Values, seed: int) -> Values | None:
    """Probes in seeded directions. They cannot follow a curved equality, whose solver has its own test."""
    analysis, layout = claims.analysis, claims.layout
    equations = [c.slack for c in analysis.constraints if c.is_equality]
    if analysis.cost is None or any(degree(h) > 1 for h in equations):
        return None
    x, random, equalities = layout.vector(values), np.random.default_rng(seed), Equalities(equations, layout)
    here = float(Point(values)(analysis.cost)[0, 0])
    target = here - _BETTER * max(abs(here), 1e-2)
    reach = np.maximum(np.abs(x), 1e-2 * (np.abs(x).max() or 1.0))
    for radius in np.repeat(_RADII, _PROBES):
        probe = layout.values(equalities.nearest(x + radius * reach * random.standard_normal(len(x))))
        with suppress(np.linalg.LinAlgError):
            if Point(probe)(analysis.cost)[0, 0] < target and _is_inside(analysis, probe):
                return probe
    with suppress(np.linalg.LinAlgError):
        for direction in _bending_down(analysis.cost, layout, equalities, x):
            if (found := _downhill(claims, x, direction * max(np.abs(x).max(), 1.0), target)) is not None:
                return found
    return None


def _is_inside(analysis: Analysis, values: Values) -> bool:
    at = Point(values)
    return all(is_positive(at(c.slack)) for c in analysis.constraints if not c.is_equality)


def _bending_down(cost: Expr, layout: Layout, equalities: Equalities, x: Array) -> list[Array]:
    """Both ways along which the cost's curvature is most negative, if it is anywhere, within the equalities."""
    if layout.size > _DENSE_HESSIAN or degree(cost) <= 1:
        return []
    pieces = Function(cost, layout).curvature(Point(layout.values(x)), -np.ones((1, 1)))
    moves = scipy.linalg.null_space(equalities.rows) if equalities.active else np.eye(layout.size)
    hessian = np.array([act(pieces, layout, move) for move in moves.T]).reshape(-1, layout.size) @ moves
    bends, directions = np.linalg.eigh(hessian + hessian.T)
    return [sign * moves @ directions[:, 0] for sign in (1, -1)] if (bends < 0).any() else []


def _downhill(claims: Claims, x: Array, direction: Array, target: float) -> Values | None:
    """A saddle may be too flat for probes to see. This follows a line for as long as it is inside and never rises."""
    assert claims.analysis.cost is not None
    before = np.inf
    for length in (0.0, *_STRIDES):
        values = claims.layout.values(x + length * direction)
        cost = evaluated(claims.analysis.cost, values).value[0, 0]
        if not cost <= before or not _is_inside(claims.analysis, values):
            return None
        if cost < target:
            return values
        before = cost
    return None
