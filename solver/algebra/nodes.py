"""The expression graph: immutable nodes with shapes, and the constructors that keep them canonical.

Nodes are hash-consed, so equal expressions are one object and `is` compares them. Transposes are pushed down to the
symbols, sums and products are flat, and numeric coefficients are exact. Products of sums are never expanded.
"""

import itertools
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from fractions import Fraction
from typing import Any, TypeVar
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import ArrayLike, NDArray

from solver.algebra.lists import Nonzeros, is_sparse, nonzeros_of
from solver.errors import ExpressionError

Array = NDArray[Any]
Shape = tuple[int, int]
Exact = int | Fraction
Term = tuple[Exact, "Expr"]
SCALAR: Shape = (1, 1)
# Data this close to symmetric, relative to their diagonal and entries, are taken to be symmetric to rounding.
SYMMETRY_TOLERANCE = 1e-12

_serials = itertools.count()
_Node = TypeVar("_Node", bound="Expr")


class Expr:
    """A node. `free` holds its symbols that have no value; `home` is its newest symbol, which interns it.

    Where a node `is_complex`, its `T` is the conjugate transpose.
    """

    __slots__ = ("__weakref__", "cache", "children", "depth", "free", "home", "is_complex", "shape", "transposed")
    __array_ufunc__ = None

    def __init__(self, shape: Shape, children: Sequence["Expr"] = ()) -> None:
        self.shape = shape
        self.children = tuple(children)
        self.home: Symbol | None = None
        self.transposed: Expr | None = None
        self.cache: dict[Hashable, Any] = {}
        self.free: frozenset[Symbol] = frozenset()
        self.depth, self.is_complex = 0, False
        for child in children:
            self.is_complex |= child.is_complex
            if not child.free <= self.free:
                self.free |= child.free
            if child.depth >= self.depth:
                self.depth = child.depth + 1

    @property
    def T(self) -> "Expr":
        if self.transposed is None:
            self.transposed = self._transpose()
            if self.transposed.transposed is None:
                self.transposed.transposed = self
        return self.transposed

    def _transpose(self) -> "Expr":
        return self

    def rebuilt(self, children: Sequence["Expr"]) -> "Expr":
        """The same operation on other operands."""
        return self

    @property
    def terms(self) -> tuple[Term, ...]:
        return ((1, self),)

    @property
    def factors(self) -> tuple["Expr", ...]:
        return (self,)

    @property
    def is_zero(self) -> bool:
        return False

    def __add__(self, other: "Expr") -> "Expr":
        return linear(((1, self), (1, other)), self.shape)

    def __sub__(self, other: "Expr") -> "Expr":
        return linear(((1, self), (-1, other)), self.shape)

    def __neg__(self) -> "Expr":
        return linear(((-1, self),), self.shape)

    def __rmul__(self, coefficient: float | Fraction) -> "Expr":
        return linear(((exact(coefficient), self),), self.shape)

    def __matmul__(self, other: "Expr") -> "Expr":
        return product((self, other))

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickled as the call that interns it again, so that equal expressions are one object after loading."""
        fields = {name: getattr(self, name) for name in type(self).__slots__}
        return _restored, (type(self), self.children, self.shape, self.is_complex, fields)

    def __repr__(self) -> str:
        from solver.algebra.printing import as_text

        return as_text(self)


class Symbol(Expr):
    """A named matrix: known if it has a value. The value of a list of matrices (for `combine`) has three axes.

    An unknown with a structure has a `form`: the same matrix in plain real unknowns. `serial` orders symbols by age.
    """

    __slots__ = ("form", "name", "serial", "symmetric", "table", "value")

    def __init__(self, name: str, shape: Shape, symmetric: bool = False, value: Array | None = None) -> None:
        super().__init__(shape)
        self.name, self.value = name, value
        self.is_complex = value is not None and np.iscomplexobj(value)
        self.symmetric = symmetric or (shape == SCALAR and not self.is_complex)
        self.serial = (next(_serials), 0)
        self.form: Expr | None = None
        self.table: dict[Hashable, Expr] = {}
        self.home = self
        if value is None:
            self.free = frozenset((self,))

    def _transpose(self) -> Expr:
        return self if self.symmetric else _intern(Transposed, (), (self,), self.shape[::-1])

    def __reduce__(self) -> tuple[Any, ...]:
        fields = {"symmetric": self.symmetric, "is_complex": self.is_complex, "form": self.form}
        return _restored_symbol, (self.name, self.shape, self.value, self.serial[0], fields)


class Transposed(Expr):
    __slots__ = ()

    def _transpose(self) -> Expr:
        return self.children[0]

    def rebuilt(self, children: Sequence[Expr]) -> Expr:
        return children[0].T


class Identity(Expr):
    __slots__ = ()

    @property
    def factors(self) -> tuple[Expr, ...]:
        return ()


class Selector(Expr):
    """The columns of the identity, from `offset` on, that place one block in a block matrix."""

    __slots__ = ("offset",)
    offset: int

    def _transpose(self) -> Expr:
        return _intern(Transposed, (), (self,), self.shape[::-1])


class Sum(Expr):
    """A linear combination with exact coefficients. With no terms it is the zero matrix."""

    __slots__ = ("coefficients",)
    coefficients: tuple[Exact, ...]

    @property
    def terms(self) -> tuple[Term, ...]:
        return tuple(zip(self.coefficients, self.children))

    @property
    def is_zero(self) -> bool:
        return not self.children

    def _transpose(self) -> Expr:
        return linear(((c, term.T) for c, term in self.terms), self.shape[::-1])

    def rebuilt(self, children: Sequence[Expr]) -> Expr:
        return linear(zip(self.coefficients, children), self.shape)


class Product(Expr):
    __slots__ = ()

    @property
    def factors(self) -> tuple[Expr, ...]:
        return self.children

    def _transpose(self) -> Expr:
        return product([factor.T for factor in reversed(self.children)])

    def rebuilt(self, children: Sequence[Expr]) -> Expr:
        return product(children)


class Inverse(Expr):
    __slots__ = ()

    def _transpose(self) -> Expr:
        return inv(self.children[0].T)

    def rebuilt(self, children: Sequence[Expr]) -> Expr:
        return inv(children[0])


class Trace(Expr):
    __slots__ = ()

    def _transpose(self) -> Expr:
        return trace(self.children[0].T) if self.is_complex else self

    def rebuilt(self, children: Sequence[Expr]) -> Expr:
        return trace(children[0])


class LogDet(Expr):
    """The logarithm of the determinant of a real matrix, which has a value only where that is positive definite."""

    __slots__ = ()

    def rebuilt(self, children: Sequence[Expr]) -> Expr:
        return logdet(children[0])


class Call(Expr):
    """A function as its user wrote it. `solver.language` turns it into the other nodes before anything is solved."""

    __slots__ = ("function", "options")
    function: str
    options: tuple[Any, ...]

    def _transpose(self) -> Expr:
        return (
            self if self.shape == SCALAR and not self.is_complex else _intern(Transposed, (), (self,), self.shape[::-1])
        )

    def rebuilt(self, children: Sequence[Expr]) -> Expr:
        return call(self.function, children, self.shape, self.options, real=not self.is_complex)


class Lift(Expr):
    """A scalar expression times the identity."""

    __slots__ = ()

    def _transpose(self) -> Expr:
        return lift(self.children[0].T, self.shape[0]) if self.is_complex else self

    def rebuilt(self, children: Sequence[Expr]) -> Expr:
        return lift(children[0], self.shape[0])


class Block(Expr):
    """A block matrix; `children` run along the rows."""

    __slots__ = ("width",)
    width: int

    @property
    def rows(self) -> list[tuple[Expr, ...]]:
        return [self.children[i : i + self.width] for i in range(0, len(self.children), self.width)]

    def placed(self) -> Iterator[tuple[Expr, Expr, Expr]]:
        """Each block as (E, B, F), the matrix being the sum of E B F'."""
        top = 0
        for row in self.rows:
            left = 0
            for entry in row:
                yield selector(self.shape[0], top, entry.shape[0]), entry, selector(self.shape[1], left, entry.shape[1])
                left += entry.shape[1]
            top += row[0].shape[0]

    def flattened(self) -> Expr:
        return total([product((E, B, F.T)) for E, B, F in self.placed()])

    def _transpose(self) -> Expr:
        return block([[entry.T for entry in column] for column in zip(*self.rows)])

    def rebuilt(self, children: Sequence[Expr]) -> Expr:
        return block([children[i : i + self.width] for i in range(0, len(children), self.width)])


