"""From a certificate that holds to rounding to one that holds to 70 digits, if there is one.

A residual of 1e-16 proves nothing: a stable system with a repeated pole has such a certificate of instability. Nor
need an exact one be rational, since it may span an invariant subspace. So Newton's method goes on in decimal
arithmetic. Near a true certificate each step gains many digits, and near a false one it gains none.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from decimal import localcontext

import numpy as np
import scipy.linalg

from solver.algebra import Array
from solver.algebra.nodes import walk
from solver.evidence.duals import EXACT_RESIDUAL, DualPoint
from solver.evidence.precise import DECIMAL_UP_TO, DIGITS, as_decimals, has_short_decimals
from solver.monitor import monitor
from solver.ncsdp.coordinates import as_matrix
from solver.ncsdp.newton import NewtonSystem, Workspace
from solver.verdict.repair import Checked, Repair

CLEARLY = 1e-11  # a Lagrangian's value that is this much of its terms is not zero
_AIM = 1e-15 * EXACT_RESIDUAL  # a face's certificate must be better than those that rest on it
_RANK_CUTS = (1e-11, 1e-8, 1e-5, 1e-14)  # singular values, relative to the largest, that may stand for zero
_GOOD_GAIN, _LEAST_GAIN = 1e-3, 0.1  # what one step leaves of the residual
_STEPS = 40
_NEARLY_NULL = 1e-5  # of the largest singular value: a double root is known to half the digits
_MOVED = 1e-12  # after a step from a larger residual, the Jacobian is taken again
_DENSE_WORK = 2e10  # operations for its singular values
_CONDITION = 1e10  # of a Newton matrix whose inverse can be trusted
_ROUNDING = 1e-13  # of a gradient in double precision, relative to its terms


@dataclass(frozen=True)
class Confirmed:
    """A dual point whose gradient vanishes. Unless it is `exact`, its value falls short of zero by rounding.

    `positive` says that the added digits show a value above zero, which double precision could not vouch for.
    """

    dual: DualPoint
    exact: bool
    positive: bool = False


def confirmed(repair: Repair, found: Checked, violated: bool) -> Confirmed | None:
    """If `violated`, the Lagrangian's value must stay positive. Data count as the doubles they are, or as typed."""
    slacks = [constraint.slack for constraint in repair.lagrangian.constraints]
    if max(min(node.shape) for node in walk(*slacks)) <= DECIMAL_UP_TO:
        readings = (False, True) if has_short_decimals(*slacks) else (False,)
        with localcontext(prec=DIGITS):
            results = (_by_refinement(repair, found, violated, as_typed) for as_typed in readings)
            if (result := next(filter(None, results), None)) is not None:
                return result
    return Confirmed(found[0], True) if _has_room(repair, found) else None


def _by_refinement(repair: Repair, found: Checked, violated: bool, as_typed: bool) -> Confirmed | None:
    dual = _Equations(repair, found, as_typed, complementary=False).solved()
    if dual is None and not repair.curved:
        dual = _Deflated(repair, found, as_typed, complementary=True).solved()
    if dual is None:
        return None
    state = repair.lagrangian.in_decimals(dual, as_typed)[0]
    if violated:
        return Confirmed(dual, True) if state.value > found[1].value / 2 else None
    if state.value >= -EXACT_RESIDUAL * state.size:
        faked = np.sqrt(EXACT_RESIDUAL) * repair.vector(state.slope_sizes).max()
        return Confirmed(dual, True, min(state.value, found[1].value) > max(CLEARLY * state.size, faked))
    # A value of zero is the largest that any certificate has, and so a double root. F(x) V = 0 is a simple one.
    tight = None if repair.curved else _Equations(repair, found, as_typed, complementary=True).solved()
    if tight is not None:
        return Confirmed(tight, True)
    return Confirmed(dual, False) if state.value >= -_ROUNDING * state.size else None


