"""A problem in matrix inequalities, and its solution."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

from solver.algebra import Array, Expr, Symbol
from solver.algebra.nodes import SCALAR, size_text
from solver.algebra.printing import as_latex, as_mathml, as_text
from solver.algebra.symmetry import symmetric_part
from solver.errors import ExpressionError

Status = Literal["optimal", "local", "feasible", "infeasible", "unbounded", "not-found", "stopped"]
Values = dict[Symbol, Array]
_MATRIX_SIGNS = {"<": "≺", "<=": "⪯", ">": "≻", ">=": "⪰", "==": "="}
_SCALAR_SIGNS = {"<": "<", "<=": "≤", ">": ">", ">=": "≥", "==": "="}


@dataclass(frozen=True, eq=False)
class Constraint:
    """`left relation right`, in the semidefinite order unless the relation is == or, entry by entry, starts with a dot.

    One that was worked out from another has that as its `source`, and prints as that does.
    """

    left: Expr
    relation: str
    right: Expr
    name: str = ""
    source: "Constraint | None" = None

    @property
    def is_equality(self) -> bool:
        return self.relation == "=="

    @property
    def strict(self) -> bool:
        return self.relation[-1] in "<>"

    @property
    def entrywise(self) -> bool:
        return self.relation.startswith(".")

    @property
    def difference(self) -> Expr:
        return self.right - self.left if "<" in self.relation else self.left - self.right

    @cached_property
    def slack(self) -> Expr:
        """What must be positive, or zero for an equality. Raises if an inequality is not symmetric."""
        return self.difference if self.is_equality or self.entrywise else symmetric_part(self.difference)

    def text(self, names: Mapping[Expr, str] | None = None) -> str:
        if self.source is not None:
            return self.source.text(names)
        return as_text(self.left, self.relation, self.right, names=names)

    def mathml(self, names: Mapping[Expr, str] | None = None) -> str:
        if self.source is not None:
            return self.source.mathml(names)
        return as_mathml(self.left, self._sign, self.right, names=names)

    def latex(self) -> str:
        return as_latex(self.left, self._sign, self.right)

    @property
    def _sign(self) -> str:
        signs = _SCALAR_SIGNS if self.left.shape == SCALAR or self.entrywise else _MATRIX_SIGNS
        return signs[self.relation.removeprefix(".")]


def derived(source: Constraint, slack: Expr, relation: str = "") -> Constraint:
    """A constraint that stands for another, or for part of it. The caller vouches that its slack is symmetric."""
    relation = relation or ("==" if source.is_equality else ">" if source.strict else ">=")
    constraint = Constraint(slack, relation, 0 * slack, source.name, source.source or source)
    vars(constraint)["slack"] = slack
    return constraint


def positive(expression: Expr, name: str = "") -> Constraint:
    return Constraint(expression, ">", 0 * expression, name)


def negative(expression: Expr, name: str = "") -> Constraint:
    return Constraint(expression, "<", 0 * expression, name)


@dataclass(frozen=True)
class Objective:
    """A scalar expression, the largest eigenvalue of a symmetric one, or the Frobenius norm of an affine one."""

    expression: Expr
    kind: str = "scalar"
    maximize: bool = False

    def __post_init__(self) -> None:
        if self.kind == "scalar" and self.expression.shape != SCALAR:
            raise ExpressionError(
                f"the objective is a {size_text(self.expression.shape)} matrix; "
                "make it a number with trace(...), max_eig(...) or norm(...)"
            )
        if self.kind != "scalar" and self.maximize:
            raise ExpressionError(f"{self.kind}(...) is convex, so it can be minimized but not maximized")


@dataclass(frozen=True)
class Problem:
    """With `as_stated` it comes from a user: in the whole language and in any units, and its status needs evidence.

    Without, it is in plain real matrices, its author has scaled it, and the status is the solver's own.
    """

    constraints: tuple[Constraint, ...]
    objective: Objective | None = None
    start: Values = field(default_factory=dict)
    names: Mapping[Expr, str] = field(default_factory=dict)  # subexpressions to print by name
    as_stated: bool = False

    @property
    def unknowns(self) -> list[Symbol]:
        parts = [side for constraint in self.constraints for side in (constraint.left, constraint.right)]
        if self.objective is not None:
            parts.append(self.objective.expression)
        return sorted({symbol for part in parts for symbol in part.free}, key=lambda symbol: symbol.serial)


@dataclass(frozen=True)
class Settings:
    """`method` is "auto" or one of `solver.driver.METHODS`; `theta` and `line_search` steer the method of centers."""

    method: str = "auto"
    tolerance: float = 1e-8
    max_iterations: int = 200
    theta: float = 0.001
    line_search: bool = True
    starts: int = 1
    seed: int = 0


@dataclass(frozen=True)
class Step:
    """One line of an iteration log. In the method of centers it is one center, reached in `newton` steps."""

    objective: float
    gap: float
    residual: float = 0.0
    length: float = 1.0
    newton: int = 1


@dataclass(frozen=True)
class Solution:
    """What was found (`values`, empty if nothing), apart from why the search ended (`status`, `message`).

    `bound` is the best possible objective, where one is proved. `multipliers` follow the inequalities given.
    Where nothing was found, `reached` is where the search ended.
    """

    status: Status
    message: str
    values: Values = field(default_factory=dict)
    objective: float | None = None
    bound: float | None = None
    residual: float | None = None
    multipliers: tuple[Array, ...] = ()
    log: tuple[Step, ...] = ()
    spectra: tuple[Array, ...] = ()  # of a relaxed matrix, before and after it is brought to rank one
    reached: Values = field(default_factory=dict)

    @property
    def solved(self) -> bool:
        return self.status in ("optimal", "local", "feasible")
