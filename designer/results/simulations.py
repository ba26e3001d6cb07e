"""Simulations in result.json and in the summary."""

from collections.abc import Sequence

from designer.analysis.histories import History
from designer.results.plain import Record
from plants.plant import Plant


def simulation_records(plant: Plant, histories: Sequence[History]) -> list[Record]:
    names = plant.outputs.names
    return [
        {
            "name": h.excitation.name,
            "peaks": {label.replace(" ", "_"): dict(zip(names(h.rows), h.peaks(label))) for label in h.outputs},
        }
        for h in histories
    ]
