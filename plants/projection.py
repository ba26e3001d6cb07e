"""A plant with fewer states of its own. Its parameters, signals and filters stay as they are."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from plants.descriptor import Descriptor
from plants.filters import rebuilt
from plants.plant import Build, Parameters, Plant
from plants.system import Array

REDUCED = "reduced states"


@dataclass(frozen=True)
class Projection:
    """The plant's own states are `right` times the new ones, and `left` combines their equations."""

    left: Array
    right: Array


def _projected(build: Build, projection: Projection, values: Parameters) -> Descriptor:
    P, (whole, kept) = build(values), projection.right.shape
    left, right = (block_diag(part, np.eye(len(P.E) - whole)) for part in (projection.left, projection.right))
    C, below = np.vstack([P.C @ right, np.eye(kept, len(left))]), ((0, kept), (0, 0))
    return Descriptor(
        left @ P.E @ right, left @ P.A @ right, left @ P.B, np.pad(P.F @ right, below), C, np.pad(P.D, below)
    )


def projected(plant: Plant, projection: Projection) -> Plant:
    whole, kept = projection.right.shape
    outputs = plant.outputs.adding(REDUCED, "", kept)

    def moved(states: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(state - whole + kept for state in states if state >= whole)

    return replace(
        rebuilt(plant, _projected, projection),
        outputs=outputs,
        states=(*outputs.groups[REDUCED], *plant.states[whole:]),
        integrals=moved(plant.integrals),
        inner=moved(plant.inner),
        integrators=moved(plant.integrators),
        nodes=None,
        whole_order=0,
    )
