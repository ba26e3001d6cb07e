"""Figures of the loop in time: step responses and simulations."""

from contextlib import suppress
from dataclasses import replace
from itertools import product
from pathlib import PurePath

import numpy as np

from designer.analysis.histories import History, by_table, history, settling_time
from designer.analysis.norms import is_stable
from designer.analysis.steps import sampled_step
from designer.design import Candidate, Design, Excitation
from designer.nonlinear.trials import is_nonlinear
from designer.results.content.common import COLOURS, scaled_row
from designer.results.content.records import response_spectra, what_was_read
from designer.results.content.responses import MOST_PANELS, Systems, curve, shown_rows
from designer.results.simulations import across, labels_of, shares
from plants.exact import Linear, rational
from plants.system import Array
from reports.content import Block, Figure, Panel, Paragraph, Series, Table
from reports.text import percent
from reports.units import amount

_MOST_PEAKS, _MOST_ACROSS = 60, 5
_TITLES = {"peaks": "Peaks", "rms": "RMS"}
_VISIBLE = 0.02  # of a response's range
_EVENT = 0.998  # of the integral of a response's squared rate
_OUT_OF_SIGHT = 30.0
_MUCH_LONGER = 3.0  # than the event: a drift that is cut off
_MOST_STATES = 60
_MOST_SAMPLES = 20_000  # of a controller, in a step response
_ACROSS = 5  # loops in one table
_SHARES = {"saturated": "not as commanded", "in_contact": "in contact"}
_KERB = 0.05  # m: the step under a vehicle


def _histories(design: Design, h: History, labels: list[str]) -> list[Panel]:
    outputs, panels = design.plant.outputs, []
    labels = [label for label in labels if label in h.outputs and label in COLOURS]
    peaks = dict(zip(h.rows, h.peaks(next(iter(h.outputs)))))
    for rows in shown_rows(design)[:MOST_PANELS]:
        row = max(rows, key=lambda one: (any(one in goal.rows for goal in design.goals), peaks[one]))
        series = within_sight([curve(label, h.times, h.outputs[label][:, h.rows.index(row)]) for label in labels])
        panels.append(Panel("time (s)", outputs.units[row], series, outputs.components[row]))
    return panels


def within_sight(series: list[Series]) -> list[Series]:
    """An unstable curve leaves the picture, and does not flatten the others. The first is never cut."""
    values = [np.asarray(one.y) for one in series]
    ceiling = _OUT_OF_SIGHT * (np.abs(values[0]).max() or np.inf) if series else np.inf
    return [
        replace(one, y=np.where(np.abs(y) > ceiling, np.nan, y)) if _diverges(y) else one
        for one, y in zip(series, values)
    ]


