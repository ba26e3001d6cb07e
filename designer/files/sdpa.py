"""The sparse SDPA format: minimise c'x subject to Σ xᵢFᵢ ⪰ F₀, with block-diagonal matrices."""

import re
from dataclasses import dataclass

import numpy as np

from designer.errors import ReadError
from designer.files.limits import MAX_ENTRIES, require_shape
from designer.files.text import is_number, number, plain
from plants.system import Array

_MAX_BLOCKS = 2000


@dataclass(frozen=True)
class Sdpa:
    """Each block is the stack F₀, F₁, …. A diagonal block of the file is cut into short ones."""

    cost: Array
    blocks: list[Array]


def _rows(text: str) -> list[tuple[int, list[float]]]:
    rows: list[tuple[int, list[float]]] = []
    for index, line in enumerate(plain(text).split("\n"), 1):
        fields = re.sub(r"[,;(){}]", " ", line.partition("=")[0]).split()
        if not fields or fields[0][0] in '"*#' or (not rows and not is_number(fields[0])):
            continue
        if len(rows) < 3:  # the sizes may be followed by a remark
            fields = fields[: next((i for i, field in enumerate(fields) if not is_number(field)), None)]
        try:
            rows.append((index, [number(field) for field in fields]))
        except ReadError as error:
            raise ReadError(f"line {index}: {error}") from None
    return rows


def _whole(row: tuple[int, list[float]], count: int, what: str) -> list[int]:
    line, values = row
    if len(values) != count or any(value != int(value) or not value for value in values):
        raise ReadError(f"line {line} must give {what}")
    return [int(value) for value in values]


def read_sdpa(text: str) -> Sdpa:
    rows = _rows(text)
    if len(rows) < 5:
        raise ReadError("an SDPA file gives the number of unknowns, of blocks, their sizes, the costs and the entries")
    [m], [count] = _whole(rows[0], 1, "the number of unknowns"), _whole(rows[1], 1, "the number of blocks")
    sizes = _whole(rows[2], count, f"the sizes of {count} blocks")
    if m < 1:
        raise ReadError(f"line {rows[0][0]} must give a positive number of unknowns")
    require_shape((m, 1))
    pieces = [size if size > 0 else min(-size, 16) for size in sizes]
    counts = [-(-abs(size) // piece) for size, piece in zip(sizes, pieces)]
    if (m + 1) * sum(n * piece**2 for n, piece in zip(counts, pieces)) > 5 * MAX_ENTRIES or sum(counts) > _MAX_BLOCKS:
        raise ReadError(f"the problem is too large: the limit is {5 * MAX_ENTRIES:,} entries, in {_MAX_BLOCKS} blocks")
    cost: list[float] = []
    position = 3
    while len(cost) < m and position < len(rows):
        cost += rows[position][1]
        position += 1
    if len(cost) != m:
        raise ReadError(f"line {rows[3][0]} must give the costs of {m} unknowns")
    blocks = [
        [np.zeros((m + 1, *[min(piece, abs(size) - start)] * 2)) for start in range(0, abs(size), piece)]
        for size, piece in zip(sizes, pieces)
    ]
    for line, entry in rows[position:]:
        if len(entry) != 5 or any(index != int(index) for index in entry[:4]):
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
