"""No controller: for a passive design, or plain analysis."""

from dataclasses import dataclass
from typing import Any, Self

from designer.controllers.base import Form, Reading, Structure
from designer.readers.source import Place
from plants.plant import Plant
from plants.system import System


@dataclass(frozen=True, eq=False, kw_only=True)
class NoControl(Structure):
    kind, keys, acts = "none", (), False

    @classmethod
    def senses(cls, table: Any, plant: Plant, integrals: list[int], place: Place) -> list[int]:
        return []

    def read(self, table: Any, plant: Plant, place: Place, reading: Reading) -> Self:
        return self

    def convex_form(self, plant: System, uncertain: bool) -> Form | None:
        return None

    @property
    def models(self) -> tuple[Form, ...]:
        return ()
