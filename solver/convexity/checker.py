"""Where one function is matrix convex or concave (Camino 2003, section 3.4)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

from solver.algebra import Expr, Symbol, block
from solver.algebra.calculus import degree
from solver.algebra.fingerprints import Fingerprints
from solver.algebra.nodes import Inverse, LogDet, walk
from solver.algebra.sylvester import NotSylvesterError
from solver.algebra.symmetry import symmetric_part
from solver.convexity.counterexample import Counterexample, against_convexity
from solver.convexity.data import is_semidefinite_data
from solver.convexity.gram import squares
from solver.convexity.ldl import Factorisation, factorise
from solver.convexity.middle import Hessian, hessian
from solver.convexity.preparation import pieces, prepare
from solver.convexity.regularity import inverts_singular_data
from solver.convexity.signs import Signs, condition
from solver.errors import ExpressionError, TooLargeError
from solver.problem import Constraint, positive

Shape = Literal["affine", "convex", "concave", "conditional", "indefinite", "unknown"]


class Curvature:
    """The Hessian of a function, and its factorisations, each worked out when first needed."""

    def __init__(self, function: Expr, unknowns: frozenset[Symbol], smallest: int = 4) -> None:
        self._unknowns = unknowns
        self._prints = Fingerprints([function], smallest=smallest, thorough=True)
        self._pieces = [
            prepare(piece, unknowns, self._prints)
            for piece in pieces(function, unknowns)
            if degree(piece, unknowns) > 1
        ]
        self.obstacle = ""

    @cached_property
    def hessians(self) -> list[Hessian] | None:
        try:
            return [hessian(piece, self._unknowns, self._prints) for piece in self._pieces]
        except NotSylvesterError:
            self.obstacle = "a trace of a nonlinear expression enters nonlinearly"
        except TooLargeError as error:
            self.obstacle = str(error)
        return None

    @property
    def inverted(self) -> list[Expr]:
        """What must not become singular."""
        inverses = (node for node in walk(*self._pieces) if isinstance(node, Inverse))
        return [node.children[0] for node in inverses if not self._unknowns.isdisjoint(node.free)]

    @property
    def expected(self) -> list[Constraint]:
        """The region that a person would name first: every symmetric unknown that is inverted is positive."""
        return [positive(E) for E in self.inverted if E in self._unknowns and E.T is E]

    @cached_property
    def as_squares(self) -> Factorisation:
        found = [squares(part.middle, self._prints) for part in self.hessians or ()]
        pivots = tuple(pivot for part in found for pivot in part or ())
        return Factorisation(pivots, self.hessians is not None and None not in found, exact=False)

    @cached_property
    def by_elimination(self) -> Factorisation:
        return self.eliminated(())

    def eliminated(self, order: Sequence[int]) -> Factorisation:
        if self.hessians is None:
            return Factorisation((), complete=False)
        try:
            parts = [factorise(part.middle, self._prints, order) for part in self.hessians]
        except TooLargeError as error:
            self.obstacle = str(error)
            return Factorisation((), complete=False)
        return Factorisation(
            tuple(pivot for part in parts for pivot in part.pivots),
            all(part.complete for part in parts),
            any(part.zero_diagonal for part in parts),
            len(parts) == 1 and parts[0].exact,
        )

    def factorisations(self) -> Iterator[Factorisation]:
        """The complete ones, cheapest first."""
        if self.as_squares.complete:
            yield self.as_squares
        if self.by_elimination.complete:
            yield self.by_elimination

    def constant_and_negative(self) -> bool:
        """Whether the middle matrix is known, and negative semidefinite as it stands."""
        if self.hessians is None or any(e.free for part in self.hessians for row in part.middle for e in row):
            return False
        return all(is_semidefinite_data(-block(part.middle)) for part in self.hessians if part.middle)


@dataclass(frozen=True)
class Verdict:
    """`largest` says that outside the closure of the region given, the function is not convex for large sizes."""

    shape: Shape
    pivots: tuple[Expr, ...] = ()
    convex_if: tuple[Constraint, ...] = ()
    concave_if: tuple[Constraint, ...] = ()
    border: tuple[Expr, ...] = ()
    largest: bool = False
    counterexamples: tuple[Counterexample, ...] = ()
    note: str = ""


def region(pivots: Sequence[Expr], sign: int, signs: Signs) -> list[Constraint] | None:
    """The conditions, beyond the facts, under which all pivots have this sign; None if they never do."""
    conditions: list[Constraint] = []
    for pivot in pivots:
        assumed = Signs([*signs.facts, *(earlier.slack for earlier in conditions)])
        if assumed.positive(sign * pivot) is None:
            if not pivot.free or assumed.positive(-sign * pivot) is not None:
                return None
            needed = condition(sign * pivot)
            try:
                if not needed.slack.free or inverts_singular_data(needed.slack):
                    return None
            except ExpressionError:  # symmetric only between the factors that were taken off
                return None
            conditions.append(needed)
    return conditions


def check(function: Expr, unknowns: frozenset[Symbol], order: Sequence[int] = ()) -> Verdict:
    """The shape of a symmetric function. `order` lists border entries to eliminate first, counting from zero."""
    function = symmetric_part(function)
    curvature = Curvature(function, unknowns, smallest=6)
    hessians = curvature.hessians or []
    border = tuple(entry for part in hessians for entry in part.border)
    if not set(order) <= set(range(len(border))):
        raise ExpressionError(f"the border has {len(border)} entries, so the order can name only 1 to {len(border)}")
    first = curvature.eliminated(order)
    if first.complete and not first.pivots:
        return Verdict("affine")
    found = [_verdict(first)]
    if not order and found[0].shape not in ("convex", "concave"):
        found.append(_verdict(curvature.as_squares))
    ranking = ("convex", "concave", "conditional", "indefinite", "unknown")
    best = replace(min(found, key=lambda verdict: ranking.index(verdict.shape)), border=border)
    if not order and best.shape in ("conditional", "unknown"):
        best = _within_expected(best, curvature)
    best = _within_domain(best, function)
    if best.shape != "indefinite" and best.shape != "unknown":
        return replace(best, largest=best.largest and all(part.independent for part in hessians))
    below, above = (against_convexity(sign * function, unknowns) for sign in (1, -1))
    if best.shape == "indefinite" and below and above:
        return replace(best, counterexamples=(below, replace(above, eigenvalue=-above.eigenvalue)))
    return replace(best, shape="unknown", note=curvature.obstacle or "neither a proof nor a counterexample was found")


def _within_expected(verdict: Verdict, curvature: Curvature) -> Verdict:
    """With the expected region in place of a harder one, where it suffices."""
    expected = curvature.expected
    facts = [condition.slack for condition in expected]
    for sign, side in ((1, "convex_if"), (-1, "concave_if")) if expected else ():
        if {condition.slack for condition in getattr(verdict, side)} <= set(facts) and getattr(verdict, side):
            continue
        for factorisation in curvature.factorisations():
            if region(factorisation.pivots, sign, Signs(facts)) == []:
                regions: dict[str, Any] = {side: tuple(expected)}
                verdict = replace(verdict, shape="conditional", largest=False, **regions)
                break
    return verdict


def _within_domain(verdict: Verdict, function: Expr) -> Verdict:
    """Without a region on which the argument of a logdet is negative, so that the function has no value."""
    arguments = [node.children[0] for node in walk(function) if isinstance(node, LogDet) and node.free]

    def kept(conditions: tuple[Constraint, ...]) -> tuple[Constraint, ...]:
        signs = Signs(condition.slack for condition in conditions)
        return conditions if all(signs.positive(-E) is None for E in arguments) else ()

    if verdict.shape != "conditional":
        return verdict
    convex, concave = kept(verdict.convex_if), kept(verdict.concave_if)
    return replace(
        verdict, shape="conditional" if convex or concave else "unknown", convex_if=convex, concave_if=concave
    )


def _verdict(factorisation: Factorisation) -> Verdict:
    pivots = factorisation.pivots
    if not factorisation.complete:
        return Verdict("indefinite" if factorisation.zero_diagonal else "unknown", pivots)
    convex, concave = (region(pivots, sign, Signs()) for sign in (1, -1))
    if convex == [] or concave == []:
        return Verdict("convex" if convex == [] else "concave", pivots, largest=True)
    if convex is None and concave is None:
        return Verdict("indefinite" if factorisation.exact else "unknown", pivots)
    return Verdict("conditional", pivots, tuple(convex or ()), tuple(concave or ()), largest=factorisation.exact)
