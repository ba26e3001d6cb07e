"""Many inequalities between numbers as one, whose slack and multiplier are vectors.

Entrywise bounds come as small diagonal matrices. A run of the primal-dual method would spend its time visiting them, so
it works on a program in which they are fused, and hands back a multiplier for each.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from solver.algebra import Array, Point
from solver.ncsdp.forms import Rows, Stack
from solver.ncsdp.program import Inequality, Program
from solver.ncsdp.scaling import Scaling

_FROM = 48  # entries in all


class _Fused:
    """In the place of a `Function`: the diagonals of these, one after the other."""

    is_affine = True

    def __init__(self, program: Program, members: list[Inequality], origin: Point) -> None:
        import scipy.sparse  # slow to import, and most problems do without it

        self.members, self._layout = [member.F for member in members], program.layout
        self.size = sum(F.size for F in self.members)
        self._constant = np.concatenate([np.diagonal(F.value(origin)) for F in self.members])
        matrix = scipy.sparse.vstack([F.jacobian(origin).rows(diagonal=True) for F in self.members], "csr")
        self._rows = Rows(matrix, matrix.T.tocsr(), np.ones(self.size))

    def value(self, at: Point) -> Array:
        return self._constant + self._rows.apply(self._layout.vector({X: at(X) for X in self._layout.place}))

    def jacobian(self, at: Point) -> Rows:
        return self._rows


@dataclass(frozen=True)
class Fusion:
    """`program` has the inequalities numbered in `kept`, and then one for those in `fused`."""

    program: Program
    kept: list[int]
    fused: list[int]
    sizes: list[int]

    def _parts(self, others: tuple[Any, ...], own: list[Any]) -> tuple[Any, ...]:
        found = dict(zip([*self.kept, *self.fused], [*others[:-1], *own]))
        return tuple(found[i] for i in range(len(found)))

    def _diagonals(self, vector: Array) -> list[Array]:
        return np.split(vector, np.cumsum(self.sizes)[:-1])

    def scalings(self, found: tuple[Scaling, ...]) -> tuple[Scaling, ...]:
        """For the inequalities as they were given."""
        pairs = zip(self._diagonals(found[-1].G), self._diagonals(found[-1].v))
        return self._parts(found, [Scaling(np.diag(G), v) for G, v in pairs])

    def shifts(self, found: tuple[Array | None, ...]) -> tuple[Array | None, ...]:
        last = found[-1]
        return self._parts(found, [None] * len(self.fused) if last is None else [*map(np.diag, self._diagonals(last))])


def fusion(program: Program) -> Fusion | None:
    """None unless there are enough such inequalities. Guards stay as they are."""
    plain = [i for i in sorted(program.unguarded) if _is_plain(program.inequalities[i])]
    if sum(program.inequalities[i].F.size for i in plain) < _FROM:
        return None
    origin = program.point(np.zeros(program.layout.size))
    fused = [i for i in plain if _is_diagonal(program.inequalities[i], origin)]
    sizes = [program.inequalities[i].F.size for i in fused]
    if sum(sizes) < _FROM:
        return None
    kept = sorted(set(range(len(program.inequalities))) - set(fused))
    position = {old: new for new, old in enumerate(kept)}

    def moved(needs: frozenset[int]) -> frozenset[int]:
        return frozenset(position[need] for need in needs)

    others = [replace(program.inequalities[i], needs=moved(program.inequalities[i].needs)) for i in kept]
    whole: Any = _Fused(program, [program.inequalities[i] for i in fused], origin)
    inequalities = (*others, Inequality(whole))
    smaller = replace(program, inequalities=inequalities, objective_needs=moved(program.objective_needs))
    return Fusion(smaller, kept, fused, sizes)


def _is_plain(inequality: Inequality) -> bool:
    F = inequality.F
    return F.is_affine and not inequality.needs and F.expression.free.issubset(F.unknowns)


def _is_diagonal(inequality: Inequality, origin: Point) -> bool:
    def diagonal(M: Array) -> bool:
        return np.count_nonzero(M) == np.count_nonzero(np.diagonal(M, axis1=-2, axis2=-1))

    F = inequality.F
    return diagonal(F.value(origin)) and all(isinstance(p, Stack) and diagonal(p.D) for p in F.jacobian(origin).parts)
