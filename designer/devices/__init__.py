"""The kinds of [[device]]."""

from designer.devices.base import Device, Nonlinear
from designer.devices.elements import Brace, Damper, Force, Inerter, Mass, Spring
from designer.devices.isolator import Isolator
from designer.devices.mass_damper import ActiveMassDamper, TunedMassDamper
from designer.devices.stop import Stop

__all__ = ["DEVICES", "Device", "Nonlinear", "Stop"]

DEVICES: tuple[type[Device], ...] = (
    Spring,
    Damper,
    Inerter,
    Mass,
    Force,
    Brace,
    TunedMassDamper,
    ActiveMassDamper,
    Isolator,
    Stop,
)
