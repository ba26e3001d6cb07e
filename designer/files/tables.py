"""Rows of numbers in a text file, whatever the delimiter and the decimal mark, with the words around them."""

import csv
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from designer.errors import ReadError, quoted
from designer.files.displays import side_by_side, without_factor
from designer.files.limits import MAX_ENTRIES, MAX_SAMPLES
from designer.files.text import bounded, is_number, may_be_thousands, number, plain
from plants.system import Array

_MAX_WORD_COLUMNS = 5
_COMMENT = ("#", "%", "//", "!")
_NUMERIC_LINE = re.compile(r"""(?:[-+0-9eEdD.,;|\s"]++|(?i:nan))+""")
_MISSING = re.compile(r"[-+]?(nan|inf|infinity)|#?n/?a|null|none|#[a-z/0]+[!?]|-+|\?|", re.IGNORECASE)
_DRESSED = re.compile(r"[-+($€£]*[\d.,．]*\d[-)%]*")  # as an accountant's format or a wide font writes a number
# Fixed-width Fortran output leaves no space before a minus sign.
_RUN_TOGETHER = re.compile(r"(\.[0-9]+(?:[eEdD][-+]?[0-9]+)?)(?=-[0-9]*\.)")


@dataclass(frozen=True)
class Table:
    """`lines` gives each row's line in the file. `header` is the text above the first row.

    `delimiter` is empty for white space. `remarks` is the text among the rows and below them.
    """

    rows: list[list[float]]
    lines: list[int]
    header: str
    delimiter: str = ""
    remarks: str = ""
    decimal_commas: bool = False

    @property
    def words(self) -> str:
        return f"{self.header}\n{self.remarks}"

    def matrix(self) -> Array:
        self.require_even(len(self.rows))
        return np.array(self.rows)

    def require_even(self, count: int) -> None:
        """That the first `count` rows are equally long."""
        for row, line in zip(self.rows[:count], self.lines):
            if len(row) != len(self.rows[0]):
                raise ReadError(
                    f"line {line} has {len(row)} number(s), but line {self.lines[0]} has {len(self.rows[0])}; "
                    "fill the gap, and use one decimal mark throughout"
                )


def _delimiter(lines: Sequence[str]) -> str:
    """Empty for white space."""
    sample = "\n".join(lines[:500])
    bare = re.sub('"[^"]*"|(?i:nan)', "0", sample)
    for mark in ";|":
        if re.search(rf"\{mark} *[-+.,0-9]", bare):
            return mark
    if not re.search(", *[-+.0-9]", bare):
        return (
            "\t"
            if re.search(r"[0-9]\t\t|[0-9]\n\t\t[-+.0-9]", bare) and not re.search(r"[0-9] +[-+.0-9]", bare)
            else ""
        )
    if re.search(r",\s|[0-9],[-+]", bare.replace(",\n", "\n")) or re.search(r",\S*,", bare):
        return "" if re.search(r"[0-9]\t[-+.0-9]", bare) and not re.search(r",\s", bare) else ","
    if re.search(r"[0-9][ \t]+[-+,0-9]", bare):
        return ""
    # One comma on each line: two columns, unless what follows it can only be a fraction.
    return "" if "." not in bare and re.search(r",0[0-9]|^ *-0,[0-9]*[1-9]", bare, re.MULTILINE) else ","


def _splitter(delimiter: str) -> Callable[[str], list[str]]:
    def split(line: str) -> list[str]:
        if not delimiter:
            return [field.strip('"') for field in _RUN_TOGETHER.sub(r"\1 ", line.rstrip(",; \t")).split()]
        try:
            fields = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) if '"' in line else None
        except csv.Error:
            fields = None
        fields = [field.strip() for field in fields or line.split(delimiter)]
        while fields and not fields[-1]:
            fields.pop()
        return fields

    return split


