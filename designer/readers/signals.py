"""A signal by its name."""

from typing import Any

from designer.errors import ReadError, quoted, suggestion
from plants.plant import Signals


def named(signals: Signals, name: Any) -> tuple[int, ...]:
    found = signals.find(name) if isinstance(name, str) and " " not in name else None
    if found is not None:
        return found
    name, groups = str(name), signals.visible
    stem = name.rstrip("0123456789")
    if stem in signals.groups:
        advice = f"{stem} has {len(signals.groups[stem])} component(s), counted from 1"
    elif name.endswith("_integral") and signals.find(name.removesuffix("_integral")):
        advice = f'add "{name.removesuffix("_integral")}" to controller.integrate'
    else:
        advice = suggestion(name, groups)
    raise ReadError(f"there is no signal {quoted(name)} here; {advice}")
