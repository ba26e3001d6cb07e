"""What the agencies' formats share: numbers in Fortran's fields of fixed width, and values named in a header."""

import re
from collections.abc import Sequence

import numpy as np

from designer.errors import ReadError, quoted
from designer.files.limits import MAX_CHANNELS
from designer.files.text import is_number, number
from plants.system import Array

_FORMAT = re.compile(r"\(?\s*[0-9]*\s*[FEIG]([1-9][0-9]?)\b", re.IGNORECASE)


def field_width(fortran: str, default: int) -> int:
    """Of a format such as (8F10.5)."""
    found = _FORMAT.match(fortran.strip())
    return int(found[1]) if found else default


def fields(line: str, width: int) -> list[str]:
    """Values that fill their fields touch, so they are cut by position unless spaces already part them all."""
    words, line = line.split(), line.rstrip()
    if all(len(word) <= width and is_number(word) and word.count(".") < 2 for word in words):
        return words
    line = line.rjust(-(-len(line) // width) * width)  # fields end at the right, and an editor may trim the left
    return [line[start : start + width].strip() for start in range(0, len(line), width)]


def block(lines: Sequence[str], start: int, stop: int | None, width: int) -> Array:
    """The numbers of these lines, in order. Only the last row may be short."""
    rows = [(index, fields(line, width)) for index, line in enumerate(lines[start:stop], start + 1) if line.strip()]
    values = []
    for index, row in rows:
        try:
            values += [number(field, comma_is_decimal=True) for field in row]
        except ReadError as error:
            raise ReadError(f"line {index}: {error}; the file is damaged, so fetch it again") from None
        if len(row) != len(rows[0][1]) and index != rows[-1][0]:
            raise ReadError(f"line {index} has {len(row)} number(s), but line {rows[0][0]} has {len(rows[0][1])}")
    return np.array(values)


def stated(pattern: str, header: str, what: str) -> re.Match[str]:
    if found := optional(pattern, header):
        return found
    raise ReadError(f"its header does not give {what}; the file is damaged, so fetch it again")


def optional(pattern: str, header: str) -> re.Match[str] | None:
    return re.search(pattern, header, re.IGNORECASE | re.MULTILINE)


def positive(text: str, what: str) -> float:
    if not (value := number(text, comma_is_decimal=True)) > 1e-30:
        raise ReadError(f"its header gives {quoted(text)} for {what}, which must be positive")
    return value


def starts(pattern: str, lines: Sequence[str], per_channel: int = 1) -> list[int]:
    """The lines that begin so, of which a channel has at most `per_channel`."""
    compiled = re.compile(pattern, re.IGNORECASE)
    found = [index for index, line in enumerate(lines) if compiled.match(line)]
    if len(found) > per_channel * MAX_CHANNELS:
        raise ReadError(f"it holds more than the limit of {MAX_CHANNELS} channels")
    return found