def _is_damaged_row(fields: list[str], width: int) -> bool:
    """Whether a line next to the numbers is one of their rows with a fault in it, rather than a title."""
    numbers = sum(is_number(field) or bool(_DRESSED.fullmatch(field)) for field in fields)
    missing = sum(bool(_MISSING.fullmatch(field)) for field in fields)
    numeric = numbers + missing if numbers or missing == len(fields) else 0  # "s,-,-" is a row of units
    mistyped = len(fields) == 1 and re.fullmatch(r"[-+.]?[0-9]*[.,][0-9]\S*", fields[0]) is not None
    return len(fields) == width and (2 * numeric >= width or mistyped)


def _fault(line: int, fields: list[str]) -> ReadError:
    column, field = next((i + 1, field) for i, field in enumerate(fields) if not is_number(field))
    found = f"{quoted(field)} is not a finite number" if field else "a value is missing"
    return ReadError(f"line {line}, column {column}: {found}; mend it, or start the line with # if it is a remark")


def _no_numbers(rows: list[tuple[int, list[str]]]) -> ReadError:
    if damaged := next((row for row in rows if _is_damaged_row(row[1], len(row[1]))), None):
        return _fault(*damaged)
    for line, fields in rows[-1:]:
        for field in (field for field in fields if re.match("[-+]?[0-9]", field) and not is_number(field)):
            return ReadError(
                f"it holds no rows of numbers: line {line} has {quoted(field)}; write plain numbers with no "
                "thousands separators, and put any time of day first in its row"
            )
    return ReadError("it holds no rows of numbers")


def _require_one_mark(rows: list[tuple[int, list[str]]], delimiter: str) -> None:
    commas = [(line, field) for line, fields in rows for field in fields if field.rfind(",") > field.rfind(".")]
    if not commas:
        return
    points = [(line, field) for line, fields in rows for field in fields if field.rfind(".") > field.rfind(",")]
    (line, field), advice = commas[0], "write all numbers with a decimal point and no thousands separators"
    if points:
        raise ReadError(
            f"line {line} has {quoted(field)} and line {points[0][0]} has {quoted(points[0][1])}, so the decimal mark "
            f"is ambiguous; {advice}"
        )
    if delimiter != ";" and all(may_be_thousands(field) for _, field in commas):
        raise ReadError(f"line {line}: the comma in {quoted(field)} may be a decimal comma or not; {advice}")


def without_word_columns(text: str, gaps: bool = False) -> str:
    """Less the last columns if they hold only words. With `gaps`, words in any other but the first become NaN."""
    for _ in range(_MAX_WORD_COLUMNS):
        if (shorter := _without_last_words(text)) == text:
            break
        text = shorter
    last = text.rstrip()[-2000:].rpartition("\n")[2]
    mark = next((mark for mark in ";\t," if mark in last), ",")
    cells = last.split(mark)
    words = [place for place, cell in enumerate(cells[:-1]) if re.fullmatch(r"\D*[^\W\d]\D*", cell)]
    if not gaps or not words or not is_number(cells[0].strip(' "')):
        return text
    rows = [line.split(mark) for line in text.split("\n")]
    for row in (row for row in rows if len(row) == len(cells) and is_number(row[0].strip(' "'))):
        for place in words:
            row[place] = row[place] if re.search("[0-9]", row[place]) else "NaN"
    return "\n".join(map(mark.join, rows))


def _without_last_words(text: str) -> str:
    """Less a last column that holds no number in any row, such as a logger's status, and less its heading."""
    last = text.rstrip()[-2000:].rpartition("\n")[2]
    found = re.fullmatch(r'"?[-+.0-9].*([,;\t])([^,;\t0-9]*[^\W\d][^,;\t0-9]*)', last)
    if not found or _MISSING.fullmatch(found[2].strip(' "')):
        return text
    lines, mark = text.split("\n"), found[1]
    full = [index for index, line in enumerate(lines) if line.count(mark) == last.count(mark)]
    for index in full:
        kept, _, word = lines[index].rpartition(mark)
        if re.match(r'"?[-+.0-9]', kept) and re.search("[0-9]", word):
            return text
        lines[index] = kept if re.match(r'"?[-+.0-9]', kept) or last.count(mark) > 1 else lines[index]
    return "\n".join(lines)