class _Equations:
    """The Lagrangian's gradient is zero. If `complementary`, so are F(x) V and the equalities, at some point x."""

    linear = False  # whether F and the equalities go without their constant terms

    def __init__(self, repair: Repair, found: Checked, as_typed: bool, complementary: bool) -> None:
        self.repair, self.program, self.as_typed, self.complementary = repair, repair.program, as_typed, complementary
        self.start, sizes = found[0], repair.vector(found[1].slope_sizes)
        floor = 1e-6 * sizes.max() if self.program.equations else sizes[sizes > 0].min(initial=np.inf)
        self.weights = 1 / np.maximum(sizes, floor if 0 < floor < np.inf else 1.0)
        self.count = len(self.program.inequalities)

    @property
    def _is_too_large(self) -> bool:
        size, entries = self.program.layout.size, sum(V.size for V in self.start.factors)
        height, width = size + entries * self.complementary, entries + size * self.repair.curved
        products = size * sum(len(V) ** 3 for V in self.start.factors[: self.count])
        return height * width * min(height, width) + products > _DENSE_WORK

    def solved(self) -> DualPoint | None:
        dual = self._moved(self.start, None)
        with suppress(np.linalg.LinAlgError, ArithmeticError):
            if self.complementary:
                dual = self._on_the_face(dual)
            residual, inverse, cuts = self._residual(dual), None, list(_RANK_CUTS)
            for _ in range(_STEPS):
                error = np.abs(residual).max(initial=0.0)
                if error <= _AIM or monitor().expired or not (inverse := inverse or self._inverse(dual)):
                    break
                trials = []
                for cut in cuts:
                    moved = self._moved(dual, inverse.step(residual, cut))
                    trials.append((np.abs(left := self._residual(moved)).max(), cut, moved, left))
                    if trials[-1][0] <= _GOOD_GAIN * error:
                        break
                least, cut, moved, left = min(trials, key=lambda trial: trial[0])
                if not least <= _LEAST_GAIN * error:
                    break
                dual, residual, inverse = moved, left, None if error > _MOVED else inverse
                cuts.sort(key=lambda other: other != cut)
            if np.abs(residual).max(initial=0.0) <= EXACT_RESIDUAL and self._is_near_start(dual):
                return dual
        return None

    def _is_near_start(self, dual: DualPoint) -> bool:
        """No multiplier has faded away, and the point is still where the Lagrangian is convex."""
        roots = zip(self.start.factors[: self.count], dual.factors)
        kept = all(np.linalg.norm(new.astype(float)) >= np.linalg.norm(old) / 2 for old, new in roots)
        return kept and self.repair.is_guarded(self.program.layout.vector(dual.values))

    def _residual(self, dual: DualPoint) -> Array:
        state, products = self.repair.lagrangian.in_decimals(dual, self.as_typed, self.complementary, self.linear)
        return np.concatenate([self.weights * self.repair.vector(state.slopes), *(M.ravel() for M in products)])

    def _moved(self, dual: DualPoint, step: Array | None) -> DualPoint:
        """A step holds the changes of the factors, and then those of the point if it has a part in the equations."""
        layout, ends = self.program.layout, np.cumsum([V.size for V in dual.factors])
        *changes, shift = np.split(np.zeros(ends[-1]) if step is None else step, ends)
        shift = shift if shift.size else np.zeros(layout.size)
        return DualPoint(
            {X: as_decimals(dual.values[X]) + as_decimals(as_matrix(X, shift[at])) for X, at in layout.place.items()},
            tuple(as_decimals(V) + as_decimals(dV.reshape(V.shape)) for V, dV in zip(dual.factors, changes)),
        )

    def _on_the_face(self, dual: DualPoint) -> DualPoint:
        x, rows = self.program.layout.vector(dual.values), len(self.weights)
        slopes = self._products_by_point(x, self.start.factors[: self.count])
        shift = np.linalg.lstsq(slopes, -self._residual(dual)[rows:], 1e-5)[0]
        return self._moved(dual, np.concatenate([np.zeros(sum(V.size for V in dual.factors)), shift]))

    def _products_by_point(self, x: Array, roots: tuple[Array, ...]) -> Array:
        parts = [(D @ V).reshape(len(x), -1).T for D, V in zip(self.repair.stacks(x), roots)]
        return np.vstack(parts + ([self.program.equalities.rows] if self.program.equations else []))

    def _slacks(self, x: Array) -> list[Array]:
        return list(self.program.slacks(self.program.point(x)))

    def _inverse(self, dual: DualPoint) -> "_Inverse | None":
        x, roots = self.program.layout.vector(dual.values), tuple(V.astype(float) for V in dual.factors[: self.count])
        entries = sum(V.size for V in dual.factors)
        if self._is_too_large:
            return None
        columns, scales = zip(*self._gradient_columns(x, roots))
        J, scale = self.weights[:, None] * np.hstack(columns), np.concatenate(scales)
        if self.complementary:
            slacks = self._slacks(x)
            by_point = self._products_by_point(x, roots)
            by_roots = scipy.linalg.block_diag(*(np.kron(F, np.eye(V.shape[1])) for F, V in zip(slacks, roots)))
            by_roots = np.pad(by_roots, ((0, len(by_point) - len(by_roots)), (0, entries - len(by_roots))))
            J, scale = np.block([[J, np.zeros((len(x),) * 2)], [by_roots, by_point]]), np.append(scale, np.ones(len(x)))
        return _Inverse(*np.linalg.svd(J * scale, full_matrices=False), scale)

    def _gradient_columns(self, x: Array, roots: tuple[Array, ...]) -> Iterator[tuple[Array, Array]]:
        """With the scale of each column, which makes its terms of unit size. A row of zeros in a factor stays."""

        def scale_for(terms: Array) -> Array:
            largest = (self.weights[:, None] * terms).max(axis=0, initial=0.0)
            return 1 / np.where(largest > 0, largest, np.inf)

        for D, V in zip(self.repair.stacks(x), roots):
            scale = scale_for(np.abs(D) @ np.linalg.norm(V, axis=1)) * V.any(axis=1)
            yield -2 * (D @ V).reshape(len(x), -1), np.repeat(scale, V.shape[1])
        if self.program.equations:
            yield -self.program.equalities.rows.T, scale_for(np.abs(self.program.equalities.rows.T))
        if self.repair.curved:
            yield (bends := self.repair.bends(x, roots, np.eye(len(x))).T), scale_for(np.abs(bends))


