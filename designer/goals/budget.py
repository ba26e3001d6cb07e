"""A linear expression in the parameters: a limit on it, or a cost to be minimised.

The plant carries the expression as the gain of a channel of its own, so it has a value and a gradient like any goal.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from designer.analysis.dynamics import Dynamics
from designer.errors import ReadError, quoted
from designer.files.matrices import MatrixReader
from designer.files.units import physical
from designer.goals.base import Figure, Goal, LimitKeys, Reading, Vicinity
from designer.goals.pieces import Measure, Pieces
from designer.readers.source import Place
from designer.readers.tables import Numbers, Table
from plants.exact import Exact, Linear
from plants.plant import AffineMatrix, Parameters
from plants.system import Array, System

EQUAL = 1e-7  # of the expression's size: how nearly `equals` is met
_STEEP = 100.0  # the slope of an equality's two pieces, which makes room between them for the search's own margins
_SMALL_COST = 1e-3  # of the expression's size


class BudgetKeys(Table):
    of: str | None = None
    equals: Numbers = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Budget(Goal):
    """`size` is that of its limit, or else of its terms."""

    kind, title, keys, on_parameters = "budget", "budget", (BudgetKeys, LimitKeys), True

    constant: float = 0.0
    coefficients: Mapping[str, float] = field(default_factory=dict)
    equals: bool = False
    size: float = 1.0

    @classmethod
    def faults(cls, table: Any, required: bool) -> list[tuple[str, str]]:
        return [("of", 'this key is missing; give a sum of parameters, as in "d1 + 2*d2"')] * (table.of is None)

    @classmethod
    def limit_keys(cls) -> tuple[str, ...]:
        return ("below", "equals")

    @classmethod
    def read(cls, table: Any, required: bool, place: Place, reading: Reading) -> Goal | None:
        values, units, before = reading.plant.parameters, reading.plant.parameter_units, len(place.mistakes)
        with (place / "of").trying():
            expression = _expression(table.of, values, place)
        if len(place.mistakes) > before:
            return None
        terms = {name: float(slope[0, 0]) for name, slope in expression.slopes.items() if slope.any()}
        own = {units[name] if abs(coefficient) == 1 else "" for name, coefficient in terms.items()}
        unit, limit = own.pop() if len(own) == 1 else "", None
        for key in table.given(*cls.limit_keys())[:required]:
            with (place / key).trying():
                limit = np.array([physical(getattr(table, key), unit or None)])
        size = sum(abs(coefficient * values[name]) for name, coefficient in terms.items()) or 1.0
        description = " ".join(table.of.split())
        goal = cls(
            name=table.name or (description if len(description) <= 40 else "budget"),
            description=description,
            unit=unit,
            limit=limit,
            constant=float(expression.constant[0, 0]),
            coefficients=terms,
            equals=bool(table.given("equals")),
            size=size if limit is None else abs(float(limit[0])) or size,
        )
        return reading.tallied(goal, expression) if len(place.mistakes) == before else None

    def unsampled(self, period: float) -> str:
        return "a budget has nothing to tune"

    def at(self, values: Parameters) -> float:
        return self.constant + sum(coefficient * values[name] for name, coefficient in self.coefficients.items())

    def value(self, loop: Linear, hidden_modes: bool = False) -> Array:
        return (loop.core if isinstance(loop, Exact) else loop).D[self.rows, self.columns]

    def meets(self, achieved: Array) -> bool:
        if self.equals and self.limit is not None:
            return bool(abs(achieved - self.limit).max() <= EQUAL * self.size)
        return super().meets(achieved)

    def bound(self, polytope: Sequence[System], typical: Array) -> Array:
        return typical  # no uncertain parameter stands in it

    def shows_stability(self, bound: Array) -> bool:
        return False

    def unit_about(self, reference: Array) -> float:
        """The change that counts as one."""
        return self.size if self.limit is not None else max(abs(float(reference[0])), _SMALL_COST * self.size)

    def measure(self, near: Vicinity) -> Measure:
        slopes = (np.array([_STEEP, -_STEEP]) if self.equals else np.ones(1)) / self.unit_about(near.reference)

        def measure(s: System, dynamics: Dynamics) -> Pieces:
            corner = np.zeros(s.matrix.shape)
            corner[-1, -1] = 1
            values = slopes * (s.D[0, 0] - near.reference[0]) - self.equals * _STEEP * EQUAL / 2
            return Pieces(values, lambda i: slopes[i] * corner)

        return measure

    def figures(self, outputs: Sequence[str]) -> list[Figure]:
        return [replace(figure, sign=int(not self.equals)) for figure in super().figures(outputs)]


def _expression(text: str, values: Parameters, place: Place) -> AffineMatrix:
    if not values:
        raise ReadError("the plant has no parameters; name some under [parameters], or add a [[device]]")
    try:
        expression = MatrixReader(place.source.folder, values).affine(text)
    except ReadError as error:
        if "not affine" in str(error):
            raise ReadError(f'{quoted(text)} is not linear in the parameters; write a sum, as in "d1 + 2*d2"') from None
        raise
    if expression.shape != (1, 1) or not any(slope.any() for slope in expression.slopes.values()):
        raise ReadError('it must be one sum of parameters, as in "d1 + 2*d2"')
    return expression
