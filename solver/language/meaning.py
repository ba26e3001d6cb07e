"""What an expression means in plain real nodes. A complex one is embedded, and so has twice the rows and columns.

Only the convex functions that need an unknown of their own stay calls: abs, largest, max_eig and norm.
"""

from collections.abc import Callable
from fractions import Fraction

import numpy as np

from solver.algebra import functions, nodes, operands, value_of
from solver.algebra.nodes import SCALAR, Array, Call, Expr, Symbol, call, known
from solver.algebra.symmetry import symmetric_part
from solver.errors import ExpressionError
from solver.language.embedding import embedded, from_parts, parts, picker, recovered, turn

HALF = Fraction(1, 2)


def meaning(node: Expr) -> Expr:
    if "meaning" not in node.cache:
        node.cache["meaning"] = _meaning(node)
    return node.cache["meaning"]


def has_calls(expression: Expr) -> bool:
    return any(isinstance(node, Call) for node in nodes.walk(expression))


def _meaning(node: Expr) -> Expr:
    if isinstance(node, Call):
        found = _CALLS[node.function](node)
        if isinstance(found, Call) and not found.free:
            return known(str(node), value_of_call(found, [value_of(child) for child in found.children]))
        return found
    if isinstance(node, Symbol) and node.form is not None:
        return node.form
    if node.is_complex:
        return _complex(node)
    children = tuple(map(meaning, node.children))
    return node if children == node.children else node.rebuilt(children)


def _embedding(node: Expr) -> Expr:
    """Of any matrix, real or complex."""
    if node.is_complex:
        return meaning(node)
    if "embedding" not in node.cache:
        whole = isinstance(node, Call) or (isinstance(node, Symbol) and node.form is not None)
        node.cache["embedding"] = _real_embedded(meaning(node)) if whole else _complex(node)
    return node.cache["embedding"]


def _complex(node: Expr) -> Expr:
    rows, columns = node.shape
    if isinstance(node, Symbol) and node.value is not None:
        return known(node.name, embedded(node.value))
    if isinstance(node, nodes.Identity):
        return nodes.identity(2 * rows)
    if isinstance(node, nodes.Sum):
        return nodes.linear(((c, _embedding(term)) for c, term in node.terms), (2 * rows, 2 * columns))
    if isinstance(node, nodes.Product | nodes.Inverse | nodes.Block | nodes.Transposed):
        return node.rebuilt([_embedding(child) for child in node.children])
    if isinstance(node, nodes.Combine) and node.is_complex:
        return nodes.combine(meaning(node.children[0]), _embedding(node.children[1]))
    if isinstance(node, nodes.Lift) or node.shape == SCALAR:
        real, imaginary = _parts(node.children[0] if isinstance(node, nodes.Lift) else node)
        return nodes.lift(real, 2 * rows) + nodes.scaled(imaginary, turn(rows))
    return from_parts(meaning(node))


def _real_embedded(plain: Expr) -> Expr:
    return nodes.lift(plain, 2) if plain.shape == SCALAR else from_parts(plain)


