"""Road profiles in UMTRI's ERD text format, as ProVAL, RoadRuf and the LTPP database write them."""

import re
from dataclasses import dataclass

import numpy as np

from designer.errors import ReadError, quoted
from designer.files.limits import MAX_CHANNELS
from designer.files.records.channel import Channel
from designer.files.records.fields import positive
from designer.files.records.spellings import signal_unit
from designer.files.tables import read_table
from designer.files.text import number

MARK = "ERDFILEV2"
_KEYWORD = 8  # characters, and so are short names and units
_LONG_NAME = 32
_BY_ROW, _BY_CHANNEL = 5, 15  # the two orders of numbers in text; any other code means binary


@dataclass(frozen=True)
class Erd:
    """`spacing` is in `unit`, which is None if the file does not state it."""

    channels: list[Channel]
    spacing: float
    unit: str | None


def read_erd(text: str) -> Erd:
    lines = text.lstrip().split("\n")
    end = next((index for index, line in enumerate(lines) if line.strip() == "END"), 0)
    sizes = re.findall(r"[^\s,]+", lines[1]) if end > 1 else []
    if len(sizes) < 6 or not all(re.fullmatch("-?[0-9]{1,9}", size) for size in sizes[:5]):
        raise ReadError("an ERD file needs its sizes and its spacing on line 2, and a line END; export it again")
    width, count, order = int(sizes[0]), int(sizes[1]), int(sizes[4])
    if order not in (_BY_ROW, _BY_CHANNEL):
        raise ReadError("this ERD file keeps its numbers in binary; export it as text")
    if not 1 <= width <= MAX_CHANNELS:
        raise ReadError(f"its header gives {width} channels, and the limit is from 1 to {MAX_CHANNELS}")
    stated = {line[:_KEYWORD].strip(): line[_KEYWORD:] for line in lines[2:end]}
    for key, neutral in (("GAIN", 1), ("OFFSET", 0)):
        if any(number(one) != neutral for one in re.findall(r"[^\s,]+", stated.get(key, ""))):
            raise ReadError(f"its header has {quoted(key + ' ' + stated[key].strip())}; export the profile without it")
    values = np.concatenate(read_table("\n" * (end + 1) + "\n".join(lines[end + 1 :])).rows)
    if len(values) % width:
        raise ReadError(f"its {len(values)} numbers do not fill {width} channels; the file is cut short")
    series = values.reshape(-1, width).T if order == _BY_ROW else values.reshape(width, -1)
    short, long, units = (
        _fields(stated.get(key, ""), size, width)
        for key, size in (("SHORTNAM", _KEYWORD), ("LONGNAME", _LONG_NAME), ("UNITSNAM", _KEYWORD))
    )
    channels = [
        Channel(own, (a or b, b or a), {}, signal_unit(unit), count if count >= 0 else None)
        for own, a, b, unit in zip(series, short, long, units)
    ]
    return Erd(channels, positive(sizes[5], "the spacing"), stated.get("XUNITS", "").strip().lower() or None)


def _fields(text: str, size: int, count: int) -> list[str]:
    words = text.split()
    return words if len(words) == count else [text[size * k : size * (k + 1)].strip() for k in range(count)]
