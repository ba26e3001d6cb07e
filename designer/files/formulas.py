"""Transfer functions as text, read in exact arithmetic so that what cancels on paper cancels here."""

import math
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NoReturn

from designer.errors import ReadError, quoted, suggestion
from designer.files.limits import MAX_DEGREE, MAX_DELAYS, MAX_FORMULA_CHARACTERS, MAX_MAGNITUDE, MAX_NESTING
from designer.files.text import bounded, plain

Ratio = Any  # of two polynomials with rational coefficients, in s and the varying parameters: sympy's FracElement
# For each signal that it multiplies (or "") and each dead time, a coefficient that is not zero.
Terms = dict[tuple[str, Fraction], Ratio]

_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_TOKEN = re.compile(rf"\s*({_NUMBER}|[^\W\d]\w*|\*\*|\S)")
_SPELLINGS = str.maketrans({"·": "*", "×": "*", "²": "^2", "³": "^3", "π": "pi"})
_PLAIN = ("", Fraction(0))
_MOST_MONOMIALS, _MOST_BITS = 1000, 30_000  # in a polynomial, and in a coefficient
_MOST_DIGITS, _MOST_DECADES = 40, 300  # of a number as it is written
_WHOLE = 1e-6  # of a sample


def names_in(text: str) -> set[str]:
    return {token for token in _TOKEN.findall(text[:MAX_FORMULA_CHARACTERS]) if token.isidentifier()}


@dataclass(frozen=True)
class Vocabulary:
    """What a formula may name. The `varying` parameters stay symbols, and the others take their `values`."""

    values: Mapping[str, float]
    dt: float | None = None
    varying: tuple[str, ...] = ()
    signals: Collection[str] = ()

    @property
    def variable(self) -> str:
        return "s" if self.dt is None else "z"


def parse(text: str, vocabulary: Vocabulary) -> Terms:
    if len(text) > MAX_FORMULA_CHARACTERS:
        raise ReadError(
            f"the formula passes the limit of {MAX_FORMULA_CHARACTERS:,} characters; use a state-space form"
        )
    try:
        return _Parser(plain(text).translate(_SPELLINGS), vocabulary).whole()
    except ReadError as error:
        raise ReadError(f"in {quoted(text)}, {error}") from None


def _polynomials(terms: Terms) -> Iterator[Any]:
    return (side for ratio in terms.values() for side in (ratio.numer, ratio.denom))


def _limited(terms: Terms) -> Terms:
    terms = {key: ratio for key, ratio in terms.items() if ratio}
    if len({delay for _, delay in terms}) > MAX_DELAYS:
        raise ReadError(f"there are more than {MAX_DELAYS} dead times, which is the limit")
    for polynomial in _polynomials(terms):
        if max(polynomial.degrees()) > MAX_DEGREE:
            raise ReadError(f"the degree passes the limit of {MAX_DEGREE}")
        if len(polynomial) > _MOST_MONOMIALS or polynomial.max_norm().numerator.bit_length() > _MOST_BITS:
            raise ReadError("the product has too many terms or digits; simplify it, or use a state-space form")
    return terms


def product(left: Terms, right: Terms) -> Terms:
    found: Terms = {}
    for (first, early), a in left.items():
        for (second, late), b in right.items():
            if first and second:
                raise ReadError(f"{first} is multiplied by {second}; a signal must be linear in the others")
            key = first or second, early + late
            found[key] = found.get(key, 0) + a * b
    return _limited(found)


def summed(left: Terms, right: Terms) -> Terms:
    return _limited({key: left.get(key, 0) + right.get(key, 0) for key in {**left, **right}})


