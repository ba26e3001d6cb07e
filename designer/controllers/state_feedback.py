"""A static gain on the plant's physical states and its integrals."""

from dataclasses import dataclass
from typing import Any

from designer.controllers.base import Structure
from designer.readers.source import Place
from plants.plant import Plant


@dataclass(frozen=True, eq=False, kw_only=True)
class StateFeedback(Structure):
    kind = "state-feedback"

    @classmethod
    def senses(cls, table: Any, plant: Plant, integrals: list[int], place: Place) -> list[int]:
        if any(" " in name for name in plant.outputs.names(plant.states)):
            (place / "structure").error('a transfer function has no states to measure; use "output-feedback" or "pid"')
        return list(plant.states)