class _Deflated(_Equations):
    """For a certificate that is a double root, as when it must lie along the one unstable eigenvector.

    The Jacobian then has left null vectors x, with DF[x] V = 0. With that equation for one of them, the root is simple.
    """

    linear = True

    def solved(self) -> DualPoint | None:
        dual = None if self._is_too_large else super().solved()
        return dual and DualPoint(self._moved(self.start, None).values, dual.factors)

    def _on_the_face(self, dual: DualPoint) -> DualPoint:
        layout = self.program.layout
        slopes = self._products_by_point(np.zeros(layout.size), self.start.factors[: self.count])
        x = np.random.default_rng(0).standard_normal(layout.size)
        x -= np.linalg.lstsq(slopes, slopes @ x, _NEARLY_NULL)[0]
        if np.abs(x).max() < _NEARLY_NULL:
            raise np.linalg.LinAlgError("the root is simple already")
        return self._moved(DualPoint(layout.values(x), self.start.factors), None)

    def _slacks(self, x: Array) -> list[Array]:
        return [np.tensordot(x, D, 1) for D in self.repair.stacks(x)]


@dataclass(frozen=True)
class _Inverse:
    U: Array
    singular: Array
    turn: Array
    scale: Array

    def step(self, residual: Array, cut: float) -> Array:
        kept = self.singular > cut * self.singular.max(initial=0.0)
        return -self.scale * ((residual @ self.U / np.where(kept, self.singular, np.inf)) @ self.turn)


def _has_room(repair: Repair, found: Checked) -> bool:
    """Whether any residual as small as this one is removed by Z = V (I + M) V', with M too small to matter.

    That needs no more digits, but only a certificate of full rank has such room. ‖M‖² is r' H⁻¹ r for the Newton
    matrix H in the metric of V, which must be well conditioned.
    """
    (dual, state), program = found, repair.program
    sizes, x = repair.vector(state.slope_sizes), program.layout.vector(dual.values)
    if not sizes.any():
        return state.size == 0 or state.value > _ROUNDING * state.size
    if repair.curved or not program.inequalities:
        return False
    at = program.point(program.equalities.nearest(x))
    metrics = [np.pad(V, ((0, 0), (0, len(V) - V.shape[1]))) for V in dual.factors[: len(program.inequalities)]]
    jacobians = [inequality.F.jacobian(at).congruent(G) for inequality, G in zip(program.inequalities, metrics)]
    try:
        system = NewtonSystem(program, jacobians, [], workspace := Workspace(needs_double=True))
    except np.linalg.LinAlgError:
        return False
    probes = sizes * np.random.default_rng(0).standard_normal((4, len(x)))
    reach = max(abs(float(probe @ system.approximate(probe))) for probe in probes)
    if workspace.shift or not reach < _CONDITION:
        return False
    change = np.sqrt(reach * len(x)) * max(state.residual, _ROUNDING)
    worth = sum(np.linalg.norm(G.T @ F @ G) for G, F in zip(metrics, program.slacks(at)))
    return bool(change < 0.5 and (state.size == 0 or state.value > 2 * change * worth + _ROUNDING * state.size))
