"""The DYNA 1.2 files of the Engineering Strong-Motion database and of ITACA: KEY: value lines, then one column."""

from collections.abc import Sequence

from designer.errors import ReadError, quoted
from designer.files.records.channel import Channel, Peak
from designer.files.records.fields import block, optional, positive, starts, stated
from designer.files.text import NUMBER, is_number

NAME = "ESM"
_WIDTH = 40  # more than any value needs: the column is free


def recognises(head: str) -> bool:
    return all(optional(rf"^{key}:", head) for key in ("EVENT_NAME", "SAMPLING_INTERVAL_S", "NDATA"))


def channels(lines: Sequence[str]) -> list[Channel]:
    firsts = starts("EVENT_NAME:", lines)
    return [_channel(lines, start, stop) for start, stop in zip(firsts, [*firsts[1:], len(lines)])]


def _channel(lines: Sequence[str], start: int, stop: int) -> Channel:
    first = next((index for index in range(start, stop) if is_number(lines[index].strip())), stop)
    header = "\n".join(lines[start:first])
    if spectrum := optional(r"^DATA_TYPE: *(.*SPECTR.*)", header):
        raise ReadError(f"it holds a {quoted(spectrum[1].strip())}, not a record in time; use the file named ACC")
    step = positive(stated(rf"^SAMPLING_INTERVAL_S: *({NUMBER})", header, "the time step")[1], "the time step")
    stream, unit = optional(r"^STREAM: *(\S+)", header), optional(r"^UNITS: *(\S+)", header)
    peak = optional(rf"^PG[AVD]_(\S+): *({NUMBER})", header)
    return Channel(
        block(lines, first, stop, _WIDTH),
        (stream[1], stream[1][-1]) if stream else (),
        {"its header": step},
        unit[1] if unit else None,
        int(stated(r"^NDATA: *([0-9]{1,12})\b", header, "the number of points")[1]),
        (Peak.written(peak[2], peak[1]),) if peak else (),
    )
