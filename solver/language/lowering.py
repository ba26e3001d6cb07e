"""A problem as its user stated it, turned into one in plain real matrices; and its solution turned back."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import numpy as np

from solver.algebra import Array, Expr, Point, Symbol, functions, known, value_of
from solver.algebra.nodes import SCALAR, Inverse, LogDet, walk
from solver.algebra.symmetry import random_values
from solver.errors import ExpressionError, StatementError
from solver.language.embedding import embedded, recovered
from solver.language.epigraphs import Epigraphs, entry_by_entry
from solver.language.leniency import symmetric_slack
from solver.language.meaning import has_calls, meaning, real_part, stacked
from solver.ncsdp.coordinates import Layout
from solver.ncsdp.equalities import Equalities
from solver.problem import Constraint, Objective, Problem, Values, derived, positive

_START_MISS = 1e-9  # by which a first guess may miss its unknown's structure, relative to its largest entry


@dataclass(frozen=True)
class Part:
    """A plain constraint that stands for a stated one, or for its entries at these flat `positions`."""

    constraint: Constraint
    positions: Array | None = None


@dataclass
class Lowered:
    """`warnings` are by the position of their constraint; None is the objective's."""

    stated: Problem
    problem: Problem = field(init=False)
    parts: dict[Constraint, list[Part]] = field(default_factory=dict)
    epigraphs: Epigraphs = field(default_factory=Epigraphs)
    warnings: list[tuple[int | None, str]] = field(default_factory=list)

    def values(self, plain: Values) -> Values:
        at = Point(plain)
        return {X: recovered(at(meaning(X))) if X.is_complex else at(meaning(X)) for X in self.stated.unknowns}

    def multiplier(self, constraint: Constraint, plain: dict[Constraint, Array]) -> Array | None:
        """Z with Re ⟨Z, slack⟩ equal to what the plain constraints add to the Lagrangian."""
        parts = self.parts[constraint]
        if not all(part.constraint in plain for part in parts):
            return None
        Z, shape = plain[parts[0].constraint], constraint.left.shape
        if constraint.entrywise:
            Z = np.zeros(shape)
            for part in parts:
                Z.flat[np.asarray(part.positions)] = np.diagonal(plain[part.constraint])
            halved = sum(part.constraint.slack.shape[0] for part in parts) < Z.size
            return (Z + Z.T) / 2 if halved else Z
        if Z.shape == shape:
            return Z
        if constraint.is_equality:
            return Z[::2] + 1j * Z[1::2]
        return Z[::2, ::2] + Z[1::2, 1::2] + 1j * (Z[1::2, ::2] - Z[::2, 1::2])


@contextmanager
def _blaming(position: int | None) -> Iterator[None]:
    try:
        yield
    except np.linalg.LinAlgError:
        raise StatementError(
            "it takes the inverse of singular data, or logdet of data that are not positive", position
        ) from None
    except ExpressionError as error:
        raise StatementError(str(error), position) from None


def lower(stated: Problem) -> Lowered:
    lowered, constraints = Lowered(stated), list(enumerate(stated.constraints))
    equalities: list[Expr] = []
    for position, constraint in sorted(constraints, key=lambda pair: not pair[1].is_equality):
        with _blaming(position):
            lowered.parts[constraint], notes = _parts(constraint, lowered.epigraphs, equalities)
        lowered.warnings += [(position, note) for note in notes]
        equalities += [lowered.parts[constraint][0].constraint.slack] * constraint.is_equality
    with _blaming(None):
        objective, notes = _objective(stated.objective, lowered.epigraphs, equalities)
    lowered.warnings += [(None, note) for note in notes]
    plain = [part.constraint for constraint in stated.constraints for part in lowered.parts[constraint]]
    for slack, node in lowered.epigraphs.slacks:
        plain.append(derived(Constraint(node, "<=", lowered.epigraphs.above[node]), slack, ">="))
    graph = walk(*(c.slack for c in plain), *([objective.expression] if objective else []))
    domains = [node.children[0] for node in graph if isinstance(node, LogDet) and node.free]
    plain += [positive(E) for E in domains if not any(c.slack is E and not c.is_equality for c in plain)]
    names = {meaning(node): name for node, name in stated.names.items() if not has_calls(node)}
    names |= {X.form: X.name for X in stated.unknowns if X.form is not None}
    start = {X: value for symbol, guess in stated.start.items() for X, value in plain_start(symbol, guess).items()}
    lowered.problem = Problem(tuple(plain), objective, start, names)
    return lowered