def _has_gaps(fields: list[str], among_rows: bool) -> bool:
    """Whether it is a row in which some columns have no value. Above the rows, an empty first cell is a heading's."""
    others = [field for field in fields if not is_number(field)]
    return len(fields) - len(others) > 1 and all(map(_MISSING.fullmatch, others)) and (among_rows or bool(fields[0]))


def _without_margin(rows: list[tuple[int, list[str]]]) -> list[tuple[int, list[str]]]:
    """Less the columns at the left that are empty in every row of numbers."""
    filled = [fields for _, fields in rows if any(fields) and all(map(is_number, filter(None, fields)))]
    if not filled or any(fields[0] for fields in filled):
        return rows
    margin = min(next(i for i, field in enumerate(fields) if field) for fields in filled)
    return [(index, fields if any(fields[:margin]) else fields[margin:]) for index, fields in rows]


def read_table(text: str, remark: re.Pattern[str] | None = None, gaps: bool = False) -> Table:
    """Titles above the numbers, remarks and blank rows are passed over, and so is any line that `remark` finds.

    With `gaps`, a missing value in a row that has others is NaN, and not an error.
    """
    if text.count("\n") > 2 * MAX_SAMPLES or sum(map(text.count, ",;\t")) > 2 * MAX_ENTRIES:
        raise ReadError(f"the file is too large: the limit is {MAX_SAMPLES:,} rows and {MAX_ENTRIES:,} numbers")
    lines, factor = without_factor(plain(text).split("\n"))
    lines = side_by_side(lines)
    kept = [
        (index + 1, line.partition(" #")[0])
        for index, line in enumerate(lines)
        if not (line.lstrip(' "').startswith(_COMMENT) and not _MISSING.fullmatch(re.split("[,;\t]", line)[0] or "#"))
        and not (remark and remark.search(line))
    ]
    delimiter = _delimiter([line for _, line in kept if _NUMERIC_LINE.fullmatch(line) and line.strip(' \t,;|"')])
    split = _splitter(delimiter)
    rows = [(index, fields) for index, line in kept if line.strip(' \t,;|"') and (fields := split(line))]
    rows, numeric, begun = _without_margin(rows), list[bool](), False
    for _, fields in rows:
        numeric.append(all(map(is_number, fields)) or (gaps and _has_gaps(fields, begun)))
        begun |= numeric[-1]
    if not any(numeric):
        raise _no_numbers(rows)
    first, last = numeric.index(True), len(rows) - 1 - numeric[::-1].index(True)
    for i, (index, fields) in enumerate(rows):
        if numeric[i] or i < first - 1:
            continue
        trailing = i > last and (is_number(fields[0]) or _is_damaged_row(fields, len(rows[first][1])))
        if first < i < last or trailing or (i < first and _is_damaged_row(fields, len(rows[first][1]))):
            raise _fault(index, fields)
    rows = rows[first : last + 1]
    _require_one_mark(rows, delimiter)
    header = "\n".join(lines[: rows[0][0] - 1])
    used = {index for index, _ in rows}
    remarks = [line for index, line in enumerate(lines, 1) if index > rows[0][0] and index not in used and line.strip()]
    numbers = [_numbers(index, fields, factor) for index, fields in rows]
    commas = any("," in field for _, fields in rows for field in fields)
    return Table(numbers, sorted(used), header, delimiter, "\n".join(remarks), commas)


def _numbers(line: int, fields: list[str], factor: float) -> list[float]:
    try:
        return [
            bounded(factor * number(field, True)) if field[-1:].isdigit() or is_number(field) else math.nan
            for field in fields
        ]
    except ReadError as error:
        raise ReadError(f"line {line}: {error}") from None
