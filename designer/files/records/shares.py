"""Lines of a header that give a value for each channel, such as "Y_Unit_Label  g  m/s^2" or "Gain: 2, 10"."""

import re
from collections.abc import Sequence

from designer.errors import ReadError
from designer.files.limits import MAX_CHANNELS
from designer.files.records.spellings import seconds_in, signal_unit
from designer.files.tables import Table
from designer.files.text import is_number

UNITS_KEY = re.compile(r"\W*(?:\w+[ _])?(?:units?|einheit(?:en)?)(?:_label|\(s\))?\W*", re.IGNORECASE)
_RAW = re.compile(r"m?V|volts?|counts?", re.IGNORECASE)
_MAX_LINES = 400  # at each end of a header


def keyed(line: str, delimiter: str) -> tuple[str, list[str], bool] | None:
    """The key and the cells after it, and whether the key has a cell of its own, so that they stand in columns."""
    in_a_number = re.search(r'[:="] *[0-9]+,[0-9]{3}\b(?![.])', line)  # as in "Sample rate: 25,600"
    marks = r"\t|;|\||, " + ("|," if (delimiter == "," or UNITS_KEY.match(line)) and not in_a_number else "")
    key, *cells = (cell.strip(' "') for cell in re.split(marks, line.lstrip("#%!; ")))
    if said := re.fullmatch(r"([^:=]{1,80})[:=] *(.+)", key):
        key, cells = said[1], [*re.split(" {2,}", said[2]), *cells]
    values = list(filter(None, cells))
    if UNITS_KEY.fullmatch(key):  # "Units: g, corrected" is no list, and nor is "Units: g, dt = 0.01"
        known = sum(bool(signal_unit(value) or seconds_in(value) or _RAW.fullmatch(value)) for value in values)
        listed = (said is None or known > 1) and not any(re.search("[:=]|^[0-9.]+( |$)", value) for value in values)
    else:
        amounts = [value.partition(" ") for value in values]
        listed = all(is_number(size) for size, _, _ in amounts) and len({unit for _, _, unit in amounts}) == 1
    return (key, cells, said is None) if values and listed and not is_number(key) else None


def shares(table: Table, places: Sequence[int]) -> list[str]:
    """For the channel in each of these columns, the file's words as they would be if it were the only one."""
    lines, width = table.words.split("\n"), len(table.rows[0])
    searched = [index for index in range(len(lines)) if min(index, len(lines) - index) < _MAX_LINES]
    found = {index: own for index in searched if (own := _shared(lines[index], table.delimiter, places, width))}
    if not found:
        return [table.words] * len(places)
    if len(places) > MAX_CHANNELS:
        raise ReadError(f"its header describes more than the limit of {MAX_CHANNELS} channels")
    return [
        "\n".join(found[index][k] if index in found else line for index, line in enumerate(lines))
        for k in range(len(places))
    ]


def _shared(line: str, delimiter: str, places: Sequence[int], width: int) -> list[str] | None:
    if not (parts := keyed(line, delimiter)):
        return None
    key, cells, in_columns = parts
    values, filled = list(filter(None, cells)), {place for place, cell in enumerate(cells, 1) if cell}
    if len(values) == len(places):
        own = values if len(values) > 1 else []
    elif len(values) == width and (len(places) > 1 or UNITS_KEY.fullmatch(key)):
        own = [values[place] for place in places]
    elif in_columns and filled <= set(places) and (filled != {1} or key == "Y_Unit_Label"):
        own = [cells[place - 1] if place in filled else "" for place in places]
    else:
        own = []
    return [value and f"{key.rstrip(':= ')}: {value}" for value in own] or None
