"""The Newton equation H δ = g, which every method here solves.

    H[δ, δ] = Σᵢ ‖Gᵢ' DFᵢ[δ] Gᵢ‖² - Σᵢ ⟨Zᵢ, D²Fᵢ[δ, δ]⟩ + D²f[δ, δ]

The Cholesky factor of H is the preconditioner of conjugate gradients on the exact operator, at O(n³) a product.
That repairs what rounding and regularisation lose near an optimum.
"""

from contextlib import nullcontext
from dataclasses import dataclass

import numpy as np
from scipy.linalg.blas import get_blas_funcs
from scipy.linalg.lapack import get_lapack_funcs

from solver.algebra import Array
from solver.ncsdp.assembly import assemble
from solver.ncsdp.forms import Jacobian, Piece, act
from solver.ncsdp.program import Program
from solver.threads import all_threads

_THREADED_FROM = 1000  # coordinates; below this a second thread costs more than it gains
_LEAST_SHIFT = 1e-15


@dataclass
class Workspace:
    """What carries over from one Newton step to the next: the matrix's memory, and the shift that it last needed."""

    matrix: Array | None = None
    shift: float = 0.0
    precision: type = np.float64


class NewtonSystem:
    """`jacobians` are already scaled by the Gᵢ. Raises `LinAlgError` if no shift makes H positive definite."""

    def __init__(
        self, program: Program, jacobians: list[Jacobian], curvature: list[Piece], workspace: Workspace
    ) -> None:
        self._program, self._jacobians, self._curvature = program, jacobians, curvature
        self._workspace = workspace
        self.products = 0
        self._factorise()

    def _assembled(self) -> Array:
        layout, workspace = self._program.layout, self._workspace
        if workspace.matrix is None or workspace.matrix.dtype != workspace.precision:
            workspace.matrix = None  # let go of one before taking another
            workspace.matrix = np.empty((layout.size, layout.size), workspace.precision)
        pieces = [piece for jacobian in self._jacobians if jacobian.size > 1 for piece in jacobian.gram()]
        rows = [jacobian.adjoint(np.ones((1, 1))) for jacobian in self._jacobians if jacobian.size == 1]
        return self._program.equalities.reduce_matrix(
            assemble(pieces + self._curvature, rows, layout, workspace.matrix)
        )

    def _factorise(self) -> None:
        # Redundant unknowns make H singular, and a nonconvex problem makes it indefinite: both need a shift.
        shift = self._workspace.shift / 30 if self._workspace.shift > 10 * _LEAST_SHIFT else self._workspace.shift
        while shift < 1e9:
            H = self._assembled()
            diagonal = np.diagonal(H).copy()
            if not np.isfinite(diagonal).all():
                break
            unused = np.abs(diagonal).max(initial=0.0) * 1e-12 or 1.0
            np.fill_diagonal(
                H, np.where(diagonal == 0, unused * max(1, shift * 1e12), diagonal + shift * abs(diagonal))
            )
            with all_threads() if len(H) >= _THREADED_FROM else nullcontext():
                self._factor, failed = get_lapack_funcs("potrf", (H,))(H.T, lower=1, clean=0, overwrite_a=1)
            if not failed:
                self._workspace.shift = shift
                self._triangular = get_blas_funcs("trsv", (self._factor,))
                return
            shift = max(30 * shift, _LEAST_SHIFT)
        raise np.linalg.LinAlgError("the Newton matrix is not positive definite")

    def approximate(self, gradient: Array) -> Array:
        """By the factor alone."""
        equalities = self._program.equalities
        reduced = equalities.reduce(gradient)
        if len(reduced):
            halfway = self._triangular(self._factor, reduced.astype(self._factor.dtype), lower=1)
            reduced = self._triangular(self._factor, halfway, lower=1, trans=1).astype(float)
        return equalities.expand(reduced)

    def times(self, step: Array) -> Array:
        self.products += 1
        result = act(self._curvature, self._program.layout, step)
        for jacobian in self._jacobians:
            result += jacobian.adjoint(jacobian.apply(step))
        return result

    def solve(self, gradient: Array, error: float, limit: int = 8) -> Array:
        """With a residual whose square, in the norm of H⁻¹, is below `error`, as far as `limit` products allow."""
        best = step = self.approximate(gradient)
        residual = gradient - self.times(step)
        direction = self.approximate(residual)
        least = energy = residual @ direction
        for _ in range(limit):
            if not energy > error:
                break
            image = self.times(direction)
            if not (bend := direction @ image) > 0:
                break
            step, residual = step + energy / bend * direction, residual - energy / bend * image
            smoothed = self.approximate(residual)
            previous, energy = energy, residual @ smoothed
            direction = smoothed + energy / previous * direction
            if energy < least:
                best, least = step, energy
        return best
