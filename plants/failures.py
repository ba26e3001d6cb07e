"""A plant some of whose actuators have failed."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from plants.descriptor import Descriptor
from plants.filters import rebuilt
from plants.plant import Build, Parameters, Plant


def with_failed(plant: Plant, controls: Sequence[int]) -> Plant:
    """These inputs do nothing. The outputs that repeat them still show what is commanded."""
    return rebuilt(plant, _cut_off, list(controls), list(plant.commands)) if controls else plant


def _cut_off(build: Build, columns: list[int], commands: list[int], values: Parameters) -> Descriptor:
    whole = build(values)
    B, D = whole.B.copy(), whole.D.copy()
    B[:, columns] = 0
    D[np.delete(np.arange(len(D)), commands)[:, None], columns] = 0
    return replace(whole, B=B, D=D)