class Combine(Expr):
    """Σ xᵢKᵢ, for children (x, K)."""

    __slots__ = ()

    def _transpose(self) -> Expr:
        return combine(self.children[0], self.children[1].T)

    def rebuilt(self, children: Sequence[Expr]) -> Expr:
        return combine(*children)


class Project(Expr):
    """The column of inner products ⟨Kᵢ, M⟩, for children (M, K): the adjoint of `Combine`."""

    __slots__ = ()

    def _transpose(self) -> Expr:
        return self if self.shape == SCALAR else _intern(Transposed, (), (self,), self.shape[::-1])

    def rebuilt(self, children: Sequence[Expr]) -> Expr:
        return project(*children)


# Nodes live in a table of their newest symbol and die with it, so one problem never affects the next.
_SYMBOL_FREE: WeakValueDictionary[Hashable, Expr] = WeakValueDictionary()


def _intern(kind: type[_Node], key: Hashable, children: Sequence[Expr], shape: Shape, **fields: Any) -> _Node:
    home = None
    for child in children:
        if child.home is not None and (home is None or child.home.serial > home.serial):
            home = child.home
    table = _SYMBOL_FREE if home is None else home.table
    full_key: Any = (kind, shape, key) if kind is Sum else (kind, shape, key, *children)
    node: Any = table.get(full_key)
    if node is None:
        node = table[full_key] = kind(shape, children)
        node.home = home
        for field, content in fields.items():
            setattr(node, field, content)
    return node


