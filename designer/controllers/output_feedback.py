"""A dynamic controller on chosen sensors, of the plant's order or of a lower one."""

from dataclasses import dataclass, replace
from typing import Annotated, Any, Self

from pydantic import Field

from designer.analysis.norms import is_stable
from designer.analysis.reduction import balanced_in_loop, truncated
from designer.controllers.base import FeedbackKeys, Form, Model, SensorKeys, Structure
from designer.files.limits import MAX_STATES
from designer.readers.source import Place
from designer.readers.tables import Table
from plants.plant import Plant
from plants.system import System


class OrderKeys(Table):
    order: Annotated[int, Field(ge=0, le=MAX_STATES)] | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class OutputFeedback(Structure):
    """`stated` says that the file gave the order, which is then kept."""

    kind, keys, has_sensors = "output-feedback", (FeedbackKeys, SensorKeys, OrderKeys), True

    stated: bool = False

    def read(self, table: Any, plant: Plant, place: Place) -> Self:
        states = plant.approximated().at().order
        if table.order is not None and table.order > states:
            (place / "order").error(f"the plant has {states} states, and more cannot help; give at most {states}")
        sized = self.with_order(states if table.order is None else table.order)
        return Structure.read(replace(sized, stated=table.order is not None), table, plant, place)

    def convex_form(self, plant: System, uncertain: bool) -> Form | None:
        if uncertain or self.patterned:
            return None
        return "output" if self.order == plant.order else super().convex_form(plant, uncertain)

    @property
    def models(self) -> tuple[Form, ...]:
        return ("output", "state") if self.order else ("state",)

    def imitation(self, model: Model) -> System:
        """A dynamic model keeps the states that matter most in closed loop."""
        if model.form == "state":
            return super().imitation(model)
        if self.order >= model.controller.order:
            return model.controller
        if not is_stable(model.loop):
            return self.idle(model.loop.dt)
        return truncated(balanced_in_loop(model.controller, model.loop), self.order)

    def poorer(self) -> Structure | None:
        if self.patterned or not self.order or (self.order == 1 and not self.passable.any()):
            return None
        return self.with_order(self.order - 1)

    @property
    def may_shrink(self) -> bool:
        return not self.stated and not self.patterned
