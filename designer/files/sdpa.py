"""The sparse SDPA format: minimise c'x subject to Σ xᵢFᵢ ⪰ F₀, with block-diagonal matrices."""

import re
from dataclasses import dataclass

import numpy as np

from designer.errors import ReadError, quoted
from designer.files.limits import MAX_ENTRIES, require_shape
from designer.files.text import NUMBER, number, plain
from plants.system import Array

_MAX_BLOCKS = 2000
_NUMBERS = re.compile(rf"(?:(?>{NUMBER})(?:\s+|(?![-+.0-9])))*+")


@dataclass(frozen=True)
class Sdpa:
    """Each block is the stack F₀, F₁, …. A diagonal block of the file is cut into short ones."""

    cost: Array
    blocks: list[Array]


@dataclass(frozen=True)
class _Row:
    """The numbers that begin a line, and the text that follows them."""

    line: int
    values: list[float]
    remark: str
    spaced: bool


def _rows(text: str) -> list[_Row]:
    rows: list[_Row] = []
    for index, line in enumerate(plain(text).split("\n"), 1):
        line = re.sub(r"[,;(){}]", " ", line).strip()
        numbers = _NUMBERS.match(line)
        assert numbers is not None  # it matches nothing, if need be
        if not line or line[0] in '"*#' or (not rows and not numbers[0]):
            continue
        try:
            rows.append(
                _Row(
                    index,
                    [number(field) for field in numbers[0].split()],
                    line[numbers.end() :],
                    numbers[0].endswith((" ", "\t")),
                )
            )
        except ReadError as error:
            raise ReadError(f"line {index}: {error}") from None
    return rows


def _whole(row: _Row, count: int, what: str) -> list[int]:
    """The format lets any text follow the numbers of a header line."""
    values = row.values[:count] if row.remark else row.values
    if len(values) != count or any(value != int(value) or not value for value in values):
        raise ReadError(f"line {row.line} must give {what}")
    return [int(value) for value in values]


def _is_spoilt(row: _Row) -> bool:
    """Whether its remark may be the rest of a mistyped number."""
    return bool(row.remark) and row.remark[0] not in '"*#=%!' and not row.spaced


def read_sdpa(text: str) -> Sdpa:
    rows = _rows(text)
    if len(rows) < 5:
        raise ReadError("an SDPA file gives the number of unknowns, of blocks, their sizes, the costs and the entries")
    [m], [count] = _whole(rows[0], 1, "the number of unknowns"), _whole(rows[1], 1, "the number of blocks")
    sizes = _whole(rows[2], count, f"the sizes of {count} blocks")
    if m < 1:
        raise ReadError(f"line {rows[0].line} must give a positive number of unknowns")
    require_shape((m, 1))
    pieces = [size if size > 0 else min(-size, 16) for size in sizes]
    counts = [-(-abs(size) // piece) for size, piece in zip(sizes, pieces)]
    if (m + 1) * sum(n * piece**2 for n, piece in zip(counts, pieces)) > 5 * MAX_ENTRIES or sum(counts) > _MAX_BLOCKS:
        raise ReadError(f"the problem is too large: the limit is {5 * MAX_ENTRIES:,} entries, in {_MAX_BLOCKS} blocks")
    cost: list[float] = []
    position = 3
    while len(cost) < m and position < len(rows):
        if _is_spoilt(row := rows[position]) or not row.values:
            raise ReadError(f"line {row.line}: {quoted(row.remark)} is not a finite number")
        cost += row.values
        position += 1
    if len(cost) != m:
        raise ReadError(f"line {rows[3].line} must give the costs of {m} unknowns")
    blocks = [
        [np.zeros((m + 1, *[min(piece, abs(size) - start)] * 2)) for start in range(0, abs(size), piece)]
        for size, piece in zip(sizes, pieces)
    ]
    for row in rows[position:]:
        line, entry = row.line, row.values
        if len(entry) != 5 or _is_spoilt(row) or any(index != int(index) for index in entry[:4]):
            raise ReadError(
                f"line {line} must give a matrix, a block, a row, a column and a value with a decimal point"
            )
        k, b, i, j = int(entry[0]), *(int(index) - 1 for index in entry[1:4])
        if not (0 <= k <= m and 0 <= b < count and 0 <= min(i, j) <= max(i, j) < abs(sizes[b])) or (
            sizes[b] < 0 and i != j
        ):
            raise ReadError(f"line {line} lies outside the matrices and blocks that the file declares")
        matrix, i, j = blocks[b][i // pieces[b]][k], i % pieces[b], j % pieces[b]
        if matrix[i, j] not in (0, entry[4]):
            raise ReadError(f"line {line} gives a second value for one entry; remove one of them")
        matrix[i, j] = matrix[j, i] = entry[4]
    return Sdpa(np.array(cost), [piece for block in blocks for piece in block])
