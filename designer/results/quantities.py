"""A result's goals as an engineer reads them: a variance by its root, and a fraction in per cent."""

import math
from dataclasses import dataclass

import numpy as np

from designer.results.plain import Record
from reports.units import Scale, scale_for

# For the parts of a goal whose value is a table: the words, the unit, and whether the limit is a least value.
_PARTS = {
    "overshoot": ("overshoot", "%", False),
    "settling_time": ("settling time", "s", False),
    "rise_time": ("rise time", "s", False),
    "max": ("largest magnitude", "", False),
    "min_decay": ("slowest decay", "1/s", True),
    "min_damping": ("least damping ratio", "%", True),
    "max_frequency": ("fastest pole", "rad/s", False),
}


@dataclass(frozen=True)
class Quantity:
    """With `rooted`, it is the root of what the goal measures."""

    label: str
    unit: str
    rooted: bool = False

    @classmethod
    def of(cls, kind: str, label: str, unit: str, part: str = "") -> "Quantity":
        if part in _PARTS:
            return cls(*_PARTS[part][:2])
        if kind == "variance" and unit.endswith("²"):
            root = unit[1:-2] if unit.startswith("(") else unit[:-1]
            return cls(label.replace("variance", "RMS", 1), root, True)
        return cls(label, unit)

    def value(self, measured: float | str | None) -> float:
        """NaN for one that is not known."""
        if measured is None:
            return math.nan
        return math.sqrt(max(float(measured), 0.0)) if self.rooted else float(measured)

    def scale(self, *values: float) -> Scale:
        return Scale(100.0, "%") if self.unit == "%" else scale_for(values, self.unit)


@dataclass(frozen=True)
class Line:
    """One figure of a goal; of several components, the nearest to its limit. An objective has no limit and no `met`."""

    name: str
    quantity: Quantity
    achieved: float
    passive: float = math.nan
    limit: float = math.nan
    at_least: bool = False
    met: bool | None = None
    is_part: bool = False
    equals: bool = False

    @property
    def is_known(self) -> bool:
        return not math.isnan(self.achieved)

    @property
    def relation(self) -> str:
        return "=" if self.equals else "≥" if self.at_least else "≤"

    @property
    def change(self) -> float:
        """As a share of the passive value. NaN where that has no meaning."""
        comparable = not (self.at_least or self.equals) and self.achieved >= 0 and 0 < self.passive < math.inf
        return self.achieved / self.passive - 1 if comparable else math.nan


def lines_of(record: Record) -> list[Line]:
    """The objective first. A result of an earlier version names no measures and no units."""
    lines = []
    if "achieved" in (objective := record.get("objective", {})):
        quantity = _quantity(objective)
        achieved, passive = (quantity.value(objective.get(key)) for key in ("achieved", "passive"))
        name = objective.get("name", "")
        lines.append(
            Line(name if name and name != objective.get("measure") else "objective", quantity, achieved, passive)
        )
    for one in record.get("requirements", ()):
        lines += [_line(one, part) for part in (one["limit"] if isinstance(one["limit"], dict) else [""])]
    return lines


def _quantity(entry: Record, part: str = "") -> Quantity:
    kind = entry.get("kind", "")
    return Quantity.of(kind, part.replace("_", " ") or str(entry.get("measure", kind)), entry.get("unit", ""), part)


def _line(entry: Record, part: str) -> Line:
    given = ((entry.get(key) or {}).get(part) if part else entry.get(key) for key in ("achieved", "passive", "limit"))
    achieved, passive, limit = np.broadcast_arrays(*(np.atleast_1d(np.array(one, float)) for one in given))
    with np.errstate(all="ignore"):
        worst = int(np.argmax(achieved / limit))
    quantity, at_least = _quantity(entry, part), _PARTS[part][2] if part in _PARTS else "at_least" in entry
    values = [quantity.value(one[worst]) for one in (achieved, passive, limit)]
    unnamed = quantity.rooted and entry["name"] == entry.get("measure")
    return Line(
        quantity.label if unnamed else entry["name"],
        quantity,
        values[0],
        values[1],
        values[2],
        at_least,
        entry["met"],
        bool(part),
        "equals" in entry,
    )
