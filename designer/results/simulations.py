"""Simulations in result.json."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from designer.analysis.histories import History, by_table
from designer.design import Design
from designer.nonlinear.trials import rig_of
from designer.results.actuator import key_of
from designer.results.plain import Record
from plants.plant import Plant
from plants.system import Array

FIGURES = ("peaks", "rms")


def simulation_records(design: Design, histories: Sequence[History]) -> list[Record]:
    """One for each [[simulate]] table."""
    return [
        _suite(design, part) if part[0].excitation.suite else _single(design, part[0]) for part in by_table(histories)
    ]


def labels_of(members: Sequence[History]) -> list[str]:
    """The loops that could be simulated in every one."""
    return [label for label in members[0].outputs if all(label in h.outputs for h in members)]


def shares(design: Design, members: Sequence[History]) -> dict[str, dict[str, dict[str, float]]]:
    """Of the time, the greatest in any history: by kind, by label, and by control or device."""
    plant, devices = design.plant, rig_of(design).devices
    copies = [
        f"{d.name}[{i + 1}]" if len(d.directions) > 1 else d.name for d in devices for i in range(len(d.directions))
    ]
    kinds = {
        "saturated": ([h.limited for h in members], plant.inputs.names(plant.controls)),
        "in_contact": ([h.engaged for h in members], copies),
    }
    return {
        kind: {
            label: dict(zip(names, np.max([one[label] for one in found], axis=0).tolist()))
            for label in labels_of(members)
            if label in found[0]
        }
        for kind, (found, names) in kinds.items()
    }


def _nonlinear(design: Design, members: Sequence[History]) -> Record:
    found = {kind: {key_of(k): v for k, v in part.items()} for kind, part in shares(design, members).items()}
    return found | {"error": max((error for h in members for error in h.errors.values()), default=0.0) or None}


def across(members: Sequence[History], figure: str, label: str) -> Array:
    """One of the `FIGURES`, with a row for each history."""
    return np.array([getattr(h, figure)(label) for h in members])


def _by_signal(plant: Plant, members: Sequence[History], figure: str, combine: Callable[[Array], Any]) -> Record:
    names = plant.outputs.names(members[0].rows)
    return {
        key_of(label): dict(zip(names, map(combine, across(members, figure, label).T))) for label in labels_of(members)
    }


def _single(design: Design, h: History) -> Record:
    figures = {figure: _by_signal(design.plant, [h], figure, np.max) for figure in FIGURES}
    return {"name": h.excitation.name, "record": dict(h.excitation.record or {})} | figures | _nonlinear(design, [h])


def _suite(design: Design, members: Sequence[History]) -> Record:
    """Its own figures are the worst of its members'."""
    assert members[0].excitation.suite is not None
    worst, mean, culprits = (
        {figure: _by_signal(design.plant, members, figure, combine) for figure in FIGURES}
        for combine in (np.max, np.mean, lambda values: members[int(np.argmax(values))].excitation.name)
    )
    listed = [_single(design, h) for h in members]
    worst |= _nonlinear(design, members)
    return {"name": members[0].excitation.suite[1]} | worst | {"mean": mean, "worst_in": culprits, "members": listed}
