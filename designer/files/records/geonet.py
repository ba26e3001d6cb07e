"""GeoNet's V1A and V2A files. For each component: 16 lines of text, 10 of numbers, then values ten to a row.

In a V2A file the velocity and the displacement follow the acceleration, with no line between.
"""

from collections.abc import Sequence

from designer.errors import ReadError
from designer.files.records.channel import Channel, Peak
from designer.files.records.fields import block, optional, positive, starts, stated
from designer.files.text import NUMBER

NAME = "GeoNet"
_OPENING = r"(Un)?corrected accelerogram"
_TEXT_LINES, _INTEGER_LINES, _REAL_LINES = 16, 4, 6
_WIDTH, _ACROSS = 8, 10
_COUNTS = slice(33, 36)  # among the integers: of accelerations, velocities and displacements


def recognises(head: str) -> bool:
    return all(optional(f"^{line}", head) for line in (_OPENING, "Number of points", "Component ", "Acceleration:"))


def channels(lines: Sequence[str]) -> list[Channel]:
    firsts = starts(_OPENING, lines)
    return [_channel(lines, start, stop) for start, stop in zip(firsts, [*firsts[1:], len(lines)])]


def _channel(lines: Sequence[str], start: int, stop: int) -> Channel:
    header = "\n".join(lines[start : start + _TEXT_LINES])
    count = int(stated(r"^Number of points +([0-9]{1,12})\b", header, "the number of points")[1])
    step = stated(rf"(?:data at|intervals of) +({NUMBER}) *s", header, "the time step")[1]
    peak = stated(rf"^Acceleration: +peak *({NUMBER}) +(\S+)", header, "the peak")
    scale = optional(rf"in units of +({NUMBER})", header)
    counts = block(lines, start + _TEXT_LINES, start + _TEXT_LINES + _INTEGER_LINES, _WIDTH)[_COUNTS]
    first = start + _TEXT_LINES + _INTEGER_LINES + _REAL_LINES
    rows, held = -(-count // _ACROSS), sum(bool(line.strip()) for line in lines[first:stop])
    # A lost row would let velocities in among the accelerations.
    if held > rows and held != (promised := rows + int(sum(-(-counts[1:] // _ACROSS)))):
        raise ReadError(f"the component at line {start + 1} has {held} rows, but its header promises {promised}")
    return Channel(
        block(lines, first, min(first + rows, stop), _WIDTH) * (positive(scale[1], "the scale") if scale else 1.0),
        (stated(r"^Component +(\S+)", header, "the component")[1],),
        {"its header": positive(step, "the time step")},
        peak[2],
        count,
        (Peak.written(peak[1], peak[2]),),
        padding=_ACROSS - 1,
    )
