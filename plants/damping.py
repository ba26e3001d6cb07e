"""Damping as engineers give it: a ratio for each mode, or Rayleigh's α M + β K."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import scipy.linalg

from plants.plant import ModelError
from plants.system import Array

_RIGID = 1e-13  # of the largest eigenvalue
_APART = 1e-6  # the relative distance at which two frequencies count as different


@dataclass(frozen=True)
class Damping:
    """Either `ratios`, one for all modes or one for each; or Rayleigh's, by coefficients or by ratios `at` modes."""

    ratios: tuple[float, ...] = ()
    mass: float = 0.0
    stiffness: float = 0.0
    at: tuple[tuple[int, float], ...] = ()

    def coefficients(self, lowest: Callable[[int], Array]) -> tuple[float, float]:
        """α and β. `lowest` gives so many natural frequencies, or all that there are."""
        if not self.at:
            return self.mass, self.stiffness
        modes, ratios = zip(*self.at)
        if len(frequencies := lowest(max(modes))) < max(modes):
            raise ModelError("rayleigh", f"the structure has {len(frequencies)} mode(s); name modes among those")
        first, second = ω = frequencies[np.array(modes) - 1]
        if not min(ω) > 0 or abs(first - second) < _APART * first:
            cause = "have one frequency" if min(ω) > 0 else "include a rigid motion"
            raise ModelError("rayleigh", f"modes {modes[0]} and {modes[1]} {cause}; name others")
        α, β = np.linalg.solve(np.column_stack([1 / (2 * ω), ω / 2]), ratios)
        if min(α, β) < 0:
            raise ModelError("rayleigh", "with these ratios some modes would have negative damping; bring them nearer")
        return float(α), float(β)


def natural_modes(M: Array, K: Array, rigid: bool = True) -> tuple[Array, Array]:
    """The frequencies from the lowest up, and shapes of unit mass. The low ones keep their digits in a stiff model.

    If there may be `rigid` motions, a frequency that is lost in rounding is zero.
    """
    root, K = np.linalg.cholesky((M + M.T) / 2), (K + K.T) / 2
    try:
        factor = np.linalg.cholesky(K)
    except np.linalg.LinAlgError:
        squares, shapes = scipy.linalg.eigh(K, root @ root.T)
        return np.sqrt(np.where(squares > _RIGID * squares.max(), squares, 0.0)), shapes
    axes, frequencies, _ = np.linalg.svd(scipy.linalg.solve_triangular(root, factor, lower=True))
    frequencies = np.where(frequencies > rigid * np.sqrt(np.finfo(float).eps) * frequencies[0], frequencies, 0.0)
    return frequencies[::-1], scipy.linalg.solve_triangular(root.T, axes[:, ::-1])


def modal(M: Array, K: Array, ratios: Sequence[float]) -> Array:
    frequencies, shapes = natural_modes(M, K)
    if len(ratios) not in (1, len(M)):
        message = f"there are {len(ratios)} ratios for {len(M)} modes; give one for all, or one for each"
        raise ModelError("damping_ratio", message)
    return M @ shapes * (2 * np.array(ratios) * frequencies) @ shapes.T @ M


@dataclass(frozen=True)
class Inherent:
    """Modal damping stays that of the nominal structure. Rayleigh's follows M and K, with α and β held."""

    fixed: Array | float = 0.0
    α: float = 0.0
    β: float = 0.0

    @classmethod
    def of(cls, damping: Damping, M: Array, K: Array) -> "Inherent":
        try:
            fixed = modal(M, K, damping.ratios) if damping.ratios else 0.0
            return cls(fixed, *damping.coefficients(lambda count: natural_modes(M, K)[0][:count]))
        except np.linalg.LinAlgError:
            raise ModelError("M", "M is not positive definite, so the structure has no modes to damp") from None

    def __call__(self, M: Array, K: Array) -> Array:
        return self.fixed + self.α * M + self.β * K
