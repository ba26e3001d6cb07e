"""An estimator: a copy of the plant, corrected by the difference between the sensors and what it expects of them.

Its error obeys the plant's own equations, with the corrections as further inputs. So the design is a static gain on
that plant, from the sensors to the derivative of each state and to each estimate. Known inputs cancel in the error.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from pydantic import Field

from designer.analysis.covariance import covariance
from designer.analysis.norms import stable_first
from designer.controllers.base import Delivered, Form, Reading, SensorKeys, Structure
from designer.errors import ReadError
from designer.readers.signals import named
from designer.readers.source import Place
from designer.readers.tables import Table, Texts
from designer.tolerances import EXACT
from plants.filters import filtered
from plants.plant import Plant, Signals
from plants.system import Array, System, static
from plants.taps import entered, with_rates_added

ERROR = "estimate_error"
_KNOWN, _ESTIMATED, _CORRECTED = "known inputs", "estimated signals", "corrected estimates"


class EstimatorKeys(Table):
    estimate: Texts = Field(default_factory=list)


@dataclass(frozen=True, eq=False, kw_only=True)
class Estimator(Structure):
    """`states` are those of the plant that it copies: all but those of the weights on its error."""

    kind, keys, has_sensors = "estimator", (SensorKeys, EstimatorKeys), True
    closes_loop = False

    states: tuple[int, ...] = ()

    @classmethod
    def prepared(cls, table: Any, plant: Plant, sensors: tuple[int, ...], place: Place) -> Plant:
        """The goals see only the error, and only the unknown inputs."""
        rows: list[int] = []
        with (place / "estimate").trying():
            if plant.dead_times:
                raise ReadError(
                    "an estimator cannot copy a dead time; use a discrete plant, with whole samples of delay"
                )
            rows = [row for signal in table.estimate for row in named(plant.outputs, signal)]
            if not rows:
                raise ReadError(f"name the signals to estimate, from {', '.join(plant.outputs.visible)}")
        rows = rows or list(plant.states)
        names = [ERROR] if len(rows) == 1 else [f"{ERROR}{i + 1}" for i in range(len(rows))]
        plant = _without_idle_drift(plant, [*rows, *sensors])
        wider = filtered(plant, rows, static(np.eye(1), plant.dt), ERROR, names)
        wider = entered(wider, _CORRECTED, rows=wider.outputs.groups[ERROR])
        inputs = _hiding(wider.inputs, plant.controls, _KNOWN, plant.controls)
        outputs = _hiding(wider.outputs, range(len(plant.outputs)), _ESTIMATED, rows)
        return replace(wider, inputs=inputs, outputs=outputs, controls=wider.inputs.groups[_CORRECTED], shown=(ERROR,))

    @classmethod
    def finished(cls, plant: Plant) -> Plant:
        """With a correction to each state, those of the noise's filters among them."""
        wider = entered(plant, "corrected states", states=_copied(plant))
        return replace(
            wider, controls=(*range(len(plant.inputs), len(wider.inputs)), *plant.controls), inner=_copied(plant)
        )

    def read(self, table: Any, plant: Plant, place: Place, reading: Reading) -> Self:
        if reading.transfers.varying:
            (place / "structure").error(
                "an estimator copies one plant, so [tune] and [uncertain] cannot stand beside it"
            )
        return replace(self, states=_copied(plant))

    def convex_form(self, plant: System, uncertain: bool) -> Form | None:
        return None

    @property
    def is_general(self) -> bool:
        return True

    @property
    def models(self) -> tuple[Form, ...]:
        return ()

    def delivered(self, controller: System, plant: Plant) -> Delivered:
        """The filter itself: from the sensors and the known inputs to the estimates."""
        known, rows, n = plant.inputs.groups[_KNOWN], plant.outputs.groups[_ESTIMATED], len(self.states)
        copy, gains = plant.at().keeping(np.array(self.states)), -controller.D
        sensed, estimated = copy.part(self.sensors, known), copy.part(rows, known)
        whole = np.insert(estimated.matrix, [n] * len(self.sensors), 0, axis=1)
        whole += gains @ np.hstack([-sensed.C, np.eye(len(self.sensors)), -sensed.D])
        inputs = Signals(
            (*self.sensor_names, *map(str.strip, plant.inputs.names(known))),
            (*(plant.outputs.units[row] for row in self.sensors), *(plant.inputs.units[column] for column in known)),
        )
        outputs = Signals(
            tuple(map(str.strip, plant.outputs.names(rows))), tuple(plant.outputs.units[row] for row in rows)
        )
        return Delivered(System.from_matrix(whole, n, plant.dt), inputs, outputs)

    def figures(
        self, controller: System, plant: Plant, loop: System, noise: tuple[tuple[int, ...], Array]
    ) -> dict[str, Any]:
        """`noise` is the inputs that are driven, and their amplitudes."""
        gains, n = -controller.D, len(self.states)
        errors = loop.part(plant.outputs.groups[ERROR], noise[0])
        found = {
            "gain": gains[:n],
            "error_covariance": covariance(errors.weighted(np.ones(len(errors.C)), noise[1]).balanced()),
        }
        if plant.dt is None:
            return found | {"direct_gain": gains[n:] if gains[n:].any() else None}
        # With M the gain of the measurement update, the predictor's is A M, and the estimates' is C M.
        copy = plant.at().keeping(np.array(self.states)).part(plant.outputs.groups[_ESTIMATED], ())
        update = np.linalg.lstsq(copy.matrix, gains)[0]
        exists = np.allclose(copy.matrix @ update, gains, 0, 1e-7 * np.abs(gains).max())
        return found | {"gain": update if exists else gains[:n], "predictor_gain": gains[:n], "direct_gain": gains[n:]}


def _without_idle_drift(plant: Plant, rows: list[int]) -> Plant:
    """With the unstable modes that none of these outputs shows made to die away. The outputs keep their values."""
    seen = plant.at().part(rows, range(len(plant.inputs)))
    size = seen.balancing()
    s = seen.rescaled(size)
    T, U, count = stable_first(s, reverse=True)
    if not count:
        return plant
    rate = float(np.abs(np.linalg.eigvals(s.A)).max()) or 1.0
    C = s.C / (np.linalg.norm(s.C, axis=1, keepdims=True) + 1e-300) @ U[:, :count]
    shown = np.vstack(
        [
            C @ np.linalg.matrix_power(T[:count, :count] / (np.abs(T[:count, :count]).max() or 1.0), i)
            for i in range(count)
        ]
    )
    _, values, Vt = np.linalg.svd(shown)
    idle = U[:, :count] @ Vt[values < EXACT].T
    change = -(s.A + rate * np.eye(s.order) * (plant.dt is None)) @ idle @ idle.T
    return with_rates_added(plant, size[:, None] * change / size) if idle.size else plant


def _hiding(signals: Signals, hidden: Sequence[int], name: str, members: Sequence[int]) -> Signals:
    """A name that ends in a space cannot be written in a file."""
    components = tuple(own + " " * (i in hidden) for i, own in enumerate(signals.components))
    groups = {own + " " * (group[0] in hidden): group for own, group in signals.groups.items()}
    return Signals(components, signals.units, groups | {name: tuple(members)})


def _copied(plant: Plant) -> tuple[int, ...]:
    whole = plant.at()
    weights = System(whole.A, whole.B[:, plant.inputs.groups[_CORRECTED]], np.eye(whole.order), whole.D).connected()
    return tuple(int(i) for i in np.delete(np.arange(whole.order), weights))
