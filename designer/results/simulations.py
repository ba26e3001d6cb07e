"""Simulations in result.json."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from designer.analysis.histories import History, by_table
from designer.results.plain import Record
from plants.plant import Plant
from plants.system import Array

FIGURES = ("peaks", "rms")


def simulation_records(plant: Plant, histories: Sequence[History]) -> list[Record]:
    """One for each [[simulate]] table."""
    return [
        _suite(plant, part) if part[0].excitation.suite else _single(plant, part[0]) for part in by_table(histories)
    ]


def across(members: Sequence[History], figure: str, label: str) -> Array:
    """One of the `FIGURES`, with a row for each history."""
    return np.array([getattr(h, figure)(label) for h in members])


def _by_signal(plant: Plant, members: Sequence[History], figure: str, combine: Callable[[Array], Any]) -> Record:
    names = plant.outputs.names(members[0].rows)
    return {
        label.replace(" ", "_"): dict(zip(names, map(combine, across(members, figure, label).T)))
        for label in members[0].outputs
    }


def _single(plant: Plant, h: History) -> Record:
    figures = {figure: _by_signal(plant, [h], figure, np.max) for figure in FIGURES}
    return {"name": h.excitation.name, "record": dict(h.excitation.record or {})} | figures


def _suite(plant: Plant, members: Sequence[History]) -> Record:
    """Its own figures are the worst of its members'."""
    assert members[0].excitation.suite is not None
    worst, mean, culprits = (
        {figure: _by_signal(plant, members, figure, combine) for figure in FIGURES}
        for combine in (np.max, np.mean, lambda values: members[int(np.argmax(values))].excitation.name)
    )
    listed = [_single(plant, h) for h in members]
    return {"name": members[0].excitation.suite[1]} | worst | {"mean": mean, "worst_in": culprits, "members": listed}
