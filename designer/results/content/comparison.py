"""The report on several results: their figures side by side, and their responses overlaid."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from designer.analysis.histories import compared
from designer.analysis.margins import frequency_grid
from designer.design import Candidate, Design
from designer.errors import ReadError
from designer.nonlinear.trials import is_nonlinear
from designer.results.content.common import COLOURS, scaled_row
from designer.results.content.histories import step_history, step_size, visible_time, within_sight
from designer.results.content.responses import MOST_PANELS, shown_rows
from designer.results.rebuilding import rebuilt
from designer.results.record import succeeded
from designer.results.side_by_side import Records, peaks, tables
from plants.exact import Linear
from plants.system import Array
from reports.content import Block, Figure, Panel, Paragraph, Report, Section, Series, Table, Tone
from reports.text import in_words
from reports.units import amount, with_handy_units
from solver.threads import one_thread

_SHADES = (0, 2, 3, 4, 5, 7)  # a colour for each result; grey is for the passive plant
_RANGE = 80.0  # dB
_MOST_SIMULATIONS, _MOST_SIGNALS = 6, 30


@dataclass(frozen=True)
class _Loop:
    label: str
    shade: int
    design: Design
    candidate: Candidate

    def path(self, which: str, source: str, signals: list[str]) -> Linear:
        """Of the "designed" loop or the "passive" plant."""
        plant = self.design.plant
        rows = [plant.outputs.components.index(name) for name in signals]
        return compared(self.design, self.candidate)[which].part(rows, [plant.inputs.components.index(source)])


def comparison_report(records: Records) -> Report:
    solved = sum(map(succeeded, records.values()))
    titles = [f"{label}: {record.get('title', '')}" for label, record in records.items()]
    loops, notes = _loops(records)
    outcome, *differences = tables(records)
    sections = [
        Section("Side by side", [outcome]),
        _responses(loops, notes),
        Section("Simulations", _peaks(records, loops)),
        Section("Inputs", differences),
    ]
    verdict = f"{solved} of {len(records)} solved with every requirement met"
    fragile = sum(bool(record.get("margins", {}).get("fragile")) for record in records.values())
    verdict += f"; {fragile} fragile" * bool(fragile)
    tone: Tone = "good" if solved == len(records) and not fragile else "caution"
    return Report("Comparison", " · ".join(records), verdict, tone, "\n".join(titles), sections)


def overlaid(records: Records) -> Section:
    return _responses(*_loops(records))


def _loops(records: Records) -> tuple[list[_Loop], list[Block]]:
    """Those that can be built again, and a word on each of the others."""
    loops, notes = [], list[Block]()
    for shade, (label, record) in zip(_SHADES, records.items()):
        try:
            with one_thread(), np.errstate(all="ignore"):
                loops.append(_Loop(label, shade, *rebuilt(record)))
            if "worst_case" in record:
                notes.append(Paragraph(f"“{label}” is drawn in its worst case, “{record['worst_case']}”."))
            notes += [Paragraph(f"“{label}” is drawn at its schedule's nominal values.")] * ("schedule" in record)
        except ReadError as error:
            notes += [Paragraph(f"“{label}” is not drawn: {error}.")] * ("constraints" not in record)
    return loops, notes


def _responses(loops: list[_Loop], notes: list[Block]) -> Section:
    """From the first disturbance that all have, to the signals that all have."""
    sources, signals = _shared(loops) if loops else ([], [])
    if loops and not (sources and signals):
        notes.append(
            Paragraph("Nothing is overlaid, since the plants share no disturbance and signal by name and unit.")
        )
    if not (sources and signals):
        return Section("Responses", notes)
    with one_thread(), np.errstate(all="ignore"):
        figures = [_magnitudes(loops, sources[0], signals), _steps(loops, sources[0], signals)]
    if limited := [f"“{loop.label}”" for loop in loops if is_nonlinear(loop.design)]:
        notes.append(
            Paragraph(f"The curves of {in_words(limited)} are the linear loop's, with no limit, damper or stop.")
        )
    return Section("Responses", [*map(with_handy_units, figures), *notes])


def _shared(loops: list[_Loop]) -> tuple[list[str], list[str]]:
    lead = next((loop for loop in loops if loop.design.controlled), loops[0])
    plant, plants = lead.design.stated_plant, [loop.design.stated_plant for loop in loops]

    def common(side: str, indices: Sequence[int]) -> list[str]:
        own, others = getattr(plant, side), [getattr(one, side) for one in plants]
        named = ((own.components[i], own.units[i]) for i in indices)
        return [name for name, unit in named if all((name, unit) in zip(s.components, s.units) for s in others)]

    rows = [_telling(lead, rows) for rows in shown_rows(lead.design)]
    return common("inputs", plant.disturbances), common("outputs", rows)[:MOST_PANELS]


def _telling(loop: _Loop, rows: tuple[int, ...]) -> int:
    """Of a signal's components, the one that the first disturbance moves most."""
    path = compared(loop.design, loop.candidate)["designed"].part(rows, loop.design.plant.disturbances[:1])
    gains = np.abs(path.balanced().response(frequency_grid([path], 40)))
    return rows[int(np.nan_to_num(gains).max(axis=(0, 2), initial=0.0).argmax())]


