"""Values in the multiples of their units that an engineer would choose: 4.3 mm, and 57 kN."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from reports.content import Figure, Panel
from reports.text import number

# For the unit that comes first, the multiples in use, by their power of ten.
_MULTIPLES = {
    "m": {-9: "nm", -6: "µm", -3: "mm"},
    "s": {-6: "µs", -3: "ms"},
    "rad": {-6: "µrad", -3: "mrad"},
    "N": {3: "kN", 6: "MN", 9: "GN"},
    "kg": {-3: "g", 3: "t"},
}
_PLAIN = (0.1, 1e4)  # sizes that read well as they are


@dataclass(frozen=True)
class Scale:
    """A value in SI, times `factor`, is in `unit`."""

    factor: float
    unit: str

    def number(self, value: float, digits: int = 4) -> str:
        return "–" if math.isnan(value) else number(self.factor * value, digits).replace("inf", "∞")

    def amount(self, value: float, digits: int = 4) -> str:
        gap = "" if self.unit in ("%", "°") else " "
        return self.number(value, digits) + (f"{gap}{self.unit}" if self.unit and math.isfinite(value) else "")


def scale_for(values: Iterable[float], unit: str) -> Scale:
    """One for all these values, to suit the largest."""
    size = max((abs(value) for value in values if math.isfinite(value)), default=0.0)
    first, *rest = re.split(r"([/· ].*)", unit, maxsplit=1)
    if not size or _PLAIN[0] <= size < _PLAIN[1] or first not in _MULTIPLES or unit == f"{first}/{first}":
        return Scale(1.0, unit)
    multiples = _MULTIPLES[first] | {0: first}
    fitting = (power for power in multiples if 10.0**power * (1 if power > 0 else _PLAIN[0]) <= size)
    power = max(fitting, default=min(multiples))
    return Scale(10.0**-power, multiples[power] + "".join(rest))


def amount(value: float, unit: str, digits: int = 4) -> str:
    return scale_for([value], unit).amount(value, digits)


def with_handy_units(figure: Figure) -> Figure:
    """On each linear axis whose label is a unit, or ends with one in brackets."""
    return replace(figure, panels=[_rescaled(_rescaled(panel, "x"), "y") for panel in figure.panels])


def _rescaled(panel: Panel, side: str) -> Panel:
    label = getattr(panel, f"{side}_label")
    if panel.equal or getattr(panel, f"log_{side}") or not panel.series:
        return panel
    name, unit = found.groups() if (found := re.fullmatch(r"(.*) \(([^()]*)\)", label)) else ("", label)
    values = [np.asarray(getattr(series, side), float) for series in panel.series]
    scale = scale_for((np.abs(one[np.isfinite(one)]).max(initial=0.0) for one in values), unit)
    moved: list[dict[str, Any]] = [{side: scale.factor * one} for one in values]
    renamed: dict[str, Any] = {f"{side}_label": f"{name} ({scale.unit})" if name else scale.unit}
    return replace(panel, series=[replace(own, **new) for own, new in zip(panel.series, moved)], **renamed)
