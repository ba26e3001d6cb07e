"""CSMIP's files. For each channel: headers and the acceleration, then in Volume 2 the velocity and displacement."""

from collections.abc import Sequence

from designer.files.records.channel import Channel, Peak
from designer.files.records.fields import block, field_width, optional, positive, starts, stated
from designer.files.text import NUMBER

NAME = "CSMIP"
_ACCELERATION = (
    rf" *([0-9]{{1,12}}) +(?:POINTS OF ACCEL DATA EQUALLY SPACED AT +({NUMBER}) *SEC"
    rf"|ACCELEROGRAM POINTS AT +({NUMBER}) +PTS/SEC)"
)
_END = r" *[0-9]+ +POINTS OF (VELOC|DISPL) DATA|/&| *(UN)?CORRECTED ACCELEROGRAM"


def recognises(head: str) -> bool:
    return optional(f"^{_ACCELERATION}", head) is not None


def channels(lines: Sequence[str]) -> list[Channel]:
    ends, found, top = starts(_END, lines, per_channel=5), [], 0
    for start in starts(_ACCELERATION, lines):
        stop = next((end for end in ends if end > start), len(lines))
        found.append(_channel("\n".join(lines[max(top, start - 100) : start]), lines, start, stop))
        top = stop
    return found


def _channel(header: str, lines: Sequence[str], start: int, stop: int) -> Channel:
    opening = stated(_ACCELERATION, lines[start], "the number of points")
    unit = optional(r"(?:UNITS:|\bin(?: units of)?) *([A-Z][A-Z/^2]*)", lines[start][opening.end() :])
    fortran = optional(r"\([0-9]+[FE][0-9.]+\)", lines[start])
    header = "\n".join(reversed(header.split("\n")))  # the nearest lines are this channel's
    own = optional(r"^ *CHAN +([0-9]{1,4}): *(\S+(?: DEG)?)", header)
    peak = optional(rf"PEAK ACCELERATION *= *({NUMBER}) +([A-Z][A-Z/^2]*)", header)
    return Channel(
        block(lines, start + 1, stop, field_width(fortran[0] if fortran else "", 10)),
        (own[2], own[2].split()[0]) if own else (),
        {"its header": positive(opening[2], "the time step") if opening[2] else 1 / positive(opening[3], "the rate")},
        unit[1] if unit else "cm/s^2" if opening[2] else None,  # Volume 2's own, which its oldest files leave unsaid
        int(opening[1]),
        (Peak.written(peak[1], peak[2]),) if peak else (),
        int(own[1]) if own else None,
        padding=7,
    )
