"""Facial reduction (Borwein and Wolkowicz 1981): a problem with no interior, rewritten as one that has.

If Σ ⟨VᵢVᵢ', Fᵢ(x)⟩ is zero for every x that meets the equalities, then Fᵢ(x) ⪰ 0 implies Fᵢ(x) Vᵢ = 0. Those are
further equalities, and what is left of each inequality is U'FᵢU ⪰ 0, with U spanning the rest. A large one
becomes Fᵢ + P ⪰ 0 instead, with P the projection on Vᵢ, which says the same and keeps the structure of Fᵢ.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import localcontext

import numpy as np
import scipy.linalg

from solver.algebra import Array, Expr, known, total
from solver.algebra.calculus import degree
from solver.algebra.nodes import linear, project
from solver.convexity.certificate import Finding
from solver.evidence.duals import EXACT_RESIDUAL
from solver.evidence.precise import DIGITS, Precise, as_decimals, as_doubles, inverted, magnitude
from solver.methods import Analysis
from solver.ncsdp.coordinates import Layout
from solver.ncsdp.equalities import Equalities
from solver.problem import Constraint, derived

# An implied equality whose coefficients are this small, beside the terms of its inequality, is an error in V.
_SPURIOUS = 1e-7
_ROUNDING = 1e-14
_DEPENDENT = 1e-9  # columns of a root
_LIFTED_FROM = 23  # rows that are left


@dataclass(frozen=True)
class _Split:
    """One inequality as `rest` (U'FU ⪰ 0) and `implied` (⟨Kⱼ, F V⟩ = 0). Either may have nothing in it."""

    V: Array
    U: Array
    K: Array
    rest: Constraint | None
    implied: Constraint | None


@dataclass(frozen=True)
class Face:
    analysis: Analysis
    splits: dict[Constraint, _Split]

    def multipliers(self, reduced: dict[Constraint, Array]) -> dict[Constraint, Array]:
        """They balance the objective's gradient. Across the implied equalities they need not be semidefinite."""
        whole = dict(reduced)
        for constraint, split in self.splits.items() if reduced else ():
            Z = np.zeros(constraint.slack.shape)
            if split.rest is not None:
                Z += split.U @ whole.pop(split.rest) @ split.U.T
            if split.implied is not None:
                half = np.tensordot(whole.pop(split.implied)[:, 0], split.K, 1) @ split.V.T / 2
                Z += half + half.T
            whole[constraint] = Z
        return whole


def reduced(analysis: Analysis, roots: Sequence[Array]) -> Face | None:
    """`roots` are the Vᵢ. None if one belongs to a curved inequality, or to one that another's convexity needs."""
    certificate = analysis.certificate
    inequalities = [c for c in analysis.constraints if not c.is_equality]
    flat = {c: V for c, V in zip(inequalities, roots) if V.any()}
    needed = {need for f in (*certificate.findings, certificate.objective) if f for need in f.needs}
    if not flat or any(degree(c.slack) > 1 or c in needed for c in flat):
        return None
    equations, layout = [c.slack for c in analysis.constraints if c.is_equality], Layout(analysis.unknowns)
    splits = {}
    for constraint, V in flat.items():
        split = splits[constraint] = _split(constraint, V, Equalities(equations, layout), layout)
        equations += [split.implied.slack] if split.implied else []
    findings: list[Finding] = []
    for finding in certificate.findings:
        if found := splits.get(finding.constraint):
            findings += [Finding(part, "affine") for part in (found.rest, found.implied) if part]
        else:
            findings.append(finding)
    return Face(replace(analysis, certificate=replace(certificate, findings=tuple(findings)), residual=None), splits)


def _split(constraint: Constraint, root: Array, equalities: Equalities, layout: Layout) -> _Split:
    F, (layers, pinned) = constraint.slack, _echelon(root)
    V, U = layers[0], np.delete(np.eye(len(root)), pinned, axis=1)
    product = F @ total([known("V", layer) for layer in layers])
    K = _independent(product, equalities, layout)
    rest = None
    if U.shape[1] >= _LIFTED_FROM:
        U, across = np.eye(len(V)), np.linalg.qr(V)[0]
        rest = derived(constraint, F + known("P", across @ across.T))
    elif U.size:
        kept = known("U", U)
        rest = derived(constraint, linear(((c, kept.T @ term @ kept) for c, term in F.terms), (U.shape[1],) * 2))
    implied = derived(constraint, project(product, known("K", K)), "==") if len(K) else None
    return _Split(V, U, K, rest, implied)


def _echelon(root: Array) -> tuple[list[Array], Array]:
    """A matrix with the same range that is the identity in some rows, and these rows.

    The matrix is a sum of ever smaller doubles, so that it keeps the digits of a root in decimals.
    """
    rough = root.astype(float)
    rows = np.linalg.norm(rough, axis=1, keepdims=True)
    _, R, order = scipy.linalg.qr(rough / np.where(rows > 0, rows, 1), mode="economic", pivoting=True)
    columns = order[: int((np.abs(np.diagonal(R)) > _DEPENDENT * abs(R[0, 0])).sum())]
    spanning = np.linalg.qr(rough[:, columns])[0]
    pinned = np.sort(scipy.linalg.qr(spanning.T, pivoting=True)[2][: len(columns)])
    precise = root.dtype == object
    with localcontext(prec=DIGITS):
        chosen = as_decimals(root[:, columns])
        V = chosen @ inverted(chosen[pinned], as_decimals(np.eye(len(columns))))
        V[pinned] = np.eye(len(columns), dtype=int)
        V[magnitude(V) < (EXACT_RESIDUAL if precise else _ROUNDING)] = 0
        return as_doubles(V)[: None if precise else 1], pinned


def _independent(product: Expr, equalities: Equalities, layout: Layout) -> Array:
    """Matrices Kⱼ that pick those entries of the product that neither the others nor the equalities make zero."""
    own = Equalities([product], layout)
    ones = {X: np.ones(X.shape) for X in layout.place}
    sizes = Precise(ones, np.float64)(product).size.ravel()
    constant = own.misses(equalities.nearest(np.zeros(layout.size)))
    rows = np.column_stack([equalities.reduce(own.rows.T).T, constant]) / np.where(sizes > 0, sizes, 1)[:, None]
    _, R, order = scipy.linalg.qr(rows.T, mode="economic", pivoting=True)
    chosen = np.sort(order[: int((np.abs(np.diagonal(R)) > _SPURIOUS).sum())])
    return np.eye(len(rows))[chosen].reshape(-1, *product.shape)
