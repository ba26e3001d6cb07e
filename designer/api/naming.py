"""What to call an array that was mixed into an expression, so that messages use its user's own word for it."""

import inspect
from typing import Any

import numpy as np

from plants.system import Array
from reports.text import number

_SPELT_OUT = 6  # entries; an array that has no name and more than these is described by its size


def name_of(value: Any, array: Array) -> tuple[str, bool]:
    """The caller's variable that holds this value, or its transpose, and which of the two; else a description."""
    frame = inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__", "").partition(".")[0] == "designer":
        frame = frame.f_back
    scopes = (frame.f_locals, frame.f_globals) if frame is not None else ()
    variables = [(name, held) for scope in scopes for name, held in list(scope.items()) if name[:1].isalpha()]
    for name, held in variables:
        if held is value:
            return name, False
    for name, held in variables if isinstance(value, np.ndarray) and value.ndim == 2 and np.isrealobj(value) else ():
        if isinstance(held, np.ndarray) and held.T.__array_interface__ == value.__array_interface__:
            return name, True
    if array.size <= _SPELT_OUT and array.ndim == 2 and np.isrealobj(array):
        return "[" + "; ".join(", ".join(number(entry, 4) for entry in row) for row in array) + "]", False
    return f"⟨{'×'.join(map(str, array.shape))} array⟩", False
