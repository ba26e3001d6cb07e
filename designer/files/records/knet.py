"""K-NET and KiK-net ASCII files, from Japan's NIED: 17 lines of header, then counts, eight to a row."""

from collections.abc import Sequence

from designer.files.records.channel import Channel, Peak
from designer.files.records.fields import block, optional, positive, starts, stated
from designer.files.text import NUMBER

NAME = "K-NET"
_WIDTH = 9
# KiK-net numbers its directions: 1 to 3 down the borehole, and 4 to 6 at the surface.
_DIRECTIONS = dict(zip("123456", ("NS1", "EW1", "UD1", "NS2", "EW2", "UD2")))


def recognises(head: str) -> bool:
    return all(optional(rf"^{key}", head) for key in ("Origin Time", r"Sampling Freq\(Hz\)", "Scale Factor"))


def channels(lines: Sequence[str]) -> list[Channel]:
    firsts = starts("Origin Time", lines)
    return [_channel(lines, start, stop) for start, stop in zip(firsts, [*firsts[1:], len(lines)])]


def _channel(lines: Sequence[str], start: int, stop: int) -> Channel:
    header = "\n".join(lines[start : start + 40])
    memo = header.count("\n", 0, stated(r"^Memo", header, "its last line, Memo").start())
    rate = positive(stated(rf"^Sampling Freq\(Hz\)\s+({NUMBER})", header, "the sampling rate")[1], "the rate")
    duration = positive(stated(rf"^Duration Time\(s\)\s+({NUMBER})", header, "the duration")[1], "the duration")
    scale = stated(rf"^Scale Factor\s+({NUMBER}) *\((\S+)\) */ *({NUMBER})", header, "the scale factor")
    direction = stated(r"^Dir\.\s+(\S+)", header, "the direction")[1]
    peak = optional(rf"^Max\. Acc\. *\((\S+)\)\s+({NUMBER})", header)
    counts = block(lines, start + memo + 1, stop, _WIDTH)
    # The counts keep the sensor's offset. The header's peak is that of the record less its mean.
    values = (counts - counts.sum() / max(len(counts), 1)) * positive(scale[1], "the scale")
    return Channel(
        values / positive(scale[3], "the scale"),
        (_DIRECTIONS.get(direction, direction), _DIRECTIONS.get(direction, direction)[:2].rstrip("-")),
        {"its header": 1 / rate},
        scale[2],
        round(duration * rate),
        (Peak.written(peak[2], peak[1]),) if peak else (),
        padding=7,
    )
