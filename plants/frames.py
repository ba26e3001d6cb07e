"""A large structure, M q'' + D q' + K q = loads, kept sparse."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sparse
from scipy.sparse.linalg import LinearOperator, eigsh, splu

from plants.damping import Damping
from plants.plant import ModelError
from plants.system import Array

Sparse = Any
_SYMMETRIC = 1e-9  # of the largest entry
_DEFINITE = 1e-13  # the least pivot, beside its diagonal entry
_IN_PLACE = {"permc_spec": "MMD_AT_PLUS_A", "options": {"SymmetricMode": True}}
_PIVOTED = _IN_PLACE | {"diag_pivot_thresh": 1e-3}
_INDEFINITE_MASS = "M must be positive definite, apart from whole rows and columns of zeros"


class Definite:
    """The factors of a symmetric positive definite matrix N. Raises `LinAlgError` if it is not."""

    def __init__(self, N: Sparse) -> None:
        try:
            self._lu = splu(sparse.csc_array(N), diag_pivot_thresh=0.0, **_IN_PLACE)
        except RuntimeError:
            raise np.linalg.LinAlgError("the matrix is singular") from None
        self._order, self._upper = np.argsort(self._lu.perm_c), self._lu.U
        self._pivots = self._upper.diagonal()
        least = _DEFINITE * np.abs(N.diagonal()[self._order])
        if (self._lu.perm_r != self._lu.perm_c).any() or not (self._pivots > least).all():
            raise np.linalg.LinAlgError("the matrix is not positive definite")

    def solve(self, right: Array) -> Array:
        return self._lu.solve(right)

    def whitened(self, forces: Array) -> Array:
        """W, with W' W = forces' inv(N) forces."""
        return self._upper @ self.solve(forces)[self._order] / np.sqrt(self._pivots)[:, None]


@dataclass(frozen=True)
class Frequency:
    """The dynamic stiffness Z = `stiffness` K + `damping` D + `mass` M, with the frame's explicit D.

    For a motion x and each of the frame's `norms` N, the size of x* Z x is at least a dissipation times x* N x.
    """

    stiffness: Array
    damping: Array
    mass: Array
    dissipations: tuple[Array, ...]


class Frame:
    """M, D and K are symmetric, K is definite, and every mode is damped. Raises `ModelError` otherwise.

    A degree of freedom with no mass follows the others statically.
    """

    def __init__(self, M: Sparse, D: Sparse | None, K: Sparse, damping: Damping) -> None:
        self.M, self.K = _symmetric(M, "M"), _symmetric(K, "K")
        self.D = None if D is None or not D.nnz else _symmetric(D, "D")
        self.size, self.massless = M.shape[0], np.flatnonzero(abs(self.M).sum(axis=1) == 0)
        self.massive = np.setdiff1d(np.arange(self.size), self.massless)
        if not (self.M.diagonal()[self.massive] > 0).all() or not len(self.massive):
            raise ModelError("M", _INDEFINITE_MASS)
        if self.D is not None and self.D[self.massless].nnz:
            raise ModelError("D", "massless degrees of freedom carry damping; give them a mass in M")
        try:
            self.flexibility = Definite(self.K)
        except np.linalg.LinAlgError:
            raise ModelError(
                "K", "K is not positive definite; support the structure, if only by soft springs"
            ) from None
        if len(damping.ratios) > 1:
            raise ModelError("damping_ratio", "a large model takes one ratio for all modes")
        self._modes: tuple[Array, Array] = np.zeros(0), np.zeros((self.size, 0))
        self.ratio = damping.ratios[0] if damping.ratios else 0.0
        self.α, self.β = damping.coefficients(lambda count: self.modes(count)[0])
        self.norms = (self.flexibility, self._inertia) if self.ratio else (self._dissipation(),)

    def _filled(self, matrix: Sparse) -> Sparse:
        """Where there is no mass no force is left over, so any entry serves."""
        idle = np.isin(np.arange(self.size), self.massless) & (matrix.diagonal() == 0)
        return matrix + sparse.diags_array(idle * matrix.max())

    @cached_property
    def _inertia(self) -> Definite:
        try:
            return Definite(self._filled(self.M))
        except np.linalg.LinAlgError:
            raise ModelError("M", _INDEFINITE_MASS) from None

    def _dissipation(self) -> Definite:
        whole = self.α * self.M + self.β * self.K
        try:
            return Definite(self._filled(whole if self.D is None else whole + self.D))
        except np.linalg.LinAlgError:
            raise ModelError(
                "rayleigh",
                "some modes have no damping, so nothing can be said of those that a reduced model leaves out; "
                "add damping_ratio or rayleigh",
            ) from None

    def modes(self, count: int) -> tuple[Array, Array]:
        """The lowest frequencies, and their shapes."""
        if len(self._modes[0]) < (count := min(count, len(self.massive) // 2)):
            inverse = LinearOperator(self.K.shape, self.flexibility.solve, dtype=float)
            start = self.flexibility.solve(self.M @ np.random.default_rng(0).standard_normal(self.size))
            squares, shapes = eigsh(self.K, count, self.M, sigma=0.0, OPinv=inverse, v0=start, tol=1e-9)
            self._modes = np.sqrt(np.sort(squares)), shapes[:, np.argsort(squares)]
        return self._modes[0][:count], self._modes[1][:, :count]

    @cached_property
    def highest(self) -> float:
        """About the highest natural frequency."""
        return float(np.sqrt(4 * (self.K.diagonal()[self.massive] / self.M.diagonal()[self.massive]).max()))

    @cached_property
    def _followers(self) -> tuple[Definite, Sparse]:
        rows = self.K[self.massless]
        return Definite(rows[:, self.massless]), rows[:, self.massive]

    def condensed(self, motions: Array) -> Array:
        """With the massless degrees of freedom in balance."""
        if len(self.massless):
            motions = motions.copy()
            motions[self.massless] = -self._followers[0].solve(self._followers[1] @ motions[self.massive])
        return motions

    def on_masses(self, forces: Array) -> Array:
        """The forces on the masses alone that do the same work."""
        if len(self.massless):
            forces = forces.copy()
            forces[self.massive] -= self._followers[1].T @ self._followers[0].solve(forces[self.massless])
            forces[self.massless] = 0
        return forces

    def accelerations(self, forces: Array) -> Array:
        """In the first instant."""
        return self._inertia.solve(forces)

    def at(self, ω: Array) -> Frequency:
        """Modal damping has no sparse matrix. Its modes resonate where those of a complex mass do, which stands in."""
        s, ζ = 1j * ω, self.ratio
        if ζ:
            return Frequency(1 + 0 * s, s, (s * (np.sqrt(1 - ζ**2) - 1j * ζ)) ** 2, (np.full(len(ω), ζ), ζ * ω**2))
        return Frequency(1 + self.β * s, s, s**2 + self.α * s, (ω,))

    def vibrations(self, ω: float, forces: Array, moments: int) -> Array:
        """The motions under these forces at this frequency, and their first derivatives in it, by a sparse solve."""
        at = self.at(np.array([ω]))
        Z = at.stiffness[0] * self.K + at.mass[0] * self.M
        lu = splu(sparse.csc_array(Z if self.D is None else Z + at.damping[0] * self.D), **_PIVOTED)
        found = [lu.solve(forces.astype(complex))]
        while len(found) < moments:
            found.append(lu.solve(self.M @ found[-1]))
        return np.hstack(found)


def _symmetric(matrix: Sparse, key: str) -> Sparse:
    matrix = sparse.csr_array(matrix)
    if abs(matrix - matrix.T).max() > _SYMMETRIC * abs(matrix).max():
        raise ModelError(
            key, f'a large model needs a symmetric {key}; if the file has one triangle, mark it "symmetric"'
        )
    return sparse.csr_array((matrix + matrix.T) / 2)
