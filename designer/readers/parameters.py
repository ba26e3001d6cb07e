"""The [parameters] table. A unit is checked against the matrices in which it is used."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from designer.errors import ReadError, quoted
from designer.files import units
from designer.files.text import bounded
from designer.files.units import Unit
from designer.readers.source import Place
from designer.readers.tables import entries
from plants.plant import AffineMatrix
from solver.algebra.parser import NAME, RESERVED, names_in

# For each matrix of M q″ + D q′ + K q: the power of time in its entries, and what they are.
_ENTRIES = {
    "M": (0, "a mass, in kg or kg*m^2"),
    "K": (-2, "a stiffness, in N/m, lbf/in or N*m/rad"),
    "D": (-1, "a damping, in N*s/m, lbf*s/in or N*m*s/rad"),
}
_MECHANICAL = {"[mass]", "[length]", "[time]"}


def parameter_names(raw: Any, place: Place) -> dict[str, Any]:
    """With their values as they were written."""
    for name in (stated := entries(raw, place)):
        if not NAME.fullmatch(name) or name in RESERVED:
            (place / name).error(
                "this cannot name a parameter; use letters, digits and _, and not I or a function's name"
            )
    return stated


def parameter_values(
    stated: dict[str, Any], matrices: Mapping[str, AffineMatrix], place: Place
) -> tuple[dict[str, float], dict[str, str]]:
    """In SI, and the SI units of those that were given with one. `matrices` are those of a second-order plant."""
    values, names = dict.fromkeys(stated, 1.0), dict.fromkeys(stated, "")
    for name, value in stated.items():
        with (place / name).trying():
            parts = units.split(value)
            if parts is None or not parts[1] or units.in_decibels(value):
                values[name] = units.quantity(value)
                continue
            uses = {
                key: matrices[key].slopes[name] for key in _ENTRIES if key in matrices and name in matrices[key].slopes
            }
            unit = _unit_in_use(parts[1], uses, place / name)
            values[name], names[name] = bounded(units.physical(parts[0]) * unit.to_si), unit.si_name
    return values, names


def _fits(unit: Unit, key: str, scaled: bool) -> bool:
    """A rotation adds powers of length, and so may a coefficient, as in 12 EI / L³. All may be per unit of mass."""
    powers = dict(unit.dimension)
    mass, length, time = (powers.pop(base, 0) for base in ("[mass]", "[length]", "[time]"))
    if not unit.dimension or powers or time != _ENTRIES[key][0]:
        return not unit.dimension
    return (mass, length) == (0, 0) or (mass == 1 and (scaled or length in (0, 1, 2)))


def _unit_in_use(text: str, uses: dict[str, np.ndarray], place: Place) -> Unit:
    """`uses` has the parameter's coefficients in each matrix. One that is not 1 may carry a unit of its own."""
    if not uses:
        unit = units.unit_of(text, None)
        if len({one.dimension for one in units.readings(text)}) > 1 and unit.si_name == "kg":
            place.warn(f"{quoted(text)} was taken as a mass; write lbm to confirm, or lbf for a force")
        return unit
    bare = [key for key, slope in uses.items() if (np.abs(slope) == 1).any()]
    fitting = [unit for key in bare or uses for unit in units.readings(text) if _fits(unit, key, key not in bare)]
    unit = fitting[0] if fitting else next(units.readings(text))
    misfits = [key for key in bare or uses if not _fits(unit, key, key not in bare)]
    if not misfits or (fitting and not bare):
        return unit
    fault = f"it stands in {misfits[0]}, where an entry is {_ENTRIES[misfits[0]][1]}, but its unit is {quoted(text)}"
    counted = bool(bare) or all(np.isin(np.abs(slope), range(5)).all() for slope in uses.values())
    if counted and not fitting and {base for base, _ in unit.dimension} <= _MECHANICAL:
        raise ReadError(f"{fault}; mend the unit, or give a plain number in SI")
    place.warn(f"{fault}; check that its coefficient makes up the difference")
    return unit if fitting else units.unit_of(text, None)


def entries_in_si(value: Any, key: str, parameters: Mapping[str, Any]) -> Any:
    """With each entry of M, D or K that is written with a unit checked, and made a number."""
    if isinstance(value, list) and key in _ENTRIES:
        return [entry if isinstance(entry, float) else entries_in_si(entry, key, parameters) for entry in value]
    parts = units.split(value) if isinstance(value, str) else None
    if key not in _ENTRIES or parts is None or not units.has_unit(value) or set(names_in(value)) <= parameters.keys():
        return value
    for unit in units.readings(parts[1]):
        if _fits(unit, key, scaled=False) or not {base for base, _ in unit.dimension} <= _MECHANICAL:
            return bounded(units.physical(parts[0]) * unit.to_si)
    raise ReadError(f"{quoted(value)} has the wrong dimension; an entry of {key} is {_ENTRIES[key][1]}")


def warn_of_doubtful_units(value: Any, place: Place) -> None:
    """Anywhere in a file: values are converted where nothing is known of their place."""
    if isinstance(value, dict | list):
        for key, part in value.items() if isinstance(value, dict) else enumerate(value):
            if isinstance(part, dict | list | str) and key not in ("title", "name"):
                warn_of_doubtful_units(part, place / key)
    elif isinstance(value, str):
        parts = ("", value) if place.key[-1] == "units" else units.split(value)
        if parts and (doubt := units.doubt(parts[1])):
            place.warn(doubt)
