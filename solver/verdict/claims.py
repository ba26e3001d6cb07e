"""The evidence that one attempt at a convex problem yields: a point, a bound, a ray, or a proof that there is none."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from solver.algebra import Array, Expr, Point, identity
from solver.algebra.calculus import degree, gradients
from solver.convexity.certificate import Certificate
from solver.evidence.duals import BOUND_RESIDUAL, PROOF_RESIDUAL, DualPoint
from solver.evidence.points import least_of, margin
from solver.evidence.precise import Precise, Sized, arithmetic_for
from solver.evidence.rays import is_ray
from solver.methods import Analysis
from solver.ncsdp.coordinates import Layout
from solver.ncsdp.equalities import Equalities
from solver.problem import Constraint, Values
from solver.verdict.confirmation import CLEARLY, confirmed
from solver.verdict.repair import Checked, Repair
from solver.verdict.units import typical_point

ZERO_ENTRY = 1e-2  # of an unknown's unit: what an entry counts as, at least, where rounding is allowed for
# What a proof rests on must be this many times what its residual could fake: rounding alone makes a marginally stable
# system unstable. To a bound on a level such rounding does no harm.
_CLEARANCE, _BOUND_CLEARANCE = 1e5, 10.0
_RAY_CUTS = (0.0, 1e-12, 1e-9, 1e-6, 1e-3)  # entries of a ray, relative to its largest, that may stand for zero
_FAR = 1e6  # an iterate this many times further out than its start shows how fast each entry grows
_ROUNDING = 1e-13  # what is left of an entry that the equalities make zero, relative to the point
_NUDGES = 10.0 ** np.arange(-15, -1)


@dataclass(frozen=True)
class Bound:
    value: float
    multipliers: dict[Constraint, Array]
    residual: float


@dataclass(frozen=True)
class Obstacle:
    """A checked proof that the constraints leave no interior, with the factors of its multipliers.

    If `empty` there is no point at all; if `by_strictness`, that is for want of a margin. Without `confirmation` it
    holds only to rounding: it may suggest where to look for a point, but no claim may rest on it.
    """

    empty: bool
    by_strictness: bool
    roots: tuple[Array, ...]
    multipliers: dict[Constraint, Array]
    confirmation: Literal["exact", "but for its value"] | None = None

    @property
    def proves_empty(self) -> bool:
        return self.empty and self.confirmation == "exact"


def evaluated(expression: Expr, values: Values) -> Sized:
    return Precise(values, arithmetic_for(expression))(expression)


class Claims:
    """For a problem in units in which its unknowns are of about unit size."""

    def __init__(self, analysis: Analysis) -> None:
        self.analysis, self.layout = analysis, Layout(analysis.unknowns)
        self._sizes = {X: np.full(X.shape, ZERO_ENTRY) for X in analysis.unknowns}
        self._origin = {X: np.zeros(X.shape) for X in analysis.unknowns}

    @cached_property
    def feasibility(self) -> Repair:
        return Repair(self.analysis, None)

    @cached_property
    def _equalities(self) -> Equalities:
        affine = [f.constraint for f in self.analysis.certificate.findings if f.shape == "affine"]
        return Equalities([c.slack for c in affine if c.is_equality], self.layout)

    def nearly_holds(self, values: Values) -> bool:
        return all(margin(constraint, values, self._sizes).met for constraint in self.analysis.constraints)

    def holds(self, values: Values) -> bool:
        """Exactly; but equalities hold to rounding, and the inequalities must not owe their margin to that."""
        points, equalities = [values], self._equalities
        if equalities.active:
            x = self.layout.vector(values)
            lengths = np.linalg.norm(equalities.held, axis=1)
            lengths[lengths == 0] = 1
            miss = np.linalg.lstsq(equalities.held / lengths[:, None], equalities.misses(x) / lengths, 1e-11)[0]
            x[equalities.used] -= 4 * miss
            points += [self.layout.values(x)] * bool(miss.any())
        try:
            return all(
                margin(c, values, self._sizes).met
                if c.is_equality
                else all((least := least_of(c.slack, point)) > 0 or (least == 0 and not c.strict) for point in points)
                for c in self.analysis.constraints
            )
        except np.linalg.LinAlgError:
            return False

    def just_inside(self, values: Values, anchor: Values) -> Values:
        """The first point that holds on the way from one that misses by little to one that has a margin."""
        nudged = ({X: values[X] + share * (anchor[X] - values[X]) for X in values} for share in _NUDGES)
        return next((point for point in nudged if self.holds(point)), anchor)

    def bounds(self, values: Values, multipliers: Sequence[Array]) -> Iterator[Bound]:
        repair = Repair(self.analysis, self.analysis.cost)
        for dual, state in repair.candidates(values, multipliers, BOUND_RESIDUAL):
            yield Bound(state.value - state.worth(values), _by_constraint(repair, dual), state.residual)

    def obstacle(self, values: Values, multipliers: Sequence[Array], for_bound: bool = False) -> Obstacle | None:
        """The strongest proof that these multipliers give. One `for_bound` is of use only if it `proves_empty`."""
        clearance = _BOUND_CLEARANCE if for_bound else _CLEARANCE
        repair = self.feasibility
        inequalities = [c for c in self.analysis.constraints if not c.is_equality]
        given = dict(zip(inequalities, multipliers))
        idle = {c for c, Z in given.items() if not Z.any() and degree(c.slack) > 1}
        if idle and (fewer := self._without(idle)) is not None:
            among_fewer = fewer.obstacle(values, [Z for c, Z in given.items() if c not in idle], for_bound)
            return among_fewer and _padded(among_fewer, inequalities, idle)
        if all(inequality.F.is_affine for inequality in repair.program.inequalities):
            values = self._origin  # where the Lagrangian's value is its constant term
        doubtful, faces = None, []
        for tight in (False,) if for_bound else (False, True):
            for found in repair.candidates(values, multipliers, PROOF_RESIDUAL, tight):
                proof = _proof(repair, found := repair.without_noise(found, clearance), clearance)
                if proof is not None and not proof.empty:
                    faces.append((proof, found))
                elif proof is not None and (doubtful := _confirmed(proof, repair, found)).proves_empty:
                    return doubtful
        for proof, found in reversed(faces) if not for_bound else ():  # the deepest cut has the cleanest range
            if (proof := _confirmed(proof, repair, found)).confirmation:
                return proof
        return faces[-1][0] if faces else doubtful

    def _without(self, idle: set[Constraint]) -> "Claims | None":
        """A curved inequality that takes no part in a proof need not even have a value."""
        findings = tuple(f for f in self.analysis.certificate.findings if f.constraint not in idle)
        if any(need in idle for f in findings for need in f.needs):
            return None
        return Claims(Analysis("convex", Certificate("convex", findings), self.analysis.unknowns, None))

    def by_zero_traces(self) -> Obstacle | None:
        """No interior is left where the equalities make ⟨Z, F⟩ zero for a semidefinite Z. Tried are the entries on the
        diagonal, and the coefficients of each scalar equality, as in sum(X) == 0."""
        x = self._equalities.nearest(np.random.default_rng(0).standard_normal(self.layout.size))
        at, rounding = Point(self.layout.values(x)), _ROUNDING * self._equalities.active * np.abs(x).max()
        scalars = (c.slack for c in self.analysis.constraints if c.is_equality and c.slack.shape == (1, 1))
        slopes = (g for h in scalars if degree(h) == 1 for g in gradients(h, identity(1), h.free).values())
        weights = [Z for slope in slopes if (Z := _semidefinite(at(slope))) is not None]

        def multiplier(F: Expr) -> Array:
            if degree(F) > 1:
                return np.zeros(F.shape)
            value = at(F)
            idle = (Z for Z in weights if Z.shape == F.shape and abs(np.vdot(Z, value)) <= rounding * np.abs(Z).sum())
            return sum(idle, np.diag(1.0 * (np.abs(np.diagonal(value)) <= rounding)))

        found = [multiplier(c.slack) for c in self.analysis.constraints if not c.is_equality]
        return self.obstacle(self._origin, found) if any(Z.any() for Z in found) else None

    def contradiction(self) -> Obstacle | None:
        """Among the equalities: what least squares leaves of them is orthogonal to their rows."""
        if self._equalities.consistent:
            return None
        alone = tuple(f for f in self.analysis.certificate.findings if f.constraint.is_equality)
        repair = Repair(Analysis("convex", Certificate("convex", alone), self.analysis.unknowns, None), None)
        equalities, origin = repair.program.equalities, np.zeros(self.layout.size)
        lengths = np.linalg.norm(equalities.rows, axis=1)
        lengths[lengths == 0] = 1
        A, y = equalities.rows / lengths[:, None], -equalities.misses(origin) / lengths
        for _ in range(3):
            y = y - A @ np.linalg.lstsq(A, y, 1e-11)[0]
            y[np.abs(y) < 1e-12 * np.abs(y).max()] = 0
        dual = DualPoint(self._origin, tuple(equalities.split(y / lengths)))
        proof = _proof(repair, found := (dual, repair.lagrangian(dual)))
        return proof and _confirmed(proof, repair, found)

    def has_ray(self, base: Values, far: Values) -> bool:
        """From a point that holds, towards one that an iteration ran off to."""
        assert self.analysis.cost is not None
        start, end = self.layout.vector(base), self.layout.vector(far)
        reach, straight = max(np.abs(start).max(), 1.0), {X: np.ones(X.shape) for X in base}
        outwards = self._equalities.nearest(end) - self._equalities.nearest(0 * end)
        lines = (d * (reach / np.abs(d).max()) for d in (outwards, end - start) if d.any())
        ways = [(np.where(np.abs(d) > cut * reach, d, 0.0), straight) for d in lines for cut in _RAY_CUTS]
        if (furthest := np.abs(end).max()) > _FAR * reach:
            powers = {X: np.round(2 * np.log(np.abs(far[X]).clip(1)) / np.log(furthest)) / 2 for X in base}
            ways.append((end - start, powers))
        for direction, powers in ways:
            if is_ray(self.analysis.cost, self.analysis.constraints, base, self.layout.values(direction), powers):
                return True
        return False


def _semidefinite(M: Array) -> Array | None:
    """Its symmetric part with a largest entry of one, or the negative of that, if either is semidefinite."""
    if len(M) == 1 or M.shape[0] != M.shape[1] or not np.trace(M):
        return None
    Z = np.sign(np.trace(M)) * (M + M.T) / np.abs(M + M.T).max()
    return Z if np.linalg.eigvalsh(Z)[0] >= -_ROUNDING * len(Z) else None


def _proof(repair: Repair, found: Checked, clearance: float = _CLEARANCE) -> Obstacle | None:
    (dual, state), constraints = found, repair.lagrangian.constraints
    roots = tuple(V for c, V in zip(constraints, dual.factors) if not c.is_equality)
    if not state.residual <= PROOF_RESIDUAL or state.value < -PROOF_RESIDUAL * state.size:
        return None
    residual = sum(np.abs(slope).sum() for slope in state.slopes.values())
    faked = clearance * residual * _size_that_matters(constraints, dual)
    violated = state.value > max(CLEARLY * state.size, faked)
    strict = any(c.strict and V.any() for c, V in zip(constraints, roots))
    if not violated and not any(V.any() for V in roots):
        return None
    return Obstacle(violated or strict, not violated, roots, _by_constraint(repair, dual))


def _confirmed(proof: Obstacle, repair: Repair, found: Checked) -> Obstacle:
    """Its `roots` are then decimals."""
    if (better := confirmed(repair, found, violated=not proof.by_strictness)) is None:
        return proof
    roots = better.dual.factors[: len(proof.roots)]
    if better.positive:
        proof = replace(proof, empty=True, by_strictness=False)
    return replace(proof, roots=roots, confirmation="exact" if better.exact else "but for its value")


def _size_that_matters(constraints: Sequence[Constraint], dual: DualPoint) -> float:
    """Of the unknowns: where they weigh as much as the constants of the constraints that take part in a proof."""
    here, typical = Point(dual.values), Point(typical_point(frozenset(dual.values)))
    sizes = [float(np.abs(value).max()) for value in dual.values.values()]
    for constraint, factor in zip(constraints, dual.factors):
        if factor.any() and degree(constraint.slack) == 1:
            constant = here(constraint.slack)
            sizes.append(np.abs(constant).max() / (np.abs(typical(constraint.slack) - constant).max() or np.inf))
    return max(sizes, default=0.0)


def _padded(found: Obstacle, inequalities: Sequence[Constraint], idle: set[Constraint]) -> Obstacle:
    roots = iter(found.roots)
    return replace(
        found, roots=tuple(np.zeros((c.slack.shape[0], 0)) if c in idle else next(roots) for c in inequalities)
    )


def _by_constraint(repair: Repair, dual: DualPoint) -> dict[Constraint, Array]:
    lagrangian = repair.lagrangian
    return {c: Z.astype(float) for c, Z in zip(lagrangian.constraints, lagrangian.multipliers(dual))}
