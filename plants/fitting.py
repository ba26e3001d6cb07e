"""A mechanical model with linear devices fitted. Each element is a term of low rank, affine in its own parameter."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from plants.descriptor import Descriptor
from plants.layout import Layout
from plants.matrices import MOTIONS
from plants.nodes import Base, Nodes
from plants.parts import UNITS, Parts, PartsError
from plants.plant import Build, Parameters, Plant, Signals
from plants.system import Array

_STROKES = (("stroke", "m"), ("stroke_rate", "m/s"))


@dataclass(frozen=True)
class _Term:
    """The parameter times `left right` is added to the descriptor's matrix."""

    parameter: str
    left: Array
    right: Array


@dataclass(frozen=True)
class _Slab:
    """The structure feels the acceleration of this velocity as it does the ground's. `velocities` are its own."""

    velocity: int
    velocities: slice
    base: Base


def _built(
    build: Build, own: tuple[Array, ...], fixed: Array, terms: list[_Term], slab: _Slab | None, values: Parameters
) -> Descriptor:
    bare, matrix = build(values), fixed.copy()
    rows, columns, order = own
    matrix[np.ix_(rows, columns)] += bare.matrix
    for term in terms:
        matrix += values[term.parameter] * term.left @ term.right
    whole = Descriptor.from_matrix(matrix, int(order))
    if slab is not None:
        loads, ground, v, n = bare.B[len(bare.E) // 2 :], slab.base.column, slab.velocity, len(bare.D)
        resultants = slab.base.influence @ loads
        whole.E[slab.velocities, v] -= loads[:, ground]
        whole.E[v, slab.velocities] -= loads[:, ground]
        whole.E[v, v] -= resultants[ground]
        whole.B[v, : len(resultants)] += resultants
        whole.F[:n, v] += bare.D[:, ground]
    return whole


class _Fitter:
    def __init__(self, plant: Plant, nodes: Nodes, parts: Parts) -> None:
        self.plant, self.nodes, self.parts = plant, nodes, parts
        self.layout = layout = Layout(nodes, plant.built_order, parts)
        self.inputs, self.outputs, self.group = plant.inputs, plant.outputs, plant.shown[-1]
        self.pushes = {name: layout.direction(*parts.strokes[name]) for name in parts.actuators}
        self.width = 2 * layout.order + len(plant.inputs) + sum(map(len, self.pushes.values()))
        self.rows: list[Array] = []

    def motion(self, direction: Array, derivative: int, absolute: str | None = None) -> Array:
        """A row of the descriptor's matrix. The acceleration of the node `absolute` takes in the ground's."""
        rows = self.layout.motion(direction, derivative)
        rows = np.pad(rows, ((0, 0), (0, self.width - rows.shape[1])))
        if absolute is not None and derivative == 2 and (base := self.nodes.base) is not None:
            rows[:, 2 * self.layout.order + base.column] = base.share(self.layout.hosts.get(absolute, absolute))
        return rows

    def output(self, device: str, suffix: str, unit: str, rows: Array) -> tuple[int, ...]:
        name = f"{device}_{suffix}"
        if self.outputs.find(name) is not None:
            raise PartsError(device, f"the model already has a signal {name}; give the device another name")
        self.outputs = self.outputs.adding(name, unit, len(rows) if len(rows) > 1 else None)
        self.rows.append(rows)
        return self.outputs.groups[name]

    def states(self) -> tuple[int, ...]:
        """With signals for the motion of each new node."""
        layout, n, old = self.layout, self.nodes.coordinates, self.plant.states
        found = {}
        for name in self.parts.nodes:
            for derivative, (suffix, unit) in enumerate(MOTIONS if layout.has_inertia(name) else MOTIONS[:1]):
                rows = self.motion(layout.places[name], derivative, name)
                found[name, derivative] = self.output(name, suffix, unit, rows)
            if name in layout.heavy and not layout.has_inertia(name):
                found[name, 1] = self.output(name, "relative_velocity", "m/s", self.motion(layout.own[name], 1))
        positions, velocities, light = (
            [row for name in names for row in found[name, derivative]]
            for names, derivative in ((layout.heavy, 0), (layout.heavy, 1), (layout.light, 0))
        )
        return (*old[:n], *positions, *old[n : 2 * n], *velocities, *old[2 * n :], *light)

    def forces(self) -> dict[str, tuple[int, ...]]:
        """With each device's stroke and force. Those of passive devices are returned, and are left to their terms."""
        passive = {}
        for name, ends in self.parts.strokes.items():
            direction = self.layout.direction(*ends)
            for derivative, (suffix, unit) in enumerate(_STROKES):
                self.output(name, suffix, unit, self.motion(direction, derivative))
            if name not in self.pushes:
                passive[name] = self.output(name, "force", "N", np.zeros((len(direction), self.width)))
                continue
            first = len(self.inputs)
            rows = self.output(name, "force", "N", np.eye(len(direction), self.width, 2 * self.layout.order + first))
            inputs = self.inputs.extended(self.group, self.outputs.names(rows), ["N"] * len(rows))
            self.inputs = _joined(inputs, self.group, self.inputs, inputs.groups[self.group])
            self.outputs = _joined(self.outputs, self.group, self.outputs, rows)
        return passive

    def terms(self, passive: dict[str, tuple[int, ...]]) -> Iterator[_Term]:
        order = self.layout.order
        for element in self.parts.elements:
            direction = self.layout.direction(element.first, element.second)
            motion = self.motion(direction, element.derivative, None if element.second else element.first)
            pushed = np.pad(self.layout.forces(direction), ((0, len(self.outputs)), (0, 0)))
            # What multiplies the state's derivative stands on the left of the equations.
            yield _Term(element.parameter, pushed, motion * np.where(np.arange(self.width) < order, 1, -1))
            if element.device in passive and (element.first, element.second) == self.parts.strokes[element.device]:
                read = np.eye(len(pushed))[:, [order + row for row in passive[element.device]]]
                yield _Term(element.parameter, read, -motion)

    def fixed(self) -> Array:
        """What depends on no parameter: the new positions' derivatives, the actuators, and the new signals."""
        layout, plant, m = self.layout, self.plant, self.layout.inertial
        matrix = np.vstack([np.zeros((layout.order + len(plant.outputs), self.width)), *self.rows])
        added = np.arange(self.nodes.coordinates, m)
        matrix[added, added] = matrix[added, layout.order + m + added] = 1
        if self.pushes:
            pushed = layout.forces(np.vstack(list(self.pushes.values())))
            matrix[: layout.order, -pushed.shape[1] :] = pushed
        if self.parts.slab is not None and self.nodes.base is not None:  # the outputs stay relative to the ground
            for derivative, (name, _) in enumerate(MOTIONS[:2]):
                for row in plant.outputs.groups.get(name, ()):
                    share = self.nodes.base.share(plant.outputs.components[row].removeprefix(name))
                    matrix[layout.order + row] += share * self.motion(layout.own[self.parts.slab], derivative)[0]
        return matrix

    def slab(self) -> _Slab | None:
        if self.parts.slab is None or self.nodes.base is None:
            return None
        m, own = self.layout.inertial, int(self.layout.own[self.parts.slab].argmax())
        return _Slab(m + own, slice(m, m + self.nodes.coordinates), self.nodes.base)

    def fitted_nodes(self) -> Nodes:
        """Those that have inertia. An actuator holds up its first end."""
        layout, nodes, m = self.layout, self.nodes, self.layout.inertial
        places = {name: rows[:, :m] for name, rows in layout.places.items() if layout.has_inertia(name)}
        carried = None
        if nodes.carried is not None:
            firsts = (layout.places[self.parts.strokes[name][0]][:, :m] for name in self.parts.actuators)
            carried = np.vstack([np.pad(nodes.carried, ((0, 0), (0, m - nodes.coordinates))), *firsts])
        return replace(nodes, places=places, carried=carried, added=m - nodes.coordinates)


def _joined(signals: Signals, group: str, before: Signals, further: tuple[int, ...]) -> Signals:
    return replace(signals, groups={**signals.groups, group: (*before.groups.get(group, ()), *further)})


def fitted(plant: Plant, parts: Parts) -> Plant:
    """`plant` is a mechanical model as it was built. Raises `PartsError`."""
    assert plant.nodes is not None
    for element in parts.elements:
        if element.parameter in plant.parameters:
            message = f"the model already has a parameter {element.parameter}; give the device another name"
            raise PartsError(element.device, message)
    fitter = _Fitter(plant, plant.nodes, parts)
    states, order, old = fitter.states(), fitter.layout.order, fitter.layout.old
    terms = list(fitter.terms(fitter.forces()))
    rows = np.append(old, order + np.arange(len(plant.outputs)))
    columns = np.concatenate([old, order + old, 2 * order + np.arange(len(plant.inputs))])
    strokes = [f"{name}_stroke" for name in parts.nodes if name in parts.strokes]
    return replace(
        plant,
        build=partial(_built, plant.build, (rows, columns, np.array(order)), fitter.fixed(), terms, fitter.slab()),
        parameters={**plant.parameters, **{e.parameter: e.value for e in parts.elements}},
        parameter_units={**plant.parameter_units, **{e.parameter: UNITS[e.derivative] for e in parts.elements}},
        inputs=fitter.inputs,
        outputs=fitter.outputs,
        controls=(*plant.controls, *range(len(plant.inputs), len(fitter.inputs))),
        states=states,
        shown=(*plant.shown[:-1], *strokes[:2], plant.shown[-1]),
        nodes=fitter.fitted_nodes(),
    )
