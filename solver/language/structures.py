"""Unknowns with a structure. Each is a symbol whose `form` gives it in plain real unknowns."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from solver.algebra import Array, Expr, Symbol, combine, known, unknown
from solver.algebra.functions import MAX_DIAGONAL, diag
from solver.algebra.nodes import diagonal_units, lift
from solver.errors import ExpressionError, TooLargeError
from solver.language.embedding import embedded
from solver.language.meaning import meaning

MAX_SKEW = 60
MAX_COMPLEX_ENTRIES = 1600
MAX_BLOCKS = 50


def _with_form(name: str, shape: tuple[int, int], symmetric: bool, form: Expr, is_complex: bool = False) -> Symbol:
    symbol = Symbol(name, shape)
    symbol.symmetric, symbol.form, symbol.is_complex = symmetric, form, is_complex
    return symbol


def _spanned(name: str, basis: Array) -> Expr:
    """Weights and basis both bear the unknown's name, and so their combination prints as that."""
    return combine(unknown(name, len(basis), 1), known(name, basis))


def _require(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise TooLargeError(f"{what} is {count}; the limit is {limit}")


def _units(shape: tuple[int, int], rows: Array, columns: Array) -> Array:
    basis = np.zeros((len(rows), *shape))
    basis[np.arange(len(rows)), rows, columns] = 1
    return basis


def diagonal(name: str, size: int) -> Symbol:
    _require(size, MAX_DIAGONAL, "the size of a diagonal unknown")
    if size == 1:
        return unknown(name)
    return _with_form(name, (size, size), True, combine(unknown(name, size, 1), diagonal_units(name, size)))


def skew(name: str, size: int) -> Symbol:
    _require(size, MAX_SKEW, "the size of a skew unknown")
    if size == 1:
        raise ExpressionError("a skew matrix of size 1 is zero; give a size of 2 or more")
    upper = _units((size, size), *np.triu_indices(size, 1))
    return _with_form(name, (size, size), False, _spanned(name, upper - upper.mT))


def hermitian(name: str, size: int) -> Symbol:
    _require(size * size, MAX_COMPLEX_ENTRIES, "the number of entries of a Hermitian unknown")
    if size == 1:
        return unknown(name)
    upper = _units((size, size), *np.triu_indices(size, 1))
    basis = np.concatenate([_units((size, size), *np.diag_indices(size)), upper + upper.mT, 1j * (upper - upper.mT)])
    return _with_form(name, (size, size), True, _spanned(name, embedded(basis)), is_complex=True)


def general_complex(name: str, rows: int, columns: int) -> Symbol:
    _require(rows * columns, MAX_COMPLEX_ENTRIES, "the number of entries of a complex unknown")
    units = np.eye(rows * columns).reshape(-1, rows, columns)
    form = _spanned(name, embedded(np.concatenate([units, 1j * units])))
    return _with_form(name, (rows, columns), False, form, is_complex=True)


def repeated(name: str, size: int) -> Symbol:
    """A scalar times the identity."""
    return unknown(name) if size == 1 else _with_form(name, (size, size), True, lift(unknown(name), size))


def block_diagonal(name: str, blocks: Sequence[Symbol]) -> Symbol:
    _require(len(blocks), MAX_BLOCKS, "the number of blocks")
    whole = diag(*blocks) if len(blocks) > 1 else blocks[0]
    return _with_form(name, whole.shape, all(block.symmetric for block in blocks), meaning(whole), whole.is_complex)


# The keys that declare an unknown, each with what builds it from a name and its sizes.
KINDS: dict[str, Callable[..., Symbol]] = {
    "symmetric": unknown,
    "shape": unknown,
    "diagonal": diagonal,
    "skew": skew,
    "hermitian": hermitian,
    "complex": general_complex,
    "identity": repeated,
}


def plain_unknowns(symbols: Iterable[Symbol]) -> list[Symbol]:
    """Those that the solver works on."""
    return [plain for symbol in symbols for plain in meaning(symbol).free]
