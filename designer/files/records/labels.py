"""The names and units that head the columns of a table."""

import csv
import re
from dataclasses import dataclass

from designer.files.records.shares import UNITS_KEY, keyed
from designer.files.records.spellings import SIGNAL_UNIT, TIME_UNIT, is_length, seconds_in, signal_unit
from designer.files.tables import Table
from designer.files.text import is_number

_SEARCHED_LINES = 4  # above the numbers
_SEARCHED_FOR_UNITS = 400
_MAX_LABEL = 80
_BRACKETED = re.compile(r"[(\[{]((?:[^()\[\]{}]|[({][^(){}]*[)}])*)[)\]}]")
_TRAILING = re.compile(rf"(?:^|[ _/,]+)(?:in[ _])?({SIGNAL_UNIT}|{TIME_UNIT})$", re.IGNORECASE)
_RAW = re.compile(r"(?<![a-z])(counts?|lsb|raw|adc|volts?)(?![a-z])|[(\[]m?V[)\]]", re.IGNORECASE)
_FACTOR = re.compile(r"(?:[*×/]|\bx) ?10|1e-?[0-9]|10\^", re.IGNORECASE)
_STRANGE_UNIT = re.compile(
    r"^(?!(N/S|E/W|U/D)$).*([/^²]|[0-9] ?[a-z]|[a-z] ?\* ?[0-9])(?<![0-9] d)(?<![0-9]d)"
    r"|^(yds?|yards?|mils?|thou|microns?|([dhn]|da)m)$"
)
_STRANGE_TIME = re.compile(r"^(?!UTC|GMT|local|rel|abs)", re.IGNORECASE)
_CAMEL_CASE = re.compile(r"((?i:time|stamp|acc|accel|acceleration))(?=[A-Z][a-z]*$)(?<=[a-z])")
_UNIT_FIRST = re.compile(rf"^({TIME_UNIT})[ _](elapsed)$", re.IGNORECASE)
_WORD = re.compile(r"(?:[^\s,;(\[]+|[(\[][^)\]]*[)\]])+(?: +[(\[][^)\]]*[)\]]| in [^\s,;]+)?")
_COMPASS = ("N", "S", "NS", "H")  # alone or at the end of a label, these are directions and not units
_TIME = re.compile(r"t|x_value|.*(time|zeit|temps|tiempo|tempo|elapsed).*", re.IGNORECASE)
_DISTANCE = re.compile(r".*(dist|station|chainage|odomet|milepost|strecke).*", re.IGNORECASE)
_INDEX = re.compile(
    r"[ikn#]|no\.?|nr\.?|id|idx|index|row|record|sequence|step|point|(sample|scan)s?\W?(no\.?|number)?", re.IGNORECASE
)
_DATE = re.compile(r"date|datum|fecha|x_value", re.IGNORECASE)  # read with the time of day, or left empty
_SUBSCRIPTED = re.compile(r"[adsuvxyz](_?g|_in)")  # of the ground, or of the input, as often as a unit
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
    def doubt(self) -> str | None:
        if self.unit and _SUBSCRIPTED.fullmatch(self.text):
            return f'its heading "{self.text}" was taken to give the unit {self.unit}; confirm with the key units'
        return None

    @property
    def has_brackets(self) -> bool:
        return any(inside.strip(" -") for inside in _BRACKETED.findall(self.text))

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
        return self.unit is None and _INDEX.fullmatch(self.name) is not None

    @property
    def is_spectral(self) -> bool:
        return _SPECTRAL.fullmatch(self.name) is not None


def labels_of(table: Table) -> list[Label]:
    """One for each column; all empty if no line above has a word for each. A row of units may follow the names."""
    width = len(table.rows[0])
    lines = [line for line in table.header.split("\n") if re.search(r"[^\W_]", line)][-_SEARCHED_LINES:]
    rows = [cells for line in lines if (cells := _cells(line, table, width))]
    rows = [row for row in rows if not _is_statement(row)] or [[""] * width]
    telling = [
        i for i, row in enumerate(rows) if any(one.is_time or one.is_distance or one.unit for one in map(label, row))
    ]
    last = telling[-1] if telling else len(rows) - 1
    at = next((i for i in range(len(rows) - 1, max(last - 1, 0), -1) if _are_units(rows[i])), None)
    names = rows[last if at is None else at - 1]
    units = (
        _listed_units(table, width) if at is None else ["" if UNITS_KEY.fullmatch(cell) else cell for cell in rows[at]]
    )
    bare = [unit[1:-1] if _BRACKETED.fullmatch(unit) else unit for unit in units or [""] * width]
    return [
        label(name if not unit or unit in _BRACKETED.findall(name) else f"{name} ({unit})")
        for name, unit in zip(names, bare)
    ]


def without_headings(text: str, labels: list[Label]) -> str:
    """Less the line of headings, so that one column's unit is not taken for another's."""
    headed = [label.text for label in labels if label.unit]
    lines = text.split("\n") if headed and len(labels) > 1 else []
    at = max((index for index, line in enumerate(lines) if headed[0] in line and headed[-1] in line), default=None)
    return text if at is None else "\n".join(lines[:at] + lines[at + 1 :])


