"""Drift and acceleration up the height of a structure."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from designer.analysis.cancellation import settled
from designer.analysis.histories import History, by_table
from designer.analysis.margins import frequency_grid
from designer.analysis.norms import EVERY_FREQUENCY
from designer.design import Design
from designer.goals import RootMeanSquare
from designer.goals.covariance import Covariance
from designer.goals.norm import Norm
from designer.results.content.common import COLOURS, labelled
from designer.results.content.responses import Systems
from designer.results.simulations import across, labels_of
from plants.exact import Linear, rational
from plants.system import Array
from reports.content import Block, Figure, Panel, Series

_MOST_SIMULATIONS = 3
Measure = Callable[[str, list[int]], Array | None]


def _profiles(design: Design) -> dict[str, dict[int, int]]:
    """For each kind of signal, its row at each level. Displacements stand in where there are no drifts."""
    outputs, found = design.stated_plant.outputs, dict[str, dict[int, int]]()
    for stem in ("drift", "stretch", "position", "acceleration"):
        named = ((re.fullmatch(rf"{stem}([0-9]+)", name), row) for row, name in enumerate(outputs.components))
        rows = dict(sorted((int(match[1]), row) for match, row in named if match))
        if len(rows) > 2 and (stem == "acceleration" or not found):
            found[stem] = rows
    return found


def _figure(design: Design, caption: str, labels: Sequence[str], measure: Measure, per: str = "") -> Figure:
    panels, units = [], design.stated_plant.outputs.units
    level = "floor" if design.model == "shear-building" else "degree of freedom"
    for stem, rows in _profiles(design).items():
        values = {label: measure(label, list(rows.values())) for label in labels if label in COLOURS}
        series = [
            Series(label, found, list(rows), "joined", COLOURS[label])
            for label, found in values.items()
            if found is not None and np.isfinite(found).all()
        ]
        unit = units[next(iter(rows.values()))]
        panels += [Panel(labelled(stem, unit and unit + per), level, series)] * bool(series)
    return Figure(caption, panels, "height")


def _under(goal: Norm, system: Linear, rows: list[int]) -> Array | None:
    """Each row's rms, or its peak gain, for the goal's inputs."""
    inputs = {key: getattr(goal, key) for key in ("columns", "amplitudes", "echoes")}
    each = replace(RootMeanSquare(rows=tuple(rows), weights=np.ones(len(rows)), each=True), **inputs)
    with suppress(np.linalg.LinAlgError):
        if isinstance(goal, Covariance):
            return None if rational(each.channel(system)).D.any() else each.value(system, True)
        if (channel := settled(each.channel(system), True)) is not None:
            grid = np.unique(frequency_grid([rational(channel)]).clip(*getattr(goal, "band", EVERY_FREQUENCY)))
            return np.linalg.norm(channel.response(grid), axis=2).max(axis=0)
    return None


def up_the_height(design: Design, systems: Systems, histories: Sequence[History]) -> list[Block]:
    if design.plant.nodes is None or design.plant.wheels or not _profiles(design):
        return []
    blocks: list[Block] = []
    for members in list(filter(labels_of, by_table(histories)))[:_MOST_SIMULATIONS]:

        def peaks(label: str, rows: list[int], members: list[History] = members) -> Array:
            return across(members, "peaks", label).max(axis=0)[[members[0].rows.index(row) for row in rows]]

        first = members[0].excitation
        labels = [label for label in labels_of(members) if label != "designed" or design.freedoms or design.controlled]
        blocks.append(
            _figure(design, f"Simulated peaks: {first.suite[1] if first.suite else first.name}.", labels, peaks)
        )
    goal = next((g for g in design.goals if isinstance(g, Norm) and g.sources and not g.integrates), None)
    if goal is not None and not design.sampling:
        what = "RMS" if isinstance(goal, Covariance) else "The peak gains"
        caption = f"{what}, under the inputs of “{goal.name}”."
        per = "" if goal.stochastic else " per unit input"
        blocks.append(_figure(design, caption, list(systems), lambda k, rows: _under(goal, systems[k], rows), per))
    return blocks
