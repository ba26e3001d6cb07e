"""What a dual point proves.

With Z = VV' for each inequality and any Y for each equality, L(x) = f(x) - Σ ⟨Z, F(x)⟩ - Σ ⟨Y, h(x)⟩ is convex, and no
larger than f wherever the constraints hold. So if its gradient vanishes at a point, its value there is a lower bound.
Without f, a positive value shows that the constraints cannot hold.

No gradient vanishes exactly in floating point. Each entry is compared with its own terms, which is the same in any
units, and the dual point is then exact for coefficients that differ from the true ones by that fraction.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from solver.algebra import Array, Expr, Symbol, identity, parameter, trace, zero
from solver.algebra.calculus import gradients
from solver.evidence.precise import Precise, arithmetic_for, magnitude
from solver.problem import Constraint, Values

BOUND_RESIDUAL = 1e-10  # for a lower bound, which is also lowered by what the residual is worth at the point
PROOF_RESIDUAL = 2e-14  # for what may become a proof that there is no point, or no interior
EXACT_RESIDUAL = 1e-70  # for such a proof, in decimal arithmetic
_REACH = 10.0  # times the size of the point: an optimum that is not attained lies much further out
_EXTENDED_BOUNDS = 24  # rows of an unknown
# An entry of the point counts as at least this much of the largest in its matrix: a curved term need not cancel.
_ENTRY_FLOOR = 1e-3


@dataclass(frozen=True)
class DualPoint:
    """`factors` follow the constraints: V for an inequality, and Y for an equality."""

    values: Values
    factors: tuple[Array, ...]


@dataclass(frozen=True)
class Stationarity:
    """The Lagrangian's value and its gradient, each with the size of its terms."""

    value: float
    size: float
    slopes: dict[Symbol, Array]
    slope_sizes: dict[Symbol, Array]

    @property
    def residual(self) -> float:
        ratios = (np.abs(self.slopes[X]) / np.where(size > 0, size, 1) for X, size in self.slope_sizes.items())
        worst = np.max([ratio.max() for ratio in ratios], initial=0.0)
        return float(worst) if np.isfinite([worst, self.value, self.size]).all() else np.inf

    def worth(self, values: Values) -> float:
        """How much the gradient that remains could lower the value, over a distance far beyond this point's size."""
        return _REACH * float(sum(np.vdot(np.abs(slope), np.abs(values[X])) for X, slope in self.slopes.items()))


class Lagrangian:
    def __init__(self, cost: Expr | None, constraints: Sequence[Constraint], unknowns: frozenset[Symbol]) -> None:
        self.constraints = tuple(constraints)
        self._multipliers = [parameter("Z", c.slack, symmetric=not c.is_equality) for c in constraints]
        self._data: dict[tuple[type, bool], Precise] = {}
        self._expression = zero(1, 1) if cost is None else cost
        self._slopes = gradients(self._expression, identity(1), unknowns)
        for constraint, Z in zip(constraints, self._multipliers):
            self._expression -= trace(Z.T @ constraint.slack)
            for X, slope in gradients(constraint.slack, Z, unknowns).items():
                self._slopes[X] = self._slopes.get(X, zero(*X.shape)) - slope
        # A bound needs fewer digits than a proof does, and for large matrices the extra ones are slow.
        large = cost is not None and max((min(X.shape) for X in unknowns), default=1) > _EXTENDED_BOUNDS
        self._kind = np.float64 if large else arithmetic_for(self._expression)

    def multipliers(self, dual: DualPoint) -> list[Array]:
        factors: list[Array] = [V if V.dtype == object else V.astype(self._kind) for V in dual.factors]
        return [V if c.is_equality else V @ V.T for c, V in zip(self.constraints, factors)]

    def __call__(self, dual: DualPoint) -> Stationarity:
        return self._stationarity(self._at(dual, self._kind))

    def in_decimals(
        self, dual: DualPoint, as_typed: bool, products: bool = False, linear: bool = False
    ) -> tuple[Stationarity, list[Array]]:
        """For a dual point of decimals. With `products`, also F V for each inequality and h for each equality.

        With `linear`, F and h are taken without their values at the origin.
        """
        at, found = self._at(dual, Decimal, as_typed), []
        origin = at.at({X: np.zeros(X.shape) for X in dual.values})
        for c, V in zip(self.constraints, dual.factors) if products else ():
            value = at(c.slack).value - origin(c.slack).value if linear else at(c.slack).value
            found.append(value if c.is_equality else value @ V)
        return self._stationarity(at), [M.astype(float) for M in found]

    def _at(self, dual: DualPoint, kind: type, as_typed: bool = False) -> Precise:
        values = dual.values | dict(zip(self._multipliers, self.multipliers(dual)))
        sizes = {X: np.full(X.shape, _ENTRY_FLOOR * magnitude(value).max()) for X, value in dual.values.items()}
        for constraint, Z, V in zip(self.constraints, self._multipliers, dual.factors):
            if not constraint.is_equality:
                sizes[Z] = np.outer(rows := np.linalg.norm(V.astype(float), axis=1), rows)
        if (kind, as_typed) not in self._data:
            self._data[kind, as_typed] = Precise({}, kind, as_typed=as_typed)
        return self._data[kind, as_typed].at(values, sizes)

    def _stationarity(self, at: Precise) -> Stationarity:
        slopes, slope_sizes = {}, {}
        for X, expression in self._slopes.items():
            slope, size, _ = at(expression)
            slopes[X] = ((slope + slope.T) / 2 if X.symmetric else slope).astype(float)
            slope_sizes[X] = (size + size.T) / 2 if X.symmetric else size
        whole = at(self._expression)
        return Stationarity(float(whole.value[0, 0]), float(whole.size[0, 0]), slopes, slope_sizes)
