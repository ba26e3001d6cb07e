"""Whether a whole problem is convex, and what must be added to make it so (Camino 2003, section 1.4.1).

Constraints are accepted one at a time, each proved concave on the set that the earlier ones cut out. So no proof
leans on itself, and that set is convex at every stage.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from solver.algebra import Expr, Symbol
from solver.algebra.calculus import degree
from solver.convexity.checker import Curvature, region
from solver.convexity.counterexample import against_convexity
from solver.convexity.signs import Signs, all_of, condition
from solver.errors import ExpressionError, TooLargeError
from solver.problem import Constraint

Word = Literal["convex", "convex-on-region", "quasiconvex", "nonconvex", "unknown"]
_NESTED_CONDITIONS = 3


@dataclass(frozen=True)
class Finding:
    """Why one constraint is convex, or that it was not shown to be. `needs` are the constraints it rests on."""

    constraint: Constraint
    shape: Literal["affine", "convex", "nonconvex", "unknown"]
    pivots: tuple[Expr, ...] = ()
    needs: tuple[Constraint, ...] = ()
    added: bool = False


@dataclass(frozen=True)
class Certificate:
    """The findings, each after those that it needs. `objective` is the finding for `objective < 0`."""

    verdict: Word
    findings: tuple[Finding, ...]
    objective: Finding | None = None

    @property
    def added(self) -> tuple[Constraint, ...]:
        return tuple(finding.constraint for finding in self.findings if finding.added)

    @property
    def is_convex(self) -> bool:
        return self.verdict in ("convex", "convex-on-region")

    def with_constraints(self, changed: Mapping[Constraint, Constraint]) -> "Certificate":
        """For constraints that differ by an affine change of the unknowns, or by a congruence."""

        def carried(f: Finding) -> Finding:
            needs = tuple(changed.get(need, need) for need in f.needs)
            return replace(f, constraint=changed.get(f.constraint, f.constraint), needs=needs)

        return Certificate(self.verdict, tuple(map(carried, self.findings)), self.objective and carried(self.objective))


class _Certifier:
    def __init__(self, unknowns: frozenset[Symbol]) -> None:
        self.unknowns = unknowns
        self.findings: list[Finding] = []
        self._curvatures: dict[Expr, Curvature] = {}

    def _curvature(self, constraint: Constraint) -> Curvature:
        if constraint.slack not in self._curvatures:
            self._curvatures[constraint.slack] = Curvature(constraint.slack, self.unknowns)
        return self._curvatures[constraint.slack]

    def _accepted(self) -> dict[Expr, Constraint]:
        return {f.constraint.slack: f.constraint for f in reversed(self.findings) if not f.constraint.is_equality}

    def proved(self, constraint: Constraint) -> Finding | None:
        """The finding, if the constraint's slack is concave on what is accepted so far."""
        if degree(constraint.slack, self.unknowns) <= 1:
            return Finding(constraint, "affine")
        if constraint.is_equality:
            return None
        accepted = self._accepted()
        signs, curvature = Signs(reversed(accepted)), self._curvature(constraint)
        # A convex function on each side of a pole is not a convex function.
        regular = all_of(
            next((proof for sign in (1, -1) if (proof := signs.positive(sign * E, strictly=True)) is not None), None)
            if _is_symmetric(E)
            else None
            for E in curvature.inverted
        )
        if regular is None:
            return None
        for factorisation in curvature.factorisations():
            proof = all_of((regular, *(signs.positive(-pivot) for pivot in factorisation.pivots)))
            if proof is not None:
                needs = tuple(needed for fact, needed in accepted.items() if fact in proof)
                return Finding(constraint, "convex", factorisation.pivots, needs)
        if curvature.constant_and_negative():
            return Finding(constraint, "convex", needs=tuple(c for fact, c in accepted.items() if fact in regular))
        return None

    def restricted(self, constraint: Constraint, depth: int = _NESTED_CONDITIONS) -> Finding | None:
        """Like `proved`, but adds conditions, provided that they are convex themselves."""
        if (finding := self.proved(constraint)) or not depth or constraint.is_equality:
            return finding
        curvature, before = self._curvature(constraint), len(self.findings)
        signs = Signs(self._accepted())
        unsigned = (c for c in curvature.expected if all(signs.positive(s * c.slack, True) is None for s in (1, -1)))
        self.findings += [Finding(expected, "affine", added=True) for expected in unsigned]
        if len(self.findings) > before and (finding := self.proved(constraint)):
            return finding
        del self.findings[before:]
        for factorisation in reversed(list(curvature.factorisations())):  # elimination restricts the least
            conditions = region(factorisation.pivots, -1, Signs(self._accepted()))
            if conditions is None:
                continue
            for needed in conditions + [condition(E) for E in curvature.inverted if _is_symmetric(E)]:
                signs = Signs(self._accepted())
                if all(signs.positive(sign * needed.slack, strictly=True) is None for sign in (1, -1)):
                    if (added := self.restricted(needed, depth - 1)) is None:
                        break
                    self.findings.append(replace(added, added=True))
            if finding := self.proved(constraint):
                return finding
            del self.findings[before:]
        return None

    def failure(self, constraint: Constraint) -> Finding:
        signs = (1, -1) if constraint.is_equality else (-1,)
        square = constraint.slack.shape[0] == constraint.slack.shape[1]
        shown = square and any(against_convexity(s * constraint.slack, self.unknowns, definite=True) for s in signs)
        return Finding(constraint, "nonconvex" if shown else "unknown")


def _is_symmetric(expression: Expr) -> bool:
    try:
        return Constraint(expression, ">", 0 * expression).slack is expression
    except ExpressionError:
        return False


def certify(
    constraints: Sequence[Constraint], unknowns: frozenset[Symbol], objective: Expr | None = None
) -> Certificate:
    """The verdict on minimising the objective under the constraints."""
    certifier = _Certifier(unknowns)
    pending = sorted(constraints, key=lambda constraint: degree(constraint.slack, unknowns) > 1)

    def attempt(constraint: Constraint, restricting: bool) -> Finding | None:
        try:
            return certifier.restricted(constraint) if restricting else certifier.proved(constraint)
        except TooLargeError:
            return None

    def sweep(restricting: bool) -> bool:
        before = len(pending)
        for constraint in list(pending):
            if finding := attempt(constraint, restricting):
                certifier.findings.append(finding)
                pending.remove(constraint)
                if restricting:
                    break
        return len(pending) < before

    while sweep(False) or sweep(True):
        pass
    failures = [certifier.failure(constraint) for constraint in pending]
    goal = None
    if objective is not None:
        bounded = Constraint(objective, "<", 0 * objective, "objective")
        goal = attempt(bounded, True) or certifier.failure(bounded)
    shapes = {finding.shape for finding in (*failures, goal) if finding}
    if shapes & {"nonconvex", "unknown"}:
        # A restriction that does not make the whole problem convex is not worth having.
        kept = [
            replace(f, shape="unknown", needs=()) if any(need not in constraints for need in f.needs) else f
            for f in certifier.findings
            if not f.added
        ]
        return Certificate("nonconvex" if "nonconvex" in shapes else "unknown", (*kept, *failures), goal)
    restricted = any(finding.added for finding in certifier.findings)
    return Certificate("convex-on-region" if restricted else "convex", tuple(certifier.findings), goal)
