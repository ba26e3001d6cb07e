"""A small affine problem in other bases, for data that are ill-conditioned in directions that no units can reach.

The unknowns become x = x₀ + M ξ and each inequality G'FG ⪰ 0. The new coefficients are multiplied out in decimal
arithmetic and kept as sums of doubles, so the new problem is the same problem, and what is proved of it carries over.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import Decimal, localcontext

import numpy as np

from solver.algebra import Array, Expr, Symbol, combine, known, total, unknown
from solver.algebra.calculus import degree
from solver.evidence.precise import DIGITS, Precise, as_decimals, as_doubles
from solver.least_squares import squared_norm
from solver.methods import Analysis
from solver.ncsdp.coordinates import Layout
from solver.problem import Constraint, Values, derived

_WORK = 4e6  # products in decimal arithmetic: a few seconds
_SPREAD = 1e-12  # of a multiplier's eigenvalues: smaller ones are not known well enough to be used
_UNSEEN = 1e-15  # a direction with this share of the largest effect has none that can be measured
_BESIDE_RESIDUAL = 1e-10  # weight of the constraints in least squares, where they settle what the residual does not


@dataclass(frozen=True)
class Rebased:
    """`origin` and `M` are decimals; `congruences` has each new constraint's G, by the old one."""

    analysis: Analysis
    layout: Layout
    origin: Array
    M: Array
    congruences: dict[Constraint, tuple[Constraint, Array]]

    def restored(self, values: Values) -> Values:
        [ξ] = values.values()
        with localcontext(prec=DIGITS):
            return self.layout.values((self.origin + self.M @ as_decimals(ξ[:, 0])).astype(float))

    def multipliers(self, inner: dict[Constraint, Array]) -> dict[Constraint, Array]:
        return {
            old: inner[new].reshape(old.slack.shape) if old.is_equality else G @ inner[new] @ G.T
            for old, (new, G) in self.congruences.items()
            if inner
        }


def rebased(analysis: Analysis, multipliers: Sequence[Array], point: Values) -> Rebased | None:
    """Bases in which an iteration's last multipliers are the identity, or a least-squares residual is orthonormal.

    The origin moves to the `point`, if there is one. None if the problem is curved or too large.
    """
    layout, goal = Layout(analysis.unknowns), analysis.residual or analysis.cost
    parts = [*(c.slack for c in analysis.constraints), *filter(None, [goal])]
    entries = [part.shape[0] * part.shape[1] for part in parts]
    work = layout.size * sum(size * (layout.size + 4 * min(part.shape)) for size, part in zip(entries, parts))
    if work > _WORK or any(degree(part) > 1 for part in parts):
        return None
    inequalities = [c for c in analysis.constraints if not c.is_equality]
    if analysis.residual is not None:
        multipliers = [np.eye(c.slack.shape[0]) for c in inequalities]
    if len(multipliers) != len(inequalities) or not all(np.isfinite(Z).all() and Z.any() for Z in multipliers):
        return None
    roots, origin = dict(zip(inequalities, map(_regular_root, multipliers))), np.zeros(layout.size)
    with localcontext(prec=DIGITS):
        stacks = _coefficients(parts, layout, layout.vector(point) if point else origin)
        for position, constraint in enumerate(analysis.constraints):
            if constraint in roots:
                G = as_decimals(roots[constraint])
                stacks[position] = np.array([(half := G.T @ D @ G / 2) + half.T for D in stacks[position]])
        flat = [stack[1:].reshape(layout.size, -1) for stack in stacks]
        M = as_decimals(_whitening(analysis, [block.astype(float) for block in flat]))
        ξ = unknown("ξ", layout.size, 1)
        forms = [(stack[0], (M.T @ block).reshape(stack[1:].shape)) for stack, block in zip(stacks, flat)]
        changed = {c: derived(c, _affine(ξ, *form, c in roots)) for c, form in zip(analysis.constraints, forms)}
        goal = goal and _affine(ξ, *forms[-1], symmetric=False)
    residual = goal if analysis.residual is not None else None
    inner = replace(
        analysis,
        certificate=analysis.certificate.with_constraints(changed),
        unknowns=ξ.free,
        cost=goal if residual is None else squared_norm(residual),
        residual=residual,
    )
    congruences = {old: (new, roots.get(old, np.ones(1))) for old, new in changed.items()}
    return Rebased(inner, layout, as_decimals(layout.vector(point) if point else origin), M, congruences)


def _coefficients(parts: Sequence[Expr], layout: Layout, origin: Array) -> list[Array]:
    """For each part its value at the origin, and then its change along each coordinate."""
    start, stacks, data = layout.values(origin), [list[Array]() for _ in parts], Precise({}, Decimal)
    for step in map(layout.values, np.eye(layout.size + 1, layout.size, -1)):
        at = data.at({X: as_decimals(start[X]) + as_decimals(step[X]) for X in start})
        for part, stack in zip(parts, stacks):
            stack.append(at(part).value - stack[0] if stack else at(part).value)
    return [np.array(stack) for stack in stacks]


def _regular_root(Z: Array) -> Array:
    rows = np.sqrt(np.maximum(np.diagonal(Z), _SPREAD**2 * np.diagonal(Z).max()))
    values, vectors = np.linalg.eigh(Z / rows / rows[:, None])
    return rows[:, None] * vectors * np.sqrt(values.clip(_SPREAD))


def _whitening(analysis: Analysis, blocks: list[Array]) -> Array:
    """M such that each new coordinate has an effect of unit size, at right angles to those of the others."""
    weighed = [block for c, block in zip(analysis.constraints, blocks) if not c.is_equality]
    if analysis.residual is not None:
        least = np.abs(blocks[-1]).max(axis=1)
        least = least[least > 0].min(initial=1.0)
        weighed = [blocks[-1], *(_BESIDE_RESIDUAL * least * b / (np.abs(b).max() or 1.0) for b in weighed)]
    effects = np.hstack([*weighed, np.zeros((len(blocks[0]),) * 2)])
    lengths = np.linalg.norm(effects, axis=1, keepdims=True)
    lengths[lengths == 0] = 1
    U, singular, _ = np.linalg.svd(effects / lengths, full_matrices=False)
    return U / np.where(singular > _UNSEEN * singular[0], singular, 1.0) / lengths


def _affine(ξ: Symbol, constant: Array, slopes: Array, symmetric: bool) -> Expr:
    """A symmetric matrix, or else a column of all the entries."""
    if symmetric:
        terms = [combine(ξ, known("K", layer)) for layer in as_doubles(slopes)]
    else:
        constant, slopes = constant.reshape(-1, 1), slopes.reshape(len(slopes), -1).T
        terms = [known("K", layer) @ ξ for layer in as_doubles(slopes)]
    return total([*terms, *(known("C", layer) for layer in as_doubles(constant))])
