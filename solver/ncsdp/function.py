"""A symmetric matrix function, differentiated once, symbolically, into Sylvester forms with the fewest terms."""

from fractions import Fraction
from functools import cached_property

import numpy as np

from solver.algebra import Array, Expr, Point, Symbol, identity, parameter
from solver.algebra.calculus import degree, derivative, gradients, second_derivative
from solver.algebra.fingerprints import Fingerprints
from solver.algebra.nodes import SCALAR
from solver.algebra.sylvester import NotSylvesterError, Sandwich, half, minimise, sylvester_terms
from solver.ncsdp.coordinates import Layout, as_gradient, basis, count
from solver.ncsdp.forms import Entries, Jacobian, Part, Piece, Sandwiches, Stack, terms
from solver.ncsdp.sparsity import sparse_map
from solver.ncsdp.stacks import of_rank_one, sparse_part


class Function:
    """Symbols of the expression that the layout lacks are parameters, to be given by each point."""

    def __init__(self, expression: Expr, layout: Layout) -> None:
        self.expression, self.layout = expression, layout
        self.size = expression.shape[0]
        self.unknowns = [symbol for symbol in layout.place if symbol in expression.free]
        self.degree = degree(expression, frozenset(self.unknowns))
        self.is_affine = self.degree <= 1
        self._directions = {symbol: parameter(f"δ{symbol.name}", symbol) for symbol in self.unknowns}
        self._Z = parameter("Z", expression, symmetric=True)
        self._fixed_jacobian: Jacobian | None = None
        self._fixed_parts: dict[Symbol, Part] = {}

    def value(self, at: Point) -> Array:
        value = at(self.expression)
        return (value + value.T) / 2

    def jacobian(self, at: Point) -> Jacobian:
        if self._fixed_jacobian is not None:
            return self._fixed_jacobian
        jacobian = Jacobian(self.layout, self.size, tuple(self._part(symbol, at) for symbol in self._first))
        if self.is_affine and self.expression.free.issubset(self.unknowns):
            self._fixed_jacobian = jacobian
        return jacobian

    def bend(self, at: Point, step: dict[Symbol, Array]) -> Array:
        """½ D²F[δ, δ]."""
        value = at.given({self._directions[symbol]: step[symbol] for symbol in self.unknowns})(self._second)
        return (value + value.T) / 4

    def curvature(self, at: Point, Z: Array) -> list[Piece]:
        """The form -⟨Z, D²F[δ, δ]⟩."""
        if self.is_affine:
            return []
        at = at.given({self._Z: -Z})
        pieces: list[Piece] = []
        for (u, v), form in self._curvature.items():
            if isinstance(form, Expr):
                small, large = (u, v) if count(u) <= count(v) else (v, u)
                matrix = as_gradient(large, at.given({self._directions[small]: basis(small)})(form))
                pieces.append(Entries(u, v, matrix if small is u else matrix.T))
                continue
            for crossed in (False, True):
                if chosen := [term for term in form if (term.middle is not self._directions[v]) == crossed]:
                    A, C = np.array([at(t.left) for t in chosen]), np.array([at(t.right).T for t in chosen])
                    pieces.append(terms(u, v, A, C, crossed))
        return pieces

    @cached_property
    def _prints(self) -> Fingerprints:
        return Fingerprints([self.expression, *self.unknowns], samples=1, smallest=5)

    @cached_property
    def _second(self) -> Expr:
        return second_derivative(self.expression, self._directions)

    @cached_property
    def _first(self) -> dict[Symbol, list[Sandwich] | Expr]:
        """For each unknown: half of DF in Sylvester form, or else DF, or for a scalar F its gradient."""
        if self.size == 1:
            found = gradients(self.expression, identity(1), frozenset(self.unknowns))
            return {symbol: found[symbol] for symbol in self.unknowns}
        forms: dict[Symbol, list[Sandwich] | Expr] = {}
        for symbol, direction in self._directions.items():
            change = derivative(self.expression, {symbol: direction})
            if not direction.symmetric and change.T is not change:
                # An entry of the unknown may stand on the diagonal, where it has no transposed twin.
                change = Fraction(1, 2) * (change + change.T)
            collected = _collected(change, direction)
            form = change if collected is None else half(collected, direction, self._prints)
            if (isinstance(form, list) and not form) or change.is_zero:
                continue
            forms[symbol] = form
        return forms

    def _part(self, symbol: Symbol, at: Point) -> Part:
        form = self._first[symbol]
        if not isinstance(form, Expr) or not form.free <= {self._directions[symbol]}:
            return self._evaluated(symbol, at)
        if symbol not in self._fixed_parts:
            self._fixed_parts[symbol] = self._evaluated(symbol, at)
        return self._fixed_parts[symbol]

    def _evaluated(self, symbol: Symbol, at: Point) -> Part:
        form = self._first[symbol]
        if isinstance(form, list):
            return Sandwiches(symbol, np.array([at(t.left) for t in form]), np.array([at(t.right).T for t in form]))
        if self.size == 1:
            return Stack(symbol, as_gradient(symbol, at(form))[:, None, None])
        direction = self._directions[symbol]
        if (found := sparse_map(form, direction)) is not None and len(found.values):
            return sparse_part(symbol, self.size, found)
        stack = Stack(symbol, at.given({direction: basis(symbol)})(form))
        return (form.free == {direction} and of_rank_one(stack)) or stack.thinned()

    @cached_property
    def _curvature(self) -> dict[tuple[Symbol, Symbol], list[Sandwich] | Expr]:
        """For each pair: the derivative of one's gradient of ⟨Z, F⟩ along the other."""
        slopes = gradients(self.expression, self._Z, frozenset(self.unknowns))
        forms: dict[tuple[Symbol, Symbol], list[Sandwich] | Expr] = {}
        for i, u in enumerate(self.unknowns):
            for v in self.unknowns[i:]:
                change = derivative(slopes[u], {v: self._directions[v]})
                if change.is_zero:
                    continue
                collected = None if u.shape == SCALAR else _collected(change, self._directions[v])
                if collected is not None:
                    if u.symmetric and v.symmetric:
                        collected = _without_twins(collected)
                    forms[u, v] = minimise(collected, self._prints)
                else:
                    forms[u, v] = derivative(slopes[v], {u: self._directions[u]}) if count(u) <= count(v) else change
        return {pair: form for pair, form in forms.items() if not (isinstance(form, Expr) and form.is_zero)}


def _collected(change: Expr, direction: Symbol) -> list[Sandwich] | None:
    try:
        return None if direction.shape == SCALAR else sylvester_terms(change, frozenset((direction,)))
    except NotSylvesterError:
        return None


def _without_twins(collected: list[Sandwich]) -> list[Sandwich]:
    """Between symmetric directions a term and its transpose are the same form: keep one, doubled."""
    kept: dict[Sandwich, int] = {}
    for term in collected:
        twin = term.T if term.T in kept else term
        kept[twin] = kept.get(twin, 0) + 1
    return [Sandwich(times * term.left, term.middle, term.right) for term, times in kept.items()]
