"""The lines of a summary that show a problem's solution."""

from typing import Any

import numpy as np

from designer.results.plain import Record
from reports.text import number

_ROWS = 8
_WIDTH = 80


def unknown_lines(record: Record) -> list[str]:
    imaginary = record.get("unknowns_imaginary", {})
    lines = [_line(name, value, imaginary.get(name)) for name, value in record.get("unknowns", {}).items()]
    return lines[:_ROWS] + ["  …"] * (len(lines) > _ROWS)


def _line(name: str, real: Any, imaginary: Any) -> str:
    value = np.array(real, float) + (0 if imaginary is None else 1j * np.array(imaginary, float))
    if not value.ndim:
        return f"  {name} = {_entry(complex(value), 6)}"
    text = "[" + "; ".join(" ".join(_entry(x, 4) for x in row[:13]) for row in value[:13]) + "]"
    return f"  {name} = {text}" if len(text) < _WIDTH else f"  {name}: {value.shape[0]} by {value.shape[1]}"


def _entry(x: complex, digits: int) -> str:
    imaginary = f"{'+' if x.imag > 0 else '-'}{number(abs(x.imag), digits)}j" if x.imag else ""
    return number(x.real, digits) + imaginary
