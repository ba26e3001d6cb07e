"""Least squares under convex inequalities (Krislock 2003): the Newton core with a quadratic objective.

Normal equations square the condition of A. So where the residual is A X B - C, the unknown is first rotated into the
singular vectors of A and B. The objective's Hessian is then diagonal, and Cholesky's method does not mind how widely
a diagonal is spread.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from solver.algebra import Array, Expr, Point, Symbol, known, parameter, total, trace
from solver.algebra.calculus import degree, derivative
from solver.algebra.nodes import substitute
from solver.algebra.sylvester import NotSylvesterError, sylvester_terms
from solver.algebra.symmetry import random_values
from solver.convex import solve_convex
from solver.convexity.certificate import Certificate
from solver.definite import is_definite
from solver.errors import ExpressionError
from solver.ncsdp.coordinates import basis, count
from solver.problem import Settings, Solution, Values, derived

_RANK = 1e-14  # singular values below this fraction of the largest are zero
_ORTHOGONAL = 1e-12
_TOLD_APART = 1e3  # with a wider spread, a pull cannot tell a direction that is seen weakly from one that is missed
_NOT_UNIQUE = "The minimiser is not unique, because the data do not determine every direction"
_DENSE_RANK_TEST = 1500  # the most coordinates for which the rank of a general residual is worked out


def squared_norm(residual: Expr) -> Expr:
    if degree(residual) > 1:
        raise ExpressionError("norm(E) needs E to be affine in the unknowns; write trace(E'*E) for a local search")
    return trace(residual.T @ residual)


@dataclass(frozen=True)
class _Rotated:
    """The same problem in other unknowns. ‖residual‖² + floor is the squared norm.

    `spread` is its condition, and `spread_seen` that among the directions which it does not miss.
    """

    residual: Expr
    floor: float
    spread: float
    spread_seen: float
    replacements: dict[Symbol, Expr]
    start: Values
    keeps_norms: bool = True


def _is_rotation(V: Array) -> bool:
    return np.allclose(V.T @ V, np.eye(len(V)), rtol=0, atol=_ORTHOGONAL)


def _rotated(residual: Expr, unknowns: frozenset[Symbol], start: Values) -> _Rotated:
    found = _single_term(residual) if residual.free == unknowns else None
    if found is None:
        return _Rotated(residual, 0.0, *_spreads(residual, unknowns), {}, start)
    X, A, B, C = found
    if X.symmetric and np.linalg.cond(B) > np.linalg.cond(A):
        A, B, C = B.T, A.T, C.T
    (U, a, V), (W, b, Y) = _singular(A), _singular(B.T)
    if X.symmetric:
        Y, right, C = V, V.T @ B, C
        if B.shape[0] == B.shape[1] and np.allclose(B.T @ B, np.eye(len(B)), rtol=0, atol=1e-15) and _is_rotation(V):
            right, C = np.eye(len(B)), C @ right.T
        target = U.T @ C
        floor = np.linalg.norm(C - U @ target) ** 2
    else:
        right, target = b.T, U.T @ C @ W
        floor = np.linalg.norm(C - U @ target @ W.T) ** 2
    turned = Symbol(X.name, X.shape, X.symmetric)
    seen = float(np.prod([s[0, 0] / np.diagonal(s)[-1] for s in (a, b)]))
    return _Rotated(
        known("A", a) @ turned @ known("B", right) + known("C", target),
        float(floor),
        np.inf if any(len(s) < s.shape[1] for s in (a, b)) else seen,
        seen,
        {X: (rotation := known("V", V)) @ turned @ (rotation if X.symmetric else known("W", Y)).T},
        {turned: np.linalg.inv(V) @ start[X] @ np.linalg.inv(Y).T} if X in start else {},
        _is_rotation(V) and _is_rotation(Y),
    )


def _single_term(residual: Expr) -> tuple[Symbol, Array, Array, Array] | None:
    """(X, A, B, C) with the residual, or its transpose, equal to A X B + C."""
    try:
        terms = sylvester_terms(_linear_part(residual), residual.free) if len(residual.free) == 1 else []
    except NotSylvesterError:
        return None
    if len(terms) != 1:
        return None
    [X] = residual.free
    at = Point({X: np.zeros(X.shape)})
    A, B, C = at(terms[0].left), at(terms[0].right), at(residual)
    if not A.any() or not B.any():
        return None
    return (X, A, B, C) if terms[0].middle is X else (X, B.T, A.T, C.T)


def _linear_part(residual: Expr) -> Expr:
    return derivative(residual, {symbol: symbol for symbol in residual.free})


def _singular(matrix: Array) -> tuple[Array, Array, Array]:
    """(U, Σ, V) with matrix V = U Σ. U and Σ are cut to the rank, and V is square.

    V is orthogonal, unless columns of very different sizes hide some of the rank; then it also makes them even.
    """
    plain, lengths = _cut_to_rank(matrix), _lengths(matrix)
    if len(plain[1]) == min(matrix.shape):
        return plain
    U, values, V = _cut_to_rank(matrix / lengths)
    return (U, values, V / lengths[:, None]) if len(values) > len(plain[1]) else plain


def _lengths(matrix: Array) -> Array:
    """Of the columns; one for a column of zeros."""
    lengths = np.linalg.norm(matrix, axis=0)
    return np.where(lengths > 0, lengths, 1.0)


def _cut_to_rank(matrix: Array) -> tuple[Array, Array, Array]:
    U, values, Vt = np.linalg.svd(matrix, full_matrices=len(matrix) < matrix.shape[1])
    rank = int((values > _RANK * max(matrix.shape) * values[0]).sum())
    return U[:, :rank], np.eye(rank, matrix.shape[1]) * values[:rank, None], Vt.T


def _spreads(residual: Expr, unknowns: frozenset[Symbol]) -> tuple[float, float]:
    """The condition of the residual's linear part, and that within its rank; 1 where it is too large to work out."""
    if sum(map(count, residual.free)) > _DENSE_RANK_TEST or not residual.free:
        return 1.0, 1.0
    columns = []
    for symbol in sorted(residual.free & unknowns, key=lambda symbol: symbol.serial):
        direction = parameter("δ", symbol)
        change = derivative(residual, {symbol: direction})
        columns.append(Point({direction: basis(symbol)})(change).reshape(count(symbol), -1))
    stacked = np.vstack(columns)
    spectra = (np.linalg.svd(M, compute_uv=False) for M in (stacked, stacked / _lengths(stacked.T)[:, None]))
    kept = max((values[values > _RANK * max(stacked.shape) * values[0]] for values in spectra), key=len)
    seen = float(kept[0] / kept[-1]) if len(kept) else 1.0
    return seen if len(kept) == len(stacked) else np.inf, seen


