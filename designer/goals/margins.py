"""Gain and phase margins, as one balanced disc that holds in all loops at once."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np

from designer.analysis import discs
from designer.errors import ReadError
from designer.files.units import physical, split
from designer.goals.base import Figure, Goal, Reading, Vicinity
from designer.goals.hinf import HInfinity, peaks
from designer.goals.pieces import Measure
from designer.readers.source import Place
from designer.readers.tables import Measured, Numbers, OneOf, Table
from plants.exact import Linear
from plants.system import Array


class MarginKeys(Table):
    gain: Annotated[float | None, Measured("", "positive")] = None
    phase: Numbers = None
    at: Annotated[str, OneOf("controls", "sensors")] = "controls"


@dataclass(frozen=True, eq=False, kw_only=True)
class Margins(HInfinity):
    """Its value and its limit are 1/α, and are shown as α."""

    kind, title = "margins", "disc margin"
    keys, tables = (MarginKeys,), ("require",)
    sees_between_samples, restrains = False, True

    offset: float = -0.5

    @classmethod
    def faults(cls, table: Any, required: bool) -> list[tuple[str, str]]:
        faults = [] if table.given("gain", "phase") else [("kind", 'give gain, as in "6 dB", or phase, as in "35 deg"')]
        return faults + [("gain", 'it is a factor above one, or decibels as in "6 dB"')] * ((table.gain or 2) <= 1)

    @classmethod
    def disturbs_sensors(cls, table: Any) -> bool:
        return table.at == "sensors"

    @classmethod
    def read(cls, table: Any, required: bool, place: Place, reading: Reading) -> Goal | None:
        α = 0.0 if table.gain is None else 2 * (table.gain - 1) / (table.gain + 1)
        if table.phase is not None:
            with (place / "phase").trying():
                α = max(α, 2 * np.tan(_angle(table.phase) / 2))
        description = f"disc margin at the {table.at}"
        goal = reading.at_the_break(table.at, place, cls(name=table.name or description, description=description))
        return replace(goal, limit=np.array([1 / α])) if goal and α else None

    @property
    def is_plain_norm(self) -> bool:
        return len(self.rows) == 1

    def is_exact(self, sampled: bool, uncertain: bool) -> bool:
        return self.is_plain_norm and not uncertain

    def norm(self, channel: Linear) -> Array:
        return np.array([discs.peak(channel)])

    def measure(self, near: Vicinity) -> Measure:
        return peaks(near.reference, self.channel(near.loop), self.band, structured=len(self.rows) > 1)

    def shown(self, values: Array) -> Array:
        return 1 / values

    def figures(self, outputs: Sequence[str]) -> list[Figure]:
        assert self.limit is not None
        return [Figure(0, self.description, float(1 / self.limit[0]), -1)]

    def relaxed(self, factor: float) -> str:
        assert self.limit is not None
        α = float(1 / (factor * self.limit[0]))
        gain, phase = np.floor(100 * discs.gain_range(α)[1]) / 100, np.floor(10 * discs.phase_of(α)) / 10
        return f"with a gain of {gain:g} and a phase of {phase:g} deg"


def _angle(raw: Any) -> float:
    """In radians."""
    if not (split(raw) or ("", ""))[1] and physical(raw) >= np.pi / 2:
        raise ReadError(f'a plain number is in radians; write "{physical(raw):g} deg"')
    if not 0 < (angle := physical(raw, "rad")) < np.pi / 2:
        raise ReadError('it must lie between 0 and 90 degrees, as in "35 deg"')
    return angle
