"""COSMOS files (V1c and V2c), in which a line above each block gives its length and its Fortran format."""

from collections.abc import Sequence

from designer.errors import ReadError
from designer.files.records.channel import Channel, Peak
from designer.files.records.fields import block, field_width, optional, starts, stated
from designer.files.text import NUMBER

NAME = "COSMOS"
_OPENING = r".{0,40}\(Format v[0-9.]+ with +[0-9]+ text lines\)"
_REALS = r"^ *[0-9]+ +Real-header values follow on +([0-9]{1,3}) lines *, *Format *= *(\S+)"
_DATA = r"^ *([0-9]{1,12}) +[a-z .]+ pts, .*units *= *([^\s(,]+).*Format *= *(\S+)"
_STEP_IN_MILLISECONDS = 61  # its place among the reals, counted from zero


def recognises(head: str) -> bool:
    return optional(f"^{_OPENING}", head) is not None


def channels(lines: Sequence[str]) -> list[Channel]:
    firsts = starts(_OPENING, lines)
    return [_channel(lines, start, stop) for start, stop in zip(firsts, [*firsts[1:], len(lines)])]


def _channel(lines: Sequence[str], start: int, stop: int) -> Channel:
    header = "\n".join(line[:200] for line in lines[start : min(start + 500, stop)])
    reals, data = stated(_REALS, header, "its real numbers"), stated(_DATA, header, "a series in time")
    first_real, first = (start + header.count("\n", 0, found.start()) + 1 for found in (reals, data))
    numbers = block(lines, first_real, first_real + int(reals[1]), field_width(reals[2], 15))
    if len(numbers) <= _STEP_IN_MILLISECONDS or not numbers[_STEP_IN_MILLISECONDS] > 0:
        raise ReadError("its header does not give the time step; the file is damaged, so fetch it again")
    end = next((index for index in range(first, stop) if lines[index].lower().startswith("end-of-data")), stop)
    own = optional(r"^Sta Chan +[0-9]+: *(\S+(?: deg)?)", header)
    peak = optional(rf"^Processed:.*Max *= *({NUMBER}) +(\S+)", header)
    raw = data[2].lower().startswith("count")
    return Channel(
        block(lines, first, end, field_width(data[3], 15)),
        (own[1], own[1].split()[0]) if own else (),
        {"its header": float(numbers[_STEP_IN_MILLISECONDS]) / 1000},
        None if raw else data[2],
        int(data[1]),
        (Peak.written(peak[1], peak[2]),) if peak and not raw else (),
        no_unit="holds raw counts, where the corrected file (V2c) has physical units",
    )
