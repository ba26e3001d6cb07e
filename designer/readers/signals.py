"""Signals as a file names them: one, a list, or a table of amplitude weights."""

from typing import Any

import numpy as np

from designer.errors import ReadError, quoted, suggestion
from designer.files.units import quantity
from plants.plant import Signals
from plants.system import Array


def named(signals: Signals, name: Any) -> tuple[int, ...]:
    found = signals.find(name) if isinstance(name, str) else None
    if found is not None:
        return found
    name, groups = str(name), [group for group in signals.groups if " " not in group]
    stem = name.rstrip("0123456789")
    if stem in signals.groups:
        advice = f"{stem} has {len(signals.groups[stem])} component(s), counted from 1"
    elif name.endswith("_integral") and signals.find(name.removesuffix("_integral")):
        advice = f'add "{name.removesuffix("_integral")}" to controller.integrate'
    else:
        advice = suggestion(name, groups)
    raise ReadError(f"there is no signal {quoted(name)} here; {advice}")


def weighted(signals: Signals, raw: Any) -> tuple[tuple[int, ...], Array]:
    pairs = (
        list(raw.items())
        if isinstance(raw, dict)
        else [(name, 1) for name in (raw if isinstance(raw, list) else [raw])]
    )
    indices: list[int] = []
    weights: list[float] = []
    faults = []
    for name, weight in pairs:
        try:
            found = named(signals, name)
            own = [quantity(entry) for entry in weight] if isinstance(weight, list) else [quantity(weight)] * len(found)
            if len(own) != len(found) or min(own) < 0:
                raise ReadError(
                    f"give {name} one weight, or one for each of its {len(found)} components, none negative"
                )
        except ReadError as error:
            faults.append(str(error))
            continue
        indices += found
        weights += own
    if faults or not any(weights):
        raise ReadError("; ".join(faults[:5]) or "name at least one signal, with a weight above zero")
    return tuple(indices), np.array(weights)


def described(raw: Any) -> str:
    if isinstance(raw, dict):
        return ", ".join(name if weight == 1 else f"{weight} × {name}" for name, weight in raw.items())
    return ", ".join(raw) if isinstance(raw, list) else raw


def common_unit(signals: Signals, indices: tuple[int, ...], weights: Array) -> str:
    """Empty unless all have one unit, and no weight obscures it."""
    units = {signals.units[index] for index in indices}
    return units.pop() if len(units) == 1 and (weights == 1).all() else ""
