"""A problem in other units, and the way back. Every factor is a power of two, so nothing is rounded either way."""

from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from solver.algebra import Array, Expr, Symbol, known
from solver.algebra.nodes import SCALAR, linear, nonzeros, split_coefficient, substitute, walk
from solver.evidence.precise import Precise
from solver.generalized import Generalized
from solver.methods import Analysis
from solver.ncsdp.coordinates import count
from solver.problem import Constraint, Values, derived
from solver.verdict.dimensions import fitted_sizes

_ORDINARY = 2.0**8  # unknowns within this factor of one, and terms within its square, are solved as they stand
_LARGE = 100  # coordinates
_LARGEST_EXPONENT = 240
_SHRINK = 1e-6  # an iterate's entry that is smaller than this, beside the others, may simply be zero

Sides = dict[Symbol, tuple[Array, Array]]


@dataclass(frozen=True)
class Units:
    """X = diag(rows) X̃ diag(columns) for the `sides` of each unknown. An inequality is divided by its `rows` on both
    sides, an equality by its one number, and the cost by `cost`. What is not listed is left alone."""

    sides: Sides
    rows: dict[Constraint, Array]
    cost: float = 1.0

    def of(self, X: Symbol) -> Array:
        return np.outer(*self.sides[X]) if X in self.sides else np.ones(X.shape)

    @property
    def is_ordinary(self) -> bool:
        sizes = [*(self.of(X) for X in self.sides), *self.rows.values()]
        return all(size.min() >= 1 / _ORDINARY and size.max() <= _ORDINARY for size in sizes)

    def is_near(self, other: "Units") -> bool:
        return all(np.abs(np.log2(self.of(X) / other.of(X))).max() <= 2 for X in self.sides | other.sides)

    def scaled(self, values: Values) -> Values:
        return {X: value / self.of(X) for X, value in values.items()}

    def restored(self, values: Values) -> Values:
        return {X: value * self.of(X) for X, value in values.items()}

    def multiplier(self, constraint: Constraint, Z: Array) -> Array:
        rows = self.rows.get(constraint, np.ones(1))
        return self.cost * Z / (rows if constraint.is_equality else np.outer(rows, rows))

    def applied(self, analysis: Analysis) -> Analysis:
        """The same symbols stand for the scaled unknowns. Convexity survives the change, so the findings carry over."""
        if not self.sides:
            return analysis
        changes = {X: _between(rows, X, columns) for X, (rows, columns) in self.sides.items()}

        def divided(constraint: Constraint, slack: Expr) -> Expr:
            slack, rows = substitute(slack, changes), 1 / self.rows[constraint]
            if constraint.is_equality:
                return Fraction(rows[0]) * slack
            return _between(rows, slack, rows)

        changed = {c: derived(c, divided(c, c.slack)) for c in analysis.constraints}
        certificate = analysis.certificate.with_constraints(changed)
        cost = None if analysis.cost is None else Fraction(1 / self.cost) * substitute(analysis.cost, changes)
        special = None
        if isinstance(pencil := analysis.special, Generalized) and cost is not None:
            mirrored = {changed[c]: divided(c, slack) for c, slack in pencil.mirrored.items()}
            special = Generalized(pencil.level, float(split_coefficient(cost)[0]), certificate, mirrored)
        return replace(analysis, certificate=certificate, cost=cost, special=special, residual=None)


AS_STATED = Units({}, {})


def _between(rows: Array, middle: Expr, columns: Array) -> Expr:
    """Term by term, so that each keeps its own size."""
    if np.ptp(rows) == 0 == np.ptp(columns):
        return Fraction(rows[0]) * Fraction(columns[0]) * middle
    if len(columns) == 1:
        return known("D", np.diag(rows * columns[0])) @ middle
    left = known("D", np.diag(rows))
    right = left if np.array_equal(rows, columns) else known("D", np.diag(columns))
    return linear(((c, left @ term @ right) for c, term in middle.terms), middle.shape)


def _power_of_two(sizes: Array) -> Array:
    exponents = np.nan_to_num(np.round(np.log2(sizes)), posinf=0, neginf=0)
    return 2.0 ** np.clip(exponents, -_LARGEST_EXPONENT, _LARGEST_EXPONENT)


