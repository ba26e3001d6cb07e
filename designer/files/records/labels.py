"""The names and units that head the columns of a table."""

import csv
import re
from dataclasses import dataclass

from designer.files.records.spellings import SIGNAL_UNIT, TIME_UNIT, is_length, seconds_in, signal_unit
from designer.files.tables import Table
from designer.files.text import is_number

_SEARCHED_LINES = 4  # above the numbers
_MAX_LABEL = 80
_BRACKETED = re.compile(r"[(\[{]((?:[^()\[\]{}]|[({][^(){}]*[)}])*)[)\]}]")
_TRAILING = re.compile(rf"(?:^|[ _/,]+)(?:in[ _])?({SIGNAL_UNIT}|{TIME_UNIT})$", re.IGNORECASE)
_RAW = re.compile(r"(?<![a-z])(counts?|lsb|raw|adc|volts?)(?![a-z])|[(\[]m?V[)\]]", re.IGNORECASE)
_FACTOR = re.compile(r"(?:[*×/]|\bx) ?10|1e-?[0-9]|10\^", re.IGNORECASE)
_STRANGE_UNIT = re.compile(r"^(?!(N/S|E/W|U/D)$).*([/^²]|[0-9] ?[a-z]|[a-z] ?\* ?[0-9])(?<![0-9] d)(?<![0-9]d)")
_STRANGE_TIME = re.compile(r"^(?!UTC|GMT|local|rel|abs)", re.IGNORECASE)
_CAMEL_CASE = re.compile(r"((?i:time|stamp|acc|accel|acceleration))(?=[A-Z][a-z]*$)(?<=[a-z])")
_WORD = re.compile(r"(?:[^\s,;(\[]+|[(\[][^)\]]*[)\]])+(?: +[(\[][^)\]]*[)\]]| in [^\s,;]+)?")
_COMPASS = ("N", "S", "NS", "H")  # alone or at the end of a label, these are directions and not units
_TIME = re.compile(r"t|.*(time|zeit|temps|tiempo|tempo|elapsed).*", re.IGNORECASE)
_DISTANCE = re.compile(r".*(dist|station|chainage|odomet|milepost|strecke).*", re.IGNORECASE)
_INDEX = re.compile(r"[ikn#]|no\.?|nr\.?|id|idx|index|row|step|point|(sample|scan)s?\W?(no\.?|number)?", re.IGNORECASE)
_REMARKS = re.compile(r"(comment|note|remark|event|marker)s?", re.IGNORECASE)
_SPECTRAL = re.compile(r"(period|freq).*", re.IGNORECASE)


@dataclass(frozen=True)
class Label:
    """`seconds` is the size of its unit, if that is a time. `unreadable` marks a unit that we cannot convert."""

    text: str = ""
    name: str = ""
    unit: str | None = None
    seconds: float | None = None
    unreadable: bool = False

    @property
    def names(self) -> tuple[str, ...]:
        """By which it may be asked for: "acc x (g)" also as "acc x" and "x"."""
        last_word = re.split(r"[ _]", self.name)[-1]
        return tuple(filter(None, (self.text, self.name, last_word, *_BRACKETED.findall(self.text))))

    @property
    def is_time(self) -> bool:
        return self.seconds is not None or (self.unit is None and _TIME.fullmatch(self.name) is not None)

    @property
    def is_distance(self) -> bool:
        return not self.is_time and (is_length(self.unit) or self.names_distance)

    @property
    def names_distance(self) -> bool:
        return _DISTANCE.fullmatch(self.name) is not None

    @property
    def is_index(self) -> bool:
        return _INDEX.fullmatch(self.text) is not None

    @property
    def is_spectral(self) -> bool:
        return _SPECTRAL.fullmatch(self.name) is not None


def labels_of(table: Table) -> list[Label]:
    """One for each column; all empty if no line above has a word for each. A row of units may follow the names."""
    width = len(table.rows[0])
    lines = [line for line in table.header.split("\n") if re.search(r"[^\W_]", line)][-_SEARCHED_LINES:]
    rows = [cells for line in lines if (cells := _cells(line, table, width))]
    if not rows:
        return [Label()] * width
    if len(rows) > 1 and all(_is_unit(cell) for cell in rows[-1]):
        bare = [unit.strip("()[]") for unit in rows[-1]]
        return [label(f"{name} ({unit})" if unit else name) for name, unit in zip(rows[-2], bare)]
    telling = [row for row in rows if any(one.is_time or one.is_distance or one.unit for one in map(label, row))]
    return [label(cell) for cell in (telling or rows)[-1]]


def _is_unit(cell: str) -> bool:
    known = signal_unit(cell) or seconds_in(cell) or _RAW.fullmatch(cell) or cell in ("", "-", "V", "mV")
    return bool(known or _BRACKETED.fullmatch(cell))


def _cells(line: str, table: Table, width: int) -> list[str] | None:
    if len(line) > min(_MAX_LABEL * width, csv.field_size_limit()):
        return None
    line = re.sub(r"^ *(?:[%!]+|#+(?![,;\t])|//) *(?:(?:data ?sequence|columns?|fields?) *: *)?", "", line, flags=re.I)
    if re.search(r"[:=] *[-+.0-9]", line) or (width == 1 and re.search("[:=,;]| .* .* ", line.strip(" ,;"))):
        return None  # a statement
    splits = [next(csv.reader([line], delimiter=mark, skipinitialspace=True), []) for mark in ",;\t|"]
    if table.delimiter in ("", "\t"):
        spaced = re.split(r"\s{2,}", line.strip()), _WORD.findall(line)
        splits += [words for words in spaced if not _is_prose(words)]
    for cells in splits:
        cells = [cell.strip(' \t"') for cell in cells]
        while len(cells) > width and not (cells[-1] and cells[0]):
            cells.pop(0 if cells[-1] else -1)
        if len(cells) == width + 1 and _REMARKS.fullmatch(cells[-1]):
            cells.pop()  # it heads a column that is empty
        if len(cells) == width and max(map(len, cells)) <= _MAX_LABEL:
            return cells
    return None


def _is_suffix_a_unit(stem: str, suffix: str, bracketed: bool) -> bool:
    if suffix.upper() in _COMPASS:
        return _TIME.fullmatch(stem) is not None
    return bool(stem) or not bracketed


def _is_prose(words: list[str]) -> bool:
    """Such as "Station: Kobe" or "Depth 10 km", which only happen to have a word for each column."""
    numbered = any(map(is_number, words)) and not label(words[0]).is_time
    return numbered or any(word.endswith((":", "=")) for word in words)


def label(text: str) -> Label:
    name = " ".join(_CAMEL_CASE.sub(r"\1 ", _BRACKETED.sub(" ", text)).split())
    bracketed = [re.sub("^in ", "", inside.strip()) for inside in _BRACKETED.findall(text)]
    written, trailing = list(bracketed), _TRAILING.search(name)
    if trailing and _is_suffix_a_unit(name[: trailing.start()], trailing[1], bool(written)):
        written.append(trailing[1])
        name = name[: trailing.start()]
    unit = next(filter(None, map(signal_unit, reversed(written))), None)
    seconds = next((seconds_in(one) for one in written if seconds_in(one) and one != "NS"), None)
    strange = _STRANGE_TIME if _TIME.fullmatch(name) else _STRANGE_UNIT
    foreign = not unit and not seconds and (_RAW.search(text) or any(map(strange.search, bracketed)))
    if foreign or _FACTOR.search(text):
        return Label(text, name, unreadable=True)
    return Label(text, name, unit, None if unit else seconds)
