"""From the exact ratios of `formulas.py` to numbers: roots, partial fractions, and coefficients."""

from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from designer.errors import ReadError
from designer.files.formulas import Ratio
from plants.realisation import Factored
from plants.system import Array

_POLISHED_FROM = 4  # the degree from which roots are refined in more digits
_REAL = 1e-13  # a root with so small an imaginary part is real
_RANGE = 1e150


def exactly(value: float, like: Ratio) -> Ratio:
    """The shortest decimal that rounds to it."""
    fraction = Fraction(repr(float(value)))
    return like.field(fraction.numerator) / fraction.denominator


def variable_of(ratio: Ratio) -> Ratio:
    return ratio.field.gens[0]


def excess(ratio: Ratio) -> int:
    """Of the numerator's degree over the denominator's. It is positive where the function is improper."""
    return int(ratio.numer.degree(0) - ratio.denom.degree(0)) if ratio else 0


def _float(number: Any) -> float:
    if number and not 1 / _RANGE < abs(fraction := Fraction(int(number.numerator), int(number.denominator))) < _RANGE:
        raise ReadError("a coefficient is beyond the range of floating point; check the units")
    return float(fraction) if number else 0.0


def coefficients(polynomial: Any) -> list[Any]:
    """Exact ones of a polynomial with no parameter, from the highest power down."""
    by_power = {monomial[0]: value for monomial, value in polynomial.terms()}
    return [by_power.get(power, polynomial.ring.domain.zero) for power in range(polynomial.degree(0), -1, -1)]


def _simple_roots(polynomial: Any) -> Array:
    import mpmath

    exact = coefficients(polynomial.monic())
    roots = np.roots([_float(value) for value in exact]).astype(complex)
    if len(roots) >= _POLISHED_FROM:
        with mpmath.workdps(20), suppress(mpmath.libmp.NoConvergence):
            with mpmath.workprec(600):
                long = [mpmath.mpf(int(value.numerator)) / int(value.denominator) for value in exact]
            start = list(roots * (1 + 1e-9j * np.arange(1, len(roots) + 1)))
            found = np.array(mpmath.polyroots(long, 100, False, 400, roots_init=start), complex)
            roots = np.where(np.abs(found.imag) <= _REAL * np.abs(found), found.real, found)
    return np.concatenate([roots[roots.imag == 0], roots[roots.imag > 0], roots[roots.imag > 0].conj()])


def _roots(polynomial: Any) -> Array:
    """Repeated ones are found exactly, and so are 0 and 1, where a plant integrates."""
    found, x = [np.zeros(0, complex)], polynomial.ring.gens[0]
    for factor, count in polynomial.sqf_list()[1]:
        for root in (0, 1):
            if not factor.rem(x - root):
                factor = factor.quo(x - root)
                found.append(np.full(count, complex(root)))
        found += [_simple_roots(factor)] * count if factor.degree(0) > 0 else []
    return np.concatenate(found)


def factored(ratio: Ratio) -> Factored:
    if not ratio:
        return Factored(0.0, np.zeros(0, complex), np.zeros(0, complex))
    return Factored(_float(ratio.numer.LC / ratio.denom.LC), _roots(ratio.numer), _roots(ratio.denom))


def bilinear(ratio: Ratio, dt: float) -> Ratio:
    """With s = 2 (z - 1)/(dt (z + 1)): Tustin's rule."""
    z = variable_of(ratio)
    s = exactly(2, ratio) / exactly(dt, ratio) * (z - 1) / (z + 1)
    above, below = (
        sum((ratio.field(side.coeff_wrt(0, power)) * s**power for power in range(max(side.degree(0), 0) + 1)), 0 * z)
        for side in (ratio.numer, ratio.denom)
    )
    return above / below


def polynomial_part(ratio: Ratio) -> tuple[list[float], Ratio]:
    """The coefficients of s, s² and so on, and the proper function that is left."""
    quotient = ratio.numer.quo(ratio.denom) if excess(ratio) > 0 else ratio.numer.ring.zero
    quotient -= quotient.coeff(1)
    return [_float(value) for value in coefficients(quotient)[-2::-1]] if quotient else [], ratio - ratio.field(
        quotient
    )


def integrating_part(ratio: Ratio, origin: int) -> tuple[list[float], Ratio]:
    """The coefficients of 1/(s - origin), of its square and so on, and the function that is left."""
    x, count = variable_of(ratio), 0
    while not (ratio * (x - origin) ** count).denom(origin):
        count += 1
    residues: list[Any] = []
    for power in range(count, 0, -1):
        whole = ratio * (x - origin) ** power
        residues.insert(0, residue := whole.numer(origin) / whole.denom(origin))
        ratio -= ratio.field(residue) / (x - origin) ** power
    return [_float(residue) for residue in residues], ratio


@dataclass(frozen=True, eq=False)
class Coefficients:
    """Those of a polynomial in s, from the lowest power up, each a polynomial in the varying parameters."""

    powers: Array  # a row for each monomial: of s, then of each parameter
    factors: Array

    @classmethod
    def of(cls, polynomial: Any, unit: Any = 1) -> "Coefficients":
        """Divided by the unit."""
        terms = polynomial.terms()
        powers = np.array([monomial for monomial, _ in terms], int).reshape(len(terms), polynomial.ring.ngens)
        return cls(powers, np.array([_float(value / unit) for _, value in terms]))

    @property
    def degree(self) -> int:
        return int(self.powers[:, 0].max(initial=0))

    def __call__(self, values: Array, degree: int) -> Array:
        """The values may be complex."""
        terms = self.factors * np.prod(values ** self.powers[:, 1:], axis=1)
        return (self.powers[:, 0] == np.arange(degree + 1)[:, None]) @ terms
