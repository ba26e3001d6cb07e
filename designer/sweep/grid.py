"""The points of a sweep, from the texts of --vary."""

import itertools
import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from designer.errors import InputError, ReadError, quoted
from designer.files.limits import MAX_SWEEP_POINTS
from designer.files.toml import value_of

Point = dict[str, Any]
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_RANGE = re.compile(rf"({_NUMBER}) *([^:]*):\s*({_NUMBER}) *([^:]*):\s*(\d{{1,9}})\s*(:\s*log)?")
_PIECES = re.compile(r'"[^"]*"|\'[^\']*\'|.', re.DOTALL)


def grid_of(texts: Mapping[str, str]) -> list[Point]:
    axes = {}
    for key, text in texts.items():
        try:
            axes[key] = _values(text.replace("−", "-"))
        except ReadError as error:
            raise InputError.at("--vary", key, str(error)) from None
    if (count := math.prod(map(len, axes.values()))) > MAX_SWEEP_POINTS:
        raise InputError.at(
            "--vary", "", f"the grid has {count} points, and the limit is {MAX_SWEEP_POINTS}; use fewer"
        )
    return [dict(zip(axes, values)) for values in itertools.product(*axes.values())]


def _values(text: str) -> list[Any]:
    if ":" not in text or not re.match(_NUMBER, text):
        return [value_of(item) for item in _items(text)]
    if len(text) > 200 or not (match := _RANGE.fullmatch(text)):
        raise ReadError(f"{quoted(text)} is not a range; write LOW:HIGH:COUNT, or LOW:HIGH:COUNT:log")
    low, high, count, units = float(match[1]), float(match[3]), int(match[5]), {match[2].strip(), match[4].strip()}
    if len(units) > 1:
        raise ReadError("give both ends of the range in the same unit")
    if not 2 <= count <= MAX_SWEEP_POINTS:
        raise ReadError(f"a range has from 2 to {MAX_SWEEP_POINTS} points (the limit), not {count}")
    if not math.isfinite(high - low) or low == high or (match[6] and not low * high > 0):
        raise ReadError("the ends of a range must be finite and differ; with :log they must have one sign")
    numbers = [float(f"{x:.12g}") for x in (np.geomspace if match[6] else np.linspace)(low, high, count)]
    if unit := units.pop():
        return [f"{x:.12g} {unit}" for x in numbers]
    return [int(x) for x in numbers] if all(x.is_integer() and abs(x) < 1e15 for x in numbers) else list(numbers)


def _items(text: str) -> list[str]:
    """Split at the commas that are outside quotes and brackets."""
    items, depth = [""], 0
    for piece in _PIECES.findall(text):
        depth += (piece in ("[", "{")) - (piece in ("]", "}"))
        if piece == "," and not depth:
            items.append("")
        else:
            items[-1] += piece
    if not all(item.strip() for item in items):
        raise ReadError(f"{quoted(text)} has an empty value; remove the extra comma")
    return [item.strip() for item in items]
