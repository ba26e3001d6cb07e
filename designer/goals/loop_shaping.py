"""Glover and McFarlane's loop shaping: the least γ whose inverse is the stability margin of the shaped plant.

With the plant shaped as W2 G W1, it is the H∞ norm of the four blocks from a disturbance at each end of that plant to
the signals there. So it is an ordinary H∞ goal, and any structure of controller may be tuned to it.
"""

from dataclasses import dataclass
from typing import Any

from designer.goals.base import Goal, LimitKeys, Reading
from designer.goals.hinf import HInfinity
from designer.readers.source import Place
from designer.readers.tables import Formula, Table


class ShapingKeys(Table):
    pre: Formula = None
    post: Formula = None


@dataclass(frozen=True, eq=False, kw_only=True)
class LoopShaping(HInfinity):
    kind, title = "loop-shaping", "loop-shaping γ"
    keys = (ShapingKeys, LimitKeys)

    @classmethod
    def faults(cls, table: Any, required: bool) -> list[tuple[str, str]]:
        return []

    @classmethod
    def disturbs_sensors(cls, table: Any) -> bool:
        return True

    @classmethod
    def read(cls, table: Any, required: bool, place: Place, reading: Reading) -> Goal | None:
        description = "γ, the inverse of the shaped plant's stability margin"
        return reading.around_loop(table, place, cls(name=table.name or cls.title, description=description))
