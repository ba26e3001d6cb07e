"""Complex matrices as real ones: each entry a + bj becomes the block [a, -b; b, a].

Sums, products, inverses, block matrices and the semidefinite order all carry over, and the conjugate transpose becomes
the transpose.
"""

import numpy as np

from solver.algebra import Array, Expr, known

_TURN = np.array([[0.0, -1.0], [1.0, 0.0]])


def embedded(value: Array) -> Array:
    return np.kron(value.real, np.eye(2)) + np.kron(value.imag, _TURN)


def recovered(value: Array) -> Array:
    return value[::2, ::2] + 1j * value[1::2, ::2]


def turn(size: int) -> Expr:
    """j times the identity."""
    return known("j", np.kron(np.eye(size), _TURN))


def picker(size: int, imaginary: bool = False) -> Expr:
    """The even columns of the identity, or the odd ones."""
    return known("Im" if imaginary else "Re", np.eye(2 * size)[:, int(imaginary) :: 2])


def parts(E: Expr) -> tuple[Expr, Expr]:
    """The real and the imaginary part of an embedded matrix."""
    rows, columns = E.shape[0] // 2, E.shape[1] // 2
    left = picker(rows)
    right = left if rows == columns else picker(columns)
    return left.T @ E @ right, picker(rows, True).T @ E @ right


def from_parts(real: Expr, imaginary: Expr | None = None) -> Expr:
    rows, columns = real.shape
    a, b = picker(rows), picker(rows, True)
    c, d = (a, b) if rows == columns else (picker(columns), picker(columns, True))
    whole = a @ real @ c.T + b @ real @ d.T
    return whole if imaginary is None else whole + b @ imaginary @ c.T - a @ imaginary @ d.T
