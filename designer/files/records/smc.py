"""The USGS's SMC files: 11 lines of text, 48 integers, 50 reals, comments, then the values in fields that touch."""

from collections.abc import Sequence

from designer.errors import ReadError
from designer.files.records.channel import Channel, Peak
from designer.files.records.fields import block, fields, optional, stated
from designer.files.text import number

NAME = "USGS SMC"
_KIND = r"^ *([0-5]) +(?:UNKNOWN|(?:UN)?CORRECTED ACCELEROGRAM|VELOCITY|DISPLACEMENT|RESPONSE SPECTRA) *$"
_UNITS = {"1": "cm/s^2", "2": "cm/s^2", "3": "cm/s", "4": "cm"}
_TEXT_LINES, _INTEGER_LINES, _REAL_LINES = 11, 6, 10
_UNDEFINED = 1e38  # a real that is not known is written as 1.7e38
# Places in the two numeric headers, counted from zero.
_COMMENTS, _COUNT, _PRECISION = 15, 16, 46
_RATE, _HIGHEST, _LOWEST = 1, 29, 31


def recognises(head: str) -> bool:
    return optional(_KIND, head) is not None and "-32768" in head


def channels(lines: Sequence[str]) -> list[Channel]:
    head = "\n".join(lines[:100])
    kind = stated(_KIND, head, "the kind of data")
    if kind[1] == "5":
        raise ReadError("it holds response spectra, not a record in time; use the accelerogram")
    first_integer = head.count("\n", 0, kind.start()) + _TEXT_LINES
    first_real = first_integer + _INTEGER_LINES
    integers = block(lines, first_integer, first_real, 10)
    reals = [field for line in lines[first_real : first_real + _REAL_LINES] for field in fields(line, 15)]
    if len(integers) != 48 or len(reals) != 50 or integers[_COUNT] < 0:
        raise ReadError("its header must hold 48 integers and 50 reals; the file is damaged, so fetch it again")
    if not 1 / _UNDEFINED < (rate := number(reals[_RATE], True)) < _UNDEFINED:
        raise ReadError("it is sampled unevenly, as digitised from film; use the corrected accelerogram")
    first = first_real + _REAL_LINES + max(int(integers[_COMMENTS]), 0)
    extremes = [Peak.written(reals[place]) for place in (_HIGHEST, _LOWEST)]
    component = optional(r"component *= *(\S+)", head)
    return [
        Channel(
            block(lines, first, None, 14 if integers[_PRECISION] == 8 else 10),
            (component[1],) if component else (),
            {"its header": 1 / rate},
            _UNITS.get(kind[1]),
            int(integers[_COUNT]),
            tuple(peak for peak in extremes if 0 < peak.size < _UNDEFINED),
            padding=7,
        )
    ]