def _in_terms_of(certificate: Certificate, replacements: dict[Symbol, Expr]) -> Certificate:
    """Convexity survives an affine change of unknowns, so the findings carry over."""
    constraints = (finding.constraint for finding in certificate.findings)
    return certificate.with_constraints({c: derived(c, substitute(c.slack, replacements)) for c in constraints})


def solve_least_squares(
    certificate: Certificate, unknowns: frozenset[Symbol], residual: Expr, start: Values, settings: Settings
) -> Solution:
    rotated = _rotated(residual, unknowns, start)
    if rotated.replacements:
        certificate = _in_terms_of(certificate, rotated.replacements)
    inner = rotated.residual.free if rotated.replacements else unknowns
    squares = squared_norm(rotated.residual)
    if np.isfinite(rotated.spread) and rotated.spread > 100:
        # A direction that A sees weakly settles only once the gap is below its own share of the objective.
        settings = replace(settings, tolerance=max(settings.tolerance * (100 / rotated.spread) ** 2, 1e-16))

    def solve(objective: Expr) -> Solution:
        return solve_convex(certificate, inner, objective, rotated.start, settings)

    solution = (_unconstrained(certificate, inner, squares) if 100 < rotated.spread < np.inf else None) or solve(
        squares
    )
    if np.isinf(rotated.spread) and solution.values:
        if rotated.spread_seen <= _TOLD_APART:
            solution = _degenerate(solution, squares, solve, rotated.keeps_norms)
        elif not certificate.findings:
            solution = replace(solution, message=f"{_NOT_UNIQUE}. {solution.message}")
    if not solution.values:
        turned = {X: Point(solution.reached)(form) for X, form in rotated.replacements.items() if solution.reached}
        return replace(solution, reached=turned or solution.reached)
    at = Point(solution.values)

    def norm(square: float) -> float:
        return float(np.sqrt(max(square, 0.0) + rotated.floor))

    return replace(
        solution,
        values={X: at(form) for X, form in rotated.replacements.items()} or solution.values,
        objective=norm(float(at(squares)[0, 0])),
        bound=None if solution.bound is None else norm(solution.bound),
        log=tuple(
            replace(s, objective=norm(s.objective), gap=norm(s.objective + s.gap) - norm(s.objective))
            for s in solution.log
        ),
    )