def _parts(constraint: Constraint, epigraphs: Epigraphs, equalities: list[Expr]) -> tuple[list[Part], list[str]]:
    _require_values(difference := constraint.difference)
    if constraint.is_equality:
        if has_calls(slack := stacked(difference)):
            raise ExpressionError("abs, max_eig and norm cannot stand in an equality; write <= to bound one")
        return [Part(derived(constraint, slack))], []
    if constraint.entrywise:
        if difference.is_complex:
            raise ExpressionError("complex entries have no order; compare real(...), imag(...) or abs(...)")
        slack = epigraphs.without_calls(meaning(difference), entrywise=True)
        symmetric = slack.shape[0] == slack.shape[1] and _mirrors(slack)
        return [Part(derived(constraint, E), positions) for E, positions in entry_by_entry(slack, symmetric)], []
    slack, notes = _real_symmetric(difference, epigraphs, equalities)
    return [Part(derived(constraint, slack))], notes


def _require_values(expression: Expr) -> None:
    """Raises `LinAlgError` for an inverse or a logdet of data that have none."""
    for node in walk(meaning(expression)):
        if isinstance(node, Inverse | LogDet) and not node.free:
            value_of(node)


def _mirrors(slack: Expr) -> bool:
    try:
        value = Point(random_values(slack.free, np.random.default_rng(0)))(slack)
    except np.linalg.LinAlgError:
        return False
    return bool((value == value.T).all())


def _real_symmetric(difference: Expr, epigraphs: Epigraphs, equalities: list[Expr]) -> tuple[Expr, list[str]]:
    if difference.shape != SCALAR or not difference.is_complex:
        return symmetric_slack(difference, lambda E: epigraphs.without_calls(meaning(E)), equalities)
    try:
        notes = symmetric_slack(difference, lambda E: Epigraphs().replaced(meaning(E), {}), equalities)[1]
    except ExpressionError:
        raise ExpressionError("this number can be complex; write real(...) for its real part") from None
    return epigraphs.without_calls(real_part(difference)), notes


def _objective(
    stated: Objective | None, epigraphs: Epigraphs, equalities: list[Expr]
) -> tuple[Objective | None, list[str]]:
    if stated is None:
        return None, []
    _require_values(E := stated.expression)
    if stated.kind != "scalar" and has_calls(meaning(E)):
        return _objective(Objective(getattr(functions, stated.kind)(E)), epigraphs, equalities)
    if stated.kind == "norm":
        return replace(stated, expression=stacked(E)), []
    if stated.kind == "max_eig":
        slack, notes = symmetric_slack(E, meaning, equalities)
        return replace(stated, expression=slack), notes
    gain, notes = _real_symmetric(E if stated.maximize else -E, epigraphs, equalities)
    return replace(stated, expression=gain if stated.maximize else -gain), notes


def plain_start(symbol: Symbol, guess: Array) -> Values:
    """A first guess, for the plain unknowns of the symbol's form."""
    if np.iscomplexobj(guess) and not symbol.is_complex:
        raise ExpressionError(f"the start of {symbol.name} must be real, as {symbol.name} is")
    if symbol.form is None:
        return {symbol: guess}
    target, layout = embedded(guess) if symbol.is_complex else guess, Layout(symbol.form.free)
    values = layout.values(Equalities([symbol.form - known("start", target)], layout).nearest(np.zeros(layout.size)))
    if np.abs(Point(values)(symbol.form) - target).max() > _START_MISS * np.abs(target).max():
        raise ExpressionError(
            f"the start of {symbol.name} does not have the structure that {symbol.name} is declared with"
        )
    return values
