"""Nesterov-Todd scaling: coordinates in which a slack and its multiplier are the same diagonal matrix."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dpotrf, dsyevd, dsyevx, dtrtri

from solver.algebra import Array


@dataclass(frozen=True)
class Scaling:
    """G' S G = diag(v), and Z = G diag(v) G'. So W = GG' has W S W = Z, and v² are the eigenvalues of S Z."""

    G: Array
    v: Array

    @property
    def Z(self) -> Array:
        return self.G * self.v @ self.G.T

    def scaled(self, change: Array) -> Array:
        return self.G.T @ change @ self.G

    def diagonal(self, entries: Array) -> Array:
        return np.diag(entries)

    def second_order(self, slack: Array, multiplier: Array) -> Array:
        """What these two changes add to the symmetrised product, as a change of their sum."""
        cross = slack @ multiplier
        return (cross + cross.T) / (self.v + self.v[:, None])

    def longest_step(self, change: Array) -> float:
        """How far diag(v) + α change stays positive."""
        root = 1 / np.sqrt(self.v)
        relative = change * root * root[:, None]
        least = relative[0, 0] if len(root) == 1 else dsyevx(relative, compute_v=0, range="I", il=1, iu=1)[0][0]
        return -1 / least if least < 0 else np.inf

    def multiplier_root(self, change: Array) -> Array:
        """A factor of the multiplier after a scaled change. Keeping the factor keeps its small eigenvalues."""
        return self.G @ cholesky(np.diag(self.v) + change)


class DiagonalScaling(Scaling):
    """The same where every matrix is diagonal, and is held as a vector."""

    @property
    def Z(self) -> Array:
        return self.G**2 * self.v

    def scaled(self, change: Array) -> Array:
        return self.G**2 * change

    def diagonal(self, entries: Array) -> Array:
        return entries

    def second_order(self, slack: Array, multiplier: Array) -> Array:
        return slack * multiplier / self.v

    def longest_step(self, change: Array) -> float:
        least = float((change / self.v).min())
        return -1 / least if least < 0 else np.inf

    def multiplier_root(self, change: Array) -> Array:
        return self.G * cholesky(self.v + change)


def cholesky(matrix: Array) -> Array:
    if matrix.ndim == 1:
        if not 0 < matrix.min() <= matrix.max() < np.inf:
            raise np.linalg.LinAlgError("an entry is not positive")
        return np.sqrt(matrix)
    factor, failed = dpotrf(matrix, lower=1, clean=1)
    if failed or not np.isfinite(factor[-1, -1]):
        raise np.linalg.LinAlgError("the matrix is not positive definite")
    return factor


def is_positive(matrix: Array) -> bool:
    try:
        cholesky(matrix)
    except np.linalg.LinAlgError:
        return False
    return True


def pair(slack: Array, multiplier_root: Array) -> Scaling:
    if slack.ndim == 1:
        v = multiplier_root * cholesky(slack)
        return DiagonalScaling(multiplier_root / np.sqrt(v), v)
    squares, vectors, failed = dsyevd(multiplier_root.T @ slack @ multiplier_root)
    if failed or not squares[0] > 0:
        raise np.linalg.LinAlgError("the slack is not positive definite")
    v = np.sqrt(squares)
    return Scaling(multiplier_root @ vectors / np.sqrt(v), v)


def central(slack: Array, μ: float) -> Scaling:
    """For the multiplier Z = μ S⁻¹."""
    if slack.ndim == 1:
        return DiagonalScaling(μ**0.25 / cholesky(slack), np.full(len(slack), np.sqrt(μ)))
    return Scaling(μ**0.25 * dtrtri(cholesky(slack), lower=1)[0].T, np.full(len(slack), np.sqrt(μ)))
