"""A controller that the user writes down: a formula, whose parameters may be tuned, or matrices from a file."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, Self

import numpy as np

from designer.controllers.base import FeedbackKeys, Form, Reading, SensorKeys, Structure
from designer.controllers.gain import Entries
from designer.errors import ReadError
from designer.files.controllers import SavedController, read_controller
from designer.files.formulas import Ratio
from designer.files.matrices import MatrixReader
from designer.files.polynomials import Coefficients, bilinear, factored
from designer.readers.source import Place
from designer.readers.tables import Formula, Table, refuse
from designer.readers.transfers import names_in
from plants.interconnection import block_of, gain_of, side_by_side
from plants.lifting import tustin
from plants.plant import Parameters, Plant
from plants.realisation import minimal
from plants.system import Array, System

_TUSTIN = "the controller is continuous, and was made discrete by Tustin's rule; write it in z to choose otherwise"


class GivenKeys(Table):
    K: Formula = None
    file: str | None = None


@dataclass(frozen=True, eq=False)
class TunedFormula:
    """Each column in companion form over its common denominator. With `turned`, each row."""

    names: tuple[str, ...]
    columns: tuple[tuple[Coefficients, tuple[Coefficients, ...]], ...]
    turned: bool

    @classmethod
    def of(cls, rows: list[list[Ratio]], names: tuple[str, ...]) -> "TunedFormula":
        def column(entries: Any) -> tuple[Coefficients, tuple[Coefficients, ...]]:
            common = reduce(lambda a, b: a.lcm(b), (entry.denom for entry in entries))
            above = (entry.numer * common.quo(entry.denom) for entry in entries)
            return Coefficients.of(common, common.LC), tuple(Coefficients.of(one, common.LC) for one in above)

        both = cls(names, tuple(map(column, zip(*rows))), False), cls(names, tuple(map(column, rows)), True)
        return min(both, key=lambda one: one.order)

    @property
    def order(self) -> int:
        return sum(denominator.degree for denominator, _ in self.columns)

    def _matrix(self, values: Array) -> Array:
        parts = []
        for denominator, numerators in self.columns:
            n = denominator.degree
            a, b = denominator(values, n), np.array([numerator(values, n) for numerator in numerators])
            with np.errstate(all="ignore"):
                a, b = a / a[-1], b / a[-1]
                A = np.eye(n, k=1) - np.outer(np.arange(n) == n - 1, a[:-1])
                parts.append(System(A, np.eye(n, 1, 1 - n), b[:, :-1] - b[:, -1:] * a[:-1], b[:, -1:]))
        each = side_by_side(parts)
        whole = replace(each, C=np.hstack([part.C for part in parts]), D=np.hstack([part.D for part in parts]))
        return gain_of(whole.dual() if self.turned else whole)

    def matrix(self, values: Parameters) -> Array:
        return self._matrix(np.array([values[name] for name in self.names]))

    def slope(self, values: Parameters, name: str) -> Array:
        """By a complex step, which is exact."""
        return self._matrix(np.array([values[own] + 1e-30j * (own == name) for own in self.names])).imag / 1e-30


@dataclass(frozen=True, eq=False, kw_only=True)
class Given(Structure):
    kind, keys, has_sensors = "given", (FeedbackKeys, SensorKeys, GivenKeys), True

    @classmethod
    def senses(cls, table: Any, plant: Plant, integrals: list[int], place: Place) -> list[int]:
        """A saved controller knows what it reads."""
        saved = None
        if table.file is not None:
            with (place / "file").trying():
                saved = _saved(table, place)
        if saved is None or not saved.inputs:
            return super().senses(table, plant, integrals, place)
        found = super().senses(
            table if table.sensors else table.model_copy(update={"sensors": saved.inputs}), plant, integrals, place
        )
        if (names := plant.outputs.names(found)) != saved.inputs and len(names) == len(saved.inputs):
            (place / "sensors").warn(
                f"the saved controller read {', '.join(saved.inputs)}, and here it reads {', '.join(names)}"
            )
        return found

    def read(self, table: Any, plant: Plant, place: Place, reading: Reading) -> Self:
        refuse(table, ("pattern",), place, "with a given controller: write 0 for an entry")
        if len(table.given("K", "file")) != 1:
            (place / "K").error('give either a formula, as in K = "2 + 1/s", or a file that holds the controller')
            return self
        with (place / table.given("K", "file")[0]).trying():
            if table.file is not None:
                return self._fixed(_at_the_rate(_saved(table, place).system, table, place), plant)
            if isinstance(table.K, dict) and "tf" not in table.K:
                return self._fixed(
                    _at_the_rate(_from_matrices(table.K, reading.transfers.dt, place), table, place), plant
                )
            return self._written(table.K, plant, reading, place)
        return self

    def _fixed(self, K: System, plant: Plant) -> Self:
        if K.D.shape != self.passable.shape:
            raise ReadError(
                f"the controller has {K.D.shape[0]} output(s) and {K.D.shape[1]} input(s); it needs a row for each of "
                f"{', '.join(plant.inputs.names(plant.controls)[:12])}, and a column for each of "
                f"{', '.join(self.sensor_names[:12])}"
            )
        if K.order and not np.isclose(K.dt or 0.0, plant.dt or 0.0, rtol=1e-9, atol=0):
            times = (f"a sample time of {dt:g} s" if dt else "continuous time" for dt in (K.dt, plant.dt))
            raise ReadError("the controller has {}, and the plant {}; make them agree".format(*times))
        matrix = gain_of(K)
        return replace(self, gain=Entries(np.full(matrix.shape, -1), matrix), order=K.order, patterned=True)

    def _written(self, raw: Any, plant: Plant, reading: Reading, place: Place) -> Self:
        continuous = plant.dt != reading.transfers.dt and "s" in names_in(raw) and "z" not in names_in(raw)
        transfers = reading.transfers if continuous else replace(reading.transfers, dt=plant.dt)
        names = tuple(name for name in reading.tuned if name in names_in(raw))
        texts = transfers.rows(raw)
        rows = [[transfers.ratio(text, "a controller", names) for text in row] for row in texts]
        for text, ratio in zip((text for row in texts for text in row), (ratio for row in rows for ratio in row)):
            transfers.require_proper(ratio, transfers.text(text))
        if continuous and plant.dt is not None:
            (place / "K").warn(_TUSTIN)
            rows = [[bilinear(ratio, plant.dt) for ratio in row] for row in rows]
        if not names:
            return self._fixed(minimal([[factored(ratio) for ratio in row] for row in rows], plant.dt), plant)
        formula = TunedFormula.of(rows, names)
        start = {name: float(np.clip(plant.parameters[name], *reading.tuned[name])) for name in names}
        if not np.isfinite(matrix := formula.matrix(start)).all():
            raise ReadError("it divides by zero at the values under [parameters]; start from others")
        return replace(self._fixed(block_of(matrix, formula.order, plant.dt), plant), formula=formula)

    def convex_form(self, plant: System, uncertain: bool) -> Form | None:
        return None

    @property
    def models(self) -> tuple[Form, ...]:
        return ()

    def guesses(self, path: System, values: Parameters) -> Iterator[System]:
        yield self.idle(path.dt, values)

    def holding(self, controller: System, speeds: Array) -> System:
        return controller

    def idle(self, dt: float | None, values: Parameters) -> System:
        return block_of(self.formula.matrix(values) if self.formula else self.gain.matrix(np.zeros(0)), self.order, dt)

    def contains(self, controller: System, values: Parameters) -> bool:
        return np.array_equal(gain_of(controller), gain_of(self.idle(controller.dt, values)))


def _saved(table: Any, place: Place) -> SavedController:
    try:
        return read_controller(table.file, place.source.folder.read(table.file))
    except ReadError as error:
        raise ReadError(f"{table.file}: {error}") from None


def _at_the_rate(K: System, table: Any, place: Place) -> System:
    if K.dt is not None or table.sample_time is None or not K.order:
        return K
    (place / "sample_time").warn(_TUSTIN)
    try:
        return tustin(K, table.sample_time)
    except np.linalg.LinAlgError:
        raise ReadError(
            "it has a pole at 2/sample_time, where Tustin's rule fails; give it as a discrete system"
        ) from None


def _from_matrices(table: dict[str, Any], dt: float | None, place: Place) -> System:
    """As a python-control system arrives."""
    if table.keys() - {*"ABCD", "dt", "model", "inputs", "outputs"} or "D" not in table:
        raise ReadError('write a formula, as in "2 + 1/s", or the matrices A, B, C and D')
    reader = MatrixReader(place.source.folder)
    matrices = {key: reader.constant(table[key]) for key in "ABCD" if table.get(key) not in (None, [])}
    return SavedController.of(matrices, table.get("dt", None if "model" in table else dt), []).system
