"""One file for each kind of [actuator]: how the force delivered follows from the force commanded."""

from designer.actuators.active import Active
from designer.actuators.base import Actuator, Damper
from designer.actuators.magnetorheological import Magnetorheological
from designer.actuators.semi_active import SemiActive

__all__ = ["ACTUATORS", "Active", "Actuator", "Damper", "Magnetorheological", "SemiActive"]

ACTUATORS: tuple[type[Actuator], ...] = (Active, SemiActive, Magnetorheological)
