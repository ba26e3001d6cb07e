"""Further signals of a mechanical model along given directions, each a row that multiplies its coordinates."""

from dataclasses import replace

import numpy as np

from plants.descriptor import Descriptor
from plants.filters import rebuilt
from plants.nodes import Base
from plants.plant import Build, Parameters, Plant
from plants.system import Array


def _linked(build: Build, directions: Array, values: Parameters) -> Descriptor:
    P, (count, n) = build(values), directions.shape
    stretch, rate = (np.pad(directions, ((0, 0), (first, len(P.E) - first - n))) for first in (0, n))
    F, D = np.pad(P.F, ((0, 2 * count), (0, 0))), np.pad(P.D, ((0, 2 * count), (0, count)))
    return replace(P, B=np.hstack([P.B, rate.T]), F=F, C=np.vstack([P.C, stretch, rate]), D=D)


def linked(plant: Plant, directions: Array) -> Plant:
    """With the input "link force", and the outputs "link stretch" and "link rate"."""
    count = len(directions)
    outputs = plant.outputs.adding("link stretch", "m", count).adding("link rate", "m/s", count)
    inputs = plant.inputs.adding("link force", "N", count)
    return replace(rebuilt(plant, _linked, directions), inputs=inputs, outputs=outputs)


def _accelerated(build: Build, points: Array, base: Base | None, values: Parameters) -> Descriptor:
    P, (count, n) = build(values), points.shape
    F, D = np.pad(points, ((0, 0), (n, len(P.E) - 2 * n))), np.zeros((count, P.D.shape[1]))
    if base is not None:
        D[:, base.column] = points.sum(axis=1)
    return replace(P, F=np.vstack([P.F, F]), C=np.vstack([P.C, 0 * F]), D=np.vstack([P.D, D]))


def with_accelerations(plant: Plant, points: Array, name: str) -> Plant:
    """With the absolute accelerations of these points as an output."""
    assert plant.nodes is not None
    outputs = plant.outputs.adding(name, "m/s²", len(points))
    return replace(rebuilt(plant, _accelerated, points, plant.nodes.base), outputs=outputs)


def actuator_directions(plant: Plant, values: Parameters) -> Array:
    """Those in which the controls push, for a plant in which nothing stands between them and the structure."""
    assert plant.nodes is not None
    n = plant.nodes.coordinates
    return plant.build(values).B[n : 2 * n, list(plant.controls)].T