def _restored(kind: type[Expr], children: tuple[Expr, ...], shape: Shape, is_complex: bool, fields: dict) -> Expr:
    values = tuple(fields.values())
    key = frozenset(zip(children, *values)) if kind is Sum else values[0] if len(values) == 1 else values
    return _intern(kind, key, children, shape, is_complex=is_complex, **fields)


def _restored_symbol(name: str, shape: Shape, value: Array | None, age: int, fields: dict[str, Any]) -> Symbol:
    symbol = Symbol(name, shape, value=value)
    symbol.serial = (age, symbol.serial[0])  # in the old order, yet never equal to that of a symbol made here
    for field, content in fields.items():
        setattr(symbol, field, content)
    return symbol


def exact(value: float | Fraction) -> Exact:
    """The shortest decimal that reads as this float, so that 0.1 + 0.2 - 0.3 is zero."""
    if isinstance(value, int):
        return value
    if not isinstance(value, Fraction):
        if not np.isfinite(value):
            raise ExpressionError(f"{value} is not a finite number")
        value = Fraction(repr(float(value)))
    return value.numerator if value.denominator == 1 else value


def size_text(shape: Shape) -> str:
    return f"{shape[0]}×{shape[1]}"


def is_symmetric(matrix: Array, tolerance: float = SYMMETRY_TOLERANCE) -> bool:
    """Whether a matrix, or each of a list, is symmetric to rounding, whatever the scale of its rows."""
    if matrix.shape[-1] != matrix.shape[-2]:
        return False
    rows = np.sqrt(np.maximum(np.abs(matrix).max(axis=-1), np.abs(matrix).max(axis=-2)))
    return bool(np.all(np.abs(matrix - matrix.mT.conj()) <= tolerance * rows[..., None] * rows[..., None, :]))


def known(name: str, value: ArrayLike) -> Symbol:
    if isinstance(value, np.ndarray) and (listed := nonzeros_of(value)) is not None:
        symbol = sparse_list(name, value.shape, listed)
        if symbol.symmetric or not is_symmetric(value):  # else it is symmetric to rounding, and is made so below
            return symbol
    matrix = np.array(value, ndmin=2)
    matrix = matrix.astype(complex) if np.iscomplexobj(matrix) and matrix.imag.any() else matrix.real.astype(float)
    symmetric = is_symmetric(matrix)
    if symmetric:
        matrix = matrix / 2 + matrix.mT.conj() / 2
    matrix.flags.writeable = False
    return Symbol(name, (matrix.shape[-2], matrix.shape[-1]), symmetric, matrix)


def sparse_list(name: str, shape: tuple[int, ...], listed: Nonzeros) -> Symbol:
    """A known list of matrices, from its nonzero entries."""
    (matrices := listed.dense(shape)).flags.writeable = False
    symbol = Symbol(name, (shape[1], shape[2]), listed.is_symmetric(shape), matrices)
    symbol.cache["nonzeros"] = listed if is_sparse(len(listed.values), matrices.size) else None
    return symbol


def diagonal_units(name: str, size: int) -> Symbol:
    """The list that `combine` makes a diagonal matrix with, and `project` takes a diagonal with."""
    return sparse_list(name, (size,) * 3, Nonzeros(np.arange(size), np.arange(size) * (size + 1), np.ones(size)))


