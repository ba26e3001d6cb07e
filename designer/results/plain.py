"""Values as strict JSON holds them."""

import math
from typing import Any

import numpy as np

Record = dict[str, Any]


def plain(value: Any) -> Any:
    """As strict JSON holds it: without absent keys, and with words for numbers that are not finite."""
    if isinstance(value, np.ndarray) and np.isfinite(value).all():
        return value.tolist()
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        parts = {key: plain(part) for key, part in value.items() if part is not None}
        return {key: part for key, part in parts.items() if part != {}}
    if isinstance(value, list | tuple):
        return [plain(part) for part in value]
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value
