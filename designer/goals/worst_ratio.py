"""The smallest factor on all limits at which they are met."""

from dataclasses import dataclass
from typing import Any

from designer.goals.base import Goal, Reading
from designer.readers.source import Place


@dataclass(frozen=True, eq=False, kw_only=True)
class WorstRatio(Goal):
    kind, title = "worst-ratio", "worst ratio"
    tables, measured = ("minimize",), False

    name: str = "worst ratio"
    description: str = "the smallest factor on all limits at which they are met"

    @classmethod
    def read(cls, table: Any, required: bool, place: Place, reading: Reading) -> Goal | None:
        return cls(name=table.name or cls.title)