class _Parser:
    def __init__(self, text: str, vocabulary: Vocabulary) -> None:
        from sympy import QQ  # slow to import
        from sympy.polys.fields import field

        self._tokens, self._vocabulary, self._depth, self._in_exp = _TOKEN.findall(text)[::-1], vocabulary, 0, False
        self._field, self._variable, *symbols = field(f"x:{1 + len(vocabulary.varying)}", QQ)
        self._symbols = dict(zip(vocabulary.varying, symbols))

    def whole(self) -> Terms:
        terms = self._sum()
        if self._tokens:
            self._unexpected()
        return terms

    def _take(self, *tokens: str) -> str | None:
        return self._tokens.pop() if self._tokens and self._tokens[-1] in tokens else None

    def _unexpected(self, wanted: str = "a number, a name or a bracket") -> NoReturn:
        if not self._tokens:
            raise ReadError(f"the formula ends where {wanted} should follow")
        token = self._tokens[-1]
        if token == "(" or token.isidentifier() or re.fullmatch(_NUMBER, token):
            raise ReadError(f"an operator is missing before {quoted(token)}; write every product with *, as in 10*s")
        advice = {",": "write decimals with a point", "[": "use round brackets; a matrix is a list of rows of strings"}
        raise ReadError(f"{quoted(token)} is out of place; {advice.get(token, 'use + - * / ^ and matching brackets')}")

    def _constant(self, value: Fraction | float) -> Terms:
        exact = value if isinstance(value, Fraction) else Fraction(repr(bounded(value)))
        return _limited({_PLAIN: self._field(exact.numerator) / exact.denominator})

    def _sum(self) -> Terms:
        terms = self._product()
        while self._tokens and self._tokens[-1] in "+-":
            terms = summed(terms, self._product())
        return terms

    def _product(self) -> Terms:
        terms = self._signed()
        while operator := self._take("*", "/"):
            terms = product(terms, self._signed() if operator == "*" else self._reciprocal(self._signed()))
        return terms

    def _signed(self) -> Terms:
        self._depth, sign = self._depth + 1, 1
        if self._depth > 2 * MAX_NESTING:
            raise ReadError(f"brackets and powers are nested more than {2 * MAX_NESTING} deep")
        while operator := self._take("+", "-"):
            sign *= -1 if operator == "-" else 1
        terms = self._atom()
        if self._take("^", "**"):
            terms = self._power(terms, self._number(self._signed(), "an exponent"))
        self._depth -= 1
        return {key: sign * ratio for key, ratio in terms.items()}

    def _reciprocal(self, terms: Terms) -> Terms:
        if not terms:
            raise ReadError("there is a division by zero")
        if any(signal for signal, _ in terms):
            raise ReadError("a signal is in a denominator; a signal must be linear in the others")
        if len(terms) > 1:
            raise ReadError("a dead time is in a denominator; give the open loop, and let the controller close it")
        return {("", -delay): 1 / ratio for (_, delay), ratio in terms.items()}

    def _number(self, terms: Terms, role: str) -> Fraction:
        if terms.keys() - {_PLAIN} or not all(side.is_ground for side in _polynomials(terms)):
            raise ReadError(f"{role} must be a fixed number, with no tuned or uncertain parameter in it")
        return _value(terms[_PLAIN]) if terms else Fraction(0)

    def _power(self, base: Terms, exponent: Fraction) -> Terms:
        if abs(exponent) > MAX_DEGREE:
            raise ReadError(f"an exponent passes the limit of {MAX_DEGREE}")
        if exponent.denominator > 1:
            if (value := self._number(base, "what has a fractional power")) < 0 or not (value or exponent > 0):
                raise ReadError("a fractional power needs a positive number")
            decades = float(exponent) * (math.log10(value.numerator) - math.log10(value.denominator)) if value else 0
            return self._constant(10 ** min(decades, _MOST_DECADES) if value else 0.0)
        terms, factor = self._constant(1.0), self._reciprocal(base) if exponent < 0 else base
        for _ in range(abs(exponent.numerator)):
            terms = product(terms, factor)
        return terms

    def _bracketed(self) -> Terms:
        terms = self._sum()
        if not self._take(")"):
            self._unexpected("a closing bracket")
        return terms

    def _atom(self) -> Terms:
        if self._take("("):
            return self._bracketed()
        if not self._tokens or not (self._tokens[-1].isidentifier() or re.fullmatch(_NUMBER, self._tokens[-1])):
            self._unexpected()
        if (token := self._tokens.pop()).isidentifier():
            return self._call(token) if token in ("exp", "sqrt") and self._take("(") else self._named(token)
        digits, _, decades = token.lower().partition("e")
        if len(digits) > _MOST_DIGITS or len(decades) > 4 or abs(int(decades or 0)) > _MOST_DECADES:
            raise ReadError(f"the number {quoted(token)} is beyond the range of floating point")
        return self._constant(Fraction(token))

    def _named(self, name: str) -> Terms:
        words, variable = self._vocabulary, "s" if self._in_exp else self._vocabulary.variable
        if name == variable:
            if name in words.values:
                raise ReadError(f"{name} is both the variable and a parameter; rename the parameter")
            return {_PLAIN: self._variable}
        if name in words.signals:
            if name in words.values:
                raise ReadError(f"{name} is both a signal and a parameter; rename the parameter")
            return {(name, Fraction(0)): self._field.one}
        if name in self._symbols:
            return {_PLAIN: self._symbols[name]}
        if name in words.values or name == "pi":
            return self._constant(words.values.get(name, math.pi))
        if name in ("s", "z"):
            fix = "give the plant a sample time dt" if words.dt is None else "take dt out of the plant"
            raise ReadError(f"the variable here is {variable}, not {name}; write it in {variable}, or {fix}")
        if name == "e":
            raise ReadError("e is not known; write a dead time as exp(-2*s)")
        known = suggestion(name, [variable, *words.values, *words.signals])
        raise ReadError(f"{quoted(name)} is not defined; {known.rstrip('?')}, or add it under [parameters]")

    def _call(self, function: str) -> Terms:
        if function == "sqrt":
            return self._power(self._bracketed(), Fraction(1, 2))
        outer, self._in_exp = self._in_exp, True
        argument, self._in_exp = self._bracketed(), outer
        ratio = argument.get(_PLAIN, self._field.zero)
        slope = ratio.diff(self._variable)
        if argument.keys() - {_PLAIN} or slope.diff(self._variable):
            raise ReadError("exp must hold a dead time, as in exp(-2*s)")
        delay = -self._number(_limited({_PLAIN: slope}), "a dead time")
        level = self._number(_limited({_PLAIN: ratio - slope * self._variable}), "what exp holds")
        return product(
            self._constant(math.exp(level if abs(level) < _MOST_DECADES else math.inf)), self._delayed(delay)
        )

    def _delayed(self, delay: Fraction) -> Terms:
        if abs(delay) > MAX_MAGNITUDE or 0 < abs(delay) < 1 / MAX_MAGNITUDE:
            raise ReadError(f"a dead time is beyond the limits of {1 / MAX_MAGNITUDE:g} and {MAX_MAGNITUDE:g}")
        if (dt := self._vocabulary.dt) is None:
            return {("", delay): self._field.one}
        if abs((samples := float(delay) / dt) - round(samples)) > _WHOLE:
            raise ReadError(
                f"the dead time is {samples:.6g} samples of {dt:g} s, and a discrete plant takes whole ones; "
                f"make it {math.floor(samples) * dt:g} or {math.ceil(samples) * dt:g} s"
            )
        return self._power({_PLAIN: self._variable}, Fraction(-round(samples)))


def _value(ratio: Ratio) -> Fraction:
    above, below = (Fraction(int(side.LC.numerator), int(side.LC.denominator)) for side in (ratio.numer, ratio.denom))
    return above / below
