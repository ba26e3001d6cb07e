"""The kinds of problem, and the method that solves each."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from solver import generalized
from solver.algebra import Expr, Symbol, identity, scaled, unknown
from solver.algebra.symmetry import symmetric_part
from solver.convex import solve_convex
from solver.convexity.certificate import Certificate, certify
from solver.errors import ExpressionError
from solver.least_squares import solve_least_squares, squared_norm
from solver.nonconvex import solve_locally
from solver.problem import Constraint, Problem, Settings, Solution, Values
from solver.quadratic import relaxation

# For each kind of problem its methods, the default first.
METHODS = {
    "convex": ("predictor-corrector", "path-following", "centers"),
    "generalized eigenvalue": ("centers",),
    "quadratic equality": ("penalised-flow", "plain-flow"),
    "nonconvex": ("convexify", "newton"),
}


@dataclass(frozen=True)
class Analysis:
    """A problem as `minimise cost`, with its kind and its certificate. A cost may be the square of a `residual`."""

    kind: str
    certificate: Certificate
    unknowns: frozenset[Symbol]
    cost: Expr | None
    special: generalized.Generalized | relaxation.Quadratic | None = None
    residual: Expr | None = None
    names: Mapping[Expr, str] = field(default_factory=dict)  # subexpressions to print by name

    @property
    def constraints(self) -> list[Constraint]:
        return [finding.constraint for finding in self.certificate.findings]

    def unrestricted(self) -> "Analysis":
        """Without the conditions that were added to make it convex."""
        findings = (replace(f, shape="unknown") if f.needs else f for f in self.certificate.findings if not f.added)
        certificate = Certificate("nonconvex", tuple(findings))
        return Analysis("nonconvex", certificate, self.unknowns, self.cost, names=self.names)


def classify(problem: Problem) -> Analysis:
    """Of a problem in plain real matrices."""
    return replace(_kind_of(problem), names=problem.names)


def _kind_of(problem: Problem) -> Analysis:
    cost: Expr | None
    constraints, objective, cost = list(problem.constraints), problem.objective, None
    unknowns = frozenset(problem.unknowns)
    if not unknowns:
        raise ExpressionError("the problem has no unknowns")
    if objective is not None and objective.kind == "max_eig":
        E, cost = symmetric_part(objective.expression), unknown("λ_max")
        constraints.append(Constraint(E, "<=", scaled(cost, identity(E.shape[0])), "objective"))
        unknowns |= cost.free
    elif objective is not None and objective.kind == "norm":
        cost = squared_norm(objective.expression)
    elif objective is not None:
        cost = -objective.expression if objective.maximize else objective.expression
    if cost is not None and (pencil := generalized.recognise(constraints, unknowns, cost)):
        return Analysis("generalized eigenvalue", pencil.certificate, unknowns, cost, pencil)
    certificate = certify(constraints, unknowns, cost)
    if certificate.is_convex:
        residual = objective.expression if objective is not None and objective.kind == "norm" else None
        return Analysis("convex", certificate, unknowns, cost, residual=residual)
    if quadratic := relaxation.recognise(constraints, unknowns, cost):
        return Analysis("quadratic equality", certificate, unknowns, cost, quadratic)
    return Analysis("nonconvex", certificate, unknowns, cost)


def require_method(analysis: Analysis, method: str) -> None:
    allowed = METHODS[analysis.kind] + (METHODS["nonconvex"] if analysis.certificate.added else ())
    if method != "auto" and method not in allowed:
        raise ExpressionError(f'"{method}" does not apply to this {analysis.kind} problem; use ' + " or ".join(allowed))


def by_its_method(analysis: Analysis, start: Values, settings: Settings) -> Solution:
    """The objective, the bound and the log are those of the cost, or of the residual's norm where there is one."""
    certificate, unknowns = analysis.certificate, analysis.unknowns
    if analysis.kind == "nonconvex":
        return solve_locally(certificate, unknowns, analysis.cost, start, settings)
    if isinstance(analysis.special, generalized.Generalized):
        return generalized.solve_generalized(analysis.special, unknowns, start, settings)
    if isinstance(analysis.special, relaxation.Quadratic):
        return relaxation.solve_quadratic(analysis.special, settings)
    if analysis.residual is not None:
        return solve_least_squares(certificate, unknowns, analysis.residual, start, settings)
    return solve_convex(certificate, unknowns, analysis.cost, start, settings)
