"""Numerical tests of definiteness that do not depend on the scale of a matrix's rows."""

import numpy as np

from solver.algebra import Array

# Eigenvalues of a matrix with unit diagonal that are this close to zero are rounding.
_ROUNDING = 1e-12


def balanced_floor(matrix: Array) -> float:
    """The least eigenvalue once the diagonal is scaled to ±1. It has the sign of the true one, and is accurate."""
    diagonal = np.abs(np.diagonal(matrix))
    if not np.isfinite(matrix).all() or matrix[diagonal == 0].any():
        return -np.inf
    scale = 1 / np.sqrt(np.where(diagonal > 0, diagonal, 1))
    balanced = matrix * scale * scale[:, None]
    return float(np.linalg.eigvalsh(balanced + balanced.T)[0] / 2) if np.isfinite(balanced).all() else -np.inf


def is_semidefinite(matrix: Array) -> bool:
    return balanced_floor(matrix) >= -_ROUNDING * len(matrix)


def is_definite(matrix: Array) -> bool:
    return balanced_floor(matrix) > _ROUNDING * len(matrix)


def least_eigenvalue(matrix: Array) -> float:
    """Accurate for a definite matrix even when it is far smaller than the largest entry."""
    try:
        factor = np.linalg.cholesky(matrix)
        return float(np.linalg.norm(np.linalg.inv(factor), 2) ** -2)
    except np.linalg.LinAlgError:
        return float(np.linalg.eigvalsh(matrix)[0])
