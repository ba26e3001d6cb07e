"""A static gain on chosen sensors."""

from dataclasses import dataclass

from designer.controllers.base import FeedbackKeys, Form, SensorKeys, Structure
from plants.system import System


@dataclass(frozen=True, eq=False, kw_only=True)
class StaticOutputFeedback(Structure):
    kind, keys, has_sensors = "static-output-feedback", (FeedbackKeys, SensorKeys), True

    def convex_form(self, plant: System, uncertain: bool) -> Form | None:
        return None if uncertain else super().convex_form(plant, uncertain)  # the sensors may change across the box
