"""Further signals tapped from a plant, and further ways into it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from plants.descriptor import Descriptor
from plants.filters import Block, attached, rebuilt
from plants.plant import AffineMatrix, Build, Parameters, Plant
from plants.system import Array


def _with_rows(P: Descriptor, F: Array, D: Array) -> Descriptor:
    return replace(P, F=np.vstack([P.F, F]), C=np.vstack([P.C, np.zeros(F.shape)]), D=np.vstack([P.D, D]))


def _repeating(build: Build, columns: list[int], values: Parameters) -> Descriptor:
    P = build(values)
    return _with_rows(P, np.zeros((len(columns), len(P.E))), np.eye(P.D.shape[1])[columns])


def repeating(plant: Plant, columns: Sequence[int], name: str) -> Plant:
    """With these inputs as an output."""
    units = [plant.inputs.units[column] for column in columns]
    outputs = plant.outputs.extended(name, [f"{name}{i + 1}" for i in range(len(columns))], units)
    return replace(rebuilt(plant, _repeating, list(columns)), outputs=outputs)


def _widened(build: Build, values: Parameters) -> Descriptor:
    P = build(values)
    return replace(P, B=np.pad(P.B, ((0, 0), (0, 1))), D=np.pad(P.D, ((0, 0), (0, 1))))


def with_reference(plant: Plant, name: str) -> Plant:
    """With a further disturbance that moves nothing, and that can be measured."""
    column = len(plant.inputs)
    return replace(
        rebuilt(rebuilt(plant, _widened), _repeating, [column]),
        inputs=plant.inputs.adding(name, ""),
        outputs=plant.outputs.adding(name, ""),
        disturbances=(*plant.disturbances, column),
    )


def _tallied(build: Build, gain: AffineMatrix, values: Parameters) -> Descriptor:
    P = _widened(build, values)
    return _with_rows(P, np.zeros((1, len(P.E))), gain(values) * np.eye(P.D.shape[1])[-1:])


def with_tally(plant: Plant, gain: AffineMatrix) -> Plant:
    """With a last input and a last output, joined by this gain alone."""
    name = f"tally {len(plant.inputs)}"
    inputs, outputs = plant.inputs.adding(name, ""), plant.outputs.adding(name, "")
    return replace(rebuilt(plant, _tallied, gain), inputs=inputs, outputs=outputs)


def _differentiated(build: Build, rows: list[int], values: Parameters) -> Descriptor:
    P = build(values)
    seen = P.C[rows] + P.F[rows] @ np.linalg.solve(P.E, P.A) if P.F[rows].any() else P.C[rows]
    return _with_rows(P, seen, np.zeros(P.D[rows].shape))


def differentiated(plant: Plant, rows: Sequence[int], name: str) -> Plant:
    """With the derivatives of these outputs, which are right for the inputs that do not feed through to them."""
    return replace(rebuilt(plant, _differentiated, list(rows)), outputs=plant.outputs.adding(name, "", len(rows)))


def _entered(build: Build, states: list[int], rows: list[int], values: Parameters) -> Descriptor:
    P = build(values)
    B = np.hstack([P.B, P.E[:, states], np.zeros((len(P.E), len(rows)))])
    return replace(P, B=B, D=np.hstack([P.D, -P.F[:, states], np.eye(len(P.D))[:, rows]]))


def entered(plant: Plant, name: str, states: Sequence[int] = (), rows: Sequence[int] = ()) -> Plant:
    """With further inputs, which add to the derivatives of these states, and then to these outputs."""
    inputs = plant.inputs.adding(name, "", len(states) + len(rows))
    return replace(rebuilt(plant, _entered, list(states), list(rows)), inputs=inputs)


def _hastened(build: Build, change: Array, values: Parameters) -> Descriptor:
    P = build(values)
    return replace(P, A=P.A + P.E @ change, C=P.C - P.F @ change)


def with_rates_added(plant: Plant, change: Array) -> Plant:
    """With this added to A in its explicit form, and the outputs left as they are."""
    return rebuilt(plant, _hastened, change)


def _cut(build: Build, columns: list[int], commands: list[int], values: Parameters) -> Descriptor:
    P = build(values)
    B, D = np.hstack([P.B, P.B[:, columns]]), np.hstack([P.D, P.D[:, columns]])
    others = np.delete(np.arange(len(D)), commands)
    B[:, columns], D[others[:, None], columns], D[commands, -len(columns) :] = 0, 0, 0
    return replace(P, B=B, D=D)


def before_controls(plant: Plant, block: Block) -> Plant:
    """With the block between the commands and the plant. The control signal itself stays the command."""
    commands = list(plant.commands)
    inputs = plant.inputs.adding("control delivered", "", len(commands))
    cut = replace(rebuilt(plant, _cut, list(plant.controls), commands), inputs=inputs)
    return attached(cut, block, commands, inputs.groups["control delivered"], "control path")
