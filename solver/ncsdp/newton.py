"""The Newton equation H δ = g, which every method here solves.

    H[δ, δ] = Σᵢ ‖Gᵢ' DFᵢ[δ] Gᵢ‖² - Σᵢ ⟨Zᵢ, D²Fᵢ[δ, δ]⟩ + D²f[δ, δ]

The Cholesky factor of H is the preconditioner of conjugate gradients on the exact operator, at O(n³) a product.
That repairs what rounding and regularisation lose near an optimum. It also lets a large H be formed and factorised
in single precision, twice as fast, for as long as a few products make up for that. Where `range_space` applies, it
takes the factor's place, and H is never formed.
"""

from collections.abc import Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg.blas import get_blas_funcs
from scipy.linalg.lapack import get_lapack_funcs

from solver.algebra import Array
from solver.ncsdp.assembly import assemble
from solver.ncsdp.forms import Jacobian, Piece, Rows, act
from solver.ncsdp.program import Program, fits_in_memory, require_memory
from solver.ncsdp.range_space import RangeSpace, range_space
from solver.threads import all_threads

_THREADED_FROM = 1000  # coordinates; below this a second thread costs more than it gains
_LEAST_SHIFT = 1e-15
_CROWDED = 0.1  # a row with this share of all coordinates is treated as dense
_CLOSE_ENOUGH = 1e-6  # of the step's own square: what a solution in the multipliers may leave
SINGLE_FROM = 500  # coordinates
_SINGLE_PRODUCTS = 4  # for one right-hand side; more would cost what single precision saves


@dataclass
class Workspace:
    """What carries over from one Newton step to the next: the matrix's memory, and the shift that it last needed."""

    matrix: Array | None = None
    shift: float = 0.0
    needs_double: bool = False
    needs_primal: bool = False


class NewtonSystem:
    """`jacobians` are already scaled by the Gᵢ. Raises `LinAlgError` if no shift makes H positive definite."""

    def __init__(
        self, program: Program, jacobians: Sequence[Jacobian | Rows], curvature: list[Piece], workspace: Workspace
    ) -> None:
        self._program, self._jacobians, self._curvature = program, list(jacobians), curvature
        self._workspace = workspace
        self._factor: Any = None
        self._dual: RangeSpace | None = None
        if not workspace.needs_primal:
            with suppress(np.linalg.LinAlgError):
                self._dual = range_space(program, self._jacobians, curvature)
        if self._dual is None:
            workspace.needs_primal = fits_in_memory(program.layout.size)
            self._factorise()

    @property
    def _single(self) -> bool:
        return self._dual is None and not self._workspace.needs_double and self._program.layout.size >= SINGLE_FROM

    def _assembled(self) -> Array:
        layout, workspace = self._program.layout, self._workspace
        precision = np.float32 if self._single else np.float64
        if workspace.matrix is None or workspace.matrix.dtype != precision:
            workspace.matrix = self._factor = None  # let go of one before taking another
            require_memory(layout.size, copies=5 if self._program.equations else 1)
            workspace.matrix = np.empty((layout.size, layout.size), precision)
        matrices = [jacobian for jacobian in self._jacobians if isinstance(jacobian, Jacobian)]
        pieces = [piece for jacobian in matrices if jacobian.size > 1 for piece in jacobian.gram()]
        rows = [jacobian.adjoint(np.ones((1, 1))) for jacobian in matrices if jacobian.size == 1]
        sparse = []
        for R in (jacobian.rows() for jacobian in self._jacobians if isinstance(jacobian, Rows)):
            crowded = np.diff(R.indptr) > _CROWDED * layout.size
            rows += list(R[crowded].toarray()) if crowded.any() else []
            sparse.append(R[~crowded] if crowded.any() else R)
        H = assemble(pieces + self._curvature, rows, layout, workspace.matrix)
        for square in ((R.T @ R).tocoo() for R in sparse):
            H[square.row, square.col] += square.data
        return self._program.equalities.reduce_matrix(H)

    def _factorise(self) -> None:
        # Redundant unknowns make H singular, and a nonconvex problem makes it indefinite: both need a shift.
        shift = self._workspace.shift / 30 if self._workspace.shift > 10 * _LEAST_SHIFT else self._workspace.shift
        while shift < 1e9:
            with np.errstate(over="ignore", invalid="ignore"):
                H = self._assembled()
            diagonal = np.diagonal(H).copy()
            if self._single and not (np.isfinite(diagonal).all() and diagonal.min() > 1e-25):
                self._workspace.needs_double = True
                del H
                continue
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
            shift = shift if self._single else max(30 * shift, _LEAST_SHIFT)
            self._workspace.needs_double = True
            del H
        raise np.linalg.LinAlgError("the Newton matrix is not positive definite")

    def approximate(self, gradient: Array) -> Array:
        """By the factor alone."""
        equalities = self._program.equalities
        if self._dual is not None:
            return equalities.mended(self._dual.solve(gradient))
        reduced = equalities.reduce(gradient)
        if len(reduced):
            halfway = self._triangular(self._factor, reduced.astype(self._factor.dtype), lower=1)
            reduced = self._triangular(self._factor, halfway, lower=1, trans=1).astype(float)
        return equalities.expand(reduced)

    def times(self, step: Array) -> Array:
        result = act(self._curvature, self._program.layout, step)
        for jacobian in self._jacobians:
            result += jacobian.adjoint(jacobian.apply(step))
        return result

    def solve(self, gradient: Array, error: float, limit: int = 8) -> Array:
        """With a residual whose square, in the norm of H⁻¹, is below `error`, as far as `limit` products allow."""
        step, left = self._refined(gradient, error, _SINGLE_PRODUCTS if self._single else limit)
        if self._dual is not None and not left <= error and fits_in_memory(self._program.layout.size):
            if not left <= _CLOSE_ENOUGH * abs(gradient @ step):
                self._workspace.needs_primal, self._dual = True, None
                self._factorise()
                return self.solve(gradient, error, limit)
        elif self._single and not left <= error:
            self._workspace.needs_double = True
            self._factorise()
            return self._refined(gradient, error, limit)[0]
        return step

    def _refined(self, gradient: Array, error: float, limit: int) -> tuple[Array, float]:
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
        return best, least
