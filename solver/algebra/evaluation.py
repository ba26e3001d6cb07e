"""Numerical values of expressions. Each shared node is evaluated once, and constants once for all."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.linalg.lapack import dgetrf, dgetrs

from solver.algebra.lists import gathered
from solver.algebra.nodes import (
    Array,
    Block,
    Combine,
    Expr,
    Identity,
    Inverse,
    Lift,
    LogDet,
    Product,
    Project,
    Selector,
    Sum,
    Symbol,
    Trace,
    Transposed,
    nonzeros,
    product,
)


class Point:
    """Values for the free symbols. Calling it evaluates an expression there.

    A value may carry a leading axis, to evaluate many directions at once. A singular inverse raises `LinAlgError`.
    """

    def __init__(self, values: Mapping[Symbol, Array], parent: "Point | None" = None) -> None:
        self._values: dict[Expr, Array] = dict(values.items())
        self._symbols = frozenset(values)
        self._parent = parent
        self._factorisations: dict[Expr, tuple[Array, Array]] = {}

    def given(self, values: Mapping[Symbol, Array]) -> "Point":
        """This point with more symbols set; whatever does not involve them is shared."""
        return Point(values, self)

    def __call__(self, node: Expr) -> Array:
        value = self._values.get(node)
        if value is None:
            if not node.free:
                value = node.cache.get("value")
                if value is None:
                    value = node.cache["value"] = _RULES[type(node)](self, node)
            elif self._parent is not None and self._symbols.isdisjoint(node.free):
                value = self._parent(node)
            elif node.transposed in self._values:
                value = self._values[node.transposed].mT
            else:
                value = _RULES[type(node)](self, node)
            self._values[node] = value
        return value

    def factorised(self, node: Expr) -> tuple[Array, Array]:
        if self._parent is not None and self._symbols.isdisjoint(node.free):
            return self._parent.factorised(node)
        store: dict[Any, tuple[Array, Array]] = self._factorisations if node.free else node.cache
        if node not in store:
            factors, pivots, failed = dgetrf(self(node))
            if failed:
                raise np.linalg.LinAlgError("an inverse in the expression is singular")
            store[node] = factors, pivots
        return store[node]


def value_of(constant: Expr) -> Array:
    return Point({})(constant)


def _symbol(at: Point, node: Symbol) -> Array:
    if node.value is None:
        raise KeyError(f"{node.name} has no value")
    return node.value


def _sum(at: Point, node: Sum) -> Array:
    result = None
    for coefficient, term in zip(node.coefficients, node.children):
        value = at(term) if coefficient == 1 else float(coefficient) * at(term)
        result = value if result is None else result + value
    return np.zeros(node.shape) if result is None else result


def _product(at: Point, node: Product) -> Array:
    # Going through the product of the leading factors shares it with every other product that starts alike.
    head = node.cache.get("head")
    if head is None:
        head = node.cache["head"] = product(node.children[:-1])
    last = node.children[-1]
    if type(head) is Lift:
        return at(head.children[0]) * at(last)
    left = at(head)
    if type(last) is Lift:
        return left * at(last.children[0])
    if type(last) is Inverse and left.ndim == 2:
        # Solving is backward stable; multiplying by an explicit inverse is not, near a singular optimum.
        return dgetrs(*at.factorised(last.children[0]), left.T, trans=1)[0].T
    return left @ at(last)


def _block(at: Point, node: Block) -> Array:
    values = [at(entry) for entry in node.children]
    result = np.empty(max((value.shape[:-2] for value in values), key=len) + node.shape)
    top = left = 0
    for value in values:
        rows, columns = value.shape[-2:]
        result[..., top : top + rows, left : left + columns] = value
        left += columns
        if left == node.shape[1]:
            top, left = top + rows, 0
    return result


def _combine(at: Point, node: Combine) -> Array:
    weights, matrices = (at(child) for child in node.children)
    if (listed := nonzeros(node.children[1])) is not None:
        flat = gathered(weights[..., listed.members, 0] * listed.values, listed.places, matrices[0].size)
        return flat.reshape(weights.shape[:-2] + node.shape)
    return (weights[..., 0] @ matrices.reshape(len(matrices), -1)).reshape(weights.shape[:-2] + node.shape)


def _project(at: Point, node: Project) -> Array:
    matrix, matrices = (at(child) for child in node.children)
    if (listed := nonzeros(node.children[1])) is not None:
        terms = matrix.reshape(*matrix.shape[:-2], -1)[..., listed.places] * listed.values
        return gathered(terms, listed.members, len(matrices))[..., None]
    return (matrix.reshape(*matrix.shape[:-2], -1) @ matrices.reshape(len(matrices), -1).T)[..., None]


def _logdet(at: Point, node: LogDet) -> Array:
    matrix = at(node.children[0])
    return np.full((1, 1), 2 * np.log(np.diagonal(np.linalg.cholesky(matrix))).sum())


_RULES: dict[type, Callable[[Point, Any], Array]] = {
    Symbol: _symbol,
    Transposed: lambda at, node: at(node.children[0]).mT,
    Identity: lambda at, node: np.eye(node.shape[0]),
    Selector: lambda at, node: np.eye(node.shape[0], node.shape[1], -node.offset),
    Sum: _sum,
    Product: _product,
    Inverse: lambda at, node: dgetrs(*at.factorised(node.children[0]), np.eye(node.shape[0]))[0],
    Trace: lambda at, node: np.trace(at(node.children[0]), axis1=-2, axis2=-1)[..., None, None],
    Lift: lambda at, node: at(node.children[0]) * np.eye(node.shape[0]),
    LogDet: _logdet,
    Block: _block,
    Combine: _combine,
    Project: _project,
}
