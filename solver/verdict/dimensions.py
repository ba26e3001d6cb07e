"""The units of the unknowns, read from the data by dimensional analysis.

Each matrix in an expression is taken to have entries of the size exp(rowᵢ + columnⱼ). Sums, products and inverses tie
those logarithms together, and each nonzero number in the data is one observation of them. The fit moves exactly with a
change of units, so whatever is solved in the fitted units does not depend on the user's.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse
import scipy.sparse.linalg

from solver.algebra import nodes, value_of
from solver.algebra.nodes import Array, Expr, Symbol

_TIE = 1e3  # weight of an equation that the algebra demands, against one observation
_CONSTANT = 0.02  # weight of a constant term that is smaller than its neighbours, like the I in P ⪰ I: it does no harm
_OBJECTIVE = 1e-3  # weight of the objective, which speaks only where the constraints are silent
_TOWARDS_ONE = 1e-9  # weight that settles what nothing else does
_REWEIGHTINGS = 12
_MOST_OBSERVED = 1500  # entries of one matrix; beyond that a sample, with the largest of each row and column


class _Side(NamedTuple):
    """The logarithms along one side of a matrix: `sign` times the variables with these `numbers`."""

    numbers: Array
    sign: float = 1.0

    def __neg__(self) -> "_Side":
        return _Side(self.numbers, -self.sign)

    def at(self, positions: Array | slice) -> "_Side":
        return _Side(self.numbers[positions], self.sign)


class _Fit:
    def __init__(self) -> None:
        self.count = 0
        self.own: dict[Expr, tuple[_Side, _Side]] = {}
        self.importance = 1.0
        self._equations: list[tuple[Sequence[_Side], Array, float, float]] = []

    def fresh(self, size: int) -> _Side:
        self.count += size
        return _Side(np.arange(self.count - size, self.count))

    def equate(self, sides: Sequence[_Side], target: Array | float, weight: float, below: float = np.nan) -> None:
        """Σ sides = target. An observation has `below`, the share of its weight when it is under the fit."""
        length = max(len(side.numbers) for side in sides)
        sides = [_Side(np.broadcast_to(side.numbers, length), side.sign) for side in sides]
        self._equations.append((sides, np.broadcast_to(target, length), weight, below))

    def observe(self, value: Array, sides: Sequence[_Side], log: float, below: float) -> None:
        places = _sampled(np.abs(value))
        if len(places[0]):
            located = [side.at(place) for side, place in zip(sides, places)]
            self.equate(located, np.log(np.abs(value[places])) + log, self.importance, below)

    def observe_list(self, matrices: Expr, sides: Sequence[_Side]) -> None:
        if (listed := nodes.nonzeros(matrices)) is None or not 0 < len(listed.values) <= _MOST_OBSERVED:
            return self.observe(value_of(matrices), sides, 0.0, 1.0)
        places = listed.members, *np.divmod(listed.places, matrices.shape[1])
        located = [side.at(place) for side, place in zip(sides, places)]
        self.equate(located, np.log(np.abs(listed.values)), self.importance, 1.0)

    def visit(self, node: Expr, rows: _Side, columns: _Side, log: float = 0.0) -> None:
        """exp(log) times the node has the sizes of these rows and columns."""
        if not node.free:
            self.observe(value_of(node), (rows, columns), log, _CONSTANT)
        elif isinstance(node, nodes.Transposed):
            self.visit(node.children[0], columns, rows, log)
        else:
            own_rows, own_columns = self.sides_of(node)
            shift = self.fresh(1)  # a factor moves freely from the rows to the columns
            self.equate((rows, -own_rows, shift), log, _TIE)
            self.equate((columns, -own_columns, -shift), 0.0, _TIE)

    def sides_of(self, node: Expr) -> tuple[_Side, _Side]:
        if node not in self.own:
            rows = self.fresh(node.shape[0])
            self.own[node] = rows, rows if isinstance(node, Symbol) and node.symmetric else self.fresh(node.shape[1])
            self._relate(node, *self.own[node])
        return self.own[node]

    def _relate(self, node: Expr, rows: _Side, columns: _Side) -> None:
        parts = node.children
        if isinstance(node, nodes.Sum):
            for c, term in node.terms:
                self.visit(term, rows, columns, float(np.log(abs(float(c)) or 1.0)))
        elif isinstance(node, nodes.Product):
            for position, factor in enumerate(parts, 1):
                inner = columns if position == len(parts) else self.fresh(factor.shape[1])
                if factor.free:
                    self.visit(factor, rows, inner)
                else:
                    self.observe(value_of(factor), (rows, inner), 0.0, 1.0)
                rows = -inner
        elif isinstance(node, nodes.Block):
            tops = np.cumsum([0, *(row[0].shape[0] for row in node.rows)])
            lefts = np.cumsum([0, *(entry.shape[1] for entry in node.rows[0])])
            for position, entry in enumerate(parts):
                i, j = divmod(position, node.width)
                self.visit(entry, rows.at(slice(*tops[i : i + 2])), columns.at(slice(*lefts[j : j + 2])))
        elif isinstance(node, nodes.Inverse):
            self.visit(parts[0], -columns, -rows)
        elif parts:
            self._relate_operand(node, rows, columns)

    def _relate_operand(self, node: Expr, rows: _Side, columns: _Side) -> None:
        operand = node.children[0]
        inner = self.fresh(operand.shape[0]), self.fresh(operand.shape[1])
        self.visit(operand, *inner)
        if isinstance(node, nodes.Trace | nodes.Lift):
            # The terms of a trace may differ widely, and so may the rows that a multiple of I meets.
            small, large = ((rows, columns), inner) if isinstance(node, nodes.Trace) else (inner, (rows, columns))
            sign = 1 if isinstance(node, nodes.Trace) else -1
            sides = [_Side(side.numbers, side.sign * sign) for side in (*small, -large[0], -large[1])]
            self.equate(sides, 0.0, self.importance, _CONSTANT)
        elif isinstance(node, nodes.Combine):
            self.equate([inner[1]], 0.0, _TIE)
            self.observe_list(node.children[1], (-inner[0], rows, columns))
        elif isinstance(node, nodes.Project):
            self.equate([columns], 0.0, _TIE)
            self.observe_list(node.children[1], (rows, -inner[0], -inner[1]))

    def solved(self) -> Array:
        """By reweighted least squares. An entry far below the fit is as good as zero, and loses its say."""
        lengths = [len(equation[1]) for equation in self._equations]
        starts = np.cumsum([0, *lengths])
        entries = [
            (np.full(len(side.numbers), side.sign), start + np.arange(len(side.numbers)), side.numbers)
            for start, equation in zip(starts, self._equations)
            for side in equation[0]
        ]
        signs, rows, columns = (np.concatenate(part) for part in zip(*entries))
        A = scipy.sparse.csr_array((signs, (rows, columns)), shape=(starts[-1], self.count))
        target = np.concatenate([equation[1] for equation in self._equations])
        weight, below = (np.repeat([equation[k] for equation in self._equations], lengths) for k in (2, 3))
        share, x = np.nan_to_num(below, nan=1.0), np.zeros(self.count)
        for _ in range(_REWEIGHTINGS):
            weighted = A.T * (weight * share)
            normal = weighted @ A + _TOWARDS_ONE * scipy.sparse.eye_array(self.count)
            x, previous = scipy.sparse.linalg.spsolve(normal.tocsc(), weighted @ target, "MMD_AT_PLUS_A"), x
            if np.abs(A @ (x - previous)).max() < 0.3:
                break
            under = np.maximum(A @ x - target, 0)
            share = np.where(np.isnan(below) | (under == 0), 1.0, below / (1 + (under / 3) ** 2) ** 0.75)
        return x


def _sampled(sizes: Array) -> tuple[Array, ...]:
    chosen = sizes > 0
    if (count := int(chosen.sum())) > _MOST_OBSERVED:
        chosen &= np.random.default_rng(0).random(sizes.shape) < _MOST_OBSERVED / count
        for axis in range(sizes.ndim):
            others = tuple(other for other in range(sizes.ndim) if other != axis)
            chosen |= (sizes == sizes.max(axis=others, keepdims=True)) & (sizes > 0)
    return np.nonzero(chosen)


def fitted_sizes(
    inequalities: Sequence[Expr], equalities: Sequence[Expr], cost: Expr | None
) -> dict[Symbol, tuple[Array, Array]]:
    """For each unknown the sizes of its rows and of its columns."""
    fit = _Fit()
    for slack in inequalities:
        rows = fit.fresh(slack.shape[0])
        fit.visit(slack, rows, rows)
    for slack in equalities:
        fit.sides_of(slack)
    fit.importance = _OBJECTIVE
    if cost is not None:
        fit.visit(cost, fit.fresh(1), fit.fresh(1))
    x = fit.solved()
    return {X: (np.exp(x[r.numbers]), np.exp(x[c.numbers])) for X, (r, c) in fit.own.items() if isinstance(X, Symbol)}
