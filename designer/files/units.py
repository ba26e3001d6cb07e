"""Numbers with units, converted to SI. The grammar is ours; pint is only asked what a single name means."""

import math
import re
from collections import Counter
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

from designer.errors import ReadError, quoted
from designer.files.text import NUMBER, bounded, number, plain
from plants.earthquakes import GRAVITY

_QUANTITY = re.compile(rf"({NUMBER})\s*(.*)", re.DOTALL)
_TOKEN = re.compile(r"\s*(?:([A-Za-zµμ°%_]+|1(?![0-9])|\))(?:\s*(?:\^|\*\*)?\s*(-?[0-9])(?![0-9]))?|([-*·⋅./(]))")
_SUPERSCRIPTS = str.maketrans("⁻¹²³⁴", "-1234")
# Spellings that pint does not know, or knows as something else.
_SPELLINGS = {"gal": "Gal", "°": "degree", "%": "percent", "kph": "kilometer_per_hour", "SEC": "s", "CM": "cm"}
_PRODUCTS = re.compile(r"\b([kM]?N)(m?s|m)\b")
_MAX_LENGTH = 60


@dataclass(frozen=True)
class Unit:
    factor: float = 1.0
    dimension: frozenset[tuple[str, float]] = frozenset()

    def times(self, other: "Unit", power: int) -> "Unit":
        powers = Counter(dict(self.dimension))
        powers.update({name: power * exponent for name, exponent in other.dimension})
        try:
            factor = self.factor * other.factor**power
        except (OverflowError, ZeroDivisionError):
            factor = math.inf
        return Unit(factor, frozenset(pair for pair in powers.items() if pair[1]))


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


def _named(name: str, gravity: bool) -> Unit:
    if name == "1":
        return Unit()
    if name in ("g", "G", "mg") and gravity:
        return Unit(GRAVITY / (1000 if name == "mg" else 1), _parsed("m/s^2", False).dimension)
    try:
        registry = _registry()
        one = registry.Quantity(1.0, registry.get_name(_SPELLINGS.get(name, name))).to_base_units()
    except Exception:  # pint raises a dozen kinds for a name that it does not know
        raise ReadError(f"{quoted(name)} is not a known unit; write one such as kg, kN/m or N*s/m") from None
    # A frequency in hertz is a number of turns, and every frequency here is in rad/s.
    turns = 2 * math.pi if name.endswith(("Hz", "hertz")) else 1.0
    return Unit(float(one.magnitude) * turns, frozenset(one.dimensionality.items()))


@lru_cache(maxsize=256)
def _parsed(text: str, gravity: bool) -> Unit:
    malformed = ReadError(f"{quoted(text)} is not a unit; write one such as kg, kN/m, N*s/m or m/s^2")
    if len(text) > _MAX_LENGTH:
        raise malformed
    text = _PRODUCTS.sub(lambda found: f"{found[1]}*{'*'.join(found[2])}", text.translate(_SUPERSCRIPTS)).strip()
    outer: list[tuple[Unit, int]] = []
    unit, sign, position, complete = Unit(), 1, 0, False
    while position < len(text):
        if not (token := _TOKEN.match(text, position)):
            raise malformed
        (name, power, mark), position = token.groups(), token.end()
        if mark == "(":
            outer.append((unit, sign))
            unit, sign = Unit(), 1
        elif mark:
            if not complete and (mark != "/" or token.start()):
                raise malformed
            sign = -1 if mark == "/" else 1
        elif name == ")":
            if not outer or not complete:
                raise malformed
            before, sign = outer.pop()
            unit, sign = before.times(unit, sign * int(power or 1)), 1
        else:
            unit, sign = unit.times(_named(name, gravity), sign * int(power or 1)), 1
        complete = not mark
    if outer or not complete or not 0 < unit.factor < math.inf:
        raise malformed
    return unit


def factor(text: str, expected: str | None, gravity: bool = False) -> float:
    """To SI. `expected` is a unit of the right dimension, "" for a pure number, or None for any."""
    if expected is None:
        if not gravity and re.search(r"\bg\b", text):
            raise ReadError('"g" could be grams or gravity here; use kg or m/s^2')
        return _parsed(text, gravity).factor
    wanted = _parsed(expected or "1", False).dimension
    for unit in (_parsed(text, reading) for reading in (gravity, not gravity)):
        if unit.dimension == wanted:
            return unit.factor
    need = f"use {expected}, or another unit of that dimension" if expected else "this is a pure number"
    raise ReadError(f"the unit {quoted(text)} has the wrong dimension; {need}")


def has_unit(text: str) -> bool:
    found = _QUANTITY.fullmatch(plain(text).strip())
    return found is not None and found[2][:1].isalpha()


def quantity(value: object, expected: str | None = None) -> float:
    """A number is SI already; a string may carry a unit."""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return bounded(value)
    found = _QUANTITY.fullmatch(plain(value).strip()) if isinstance(value, str) else None
    if found is None:
        example = f', or a string such as "1.5 {expected}"' if expected else ""
        raise ReadError(f"{quoted(value)} is not a finite number; give a number{example}")
    return bounded(number(found[1]) * (factor(found[2], expected) if found[2] else 1.0))
