"""One Levenberg-Marquardt step on the factors V of multipliers Z = VV'."""

from collections.abc import Sequence

import numpy as np

from solver.algebra import Array

_DAMPINGS = 10.0 ** np.arange(-14, 0)  # relative to the largest singular value
_LENGTHS = (1.0, 2.0)  # at a double root, Newton's step goes only half way


def factor_step(
    stacks: Sequence[Array],
    roots: Sequence[Array],
    others: Sequence[Array],
    residual: Array,
    weights: Array,
    keep_size: bool,
    bold: bool,
) -> tuple[list[Array], Array]:
    """New factors, and amounts of the other columns, that raise Σ ⟨Dₖ, VV'⟩ by the residual for each Dₖ of the stacks.

    Each row of a factor moves in proportion to its own size. With `keep_size` they cannot all shrink, which would
    remove a homogeneous residual too, and prove nothing. Each damping is judged on the true, quadratic equations.
    A `bold` step is hardly damped: it follows a curved valley, at the price of a residual that the next ones remove.
    """
    scales = [np.linalg.norm(V, axis=1, keepdims=True) for V in roots]
    columns = [(2 * (D @ V) * s).reshape(len(D), -1) for D, V, s in zip(stacks, roots, scales)]
    A, b = np.hstack([np.zeros((len(residual), 0)), *columns, *others]) * weights[:, None], residual * weights
    if keep_size:
        growth = np.concatenate([(V * s).ravel() for V, s in zip(roots, scales)])
        growth = np.pad(growth / (np.linalg.norm(growth) or 1.0), (0, A.shape[1] - len(growth)))
        A = A - np.outer(A @ growth, growth)
    if not A.any():
        raise np.linalg.LinAlgError("nothing can move")
    U, singular, turn = np.linalg.svd(A, full_matrices=False)
    ends = np.cumsum([column.shape[1] for column in columns], dtype=int)

    def changes(step: Array) -> list[Array]:
        return [s * part.reshape(V.shape) for V, s, part in zip(roots, scales, np.split(step, ends))]

    def left(step: Array) -> float:
        second = sum(D.reshape(len(D), -1) @ (dV @ dV.T).ravel() for D, dV in zip(stacks, changes(step)))
        return float(np.linalg.norm(b - A @ step - weights * second))

    damped = (
        (singular * (U.T @ b) / (singular**2 + (d * singular[0]) ** 2)) @ turn for d in _DAMPINGS[: 3 if bold else None]
    )
    best = min((length * step for step in damped for length in _LENGTHS), key=left)
    return [V + dV for V, dV in zip(roots, changes(best))], np.split(best, ends)[-1]
