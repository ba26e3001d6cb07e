"""What linear devices are made of: springs, dampers, inerters, masses and actuators between named nodes."""

from collections.abc import Mapping
from dataclasses import dataclass, field

Ends = tuple[str, str]
SPRING, DAMPER, INERTER = 0, 1, 2  # the derivative of the stroke that each resists
UNITS = ("N/m", "N·s/m", "kg")


@dataclass(frozen=True)
class Element:
    """Its value is the parameter `<device>_<key>`. A mass is an inerter whose second end is None."""

    device: str
    key: str
    value: float
    derivative: int
    first: str
    second: str | None

    @property
    def parameter(self) -> str:
        return f"{self.device}_{self.key}"


@dataclass(frozen=True)
class Parts:
    """Each of the `nodes` is new, and moves in the direction of the node that it maps to.

    `strokes` are the ends of each device, by its name, and `actuators` name those that have a control force between
    their ends. A `slab` is the new node, if any, on which the whole structure stands.
    """

    nodes: Mapping[str, str] = field(default_factory=dict)
    elements: tuple[Element, ...] = ()
    strokes: Mapping[str, Ends] = field(default_factory=dict)
    actuators: tuple[str, ...] = ()
    slab: str | None = None

    def __add__(self, other: "Parts") -> "Parts":
        return Parts(
            {**self.nodes, **other.nodes},
            self.elements + other.elements,
            {**self.strokes, **other.strokes},
            self.actuators + other.actuators,
            self.slab or other.slab,
        )


class PartsError(ValueError):
    """The parts of this device make no model."""

    def __init__(self, device: str, message: str) -> None:
        super().__init__(message)
        self.device = device
