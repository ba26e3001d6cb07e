"""A matrix as MATLAB and Octave display it: under a common factor, and in blocks of columns if it is wide."""

import re

from designer.errors import ReadError, quoted
from designer.files.text import NUMBER, is_number, number

_FACTOR = re.compile(rf"\s*({NUMBER})\s*\*[\s,;]*")
_BLOCK = re.compile(r"\s*Columns? ([0-9]{1,9})(?: (?:through|and) ([0-9]{1,9}))?:?\s*")


def _is_row(line: str) -> bool:
    return bool(words := line.split()) and all(map(is_number, words))


def without_factor(lines: list[str]) -> tuple[list[str], float]:
    """With the line of a factor that stands above all the numbers made blank, and that factor."""
    found = [(index, match) for index, line in enumerate(lines) if "*" in line and (match := _FACTOR.fullmatch(line))]
    if not found:
        return lines, 1.0
    index, match = found[-1]
    if len(found) > 1 or any(map(_is_row, lines[:index])):
        raise ReadError(f"line {index + 1}, {quoted(match[0].strip())}, begins another matrix; give each its own file")
    return [*lines[:index], "", *lines[index + 1 :]], number(match[1])


def side_by_side(lines: list[str]) -> list[str]:
    """With the rows of each block, headed "Columns 8 through 14", joined to those of the first."""
    heads = [(index, match) for index, line in enumerate(lines) if "Col" in line and (match := _BLOCK.fullmatch(line))]
    if not heads:
        return lines
    joined, rows, width = list(lines), dict[int, list[str]](), 0
    for (start, head), stop in zip(heads, [*(index for index, _ in heads[1:]), len(lines)]):
        own = [index for index in range(start + 1, stop) if _is_row(lines[index])]
        rows, last = rows or {index: [] for index in own}, int(head[2] or head[1])
        fits = len(own) == len(rows) and all(len(lines[index].split()) == last - width for index in own)
        if int(head[1]) != width + 1 or not own or not fits:
            raise ReadError(
                f"line {start + 1}: the numbers under {quoted(head[0].strip())} do not fit that heading or the block "
                "before; save the matrix with writematrix"
            )
        for parts, index in zip(rows.values(), own):
            parts.append(lines[index])
            joined[index] = ""
        joined[start], width = "", last
    for index, parts in rows.items():
        joined[index] = " ".join(parts)
    return joined