def _curves(loops: list[_Loop]) -> Iterator[tuple[_Loop, str, str, int]]:
    """Each with what it shows, its label and its colour."""
    for loop in loops:
        yield loop, "designed", loop.label, loop.shade
    yield loops[0], "passive", "passive" + f" ({loops[0].label})" * (len(loops) > 1), COLOURS["passive"]


def _magnitudes(loops: list[_Loop], source: str, signals: list[str]) -> Figure:
    paths = [
        (loop.path(which, source, signals).balanced(), label, shade) for loop, which, label, shade in _curves(loops)
    ]
    ends = np.concatenate([frequency_grid([path], 2, 3.0) for path, *_ in paths])
    curves: list[list[tuple[str, int, Array, Array]]] = [[] for _ in signals]
    for path, label, shade in paths:
        grid = np.union1d(np.geomspace(ends.min(), ends.max(), 300), frequency_grid([path], 2, 1.0))
        grid = grid[grid <= np.pi / path.dt] if path.dt else grid
        for own, gains in zip(curves, 20 * np.log10(np.abs(path.response(grid)[:, :, 0].T))):
            own.append((label, shade, grid / (2 * np.pi), gains))
    panels = []
    for name, own in zip(signals, curves):
        floor = max(y[np.isfinite(y)].max(initial=-np.inf) for *_, y in own) - _RANGE
        series = [Series(label, x, np.where(y > floor, y, np.nan), colour=shade) for label, shade, x, y in own]
        panels.append(Panel("frequency (Hz)", "magnitude (dB)", series, name, log_x=True))
    return Figure(f"Gains from {source}, in SI units and with no weight.", panels, "bode")


def _steps(loops: list[_Loop], source: str, signals: list[str]) -> Figure:
    span = max(visible_time(loop.path("designed", source, signals))[0] for loop in loops)
    size, plant = step_size(loops[0].design), loops[0].design.plant
    histories = {
        loop.label: step_history(loop.design, loop.candidate, loop.design.plant.inputs.components.index(source), span)
        for loop in loops
    }
    panels = []
    for name in signals:
        series = []
        for loop, which, label, shade in _curves(loops):
            if which in (h := histories[loop.label]).outputs:
                y = h.outputs[which][:, h.rows.index(loop.design.plant.outputs.components.index(name))]
                series.append(Series(label, h.times, y * size / step_size(loop.design), colour=shade))
        panels.append(
            Panel("time (s)", plant.outputs.units[plant.outputs.components.index(name)], within_sight(series), name)
        )
    unit = plant.inputs.units[plant.inputs.components.index(source)]
    return Figure(f"Responses to a step of {amount(size, unit)} at {source}.", panels, "step")


def _peaks(records: Records, loops: list[_Loop]) -> list[Block]:
    """Of the simulations that several results have under one name. A result does not hold what drove them."""
    if not loops:
        return []
    found, outputs = [peaks(record) for record in records.values()], loops[0].design.plant.outputs
    rows = [row for rows in shown_rows(loops[0].design) for row in rows][:_MOST_SIGNALS]
    names = [
        name for name in dict.fromkeys(name for own in found for name in own) if sum(name in own for own in found) > 1
    ]
    blocks: list[Block] = []
    for name in names[:_MOST_SIMULATIONS]:
        values = ([own.get(name, {}).get(outputs.components[row], np.nan) for own in found] for row in rows)
        body = [scaled_row(outputs.components[row], outputs.units[row], own) for row, own in zip(rows, values)]
        blocks.append(Table(f"Peaks in each result's own simulation “{name}”", ["Signal", *records], body))
    return blocks
