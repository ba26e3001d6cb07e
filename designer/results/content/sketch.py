"""A sketch of the structure or the car, with its devices, actuators and sensors. It is not to scale."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator

import numpy as np

from designer.design import Design
from designer.devices import Device, Nonlinear
from designer.results.content import symbols
from plants.nodes import GROUND
from plants.parts import DAMPER, SPRING
from plants.plant import Parameters
from plants.system import Array
from reports.content import Block, Figure, Note, Panel, Series
from reports.text import in_words

_COLOURS = {"structure": 6, "device": 3, "actuator": 0, "load": 1, "sensor": 2}
_MOST_LEVELS, _MOST_FLOORS, _MOST_LANES = 12, 120, 8
_LANE, _WHEELBASE = 0.4, 2.6
_UNUSED = 1e-4  # of the top of its range: a tuned damper that is not drawn
_AT_A_NODE = re.compile(r"(?:position|velocity|acceleration|drift|stretch)(?:_rate)?([0-9]+)")
_ON_A_CAR = re.compile(r"(wheel|tire|stroke|body|pitch|roll)\D*([0-9]*)")


class _Sketch:
    """`nodes` has, for each copy of a node, the point at which devices are joined to it."""

    def __init__(self, design: Design, values: Parameters) -> None:
        self.values = values
        self.design, self.plant = design, design.stated_plant
        self.lines: dict[str, list[Array]] = defaultdict(list)
        self.notes: list[Note] = []
        self.nodes: dict[str, list[tuple[float, float]]] = {}
        self.sensors = design.controller.sensor_names if design.controller.has_sensors else ()
        self.controls = self.plant.inputs.names(self.plant.controls) if design.controlled else []
        self.between = {d.name for d in design.devices if d.name in d.ends and not (d.hangs or d.parts.slab)}
        self.joints: dict[tuple[str, float], float] = {}
        self.left_out = 0

    def tower(self, pushed: dict[str, list[int]]) -> None:
        """The numbered nodes, upwards. Those where something happens are a whole step apart, if they are few."""
        assert self.plant.nodes is not None
        count, ends = self.plant.nodes.count, (end for device in self.design.devices for end in device.ends)
        sensed = [int(found[1]) for name in self.sensors if (found := _AT_A_NODE.fullmatch(name))]
        used = {*(int(end) for end in ends if end.isdigit()), *sensed, *(n for own in pushed.values() for n in own)}
        marked = sorted({0, count, *(range(count) if count <= _MOST_LEVELS else used)})
        steps = (
            np.minimum(np.diff(marked), max(2, 7 // (len(marked) - 1)))
            if len(marked) <= _MOST_LEVELS + 1
            else np.diff(marked)
        )
        levels = np.append(0, np.cumsum(steps)) * min(1.0, _MOST_LEVELS / steps.sum())
        slab = next((device.parts.slab for device in self.design.devices if device.parts.slab), None)

        def height(node: int) -> float:
            return float(np.interp(node, marked, levels))

        self.nodes = {str(n): [(1.0, height(n))] for n in used} | {GROUND: [(1.0, -1.0 if slab else 0.0)]}
        self.lines["structure"].append(symbols.hatched(-1.3, 1.6, self.nodes[GROUND][0][1]))
        if slab:
            self.nodes[slab] = [(1.0, 0.0)]
            self.lines["structure"].append(symbols.box(0, 0, 1, 0.06))
        self._members(count, marked, height)
        across, up = (0, 0.4) if self.design.model == "mass-spring" else (0.5, 0)  # the way in which the masses move
        for label, nodes in pushed.items():
            left = -2.1 if label == "load" else -1.55
            self.lines[label] += [symbols.arrow((left, height(n)), (left + across, height(n) + up)) for n in nodes]
        self.lines["sensor"] += [symbols.box(-0.6, height(n) + 0.16, 0.1, 0.1) for n in sensed]
        named = marked[1:] if len(marked) <= _MOST_LEVELS + 1 else sorted({*range(0, count, -(-count // 8)), count})[1:]
        self.notes += [Note(-2.25, height(n), str(n), "right") for n in named]

    def _members(self, count: int, marked: list[int], height: Callable[[int], float]) -> None:
        lines, top = self.lines["structure"], height(count)
        if self.design.model == "mass-spring" and count <= _MOST_LEVELS:
            lines += [symbols.box(0, height(n), 1, 0.12) for n in range(1, count + 1)]
            for n in range(1 + (f"k{count}" not in self.plant.parameters), count + 1):
                ends = height(n - 1) + 0.12 * (n > 1), height(n) - 0.12
                lines += [symbols.element(kind, x, *ends) for kind, x in ((SPRING, -0.3), (DAMPER, 0.3))]
            return
        floors = range(1, count + 1) if count <= _MOST_FLOORS and self.design.model != "second-order" else marked[1:]
        lines += [symbols.line((x, 0), (x, top)) for x in (-1, 1)]
        lines += [symbols.line((-1, height(n)), (1, height(n))) for n in floors]
        for n in floors if self.design.model != "second-order" else ():
            if f"d{n}" in self.design.tuned and self.values[f"d{n}"] > _UNUSED * self.design.tuned[f"d{n}"][1]:
                self.lines["device"].append(symbols.element(DAMPER, 0.2, height(n - 1), height(n)))
                self.notes += [Note(0.4, (height(n - 1) + height(n)) / 2, f"d{n}")] * (count <= _MOST_LEVELS)

    def car(self) -> None:
        count, lines = len(self.plant.wheels), self.lines["structure"]
        places = (_WHEELBASE + _LANE * min(2 * len(self.design.devices), 6)) * np.arange(count)
        lines += [symbols.box(places.mean(), 3.3, np.ptp(places) / 2 + 0.8, 0.3)]
        lines += [symbols.hatched(-1, places[-1] + 1, 0)]
        self.notes.append(Note(places.mean(), 3.3, "body", "center"))
        self.nodes = {"wheel": [(x + 0.8, 1.3) for x in places], "body": [(x + 0.8, 3.0) for x in places]}
        for i, x in enumerate(places):
            number = str(i + 1) * (count > 1)
            lines += [symbols.box(x, 1.15, 0.8, 0.15), symbols.element(SPRING, x, 0, 1)]
            lines += [symbols.element(SPRING, x - 0.5, 1.3, 3), symbols.element(DAMPER, x, 1.3, 3)]
            self.notes.append(Note(x, 1.15, f"wheel{number}", "center"))
            if f"force{number}" in self.controls:
                self.lines["actuator"].append(symbols.element(symbols.ACTUATOR, x + 0.5, 1.3, 3))
            self.nodes |= {f"{name}{i + 1}": [self.nodes[name][i]] for name in ("wheel", "body")}
        for found in filter(None, map(_ON_A_CAR.match, self.sensors)):
            y = {"wheel": 1.45, "tire": 0.5, "stroke": 2.6}.get(found[1], 3.75)
            x = places.mean() if y > 3 else places[int(found[2] or 1) - 1] - 0.8
            self.lines["sensor"].append(symbols.box(x, y, 0.1, 0.1))

    def devices(self) -> None:
        """Each in the first lane, to the right of the structure, that is free over its height."""
        taken: list[tuple[float, float, float, float]] = []
        for device in self._with_nodes():
            kinds = [e.derivative for e in device.parts.elements if (e.first, e.second) == device.ends and e.value]
            driven = any(name.startswith(f"{device.name}_force") for name in self.controls)
            kinds += [symbols.ACTUATOR] * driven + [SPRING] * isinstance(device, Nonlinear)
            if not kinds and device.active:  # a candidate that was not placed
                continue
            for (x, first), (other, second) in zip(*(self.nodes[end] for end in device.ends)):
                (low, high), width = sorted((first, second)), _LANE * max(len(kinds), 1) + 0.13 * len(device.name[:16])
                left = -0.2 if device.parts.slab else max(x, other) + _LANE
                for start, end, bottom, top in sorted(taken):
                    if bottom < high - 0.01 and low < top - 0.01 and start < left + width and left < end:
                        left = end
                if left > x + _MOST_LANES * 1.5:
                    self.left_out += 1
                    continue
                taken.append((left, left + width + _LANE, low, high))
                self._device(device, kinds, left, ((x, first), (other, second)))

    def _device(self, device: Device, kinds: list[int], left: float, ends: tuple[tuple[float, float], ...]) -> None:
        right = left + _LANE * max(len(kinds) - 1, 0)
        for end, (x, y) in zip(device.ends, ends):
            if end == device.name and device.hangs:
                self.lines["device"].append(symbols.box((left + right) / 2, y + 0.1, (right - left) / 2 + 0.2, 0.1))
                self.nodes[end] = [(right + 0.2, y) if point == (x, y) else point for point in self.nodes[end]]
                self._inerter(device, right + _LANE, y)
            else:  # a node between two devices is joined to the other one, and not to the structure
                start = self.joints.setdefault((end, x), left) if end in self.between else x
                self.lines["device"].append(symbols.line((min(start, left), y), (max(start, right), y)))
        for i, kind in enumerate(kinds):
            label = "actuator" if kind == symbols.ACTUATOR else "device"
            self.lines[label].append(symbols.element(kind, left + _LANE * i, ends[0][1], ends[1][1]))
        if not kinds:
            self.lines["device"].append(symbols.box(left + 0.15, ends[0][1], 0.15, 0.15))
        beside = _LANE * any(e.second and (e.first, e.second) != device.ends for e in device.parts.elements)
        self.notes.append(
            Note(right + beside + 0.25 + 0.15 * (not kinds), (ends[0][1] + ends[1][1]) / 2, device.name[:16])
        )

    def _inerter(self, device: Device, x: float, y: float) -> None:
        for element in device.parts.elements:
            if element.second in self.nodes and (element.first, element.second) != device.ends:
                far, level = self.nodes[element.second or ""][0]
                self.lines["device"] += [symbols.line((x - 0.2, y), (x, y)), symbols.line((far, level), (x, level))]
                self.lines["device"].append(symbols.element(element.derivative, x, y, level))

    def _with_nodes(self) -> Iterator[Device]:
        """A node of a device lies a little above its host, or on the way to the other end of what is in series."""
        devices = self.design.devices
        pending = {name: host for device in devices for name, host in device.parts.nodes.items()}
        while ready := [name for name, host in pending.items() if host in self.nodes]:
            for name in ready:
                host = pending.pop(name)
                beyond = [end for d in devices if name in d.ends for end in d.ends if end not in (name, host)]
                hangs, far = next(d.hangs for d in devices if d.name == name), self._far_end(name, beyond)
                self.nodes.setdefault(
                    name,
                    [(x, y + 0.55 if hangs or far is None else (y + far) / 2) for x, y in self.nodes[host]],
                )
        return (device for device in devices if set(device.ends) <= self.nodes.keys())

    def _far_end(self, name: str, beyond: list[str]) -> float | None:
        seen = {name}
        while beyond:
            if (end := beyond.pop()) in self.nodes:
                return self.nodes[end][0][1]
            seen.add(end)
            beyond += [e for d in self.design.devices if end in d.ends for e in d.ends if e not in seen]
        return None


def _pushed(design: Design, columns: tuple[int, ...]) -> list[int]:
    """The nodes at which these inputs are single forces."""
    plant = design.stated_plant
    assert plant.nodes is not None
    n, numbered = plant.nodes.coordinates, {int(k): rows[0] for k, rows in plant.nodes.places.items() if k.isdigit()}
    forces, rows = plant.build(plant.parameters).B[n : 2 * n], np.array(list(numbered.values()))
    own = n - plant.nodes.added
    pushes = (forces[:own, column] for column in columns)
    matches = (np.abs(rows[:, :own] - push).max(axis=1) < 1e-7 * np.abs(push).max() for push in pushes)
    lone = (np.count_nonzero(forces[own:, column]) <= bool(plant.nodes.base) for column in columns)
    return [list(numbered)[match.argmax()] for match, alone in zip(matches, lone) if match.any() and alone]


def sketch(design: Design, values: Parameters) -> list[Block]:
    plant = design.stated_plant
    if plant.nodes is None or not design.controller.closes_loop:
        return []
    drawn = _Sketch(design, values)
    if plant.wheels:
        drawn.car()
    else:
        own = tuple(c for c in plant.controls if plant.inputs.components[c].rstrip("0123456789") in ("force", "u"))
        loads = {column for goal in design.goals for column in goal.columns} & set(plant.disturbances)
        loaded = _pushed(design, tuple(loads or plant.disturbances * (design.model != "mass-spring")))
        drawn.tower({"load": loaded, "actuator": _pushed(design, own * design.controlled)})
    drawn.devices()
    series = [
        Series(label, np.vstack(drawn.lines[label])[:, 0], np.vstack(drawn.lines[label])[:, 1], "sketch", colour)
        for label, colour in _COLOURS.items()
        if drawn.lines[label]
    ]
    what = (
        "The car" if plant.wheels else "The degrees of freedom" if design.model == "second-order" else "The structure"
    )
    sensors = f" The sensors read {in_words(drawn.sensors)}." if drawn.sensors else ""
    more = f" There is no room for {drawn.left_out} more device(s)." * bool(drawn.left_out)
    panel = Panel("", "", series, equal=True, notes=drawn.notes)
    return [Figure(f"{what}, not to scale.{sensors}{more}", [panel], "sketch")]
