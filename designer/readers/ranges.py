"""The [tune] and [uncertain] tables."""

from typing import Any

from designer.design import Ranges
from designer.errors import ReadError, suggestion
from designer.files.units import physical, quantity
from designer.readers.schema import design as schema
from designer.readers.source import Place
from designer.readers.tables import entries, read
from plants.plant import Plant

_NEVER_ZERO = ("kg", "kg·m²", "s")


def read_ranges(raw: Any, plant: Plant | None, place: Place) -> Ranges:
    ranges = {}
    for name, entry in entries(raw, place).items():
        with (place / name).trying():
            if not isinstance(entry, dict):
                raise ReadError("write { scale = [0.5, 2] } or { range = [low, high] }")
            signal = plant and name not in plant.parameters and (plant.inputs.find(name) or plant.outputs.find(name))
            if signal and place.key == ("uncertain",):
                raise ReadError("it is a signal; give a control or a sensor { relative = 0.2 }, or a formula in s")
            before, table = len(place.mistakes), read(schema.Range, entry, place / name)
            if plant is not None and name not in plant.parameters:
                advice = suggestion(name, plant.parameters) if plant.parameters else "name it under [parameters]"
                raise ReadError(f"there is no such parameter; {advice}")
            if table is not None and len(place.mistakes) == before:
                nominal, unit = (plant.parameters[name], plant.parameter_units[name]) if plant else (1.0, "")
                ranges[name] = _bounds(table, nominal, unit)
                if unit and not _is_users_own(name, place):
                    _require_physical(ranges[name][0], unit)
    return ranges


def _bounds(table: schema.Range, nominal: float, unit: str) -> tuple[float, float]:
    ends = table.scale if table.range is None else table.range
    if len(table.given("scale", "range")) != 1 or not isinstance(ends, list) or len(ends) != 2:
        raise ReadError("give either scale or range, as two numbers: [low, high]")
    low, high = (quantity(end, "") if table.range is None else physical(end, unit or None) for end in ends)
    if not low < high:
        raise ReadError(
            f"the range [{low:g}, {high:g}] is {'reversed' if low > high else 'empty'}; give the lower end first"
        )
    if table.scale is not None:
        if not nominal:
            raise ReadError("the nominal value is zero, so a scale cannot move it; give a range")
        low, high = sorted((low * nominal, high * nominal))
    return low, high


def _is_users_own(name: str, place: Place) -> bool:
    """A name under [parameters] may be one term of a stiffness, and so negative."""
    own = (place.source.data or {}).get("parameters")
    return isinstance(own, dict) and name in own


def _require_physical(low: float, unit: str) -> None:
    if low < 0 or (low == 0 and unit in _NEVER_ZERO):
        raise ReadError(f"the range reaches {low:g} {unit}, which is not physical; raise its lower end")
