"""What the other tables of a file ask of a structure. It is known before they are read, since they need the plant."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from designer.controllers import STRUCTURES, NoControl, StateFeedback
from designer.errors import ReadError
from designer.goals import GOALS
from designer.readers.devices import has_actuators, stated_nodes
from designer.readers.tables import choice

_MOTION = re.compile(r"\b(position|velocity|acceleration)([0-9]{0,9})(?:_integral)?\b")


@dataclass(frozen=True)
class Demands:
    """`named` degrees of freedom have a signal in use, and `attached` ones a device. They count from one."""

    named: frozenset[int] = frozenset()
    attached: frozenset[int] = frozenset()
    whole_groups: bool = False  # such as "position"
    accelerations: bool = False  # in a goal or a signal
    actuators: bool = False  # among the devices
    designs: bool = False  # something besides a controller on the plant's own actuators
    structure: str | None = None
    every_state: tuple[str, str] | None = None  # the key and the words for what only a model with all states can give


def demands_of(data: dict[str, Any]) -> Demands:
    controller = data["controller"] if isinstance(data.get("controller"), dict) else {}
    sensed = list(_motions(controller.get("sensors")))
    measured = list(_motions([data.get(key) for key in ("signals", "minimize", "require")]))
    motions = [*sensed, *measured, *_motions([controller.get("integrate"), controller.get("estimate")])]
    nodes = (str(node) for node in stated_nodes(data.get("device")))
    structure = _kind(controller.get("structure"), STRUCTURES)
    return Demands(
        frozenset(int(number) for _, number in motions if number),
        frozenset(int(node) for node in nodes if re.fullmatch("[0-9]{1,9}", node)),
        any(not number for _, number in motions),
        any(name == "acceleration" for name, _ in measured),
        has_actuators(data.get("device")),
        bool(data.get("tune")),
        structure and structure.kind,
        next(_needing_every_state(data, controller, structure, sensed), None),
    )


def is_controlled(demands: Demands, controls: int) -> bool:
    return bool(controls or demands.actuators) and demands.structure != NoControl.kind


def feeds_back_states(demands: Demands, controls: int) -> bool:
    return is_controlled(demands, controls) and demands.structure in (None, StateFeedback.kind)


def _kind(name: Any, kinds: tuple[Any, ...]) -> Any:
    try:
        chosen = choice(name, tuple(kind.kind for kind in kinds))
    except ReadError:
        return None
    return next(kind for kind in kinds if kind.kind == chosen)


def _motions(value: Any) -> Iterator[tuple[str, str]]:
    if isinstance(value, str):
        yield from _MOTION.findall(value)
    elif isinstance(value, dict):
        yield from _motions([[key, part] for key, part in value.items() if key != "name"])
    elif isinstance(value, list):
        for part in value:
            yield from _motions(part)


def _needing_every_state(
    data: dict[str, Any], controller: dict[str, Any], structure: Any, sensed: list[tuple[str, str]]
) -> Iterator[tuple[str, str]]:
    required = data["require"] if isinstance(data.get("require"), list) else []
    for key, table in [("minimize", data.get("minimize")), *(("require", one) for one in required)]:
        kind = _kind(table.get("kind"), GOALS) if isinstance(table, dict) else None
        if kind is not None and kind.counts_poles:
            yield key, f'a goal of kind "{kind.kind}" is about every mode; limit a "hinf" gain in a band'
    if structure is not None and not structure.closes_loop:
        yield "controller", "an estimator holds the whole model"
    if "sample_time" in controller:
        yield "controller", "a sampled loop cannot be checked on its fast modes; design with a delay of half a period"
    if any(not number for _, number in sensed):
        yield "controller", 'it cannot have a sensor at every node; name them, as in "position12"'
    if isinstance(data.get("actuator"), dict) and data["actuator"].get("kind", "active") != "active":
        yield "actuator", "a semi-active damper is judged by simulating every mode"