def _is_statement(row: list[str]) -> bool:
    """Such as "Units: s, g" or "Gain, 2, 10". Channels may be numbered too, but then after a time or a distance."""
    first, (key, colon, value) = label(row[0]), row[0].partition(":")
    if colon and value and UNITS_KEY.fullmatch(key):
        return True
    return len(row) > 1 and all(map(is_number, row[1:])) and not (first.is_time or first.is_distance or first.unit)


def _listed_units(table: Table, width: int) -> list[str] | None:
    """From a line such as "Units: s, g, gal", which has one for each column."""
    for line in table.header.split("\n")[-_SEARCHED_FOR_UNITS:]:
        key, cells, _ = keyed(line, table.delimiter) or ("", [], False)
        if UNITS_KEY.fullmatch(key) and len(units := list(filter(None, cells))) == width > 1:
            return units
    return None


def _are_units(row: list[str]) -> bool:
    """A logger's row of units has strange ones too, so one that is plainly a unit shows it."""
    plain = (cell for cell in row if len(cell) > 1 or cell in "gGms")
    shown = any(signal_unit(cell) or seconds_in(cell) for cell in plain if cell not in _COMPASS)
    named = any(_TIME.fullmatch(one.name) or one.names_distance or (one.name and one.unit) for one in map(label, row))
    return all(map(_is_unit, row)) or (shown and not named)


def _is_unit(cell: str) -> bool:
    known = signal_unit(cell) or seconds_in(cell) or _RAW.fullmatch(cell) or cell in ("", "-", "V", "mV")
    return bool(known or _BRACKETED.fullmatch(cell))


def _cells(line: str, table: Table, width: int) -> list[str] | None:
    if len(line) > min(_MAX_LABEL * width, csv.field_size_limit()):
        return None
    line = re.sub(r"^ *(?:[%!]+|#+(?![,;\t])|//) *(?:(?:data ?sequence|columns?|fields?) *: *)?", "", line, flags=re.I)
    if re.search(r"(?<![-+][0-9]{2})[:=] *[-+.0-9]", line) or (
        width == 1 and re.search("[:=,;]| .* .* ", line.strip(" ,;"))
    ):
        return None  # a statement
    splits = [next(csv.reader([line], delimiter=mark, skipinitialspace=True), []) for mark in ",;\t|"]
    if table.delimiter in ("", "\t"):
        spaced = re.split(r"\s{2,}", line.strip()), _WORD.findall(line)
        splits += [words for words in spaced if not _is_prose(words)]
    for cells in splits:
        cells = [cell.strip(' \t"') for cell in cells]
        while len(cells) > width and not (cells[-1] and cells[0]):
            cells.pop(0 if cells[-1] else -1)
        if len(cells) > width and _REMARKS.fullmatch(cells[-1]):
            cells.pop()  # it heads a column that is empty
        if len(cells) == width + 1:
            cells = [cell for cell in cells if not _DATE.fullmatch(cell)]
        if len(cells) == width and max(map(len, cells)) <= _MAX_LABEL:
            return cells
    return None


def _is_suffix_a_unit(stem: str, suffix: str, bracketed: list[str]) -> bool:
    """Beside a unit in brackets it is a subscript, as in "a_g (m/s2)"."""
    if any(one not in _COMPASS and (_is_unit(one) or _STRANGE_UNIT.search(one)) for one in filter(None, bracketed)):
        return False
    if suffix.upper() in _COMPASS:
        return _TIME.fullmatch(stem) is not None
    return bool(stem) or not bracketed


def _is_prose(words: list[str]) -> bool:
    """Such as "Station: Kobe" or "Depth 10 km", which only happen to have a word for each column."""
    numbered = any(map(is_number, words)) and not label(words[0]).is_time
    return numbered or any(word.endswith((":", "=")) for word in words)


def label(text: str) -> Label:
    name = " ".join(_CAMEL_CASE.sub(r"\1 ", _BRACKETED.sub(" ", text)).split())
    name = _UNIT_FIRST.sub(r"\2 \1", name)
    bracketed = [re.sub("^in ", "", inside.strip()) for inside in _BRACKETED.findall(text)]
    written, trailing = list(bracketed), _TRAILING.search(name)
    if trailing and _is_suffix_a_unit(name[: trailing.start()], trailing[1], bracketed):
        written.append(trailing[1])
        name = name[: trailing.start()]
    unit = next(filter(None, map(signal_unit, reversed(written))), None)
    seconds = next((seconds_in(one) for one in written if seconds_in(one) and one != "NS"), None)
    strange = _STRANGE_TIME if _TIME.fullmatch(name) else _STRANGE_UNIT
    foreign = not unit and not seconds and (_RAW.search(text) or any(map(strange.search, bracketed)))
    if foreign or _FACTOR.search(text):
        return Label(text, name, unreadable=True)
    return Label(text, name, unit, None if unit else seconds)