def nonzeros(matrices: Expr) -> Nonzeros | None:
    """Of a known list, or of its transpose, if it is large and sparse."""
    if "nonzeros" not in matrices.cache:
        if isinstance(matrices, Transposed):
            listed = nonzeros(matrices.children[0])
            matrices.cache["nonzeros"] = listed and listed.transposed(matrices.children[0].shape)
        else:
            value = matrices.value if isinstance(matrices, Symbol) else None
            matrices.cache["nonzeros"] = None if value is None else nonzeros_of(value)
    return matrices.cache["nonzeros"]


def unknown(name: str, rows: int = 1, columns: int | None = None) -> Symbol:
    """A symmetric unknown, or with `columns` a rectangular one; a scalar by default."""
    return Symbol(name, (rows, rows if columns is None else columns), columns is None)


def parameter(name: str, like: Expr, symmetric: bool = False) -> Symbol:
    """A symbol to be given its value at evaluation: a direction, or a multiplier."""
    return Symbol(name, like.shape, symmetric or (isinstance(like, Symbol) and like.symmetric))


def identity(size: int) -> Expr:
    return _intern(Identity, (), (), (size, size))


def zero(rows: int, columns: int) -> Expr:
    return _intern(Sum, frozenset(), (), (rows, columns), coefficients=())


def number(value: float | Fraction) -> Expr:
    return linear(((exact(value), identity(1)),), SCALAR)


def selector(size: int, offset: int, count: int) -> Expr:
    return identity(size) if count == size else _intern(Selector, offset, (), (size, count), offset=offset)


def linear(terms: Iterable[Term], shape: Shape) -> Expr:
    collected: dict[Expr, Exact] = {}
    for coefficient, term in terms:
        if term.shape != shape:
            raise ExpressionError(f"cannot add a {size_text(shape)} matrix and a {size_text(term.shape)} one")
        if type(term) is Sum:
            for inner, part in zip(term.coefficients, term.children):
                collected[part] = collected.get(part, 0) + coefficient * inner
        else:
            collected[term] = collected.get(term, 0) + coefficient
    kept = {term: coefficient for term, coefficient in collected.items() if coefficient}
    if len(kept) == 1 and 1 in kept.values():
        return next(iter(kept))
    return _intern(Sum, frozenset(kept.items()), tuple(kept), shape, coefficients=tuple(kept.values()))


def total(terms: Sequence[Expr]) -> Expr:
    return linear(((1, term) for term in terms), terms[0].shape)


def product(operands: Sequence[Expr]) -> Expr:
    shape = (operands[0].shape[0], operands[-1].shape[1])
    coefficient: Exact = 1
    factors: list[Expr] = []
    inner = shape[0]
    for operand in operands:
        if operand.shape[0] != inner:
            raise ExpressionError(
                f"cannot multiply a matrix of {inner} columns by a {size_text(operand.shape)} one; "
                "a transpose may be missing"
            )
        inner = operand.shape[1]
        if type(operand) is Sum and len(operand.children) < 2:
            if not operand.children:
                coefficient = 0
                continue
            coefficient *= operand.coefficients[0]
            operand = operand.children[0]
        for factor in operand.factors:
            if factors and _cancel(factors[-1], factor):
                factors.pop()
            else:
                factors.append(factor)
    if coefficient == 0:
        return zero(*shape)
    if len(factors) < 2:
        result = factors[0] if factors else identity(shape[0])
    else:
        result = _intern(Product, (), factors, shape)
    return result if coefficient == 1 else linear(((coefficient, result),), shape)


def _cancel(left: Expr, right: Expr) -> bool:
    return (type(left) is Inverse and left.children[0] is right) or (
        type(right) is Inverse and right.children[0] is left
    )


def split_coefficient(expression: Expr) -> Term:
    """(c, E) with the expression equal to c E."""
    terms = expression.terms
    return terms[0] if len(terms) == 1 else (1, expression)


def inv(operand: Expr) -> Expr:
    if operand.shape[0] != operand.shape[1]:
        raise ExpressionError(f"cannot invert a {size_text(operand.shape)} matrix: it is not square")
    if operand.is_zero:
        raise ExpressionError("cannot invert, or divide by, zero")
    coefficient, bare = split_coefficient(operand)
    if coefficient != 1:
        return (1 / Fraction(coefficient)) * inv(bare)
    if isinstance(bare, Identity):
        return bare
    return bare.children[0] if isinstance(bare, Inverse) else _intern(Inverse, (), (bare,), bare.shape)


