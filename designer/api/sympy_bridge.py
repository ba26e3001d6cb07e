"""To and from sympy's matrix expressions, by walking the trees: no text is ever evaluated."""

import operator
from collections import Counter
from fractions import Fraction
from functools import reduce
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
import sympy

from designer.api.matrix import Matrix, Relation, block, expression_of, operand_of, trace, unknown
from solver.algebra import Expr, Symbol, nodes
from solver.errors import ExpressionError

_letters: WeakValueDictionary[Any, Expr] = WeakValueDictionary()
_RELATIONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge, "==": operator.eq}


def to_sympy(E: Matrix) -> Any:
    """A sympy ``MatrixExpr`` with a ``MatrixSymbol`` for each letter. A scalar is a 1×1 matrix."""
    done: dict[Expr, Any] = {}
    if (root := expression_of(E)).is_complex:
        raise ExpressionError("only real expressions go to sympy")
    taken: Counter[str] = Counter()
    for node in nodes.walk(root):
        done[node] = _exported(node, [done[child] for child in node.children])
        if isinstance(node, Symbol):  # two arrays may have been passed under one name, and sympy goes by names
            taken[node.name] += 1
            if taken[node.name] > 1:
                done[node] = sympy.MatrixSymbol(f"{node.name}_{taken[node.name]}", *node.shape)
    return done[root]


def _exported(node: Expr, parts: list[Any]) -> Any:
    match node:
        case Symbol():
            return sympy.MatrixSymbol(node.name, *node.shape)
        case nodes.Identity():
            return sympy.Identity(node.shape[0])
        case nodes.Transposed():
            return parts[0].T
        case nodes.Sum():
            return sum(
                (sympy.Rational(c) * part for c, part in zip(node.coefficients, parts)), sympy.ZeroMatrix(*node.shape)
            )
        case nodes.Product():
            return sympy.MatMul(*parts)
        case nodes.Inverse():
            return sympy.Inverse(parts[0])
        case nodes.Trace():
            return sympy.Trace(parts[0]) * sympy.Identity(1)
        case nodes.Lift():
            return sympy.Trace(parts[0]) * sympy.Identity(node.shape[0])
        case nodes.Block():
            return sympy.BlockMatrix([parts[i : i + node.width] for i in range(0, len(parts), node.width)])
        case nodes.Call(function="part"):
            return parts[0][slice(*node.options[0]), slice(*node.options[1])]
        case nodes.Call(function="kron"):
            return sympy.KroneckerProduct(*parts)
        case nodes.Call(function="ones"):
            return sympy.OneMatrix(*node.shape)
        case nodes.Selector():
            return sympy.ImmutableMatrix(np.eye(*node.shape, -node.offset, dtype=int))
        case nodes.Combine(children=(_, Symbol(name=name, value=values))) if values is not None:
            letters = (sympy.MatrixSymbol(f"{name}_{i + 1}", *node.shape) for i in range(len(values)))
            return sympy.MatAdd(*(parts[0][i, 0] * K for i, K in enumerate(letters)))
    raise ExpressionError(f"sympy has no form for {node}")


def from_sympy(expression: Any, *letters: Matrix) -> Matrix | Relation:
    """A `Matrix` from a sympy expression, or a `Relation` from a sympy relation.

    Parameters
    ----------
    expression : sympy expression
    *letters : Matrix
        Made by `known` or `unknown`, they give meaning to the sympy symbols of the same names. Any other symbol
        becomes a general unknown, the same one in every call.
    """
    meanings = {repr(letter): letter for letter in letters}
    if isinstance(expression, sympy.Rel) and expression.rel_op in _RELATIONS:
        return _RELATIONS[expression.rel_op](_imported(expression.lhs, meanings), _imported(expression.rhs, meanings))
    return _imported(expression, meanings)


def _imported(e: Any, meanings: dict[str, Matrix]) -> Matrix:
    def part(inner: Any) -> Matrix:
        return _imported(inner, meanings)

    match e:
        case sympy.MatrixSymbol() | sympy.Symbol():
            return _letter(e, meanings)
        case sympy.Identity():
            return Matrix(nodes.identity(_sizes(e)[0]))
        case sympy.ZeroMatrix():
            return Matrix(nodes.zero(*_sizes(e)))
        case sympy.Rational():
            return Matrix(nodes.number(Fraction(e.p, e.q)))
        case sympy.MatrixBase() if all(entry.is_number and entry.is_real for entry in e):
            return Matrix(operand_of(np.array(e.tolist(), float)))
        case sympy.MatrixBase():
            return block([[part(entry) for entry in row] for row in e.tolist()])
        case sympy.BlockMatrix():
            return block([[part(entry) for entry in row] for row in e.blocks.tolist()])
        case sympy.Transpose() | sympy.Adjoint():
            return part(e.arg).T
        case sympy.Trace():
            return trace(part(e.arg))
        case sympy.MatPow() | sympy.Pow() if e.exp.is_Integer:
            return part(e.base) ** int(e.exp)
        case sympy.Add() | sympy.MatAdd():
            return reduce(operator.add, map(part, e.args))
        case sympy.Mul() | sympy.MatMul():
            return reduce(operator.matmul, map(part, e.args))
        case sympy.Expr() if e.is_number and e.is_real:
            return Matrix(operand_of(float(e)))
    raise ExpressionError(f"cannot use {type(e).__name__} from sympy: only rational matrix expressions can be read")


def _sizes(e: Any) -> tuple[int, int]:
    if not all(sympy.S(size).is_Integer for size in e.shape):
        raise ExpressionError(f"{e} has a symbolic size; give it whole numbers")
    return int(e.shape[0]), int(e.shape[1])


def _letter(e: Any, meanings: dict[str, Matrix]) -> Matrix:
    shape = _sizes(e) if isinstance(e, sympy.MatrixSymbol) else (1, 1)
    if (given := meanings.get(e.name)) is not None:
        if given.shape != shape:
            raise ExpressionError(f"{e.name} is {nodes.size_text(shape)} in sympy, but the letter given is not")
        return given
    if (symbol := _letters.get(e)) is None:
        symbol = _letters[e] = expression_of(unknown(e.name, shape=shape))
    return Matrix(symbol)
