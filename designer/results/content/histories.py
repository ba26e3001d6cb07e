"""Figures of the loop in time: step responses and simulations."""

import numpy as np

from designer.analysis.histories import History, history
from designer.design import Candidate, Design, Excitation
from designer.results.content.common import labelled
from designer.results.content.responses import MOST_PANELS, Systems, curve, shown_rows
from plants.system import Array
from reports.content import Block, Figure, Panel, Series, Table
from reports.text import number

_MOST_PEAKS = 60
_KERB = 0.05  # m: the step under a vehicle


def _histories(design: Design, h: History, labels: list[str]) -> list[Panel]:
    outputs, panels = design.plant.outputs, []
    peaks = dict(zip(h.rows, h.peaks("designed")))
    for rows in shown_rows(design)[:MOST_PANELS]:
        row = max(rows, key=peaks.__getitem__)
        curves = {label: h.outputs[label][:, h.rows.index(row)] for label in labels}
        # An unstable curve leaves the picture, and does not flatten the others.
        ceiling = 30 * (peaks[row] or np.inf)
        series = [
            curve(label, h.times, np.where(np.abs(y) <= ceiling, y, np.nan) if _diverges(y) else y)
            for label, y in curves.items()
        ]
        panels.append(Panel("time (s)", outputs.units[row], series, outputs.components[row]))
    return panels


def _diverges(y: Array) -> bool:
    return not np.abs(y).max() <= 3 * np.abs(y[: len(y) // 2 + 1]).max()


def steps(design: Design, candidate: Candidate, systems: Systems) -> list[Block]:
    plant = design.plant
    if not plant.disturbances:
        return []
    column, size = plant.disturbances[0], _KERB if plant.wheels else 1.0
    step = Excitation("step", "", (column,), 0.0, np.full((2, 1), size))
    h = history(design, candidate, step, **{label: s for label, s in systems.items() if label == "LQR"})
    amount = f"{number(size)} {plant.inputs.units[column]}".strip()
    return [
        Figure(
            f"Step responses, to {amount} at {plant.inputs.components[column]}.", _histories(design, h, list(systems))
        )
    ]


def simulations(design: Design, histories: tuple[History, ...]) -> list[Block]:
    blocks: list[Block] = []
    inputs, outputs = design.plant.inputs, design.plant.outputs
    for h in histories:
        name, column = h.excitation.name, h.excitation.columns[0]
        labels = list(h.outputs) if design.controlled or design.tuned else ["passive"]
        excitation = Panel(
            "time (s)", inputs.units[column], [Series("", h.times, h.inputs[:, 0], colour=6)], inputs.components[column]
        )
        blocks.append(Figure(f"{name}: {h.excitation.description}.", [excitation, *_histories(design, h, labels)]))
        peaks = {label: dict(zip(h.rows, h.peaks(label))) for label in labels}
        shown = [row for rows in shown_rows(design) for row in rows]
        if len(shown) > _MOST_PEAKS:
            shown = [max(rows, key=peaks[labels[0]].__getitem__) for rows in shown_rows(design)]
        rows = [
            [labelled(outputs.components[r], outputs.units[r]), *(number(peaks[label][r], 4) for label in labels)]
            for r in shown
        ]
        blocks.append(Table(f"Peaks: {name}", ["Signal", *(label.capitalize() for label in labels)], rows))
    return blocks