def _diverges(y: Array) -> bool:
    return not np.abs(y).max() <= 3 * np.abs(y[: len(y) // 2 + 1]).max()


def step_size(design: Design) -> float:
    return _KERB if design.plant.wheels else 1.0


def step_history(design: Design, candidate: Candidate, column: int, span: float, **others: Linear) -> History:
    longest = _MOST_SAMPLES * design.sampling.period if design.sampling else np.inf
    step = Excitation("step", "", (column,), min(span, longest), np.full((2, 1), step_size(design)))
    return history(design, candidate, step, (), **others)


def steps(design: Design, candidate: Candidate, systems: Systems) -> list[Block]:
    """To the first disturbance; in the textbook's loop, to the first reference and the first load."""
    plant, blocks = design.plant, list[Block]()
    others = {label: s for label, s in systems.items() if label == "LQR" and s.dt == design.stated_plant.dt}
    whose, rows = " of the linear loop" * is_nonlinear(design), [row for rows in shown_rows(design) for row in rows]
    for column in dict.fromkeys([*plant.disturbances[:1], *plant.inputs.groups.get("load", ())[:1]]):
        span, creeping = visible_time(next(iter(systems.values())).part(rows, [column]))
        size = amount(step_size(design), plant.inputs.units[column])
        caption = f"Responses{whose} to a step of {size} at {plant.inputs.components[column]}."
        caption += f" A slow drift goes on until about {amount(creeping, 's', 2)}." * (creeping > 1.1 * span)
        panels = _histories(design, step_history(design, candidate, column, span, **others), list(systems))
        blocks.append(Figure(caption, panels, "step"))
    return blocks


def visible_time(system: Linear) -> tuple[float, float]:
    """How long the event in a step response lasts, and how long anything can still be seen to drift.

    The event holds nearly all of each output's squared rate of change, to which a slow drift adds little.
    """
    whole, twin = settling_time(system), rational(system).balanced()
    twin = twin.keeping(twin.connected())
    if twin.order > _MOST_STATES or not twin.order or not is_stable(twin):
        return whole, 0.0
    with suppress(np.linalg.LinAlgError):
        times, values = sampled_step(twin, coarseness=20)
        ranges = np.ptp(values, axis=0)
        motion = np.cumsum(np.diff(values, axis=0) ** 2 / np.diff(times)[:, None], axis=0)
        event = _last(times[1:], motion < _EVENT * motion[-1])
        drift = _last(times, np.abs(values - values[-1]) > _VISIBLE * ranges)
        span = 1.5 * (min(event, drift) + sum(getattr(system, "seconds", ())))
        return min(whole, max(span, drift * (drift < _MUCH_LONGER * span)) or whole), drift
    return whole, 0.0


def _last(times: Array, moving: Array) -> float:
    return float(times[moving.any(axis=1)].max(initial=0.0))


def simulations(design: Design, histories: tuple[History, ...]) -> list[Block]:
    blocks: list[Block] = [*what_was_read(histories), *_what_is_simulated(design, histories)]
    for members in filter(labels_of, by_table(histories)):
        first = members[0]
        labels = [k for k in labels_of(members) if k != "designed" or design.controlled or design.tuned]
        shown = _tabled_rows(design, members, labels[0])
        if first.excitation.suite is None:
            name = first.excitation.name
            blocks += [_in_time(design, first, labels, name), *_figures(design, first, labels, shown)]
        else:
            name, lead = first.excitation.suite[1], leading_row(design, members, labels[0])
            worst = members[int(across(members, "peaks", labels[0])[:, first.rows.index(lead)].argmax())]
            title = f"{name}, the worst for {design.plant.outputs.components[lead]}"
            blocks += [_in_time(design, worst, labels, title), *_suite(design, name, members, labels, shown)]
        blocks += [*_shares(design, name, members, labels), *response_spectra(name, members)]
    return blocks


def _what_is_simulated(design: Design, histories: tuple[History, ...]) -> list[Block]:
    if not histories or not is_nonlinear(design):
        return []
    error = max((error for h in histories for error in h.errors.values()), default=0.0)
    accuracy = f" A tenth of the tolerance moved no peak or RMS by more than {percent(error)}." * bool(error)
    return [
        Paragraph(
            "The figures that follow are simulated, and not guaranteed. “Linear” is the loop of the goals, with no "
            f"limit, damper or stop.{accuracy}"
        )
    ]


def _shares(design: Design, name: str, members: list[History], labels: list[str]) -> list[Table]:
    found = shares(design, members)
    labels = [label for label in labels if any(label in part for part in found.values())]
    rows = [
        [f"{item} {_SHARES[kind]}", *(f"{100 * part[k][item]:.3g}%" if k in part else "" for k in labels)]
        for kind, part in found.items()
        for item in next(iter(part.values()), ())
    ]
    caption = f"Share of the time{', at most' * (len(members) > 1)}: {name}"
    return [Table(caption, ["", *map(str.capitalize, labels)], rows[:_MOST_PEAKS])] if rows else []


def _in_strips(labels: list[str], most: int) -> list[list[str]]:
    return [labels[first : first + most] for first in range(0, len(labels), most)]


def _in_time(design: Design, h: History, labels: list[str], title: str) -> Figure:
    inputs, column = design.plant.inputs, h.excitation.columns[0]
    series = [Series("", h.times, h.inputs[:, 0], colour=6)]
    excitation = Panel("time (s)", inputs.units[column], series, inputs.components[column])
    return Figure(f"{title}: {h.excitation.description}.", [excitation, *_histories(design, h, labels)], title)


def _largest_of_each(design: Design, members: list[History], label: str) -> list[int]:
    """From each group of signals that the report shows, the row with the highest peak."""
    peaks = dict(zip(members[0].rows, across(members, "peaks", label).max(axis=0)))
    return [max(rows, key=peaks.__getitem__) for rows in shown_rows(design)]


def leading_row(design: Design, members: list[History], label: str) -> int:
    """A structure is judged by its drift, and a vehicle by its stroke."""
    rows, names = _largest_of_each(design, members, label), design.plant.outputs.components
    return next((row for row in rows if names[row].startswith(("drift", "stroke"))), rows[0])


def _tabled_rows(design: Design, members: list[History], label: str) -> list[int]:
    shown = [row for rows in shown_rows(design) for row in rows]
    return shown if len(shown) <= _MOST_PEAKS else _largest_of_each(design, members, label)


def _signal_table(design: Design, h: History, caption: str, columns: dict[str, Array], shown: list[int]) -> Table:
    outputs, values = design.plant.outputs, dict(zip(h.rows, np.column_stack(list(columns.values()))))
    kin: dict[str, list[float]] = {}  # of each signal, whose components share a unit
    for row in shown:
        kin.setdefault(outputs.components[row].rstrip("0123456789"), []).extend(values[row])
    rows = [
        scaled_row(name, outputs.units[row], values[row], like=kin[name.rstrip("0123456789")])
        for row, name in zip(shown, outputs.names(shown))
    ]
    return Table(caption, ["Signal", *columns], rows)


def _figures(design: Design, h: History, labels: list[str], shown: list[int]) -> list[Table]:
    return [
        _signal_table(
            design, h, f"{title}: {h.excitation.name}", {k.capitalize(): getattr(h, figure)(k) for k in strip}, shown
        )
        for figure, title in _TITLES.items()
        for strip in _in_strips(labels, _ACROSS)
    ]


def _suite(design: Design, name: str, members: list[History], labels: list[str], shown: list[int]) -> list[Block]:
    blocks: list[Block] = []
    for (figure, title), strip in product(_TITLES.items(), _in_strips(labels, 3)):
        columns = {
            f"{word}, {label}": combine(across(members, figure, label), axis=0)
            for word, combine in (("Mean", np.mean), ("Worst", np.max))
            for label in strip
        }
        blocks.append(_signal_table(design, members[0], f"{title} over {len(members)} files: {name}", columns, shown))
    outputs, leading = design.plant.outputs, _largest_of_each(design, members, labels[0])[:_MOST_ACROSS]
    peaks = across(members, "peaks", labels[0])
    by_signal = [
        scaled_row(outputs.components[r], outputs.units[r], [*peaks[:, members[0].rows.index(r)]]) for r in leading
    ]
    header, *rows = zip(["File", *(PurePath(h.excitation.name).name for h in members)], *by_signal)
    return [*blocks, Table(f"Peaks in each file, {labels[0]}: {name}", header, rows)]