def _parts(node: Expr) -> tuple[Expr, Expr]:
    """The real part and the imaginary part. A trace is kept whole, so that the checker can open it."""
    if not node.is_complex:
        return meaning(node), nodes.zero(*node.shape)
    if isinstance(node, nodes.Trace):
        inner = meaning(node.children[0])
        return HALF * nodes.trace(inner), HALF * nodes.trace(turn(inner.shape[0] // 2).T @ inner)
    if isinstance(node, nodes.Sum):
        split = [(c, _parts(term)) for c, term in node.terms]
        real, imaginary = (nodes.linear(((c, both[k]) for c, both in split), node.shape) for k in (0, 1))
        return real, imaginary
    return parts(meaning(node))


def real_part(node: Expr) -> Expr:
    return _parts(node)[0]


def stacked(node: Expr) -> Expr:
    """A real matrix that holds each real number of this one once."""
    return meaning(node) @ picker(node.shape[1]) if node.is_complex else meaning(node)


def constant_value(node: Expr) -> Array:
    value = value_of(meaning(node))
    return recovered(value) if node.is_complex else value


def _part(node: Call) -> Expr:
    [E] = node.children
    scale = 2 if E.is_complex else 1
    rows, columns = (nodes.selector(scale * n, scale * a, scale * (b - a)) for (a, b), n in zip(node.options, E.shape))
    return rows.T @ meaning(E) @ columns


def _diag(node: Call) -> Expr:
    [E], size = node.children, node.shape[0]
    if not E.free:
        value = constant_value(E)
        return meaning(known(str(node), np.diag(value.ravel()) if 1 in E.shape else np.diagonal(value)[:, None]))
    units = nodes.diagonal_units("units", size)

    def of(M: Expr) -> Expr:
        return nodes.project(M, units) if 1 not in M.shape else nodes.combine(M if M.shape[1] == 1 else M.T, units)

    real, imaginary = _parts(E)
    return from_parts(of(real), of(imaginary)) if E.is_complex else of(real)


def _kron(node: Call) -> Expr:
    A, B = node.children
    if not node.free:
        return meaning(known(str(node), np.kron(constant_value(A), constant_value(B))))
    M, E = (B, A) if A.free else (A, B)
    times = [[operands.multiply(functions.complex_number(complex(c)), E) for c in row] for row in constant_value(M)]
    whole = nodes.block([[operands.definite(entry) for entry in row] for row in times])
    if A.free:  # the same entries, with the rows and the columns shuffled
        shuffles = [np.eye(m * e)[np.arange(m * e).reshape(m, e).T.ravel()] for m, e in zip(M.shape, E.shape)]
        left = known("shuffle", shuffles[0])
        whole = left @ whole @ (left if np.array_equal(shuffles[0], shuffles[1]) else known("shuffle", shuffles[1])).T
    return _embedding(whole) if node.is_complex else meaning(whole)


def _ones(rows: int, columns: int) -> Expr:
    return functions.ones(nodes.number(rows), nodes.number(columns))


def _sum(node: Call) -> Expr:
    [E], (rows, columns) = node.children, node.children[0].shape
    E = E if node.shape[0] == rows else _ones(1, rows) @ E
    return meaning(E if node.shape[1] == columns else E @ _ones(columns, 1))


def _hermitian_argument(node: Call) -> Expr:
    if has_calls(argument := meaning(node.children[0])):
        raise ExpressionError(f"abs, max_eig and norm cannot stand under {node.function}; bound them by an unknown")
    try:
        return symmetric_part(argument)
    except ExpressionError as error:
        raise ExpressionError(f"{node.function} needs a symmetric matrix: {str(error).partition(': ')[2]}") from None


def _logdet(node: Call) -> Expr:
    E, weight = _hermitian_argument(node), HALF if node.children[0].is_complex else 1
    coefficient, bare = nodes.split_coefficient(E)
    if isinstance(bare, nodes.Inverse):  # only in this form are the curvature and the domain plain to see
        return -weight * nodes.logdet(1 / Fraction(coefficient) * bare.children[0])
    return weight * nodes.logdet(E)


def _abs(E: Expr) -> Expr:
    found = call("abs", _parts(E) if E.is_complex else (meaning(E),), E.shape)
    return found if found.free else known(f"abs({E})", np.abs(constant_value(E)))


def _norm(node: Call) -> Expr:
    [E], kind = node.children, (*node.options, "fro")[0]
    E = E.T if E.shape[0] == 1 else E
    if kind in ("1", "inf"):
        sizes = _abs(E) if kind == "1" else _abs(E).T
        sums = meaning(_ones(1, sizes.shape[0])) @ sizes
        return sums if sums.shape == SCALAR else call("largest", (sums,), SCALAR)
    if kind == "2" and E.shape[1] > 1:
        return call("norm", (meaning(E),), SCALAR, ("2",))
    return call("norm", (stacked(E),), SCALAR)


def value_of_call(node: Call, arguments: list[Array]) -> Array:
    """Of one of the calls that stay."""
    value = arguments[0]
    if node.function == "abs":
        return np.hypot(value, arguments[1] if len(arguments) > 1 else 0.0)
    if node.function == "norm":
        return np.full(SCALAR, np.linalg.norm(value, 2 if node.options else "fro"))
    return np.full(SCALAR, value.max() if node.function == "largest" else np.linalg.eigvalsh(value)[-1])


_CALLS: dict[str, Callable[[Call], Expr]] = {
    "abs": lambda node: _abs(node.children[0]),
    "conj": lambda node: from_parts(real_part(node.children[0]), -_parts(node.children[0])[1]),
    "diag": _diag,
    "each": lambda node: meaning(_ones(node.shape[0], 1) @ node.children[0] @ _ones(1, node.shape[1])),
    "eye": lambda node: known(str(node), np.eye(*node.shape)),
    "imag": lambda node: _parts(node.children[0])[1],
    "kron": _kron,
    "logdet": _logdet,
    "max_eig": lambda node: call("max_eig", (_hermitian_argument(node),), SCALAR),
    "norm": _norm,
    "ones": lambda node: known(str(node), np.ones(node.shape)),
    "part": _part,
    "real": lambda node: real_part(node.children[0]),
    "sum": _sum,
}