def _unconstrained(certificate: Certificate, unknowns: frozenset[Symbol], squares: Expr) -> Solution | None:
    """The plain least-squares solution, which is exact, if it happens to satisfy the inequalities."""
    equalities = tuple(finding for finding in certificate.findings if finding.constraint.is_equality)
    solution = solve_convex(
        replace(certificate, findings=equalities), unknowns, squares, {}, Settings(max_iterations=4)
    )
    slacks = [f.constraint.slack for f in certificate.findings if not f.constraint.is_equality]
    try:
        if not solution.values or not all(is_definite(Point(solution.values)(slack)) for slack in slacks):
            return None
    except np.linalg.LinAlgError:
        return None
    idle = tuple(np.zeros(slack.shape) for slack in slacks)
    message = "The unconstrained least-squares solution satisfies the inequalities."
    return replace(solution, status="optimal", message=message, bound=solution.objective, multipliers=idle)


def _degenerate(plain: Solution, squares: Expr, solve: Callable[[Expr], Solution], keeps_norms: bool) -> Solution:
    """The residual misses some direction. Pulling gently towards different points shows what that leads to."""
    random, unknowns = np.random.default_rng(0), sorted(squares.free, key=lambda symbol: symbol.serial)
    probe = random_values(unknowns, random)
    bend = derivative(_linear_part(squares), {symbol: symbol for symbol in unknowns}) - _linear_part(squares)
    stiffness = float(Point(probe)(bend)[0, 0]) / _size(probe, unknowns) ** 2

    def pulled(strength: float, towards: Values | None = None) -> Solution:
        offsets = [X - known("X0", towards[X]) if towards else X for X in unknowns]
        return solve(squares + strength * stiffness * total([squared_norm(offset) for offset in offsets]))

    firm, gentle = pulled(1e-6), pulled(1e-10)
    if not firm.values or not gentle.values:
        return plain
    size = _size(firm.values, unknowns)
    if _size(gentle.values, unknowns) > 3 * size > 1e-6 * _size(plain.values, unknowns) and _rises(
        firm, gentle, squares
    ):
        note = "The minimum is not attained: the residual approaches it only as the unknowns grow without bound."
        return replace(plain, message=f"{note} {plain.message}")
    other = pulled(1e-6, {X: (size or 1.0) * (value + 2 * np.eye(*X.shape)) for X, value in probe.items()})
    if not other.values or _size({X: other.values[X] - firm.values[X] for X in unknowns}, unknowns) < 1e-2 * size:
        return plain
    note = _NOT_UNIQUE
    value = float(Point(gentle.values)(squares)[0, 0])
    if keeps_norms and plain.solved and value <= (plain.objective or 0.0) * (1 + 1e-7) + 1e-14 * stiffness * size**2:
        return replace(plain, values=gentle.values, message=f"{note}; this is the one of least norm. {plain.message}")
    return replace(plain, message=f"{note}. {plain.message}")


def _rises(firm: Solution, gentle: Solution, squares: Expr) -> bool:
    """Whether holding the unknowns back costs anything."""
    held, free = (float(Point(solution.values)(squares)[0, 0]) for solution in (firm, gentle))
    return held > free * (1 + 1e-6)


def _size(values: Values, unknowns: Sequence[Symbol]) -> float:
    return float(np.sqrt(sum(np.vdot(values[X], values[X]) for X in unknowns)))