def typical_point(unknowns: frozenset[Symbol], seed: int = 0) -> Values:
    """Of unit size, with no zeros, and positive definite where it is symmetric."""
    random, values = np.random.default_rng(seed), {}
    for X in sorted(unknowns, key=lambda X: X.serial):
        noise = random.uniform(0.5, 1, X.shape)
        values[X] = (noise + noise.T) / (4 * len(noise)) + np.eye(len(noise)) if X.symmetric else noise
    return values


def _completed(analysis: Analysis, sides: Sides) -> Units:
    """With the sizes that the constraints and the cost have where the unknowns are of these sizes."""
    sides = {X: (_power_of_two(rows), _power_of_two(columns)) for X, (rows, columns) in sides.items()}
    at = Precise({X: value * np.outer(*sides[X]) for X, value in typical_point(frozenset(sides)).items()}, np.float64)

    def size_of(expression: Expr) -> Array:
        try:
            return at(expression).size
        except np.linalg.LinAlgError:
            return np.ones(expression.shape)

    rows = {
        c: _power_of_two(size_of(c.slack).max().reshape(1) if c.is_equality else _row_sizes(size_of(c.slack)))
        for c in analysis.constraints
    }
    cost = size_of(analysis.cost) if analysis.cost is not None else np.ones(SCALAR)
    return Units(sides, rows, float(_power_of_two(cost)[0, 0]))


def _row_sizes(size: Array) -> Array:
    rows = np.sqrt(np.diagonal(size))
    beside = (size / np.where(rows > 0, rows, np.inf)).max(axis=1)
    return np.where(rows > 0, rows, beside)


def is_large_and_even(analysis: Analysis) -> bool:
    """Whether a fit would take noticeable time, and yet every row and column of the data is of ordinary size."""
    if sum(map(count, analysis.unknowns)) < _LARGE:
        return False
    graph = walk(*(c.slack for c in analysis.constraints), *filter(None, [analysis.cost]))
    letters = [(node.value, nonzeros(node)) for node in graph if isinstance(node, Symbol) and node.value is not None]
    data = [np.abs(value if listed is None else listed.values[:, None]) for value, listed in letters]
    numbers = [abs(float(c)) for node in graph for c, _ in node.terms]
    sizes = np.concatenate([numbers, *(M.max(axis=axis, initial=0.0).ravel() for M in data for axis in (-1, -2))])
    return bool((np.abs(np.log(sizes[sizes > 0])) <= np.log(_ORDINARY) / 2).all())


def from_data(analysis: Analysis) -> Units:
    constraints = analysis.constraints
    inequalities, equalities = ([c.slack for c in constraints if c.is_equality == kind] for kind in (False, True))
    try:
        sides = fitted_sizes(inequalities, equalities, analysis.cost)
    except np.linalg.LinAlgError:  # an inverse of singular data, which the solver reports
        return AS_STATED
    return _completed(analysis, {X: (np.ones(X.shape[0]), np.ones(X.shape[1])) for X in analysis.unknowns} | sides)


def from_iterate(analysis: Analysis, units: Units, scaled: Values) -> Units:
    """Units in which a point, found in the given ones, has entries of about one."""
    sides = {}
    for X in analysis.unknowns:
        size = np.abs(np.nan_to_num(scaled.get(X, np.ones(X.shape))))
        size = np.maximum(size, _SHRINK**2 * (size.max() or 1.0))
        if X.symmetric:
            diagonal = np.maximum(np.diagonal(size), (size**2 / size.max(axis=0)).max(axis=1))
            rows = columns = np.sqrt(np.maximum(diagonal, _SHRINK * diagonal.max()))
        else:
            rows = np.maximum(size.max(axis=1), _SHRINK * size.max())
            columns = np.maximum((size / rows[:, None]).max(axis=0), _SHRINK)
        before = units.sides.get(X, (1.0, 1.0))
        sides[X] = rows * before[0], columns * before[1]
    return _completed(analysis, sides)
