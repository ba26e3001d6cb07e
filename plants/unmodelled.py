"""Unmodelled dynamics: a signal is multiplied by 1 + WΔ, for any stable Δ whose gain is at most one."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from plants.descriptor import Descriptor
from plants.exact import Exact, Linear
from plants.filters import rebuilt
from plants.interconnection import connect, side_by_side
from plants.plant import Build, Parameters, Plant
from plants.system import System
from plants.taps import repeating

RECEIVED, ADDED = "control received", "control added"
PRODUCED, JOINED = "output produced", "output added"


@dataclass(frozen=True, eq=False)
class Port:
    """Δ reads the output `row`, which is the signal through W, and adds to the input `column`."""

    name: str
    row: int
    column: int
    weight: System
    formula: str


def _doubled(build: Build, columns: list[int], kept: list[int], values: Parameters) -> Descriptor:
    P = build(values)
    direct = P.D[:, columns].copy()
    direct[kept] = 0
    return replace(P, B=np.hstack([P.B, P.B[:, columns]]), D=np.hstack([P.D, direct]))


def with_control_ports(plant: Plant) -> Plant:
    """With the controls as the plant receives them, and inputs that add to them. A control signal stays the command."""
    tapped = repeating(plant, plant.controls, RECEIVED)
    wider = rebuilt(tapped, _doubled, list(plant.controls), [*plant.commands, *tapped.outputs.groups[RECEIVED]])
    return replace(wider, inputs=plant.inputs.adding(ADDED, "", len(plant.controls)))


def _branched(build: Build, y: list[int], errors: list[int], values: Parameters) -> Descriptor:
    P = build(values)
    rows, each = [*range(len(P.D)), *y], np.eye(len(P.D) + len(y))
    return replace(
        P,
        B=np.pad(P.B, ((0, 0), (0, len(y)))),
        F=P.F[rows],
        C=P.C[rows],
        D=np.hstack([P.D[rows], each[:, y] - each[:, errors]]),
    )


def with_output_ports(plant: Plant) -> Plant:
    """The textbook's loop with y as G produces it, and inputs that add to y, and so take from the error."""
    y, errors = (list(plant.outputs.groups[name]) for name in ("y", "error"))
    return replace(
        rebuilt(plant, _branched, y, errors),
        inputs=plant.inputs.adding(JOINED, "", len(y)),
        outputs=plant.outputs.adding(PRODUCED, "", len(y)),
    )


def perturbed(loop: Linear, ports: Sequence[Port], blocks: Sequence[System]) -> Linear:
    """With these for the Δ of each port. Their states come last."""
    if isinstance(loop, Exact):
        core = perturbed(loop.core, ports, blocks)
        assert isinstance(core, System)
        return replace(loop, core=core, slow=None)
    return connect(loop, side_by_side(blocks), [port.row for port in ports], [port.column for port in ports])
