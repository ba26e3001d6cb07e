"""abs, max_eig and the norms, each replaced by an unknown that is held above it by matrix inequalities.

That changes no optimum, provided that a smaller value of the function never does harm. This is checked.
"""

from dataclasses import dataclass, field

import numpy as np

from solver.algebra import Array, Expr, Point, Symbol, block, combine, inv, known, parameter, trace, unknown
from solver.algebra.calculus import degree, derivative
from solver.algebra.lists import Nonzeros
from solver.algebra.nodes import SCALAR, Call, diagonal_units, lift, project, selector, sparse_list
from solver.convexity.words import expand
from solver.definite import is_semidefinite
from solver.errors import ExpressionError
from solver.language.meaning import value_of_call
from solver.ncsdp.coordinates import basis
from solver.problem import Values

_CHUNK = 16  # entries on the diagonal of one inequality: fewer inequalities cost less, and so do smaller ones
_MANY = 200  # entries in all, from which each inequality takes twice as many
_LONGEST_ARROW = 80  # rows of a Frobenius norm's block matrix; a longer residual is squared instead


def entry_by_entry(E: Expr, symmetric: bool = False) -> list[tuple[Expr, Array]]:
    """Diagonal matrices that hold all entries, or the upper triangle; each with the flat positions of its own."""
    positions = np.flatnonzero(np.triu(np.ones(E.shape)) if symmetric else np.ones(E.shape))
    if degree(E) > 1:  # the checker reads one entry at a time
        return [(_entry(E, int(position)), np.array([position])) for position in positions]
    pieces = []
    for chunk in np.array_split(positions, -(-len(positions) // (_CHUNK if len(positions) <= _MANY else 2 * _CHUNK))):
        picks = Nonzeros(np.arange(len(chunk)), chunk, np.ones(len(chunk)))
        column = project(E, sparse_list("entries", (len(chunk), *E.shape), picks))
        pieces.append((combine(column, diagonal_units("units", len(chunk))), chunk))
    return pieces


def _entry(E: Expr, position: int) -> Expr:
    i, j = divmod(position, E.shape[1])
    return selector(E.shape[0], i, 1).T @ E @ selector(E.shape[1], j, 1)


@dataclass
class Epigraphs:
    """`above` has each call's unknown, inner calls first. `slacks` must be semidefinite."""

    above: dict[Call, Symbol] = field(default_factory=dict)
    slacks: list[tuple[Expr, Call]] = field(default_factory=list)

    def without_calls(self, slack: Expr, entrywise: bool = False) -> Expr:
        """Of something that is to be large: in the semidefinite order, or entry by entry."""
        done: dict[Expr, Expr] = {}

        result = self.replaced(slack, done)
        own = {self.above[node]: node for node in done if isinstance(node, Call)}
        for T, node in own.items():
            if T in result.free and not _falls_with(result, T, own, entrywise):
                name = "norm" if node.function == "largest" else node.function
                raise ExpressionError(
                    f"{name}(...) is convex, so it can be bounded above or minimized, but not bounded below, "
                    "maximized, multiplied by an unknown, or put under a norm"
                )
        return result

    def replaced(self, node: Expr, done: dict[Expr, Expr]) -> Expr:
        if node not in done and isinstance(node, Call):
            done[node] = self._unknown_for(node)
        elif node not in done:
            children = tuple(self.replaced(child, done) for child in node.children)
            done[node] = node if children == node.children else node.rebuilt(children)
        return done[node]

    def _unknown_for(self, node: Call) -> Symbol:
        if node not in self.above:
            T = unknown("norm" if node.function == "largest" else node.function, *node.shape)
            for slack, entrywise in _held_above(node, T):
                plain = self.without_calls(slack, entrywise)
                pieces = [piece for piece, _ in entry_by_entry(plain)] if entrywise else [plain]
                self.slacks += [(piece, node) for piece in pieces]
            self.above[node] = T
        return self.above[node]

    def tightened(self, values: Values) -> Values:
        """With each unknown lowered to its function's value, so that margins and the objective are the true ones."""
        values = dict(values)
        for node, T in self.above.items():
            at = Point(values)
            arguments = [at(self.replaced(child, {})) for child in node.children]
            true = value_of_call(node, arguments)
            true = true + 8 * np.finfo(float).eps * np.abs(true)
            values[T] = np.where(np.abs(values[T] - true) <= 1e-14 * np.abs(true), values[T], true)
        return values


def _held_above(node: Call, T: Expr) -> list[tuple[Expr, bool]]:
    """Slacks, each with whether it is meant entry by entry."""
    E = node.children[0]
    if node.function == "max_eig":
        return [(lift(T, E.shape[0]) - E, False)]
    if node.function == "largest":
        return [(T @ known("ones", np.ones(E.shape)) - E, True)]
    if node.function == "abs" and len(node.children) == 1:
        return [(T - E, True), (T + E, True)]
    if node.function == "abs":
        entries = ([_entry(M, k) for M in (T, *node.children)] for k in range(E.shape[0] * E.shape[1]))
        return [(block([[t + a, b], [b, t - a]]), False) for t, a, b in entries]
    E = E if E.shape[0] >= E.shape[1] else E.T
    rows, columns = E.shape
    if node.options or (columns == 1 and rows <= _LONGEST_ARROW):
        return [(block([[lift(T, columns), E.T], [E, lift(T, rows)]]), False)]
    if rows + columns > _LONGEST_ARROW:
        return [(T, False), (T - trace(E.T @ inv(lift(T, rows)) @ E), False)]
    W = unknown("W", columns)  # above E'E/t, so that its trace is at most t just if the norm is
    return [(block([[W, E.T], [E, lift(T, rows)]]), False), (T - trace(W), False)]


def _falls_with(slack: Expr, T: Symbol, calls: dict[Symbol, Call], entrywise: bool) -> bool:
    """Whether raising any entry of T can only lower the slack. Powers and products of norms are allowed."""
    direction = parameter("δ", T)
    change = derivative(slack, {T: direction})
    others = change.free - {direction}
    never_negative = {S for S, node in calls.items() if S.shape == SCALAR and node.function != "max_eig"}
    if not others <= never_negative or degree(change) == np.inf:
        return False
    at = Point(dict.fromkeys(others, np.ones(SCALAR)) | {direction: basis(T)})
    slopes = (float(c) * at(word) for c, word in (expand(change).terms if others else [(1, change)]))
    return all(
        (slope <= 0).all() if entrywise else is_semidefinite(-slope)
        for stack in slopes
        for slope in stack.reshape(-1, *slack.shape)
    )
