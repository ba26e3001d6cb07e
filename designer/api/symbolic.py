"""Questions about an expression that need no solving."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from designer.api.matrix import Matrix, Relation, expression_of
from designer.commands.check import describe, findings_of
from solver.algebra import Symbol
from solver.algebra.sylvester import NotSylvesterError, minimum_terms
from solver.errors import ExpressionError
from solver.language.meaning import meaning
from solver.language.shape import check_stated


@dataclass(frozen=True, eq=False, repr=False)
class Convexity:
    """The verdict of `check`.

    Attributes
    ----------
    shape : str
        "affine", "convex", "concave", "conditional", "indefinite" or "unknown".
    pivots : list of Matrix
        The nonzero pivots of the LDLᵀ factorisation of the Hessian's middle matrix.
    convex_if, concave_if : list of Relation
        For a conditional shape, a region of each kind; empty where there is none.
    largest : bool
        Whether no larger region would do for matrices of every size.
    """

    shape: str
    pivots: list[Matrix]
    convex_if: list[Relation]
    concave_if: list[Relation]
    largest: bool
    _findings: dict[str, Any] = field(default_factory=dict)

    def to_dict(self) -> dict[str, Any]:
        """What ``designer check --json`` prints, with any counterexamples."""
        return dict(self._findings)

    def __repr__(self) -> str:
        return describe(self._findings)


def _symbol(letter: Matrix) -> Symbol:
    symbol = expression_of(letter)
    if not isinstance(symbol, Symbol) or symbol.value is not None:
        raise ExpressionError(f"{letter!r} is not an unknown")
    return symbol


def check(F: Matrix, unknowns: Matrix | Iterable[Matrix] | None = None, *, order: Sequence[int] = ()) -> Convexity:
    """Where a symmetric expression is matrix convex.

    Parameters
    ----------
    F : Matrix
    unknowns : Matrix or list of Matrix, optional
        The unknowns that vary; by default all. The others stand for any matrix of their kind.
    order : list of int
        Entries of the border vector to eliminate first, counting from one.
    """
    function = expression_of(F)
    letters = [unknowns] if isinstance(unknowns, Matrix) else unknowns
    varying = function.free if letters is None else frozenset(map(_symbol, letters))
    verdict = check_stated(function, varying, [position - 1 for position in order])
    convex, concave = (list(map(Relation, region)) for region in (verdict.convex_if, verdict.concave_if))
    return Convexity(
        verdict.shape, list(map(Matrix, verdict.pivots)), convex, concave, verdict.largest, findings_of(verdict)
    )


def sylvester_terms(E: Matrix, X: Matrix) -> list[tuple[Matrix, Matrix, Matrix]]:
    """An expression that is linear in X as the shortest sum of ``left @ middle @ right``, each middle X or X.T.

    The length of the list is the minimum Sylvester index.
    """
    whole, symbol = expression_of(E), _symbol(X)
    try:
        if whole.is_complex or symbol.form is not None:
            raise NotSylvesterError
        terms = minimum_terms(meaning(whole), symbol)
    except NotSylvesterError:
        raise ExpressionError(
            f"this is not a sum of real products left @ {X} @ right, with a plain unknown {X}"
        ) from None
    return [(Matrix(t.left), Matrix(t.middle), Matrix(t.right)) for t in terms]
