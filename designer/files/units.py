"""Numbers with units, converted to SI. The grammar is ours; pint is only asked what a single name means."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from typing import Any

from designer.errors import ReadError, quoted
from designer.files.text import NUMBER, bounded, number, plain
from plants.earthquakes import GRAVITY

_QUANTITY = re.compile(rf"({NUMBER})\s*(.*)", re.DOTALL)
_TOKEN = re.compile(r"\s*(?:([A-Za-zµμ°%_]+|1(?![0-9])|\))(?:\s*(?:\^|\*\*)?\s*(-?[0-9])(?![0-9]))?|([-*·⋅./(]))")
_SUPERSCRIPTS = str.maketrans("⁻¹²³⁴", "-1234")
_BRACED_POWER = re.compile(r"(?:\^|\*\*)[({](-?[0-9])[)}]")
# Spellings that pint does not know, or knows as something else: its M is a concentration, and its gal a volume.
_SPELLINGS = {"°": "degree", "%": "percent", "M": "m", "S": "s", "mgal": "mGal", "hz": "Hz", "HZ": "Hz"}
_ANY_CASE = {name.lower(): name for name in ("cm", "km", "kg", "kN", "in", "ft", "lb", "lbf", "sec", "mph", "Gal")}
_ANY_CASE |= {"kph": "kilometer_per_hour", "kmh": "kilometer_per_hour", "kmph": "kilometer_per_hour"}
_ANY_CASE |= {"gals": "Gal", "lbm": "pound", "lbs": "lb", "tonf": "force_ton", "cps": "Hz"}
_ANY_CASE |= {"ton": "ton", "tons": "ton", "tonne": "t", "tonnes": "t"}
_GRAVITIES = {"": 1.0, "m": 1e-3, "milli": 1e-3, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "micro": 1e-6, "%": 1e-2}
_PRODUCTS = re.compile(r"\b([kKM]?N|kg)(m?s|s?m)(?![a-z])")
_LENGTH_PER_TIME = re.compile(r"\b([cm]?m)(s\^?-[12])")
_DECIBELS = re.compile(r"db|decibels?", re.IGNORECASE)
_GAIN = re.compile(r"(\(.+\)|[A-Za-z]+)/(?!s$)(\(.+\)|[A-Za-z]+)")  # one signal's unit over another's
_POUND = re.compile(r"(?<![a-z_])(lbs?|pounds?)(?![a-z_])", re.IGNORECASE)
_TON = re.compile(r"(?<![a-z_])(k?tons?|tonf|ton_force|force_ton)(?![a-z_])", re.IGNORECASE)
_BASE_UNITS = {"[mass]": "kg", "[length]": "m", "[time]": "s", "[current]": "A", "[temperature]": "K"}
_BASE_UNITS |= {"[substance]": "mol", "[luminosity]": "cd"}
_FAMILIAR = ("m/s", "m/s²", "kg·m²", "N", "N/m", "N·s/m", "N·m", "N·m·s", "1/s")
_MAX_LENGTH = 60
_MAX_DECIBELS = 1200


class BrokenLibraryError(ReadError):
    """The fault is in the installation, not in the unit."""


@dataclass(frozen=True)
class Unit:
    """`hertz` is the power to which hertz was written, and `factor` takes one hertz as 1/s."""

    factor: float = 1.0
    dimension: frozenset[tuple[str, float]] = frozenset()
    hertz: int = 0

    @property
    def to_si(self) -> float:
        """A frequency in hertz counts turns, and becomes rad/s. A density per hertz stays per hertz."""
        return self.factor * (2 * math.pi) ** max(self.hertz, 0)

    @property
    def si_name(self) -> str:
        familiar = (name for name in _FAMILIAR if parsed(name).dimension == self.dimension)
        powers = ((_BASE_UNITS.get(base, base), power) for base, power in sorted(self.dimension))
        return next(familiar, "·".join(name + f"^{power:g}" * (power != 1) for name, power in powers))

    def times(self, other: "Unit", power: int) -> "Unit":
        powers = Counter(dict(self.dimension))
        powers.update({name: power * exponent for name, exponent in other.dimension})
        try:
            factor = self.factor * other.factor**power
        except (OverflowError, ZeroDivisionError):
            factor = math.inf
        return Unit(factor, frozenset(pair for pair in powers.items() if pair[1]), self.hertz + power * other.hertz)


@cache
def _registry() -> Any:
    try:
        import pint

        return pint.UnitRegistry()
    except Exception as error:  # a mismatch with its own dependencies raises TypeError, among others
        raise BrokenLibraryError(
            f"units cannot be read, because the library pint does not load ({type(error).__name__}: {error}); "
            "run pip install --upgrade pint, or give plain numbers in SI"
        ) from None


def _named(name: str, gravity: bool) -> Unit:
    if name == "1":
        return Unit()
    if name[:-1] in _GRAVITIES and (name[-1] == "G" or (name[-1] == "g" and gravity)):
        return replace(parsed("m/s^2"), factor=GRAVITY * _GRAVITIES[name[:-1]])
    if name in ("mt", "MT", "Mt"):
        raise ReadError(f'{quoted(name)} is ambiguous; write "t" for 1000 kg')
    registry, spelt = _registry(), _SPELLINGS.get(name) or _ANY_CASE.get(name.lower(), "mm" if name == "MM" else name)
    try:
        zero, one = (registry.Quantity(size, registry.get_name(spelt)).to_base_units() for size in (0.0, 1.0))
    except Exception:  # pint raises a dozen kinds for a name that it does not know
        raise ReadError(f"{quoted(name)} is not a known unit; write one such as kg, kN/m or N*s/m") from None
    if zero.magnitude:
        raise ReadError(f'{quoted(name)} is a logarithmic or shifted scale; give SI units, or a gain alone, as "3 dB"')
    return Unit(float(one.magnitude), frozenset(one.dimensionality.items()), int(spelt.endswith(("Hz", "hertz"))))


def _spelt_out(text: str) -> str:
    text = _BRACED_POWER.sub(r"^\1", text.translate(_SUPERSCRIPTS))
    text = re.sub(r"(milli|micro|%)[- ](?=[gG]\b)", r"\1", re.sub(r"(?<=\b[gG])['’]?s\b", "", text))
    text = _PRODUCTS.sub(lambda found: f"{found[1]}*{'*'.join(found[2])}", text)
    return _LENGTH_PER_TIME.sub(r"\1*\2", text).strip()


@lru_cache(maxsize=256)
def parsed(text: str, gravity: bool = False) -> Unit:
    """With `gravity`, g is the acceleration and not the gram. G always is."""
    malformed = ReadError(f"{quoted(text)} is not a unit; write one such as kg, kN/m, N*s/m or m/s^2")
    if len(text) > _MAX_LENGTH:
        raise malformed
    text = _spelt_out(text)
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
    if outer or not complete or not 0 < unit.factor < math.inf or abs(unit.hertz) > _MAX_LENGTH:
        raise malformed
    return unit


def readings(text: str, gravity: bool = False) -> Iterator[Unit]:
    """All that a unit may mean: g as grams or gravity, and lb as a mass or a force. No two share a dimension."""
    failure, found = None, False
    for spelling in dict.fromkeys((text, _POUND.sub("lbf", text))):
        for reading in (gravity, not gravity):
            try:
                unit = parsed(spelling, reading)
            except ReadError as error:
                failure = failure or error
                continue
            found = True
            yield unit
    if failure and not found:
        raise failure


def unit_of(text: str, expected: str | None, gravity: bool = False) -> Unit:
    """`expected` is a unit of the right dimension, "" for a pure number, or None for any."""
    if expected is None:
        if not gravity and re.search(r"\bg\b", text):
            raise ReadError('"g" could be grams or gravity here; use kg or m/s^2')
        if _POUND.search(text) and not _POUND.fullmatch(text.strip()):
            raise ReadError(f"in {quoted(text)} a pound could be a force or a mass; write lbf or lbm")
        return parsed(text, gravity)
    wanted = parsed(expected or "1").dimension
    for unit in readings(text, gravity):
        if unit.dimension == wanted:
            return unit
    need = f"use {expected}, or another unit of that dimension" if expected else "this is a pure number"
    raise ReadError(f"the unit {quoted(text)} has the wrong dimension; {need}")


def split(value: object) -> tuple[str, str] | None:
    """The number and the unit of a string such as "2 kN"."""
    found = _QUANTITY.fullmatch(plain(value).strip()) if isinstance(value, str) else None
    return (found[1], found[2]) if found else None


def has_unit(text: str) -> bool:
    parts = split(text)
    return parts is not None and parts[1][:1].isalpha()


def in_decibels(value: object) -> bool:
    parts = split(value)
    return parts is not None and _DECIBELS.fullmatch(parts[1]) is not None


def physical(value: object, expected: str | None = None) -> float:
    """A number is SI already; a string may carry a unit. Decibels are not one."""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return bounded(value)
    if (parts := split(value)) is None or in_decibels(value):
        example = f', or a string such as "1.5 {expected}"' if expected else ""
        fault = "is in decibels, which are for gains" if parts else "is not a finite number"
        raise ReadError(f"{quoted(value)} {fault}; give a number{example}")
    return bounded(number(parts[0]) * (unit_of(parts[1], expected).to_si if parts[1] else 1.0))


def quantity(value: object, expected: str | None = None) -> float:
    """As `physical`, but a pure number or a gain may be in decibels, which give the ratio of amplitudes in SI."""
    if (parts := split(value)) and in_decibels(value) and (not expected or _GAIN.fullmatch(expected)):
        if abs(level := number(parts[0])) > _MAX_DECIBELS:
            raise ReadError(f"{quoted(value)} is beyond the limit of ±{_MAX_DECIBELS} dB")
        return 10 ** (level / 20)
    return physical(value, expected)


def doubt(text: str) -> str | None:
    """What to say of a unit that means different things in different countries."""
    if not _TON.search(text):
        return None
    try:
        parsed(text)
    except ReadError:
        return None
    return (
        'a "ton" was taken as the US short ton of 907.18 kg; write "t" for 1000 kg ("tf" for its weight), '
        '"long_ton" for 1016 kg, or "short_ton" to confirm'
    )
