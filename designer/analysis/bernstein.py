"""Matrix polynomials on the unit box, in Bernstein's basis.

The basis functions are positive and sum to one. So a convex condition that holds for every coefficient holds on the
whole box, and the coefficients at the corners are the values there.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from math import comb, prod
from operator import add
from typing import Any

import numpy as np

from plants.system import Array

Index = tuple[int, ...]
_EXACT = 1e-11  # of each entry's size: a degree is dropped if that changes no coefficient by more


def basis(degree: int, θ: Array | float) -> Array:
    """The last axis holds the functions."""
    t, k = np.asarray(θ, float)[..., None], np.arange(degree + 1)
    return np.array([comb(degree, i) for i in k], float) * t**k * (1 - t) ** (degree - k)


def nodes(degree: int) -> Array:
    """Chebyshev's, at which interpolation is well conditioned."""
    return (1 - np.cos(np.pi * np.arange(degree + 1) / degree)) / 2 if degree else np.array([0.5])


def along(matrices: Sequence[Array], coefficients: Array) -> Array:
    """With each of its first axes multiplied by one of the matrices."""
    for axis, M in enumerate(matrices):
        coefficients = np.moveaxis(np.tensordot(M, coefficients, (1, axis)), 0, axis)
    return coefficients


def value(coefficients: Array, θ: Sequence[float] | Array) -> Array:
    for t in θ:
        coefficients = np.tensordot(basis(len(coefficients) - 1, t), coefficients, 1)
    return coefficients


def points(degrees: Sequence[int]) -> list[Array]:
    return [np.array(θ) for θ in itertools.product(*map(nodes, degrees))]


def through(samples: Sequence[Array], degrees: Sequence[int]) -> Array:
    """The coefficients of the polynomial that has these values at the `points`."""
    values = np.reshape(samples, (*(degree + 1 for degree in degrees), *samples[0].shape))
    base = samples[0]  # taken off first, so that an entry that does not vary stays exact
    return base + along([np.linalg.inv(basis(degree, nodes(degree))) for degree in degrees], values - base)


def interpolated(function: Callable[[Array], Array], degrees: Sequence[int]) -> Array:
    """With the least degrees that give the same polynomial."""
    found = through([function(θ) for θ in points(degrees)], degrees)
    size = np.abs(found).max(axis=tuple(range(len(degrees))))
    size = size + 1e-4 * np.sqrt(size.max(axis=0, initial=0.0) * size.max(axis=1, initial=0.0)[:, None])
    for axis, degree in enumerate(degrees):
        own = np.moveaxis(found, axis, 0)
        for lower in range(degree):
            fewer = own[0] + along([np.linalg.pinv(raising := elevation(lower, degree))], own - own[0])
            if (np.abs(along([raising], fewer) - own) <= _EXACT * size).all():
                found = np.moveaxis(fewer, 0, axis)
                break
    return found


def elevation(low: int, high: int) -> Array:
    """Takes coefficients to those of the same polynomial at a higher degree."""
    return np.array(
        [
            [comb(low, j) * comb(high - low, i - j) / comb(high, i) if i >= j else 0.0 for j in range(low + 1)]
            for i in range(high + 1)
        ]
    )


def subdivision(degree: int, pieces: int) -> Array:
    """Takes coefficients to those on each of so many equal cells, by de Casteljau's rule. Neighbours share one."""

    def blossom(arguments: Sequence[float]) -> Array:
        return reduce(np.convolve, ([1 - t, t] for t in arguments), np.ones(1))

    edges = np.linspace(0, 1, pieces + 1)
    rows = [blossom([a] * (degree - i) + [b] * i) for a, b in itertools.pairwise(edges) for i in range(degree)]
    return np.array([*rows, blossom([1.0] * degree)])


def derivative(coefficients: Array, axis: int) -> Array:
    degree = coefficients.shape[axis] - 1
    return degree * np.diff(coefficients, axis=axis) if degree else 0 * coefficients


@dataclass(frozen=True)
class Polynomial:
    """Its coefficients are arrays, or expressions in unknowns."""

    degrees: Index
    coefficients: dict[Index, Any]

    @classmethod
    def built(cls, degrees: Sequence[int], coefficient: Callable[[Index], Any]) -> "Polynomial":
        return cls(tuple(degrees), {index: coefficient(index) for index in indices(degrees)})

    @classmethod
    def of(cls, coefficients: Array) -> "Polynomial":
        return cls.built([size - 1 for size in coefficients.shape[:-2]], coefficients.__getitem__)

    @property
    def shape(self) -> tuple[int, int]:
        return next(iter(self.coefficients.values())).shape

    def array(self) -> Array:
        return np.reshape(list(self.coefficients.values()), (*(degree + 1 for degree in self.degrees), *self.shape))

    def mapped(self, linear: Callable[[Any], Any]) -> "Polynomial":
        return Polynomial.built(self.degrees, lambda index: linear(self.coefficients[index]))

    def constant(self, coefficient: Any) -> "Polynomial":
        """On the same box."""
        return Polynomial.built([0] * len(self.degrees), lambda _: coefficient)

    @property
    def T(self) -> "Polynomial":
        return self.mapped(lambda M: M.T)

    def _product(self, other: "Polynomial", times: Callable[[Any, Any], Any]) -> "Polynomial":
        degrees, terms = tuple(map(add, self.degrees, other.degrees)), dict[Index, list[Any]]()
        for (i, left), (j, right) in itertools.product(self.coefficients.items(), other.coefficients.items()):
            k = tuple(map(add, i, j))
            share = prod(map(comb, self.degrees, i)) * prod(map(comb, other.degrees, j)) / prod(map(comb, degrees, k))
            terms.setdefault(k, []).append(share * times(left, right))
        return Polynomial.built(degrees, lambda index: reduce(add, terms[index]))

    def __matmul__(self, other: "Polynomial") -> "Polynomial":
        return self._product(other, lambda left, right: left @ right)

    def times(self, scalar: "Polynomial") -> "Polynomial":
        return self._product(scalar, lambda M, factor: float(factor) * M)

    def raised(self, degrees: Sequence[int]) -> "Polynomial":
        extra = [high - low for low, high in zip(self.degrees, degrees)]
        return self.times(Polynomial.built(extra, lambda _: 1.0)) if any(extra) else self

    def __add__(self, other: "Polynomial") -> "Polynomial":
        return joined(add, self, other)

    def __rmul__(self, factor: float) -> "Polynomial":
        return self.mapped(lambda M: factor * M)

    def slope(self, axis: int) -> "Polynomial":
        """Its degree along this axis must be at least one."""
        degree, own = self.degrees[axis], self.coefficients

        def difference(index: Index) -> Any:
            return degree * (own[(*index[:axis], index[axis] + 1, *index[axis + 1 :])] - own[index])

        return Polynomial.built([*self.degrees[:axis], degree - 1, *self.degrees[axis + 1 :]], difference)


def indices(degrees: Sequence[int]) -> Iterator[Index]:
    return itertools.product(*(range(degree + 1) for degree in degrees))


def joined(affine: Callable[..., Any], *parts: Polynomial) -> Polynomial:
    """An affine function of several, such as a block matrix."""
    degrees = [max(own) for own in zip(*(part.degrees for part in parts))]
    raised = [part.raised(degrees).coefficients for part in parts]
    return Polynomial.built(degrees, lambda index: affine(*(own[index] for own in raised)))
