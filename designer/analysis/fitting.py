"""A stable filter with a stable inverse, whose magnitude follows given values."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce

import numpy as np

from plants.interconnection import in_series
from plants.system import Array, System, static

_DAMPING = np.log([0.03, 20.0])  # of a section's zeros and poles; above one they are real
_PLACES = 4  # at which a new section is tried
_RESTRAINT = 1e-3  # pulls each section's zeros to its poles, where the data leave them free


@dataclass(frozen=True)
class Magnitude:
    """A gain times sections (s² + 2ζωs + ω²)/(s² + 2ζ'ω's + ω'²). θ is the logarithms: gain, then ω, ζ, ω', ζ'."""

    θ: Array

    @property
    def order(self) -> int:
        return len(self.θ) // 2

    def logarithm(self, frequencies: Array) -> tuple[Array, Array]:
        """Of the magnitude, and its Jacobian in θ."""
        ω, ζ = np.exp(self.θ[1:].reshape(-1, 2).T)
        signs, squares = np.resize([1.0, -1.0], len(ω)), frequencies[:, None] ** 2
        real, imaginary = ω**2 - squares, (2 * ζ * ω) ** 2 * squares
        size = real**2 + imaginary
        slopes = np.stack([2 * real * ω**2 + imaginary, imaginary], axis=2) * (signs / size)[:, :, None]
        jacobian = np.hstack([np.ones((len(frequencies), 1)), slopes.reshape(len(frequencies), 2 * len(ω))])
        return self.θ[0] + np.log(size) @ signs / 2, jacobian

    def inverse(self) -> "Magnitude":
        return Magnitude(np.append(-self.θ[0], self.θ[1:].reshape(-1, 2, 2)[:, ::-1]))

    def system(self) -> System:
        sections = [
            System(
                np.array([[0, b], [-b, -2 * η * b]]),
                np.array([[0.0], [b]]),
                np.array([[(a / b) ** 2 - 1, 2 * (ζ * a / b - η)]]),
                np.ones((1, 1)),
            )
            for a, ζ, b, η in np.exp(self.θ[1:].reshape(-1, 4))
        ]
        return reduce(in_series, sections, static(np.exp(self.θ[:1, None]), None)).balanced()


def fits(frequencies: Array, logarithms: Array, weights: Array, most: int) -> Iterator[Magnitude]:
    """By weighted least squares, for each even order up to the most. Each starts from the one before."""
    from scipy.optimize import least_squares  # slow to import

    weights = weights / weights.max()
    heeded = np.log(frequencies[weights > 0.02][[0, -1]]) + np.array([-1.0, 1.0])
    yield (best := Magnitude(np.array([np.average(logarithms, weights=weights**2)])))
    for sections in range(1, most // 2 + 1):
        pull = _RESTRAINT * np.pad(np.kron(np.eye(sections), np.eye(2, 4) - np.eye(2, 4, 2)), ((0, 0), (1, 0)))

        def residuals(θ: Array, pull: Array = pull) -> Array:
            return np.append(weights * (Magnitude(θ).logarithm(frequencies)[0] - logarithms), pull @ θ)

        def jacobian(θ: Array, pull: Array = pull) -> Array:
            return np.vstack([weights[:, None] * Magnitude(θ).logarithm(frequencies)[1], pull])

        low, high = (np.append(end, [heeded[i], _DAMPING[i]] * 2 * sections) for i, end in enumerate((-np.inf, np.inf)))
        errors = np.cumsum(np.abs(weights * (best.logarithm(frequencies)[0] - logarithms)) + 1e-12)
        places = np.interp((np.arange(_PLACES) + 0.5) / _PLACES, errors / errors[-1], np.log(frequencies))
        starts = (np.append(best.θ, [place, 0, place, 0]).clip(low + 1e-6, high - 1e-6) for place in places)
        tried = (least_squares(residuals, θ, jacobian, (low, high), ftol=1e-3, max_nfev=30) for θ in starts)
        yield (best := Magnitude(min(tried, key=lambda one: one.cost).x))
