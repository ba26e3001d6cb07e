"""One file for each kind of [[device]]."""

from designer.devices.base import Device, Nonlinear
from designer.devices.stop import Stop

__all__ = ["DEVICES", "Device", "Nonlinear", "Stop"]

DEVICES: tuple[type[Device], ...] = (Stop,)
