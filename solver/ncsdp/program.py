"""The standard form that the Newton methods work on: minimise f(x) with every Fᵢ(x) ≻ 0 and A x = b."""

import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from solver.algebra import Array, Expr, Point, Symbol, zero
from solver.algebra.nodes import SCALAR, LogDet, walk
from solver.errors import ExpressionError, TooLargeError
from solver.ncsdp.coordinates import Layout, count, is_folded
from solver.ncsdp.equalities import Equalities
from solver.ncsdp.function import Function

_ROUNDING = 1e-15
_ALONE_UP_TO = 500  # rows


@dataclass(frozen=True)
class Inequality:
    """F ≻ 0. F is concave only where the earlier inequalities numbered in `needs` hold."""

    F: Function
    strict: bool = True
    needs: frozenset[int] = frozenset()


@dataclass(frozen=True)
class Program:
    layout: Layout
    objective: Function
    inequalities: tuple[Inequality, ...]
    equations: tuple[Expr, ...]
    equalities: Equalities
    objective_needs: frozenset[int] = frozenset()
    parameters: Mapping[Symbol, Array] = field(default_factory=dict)

    @property
    def guards(self) -> frozenset[int]:
        """The inequalities that bound the region of convexity. No iterate ever violates them."""
        return self.objective_needs.union(*(inequality.needs for inequality in self.inequalities))

    @property
    def unguarded(self) -> frozenset[int]:
        """The other inequalities."""
        return frozenset(range(len(self.inequalities))) - self.guards

    @property
    def order(self) -> int:
        """The total size of the inequalities."""
        return sum(inequality.F.size for inequality in self.inequalities)

    def point(self, x: Array) -> Point:
        return Point(self.layout.values(x) | dict(self.parameters))

    def cost(self, at: Point) -> float:
        return float(at(self.objective.expression)[0, 0])

    def slope(self, at: Point) -> Array:
        return self.objective.jacobian(at).adjoint(np.ones(SCALAR))

    def slacks(self, at: Point) -> list[Array]:
        return [inequality.F.value(at) for inequality in self.inequalities]

    def only(self, kept: Iterable[int]) -> "Program":
        """The problem of satisfying these inequalities alone. They must include all that they need."""
        position = {old: new for new, old in enumerate(sorted(kept))}
        inequalities = tuple(
            replace(self.inequalities[old], needs=frozenset(position[need] for need in self.inequalities[old].needs))
            for old in position
        )
        nothing = Function(zero(1, 1), self.layout)
        return replace(self, objective=nothing, inequalities=inequalities, objective_needs=frozenset())

    def guess(self, given: Mapping[Symbol, Array], random: np.random.Generator) -> Array:
        """A point on the equalities at which everything can be evaluated, near what is given or else near I."""
        plain = {s: np.eye(s.shape[0]) if s.symmetric else np.zeros(s.shape) for s in self.layout.place}
        x = self.layout.vector(plain | dict(given))
        functions = [self.objective, *(inequality.F for inequality in self.inequalities)]
        # A logarithm has a value only within its guard, which phase one will reach.
        defined = [F for F in functions if not any(isinstance(node, LogDet) for node in walk(F.expression))]
        for spread in (0, 1e-2, 1e-1, 1, 10):
            trial = self.equalities.nearest(x + spread * random.standard_normal(len(x)))
            if self.equalities.active:  # what rounding leaves of a zero would pass for the size of a row
                trial[np.abs(trial) < _ROUNDING * np.abs(trial - x).max()] = 0
            with suppress(np.linalg.LinAlgError):
                at = self.point(trial)
                if all(np.isfinite(F.value(at)).all() for F in defined):
                    return trial
        raise ExpressionError(
            "the inequalities cannot be evaluated anywhere: an inverse is singular, or the numbers overflow; "
            "check the data under each inv(...)"
        )


def build(
    unknowns: Iterable[Symbol],
    objective: Expr | None,
    inequalities: Sequence[tuple[Expr, bool, frozenset[int]]],
    equations: Sequence[Expr] = (),
    objective_needs: frozenset[int] = frozenset(),
) -> Program:
    """Each inequality is (F, whether it is strict, the positions of those that it needs)."""
    layout = Layout(unknowns)
    require_room(layout.place, copies=5 if equations else 1)
    return Program(
        layout,
        Function(zero(1, 1) if objective is None else objective, layout),
        tuple(Inequality(Function(F, layout), strict, needs) for F, strict, needs in inequalities),
        tuple(equations),
        Equalities(equations, layout),
        objective_needs,
    )


def available_memory() -> float:
    limits = [float("inf")]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    with suppress(ImportError):
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    with suppress(OSError, ValueError), open("/sys/fs/cgroup/memory.max") as container:
        limits.append(int(container.read()))
    return min(limit for limit in limits if limit > 0)


def require_room(unknowns: Iterable[Symbol], copies: int = 1) -> None:
    """A symmetric unknown that is alone may need no Newton matrix, and is refused only when it turns out to."""
    symbols = list(unknowns)
    if len(symbols) != 1 or not is_folded(symbols[0]) or symbols[0].shape[0] > _ALONE_UP_TO:
        require_memory(sum(map(count, symbols)), copies)


def fits_in_memory(coordinates: int, copies: int = 5) -> bool:
    needed = 8.0 * copies * coordinates**2
    return needed <= 1e8 or needed <= 0.8 * available_memory()


def require_memory(coordinates: int, copies: int = 1) -> None:
    if not fits_in_memory(coordinates, copies):
        needed, available = 8.0 * copies * coordinates**2, available_memory()
        raise TooLargeError(
            f"the problem has {coordinates:,} scalar unknowns, and its Newton matrix needs about "
            f"{needed / 1e9:,.1f} GB "
            f"of memory, of which there are {available / 1e9:,.1f} GB; reduce the size of the matrices"
        )