def trace(operand: Expr) -> Expr:
    if operand.shape[0] != operand.shape[1]:
        raise ExpressionError(f"a {size_text(operand.shape)} matrix has no trace: it is not square")
    if operand.shape == SCALAR:
        return operand
    return zero(1, 1) if operand.is_zero else _intern(Trace, (), (operand,), SCALAR)


def logdet(operand: Expr) -> Expr:
    return _intern(LogDet, (), (operand,), SCALAR)


def call(function: str, arguments: Sequence[Expr], shape: Shape, options: tuple = (), real: bool = False) -> Expr:
    """With `real`, the value is real whatever the arguments are."""
    is_complex = not real and any(argument.is_complex for argument in arguments)
    return _intern(
        Call, (function, options), arguments, shape, function=function, options=options, is_complex=is_complex
    )


def lift(scalar: Expr, size: int) -> Expr:
    if size == 1:
        return scalar
    coefficient, bare = split_coefficient(scalar)
    if bare.is_zero:
        return zero(size, size)
    lifted = identity(size) if isinstance(bare, Identity) else _intern(Lift, (), (bare,), (size, size))
    return coefficient * lifted


def scaled(scalar: Expr, matrix: Expr) -> Expr:
    """A 1×1 expression times a matrix."""
    return lift(scalar, matrix.shape[0]) @ matrix


def sym(operand: Expr) -> Expr:
    if operand.shape[0] != operand.shape[1]:
        raise ExpressionError(f"sym needs a square matrix, not a {size_text(operand.shape)} one")
    return operand + operand.T


def block(rows: Sequence[Sequence[Expr]]) -> Expr:
    heights, widths = [row[0].shape[0] for row in rows], [entry.shape[1] for entry in rows[0]]
    for i, row in enumerate(rows):
        if [entry.shape for entry in row] != [(heights[i], width) for width in widths]:
            sizes = ", ".join(size_text(entry.shape) for entry in row)
            raise ExpressionError(f"the blocks of row {i + 1} ({sizes}) do not fit each other or the first row")
    entries = [entry for row in rows for entry in row]
    if len(entries) == 1:
        return entries[0]
    if all(entry.is_zero for entry in entries):
        return zero(sum(heights), sum(widths))
    return _intern(Block, len(widths), entries, (sum(heights), sum(widths)), width=len(widths))


def list_length(matrices: Expr) -> int | None:
    """How many matrices a known list holds; None for anything else."""
    symbol = matrices.children[0] if isinstance(matrices, Transposed) else matrices
    if isinstance(symbol, Symbol) and symbol.value is not None and symbol.value.ndim == 3:
        return len(symbol.value)
    return None


def combine(weights: Expr, matrices: Expr) -> Expr:
    count = list_length(matrices)
    if count is None:
        raise ExpressionError("the second argument of combine must be a known list of matrices")
    if weights.shape != (count, 1):
        raise ExpressionError(f"combine needs a column of {count} weights, not a {size_text(weights.shape)} matrix")
    if weights.is_complex:
        raise ExpressionError("combine needs real weights")
    return zero(*matrices.shape) if weights.is_zero else _intern(Combine, (), (weights, matrices), matrices.shape)


def project(matrix: Expr, matrices: Expr) -> Expr:
    shape = (list_length(matrices) or 0, 1)
    return zero(*shape) if matrix.is_zero else _intern(Project, (), (matrix, matrices), shape)


def walk(*roots: Expr) -> list[Expr]:
    """Every node once, operands before the operations on them."""
    seen: dict[Expr, None] = {}

    def visit(node: Expr) -> None:
        if node not in seen:
            for child in node.children:
                visit(child)
            seen[node] = None

    for root in roots:
        visit(root)
    return list(seen)


def rewrite(root: Expr, rule: Callable[[Expr], Expr]) -> Expr:
    """Apply a rule to every node, from the symbols upwards."""
    done: dict[Expr, Expr] = {}
    for node in walk(root):
        children = tuple(done[child] for child in node.children)
        done[node] = rule(node if children == node.children else node.rebuilt(children))
    return done[root]


def substitute(root: Expr, replacements: dict[Any, Expr]) -> Expr:
    return rewrite(root, lambda node: replacements.get(node, node))
