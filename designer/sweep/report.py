"""The report on a sweep: the trade-off curves and the table of points."""

import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from designer.errors import ReadError
from designer.files.units import quantity
from designer.results.content.common import labelled, provenance
from designer.results.quantities import Quantity
from designer.sweep.points import Sweep
from designer.sweep.table import Row, cell_text, rows_of, tally
from reports.content import Block, Cell, Figure, Panel, Paragraph, Report, Section, Series, Table, Tone

_MOST_CURVES, _MOST_PANELS, _MOST_ROWS, _MOST_COLUMNS = 16, 6, 400, 7
_TELLING = (".drift", ".stretch", ".stroke", ".acceleration", ".body_acceleration", ".force", ".z", ".u")
_TONES: dict[str, Tone] = {"optimal": "good", "local": "good", "feasible": "good", "stopped": "caution"}


def sweep_report(sweep: Sweep) -> Report:
    rows, keys = rows_of(sweep), list(sweep.points[0])
    first = next((record for record in sweep.records if "title" in record), {})
    names = {f"require.{i}.achieved": r["name"] for i, r in enumerate(first.get("requirements", ()))}
    measured = [key for key in rows[0] if key not in keys and key.startswith(("require.", "tuned."))]
    measured += _simulated_peaks(rows, keys)
    rows, names = _as_read(sweep, rows, names)
    simulated = {f"simulate.{i}.peaks.": one["name"] for i, one in enumerate(first.get("simulations", ()))}
    names |= {
        key: f"peak {key.removeprefix(start)}" + f", {name}" * (len(simulated) > 1)
        for start, name in simulated.items()
        for key in measured
        if key.startswith(start)
    }
    sections = [
        Section("Trade-off", _figures(rows, keys, measured, names)),
        Section(
            "Points",
            _table(rows, [*keys, "status", "objective", *measured][: max(_MOST_COLUMNS, len(keys) + 2)], names),
        ),
        provenance(sweep.source, sweep.warnings),
    ]
    subtitle = f"Sweep · {Path(sweep.source.name).name}"
    message = (
        f"One run for each value of {' and '.join(keys)}. sweep.csv has every point, in full precision and SI units."
    )
    return Report(
        first.get("title", sweep.source.stem),
        subtitle,
        tally(sweep),
        "good" if sweep.ok else "caution",
        message,
        sections,
    )


def _as_read(sweep: Sweep, rows: list[Row], names: dict[str, str]) -> tuple[list[Row], dict[str, str]]:
    """With each goal in a handy unit, and a variance by its root, if it is the same quantity at every point."""
    quantities: dict[str, set[Quantity]] = {}
    for record in sweep.records:
        entries = {f"require.{i}.achieved": one for i, one in enumerate(record.get("requirements", ()))}
        for key, entry in (entries | {"objective": record.get("objective")}).items():
            if entry and key in rows[0]:
                quantities.setdefault(key, set()).add(Quantity.of(entry.get("kind", ""), "", entry.get("unit", "")))
    for key, (first, *others) in quantities.items():
        if first.unit and not others:
            values = [first.value(row[key]) for row in rows]
            scale = first.scale(*values)
            rows = [row | {key: None if np.isnan(x) else scale.factor * x} for row, x in zip(rows, values)]
            names = names | {key: labelled(names.get(key, key) + ", RMS" * first.rooted, scale.unit)}
    return rows, names


def _simulated_peaks(rows: list[Row], keys: list[str]) -> list[str]:
    """For each simulation and each group of signals, the column with the highest peak. The telling groups go first."""
    groups: dict[str, list[str]] = {}
    for key in rows[0]:
        if key not in keys and re.match(r"simulate\.[0-9]+\.peaks\.", key) and any(row[key] for row in rows):
            groups.setdefault(key.rstrip("0123456789"), []).append(key)
    ranked = sorted(groups, key=lambda group: not group.endswith(_TELLING))
    return [max(groups[group], key=lambda key: max(row[key] or 0 for row in rows)) for group in ranked]


def _numeric(value: Any) -> float:
    with suppress(ReadError):
        return quantity(value)
    return np.nan


def _figures(rows: list[Row], keys: list[str], measured: list[str], names: dict[str, str]) -> list[Block]:
    along = max(keys, key=lambda key: len({cell_text(row[key]) for row in rows}))
    curves: dict[str, list[Row]] = {}
    for row in rows:
        curves.setdefault(
            ", ".join(f"{key.rpartition('.')[2]} = {cell_text(row[key], 5)}" for key in keys if key != along), []
        ).append(row)
    places = np.array([_numeric(row[along]) for row in rows])
    ticks = list(dict.fromkeys(cell_text(row[along], 4) for row in rows)) if np.isnan(places).any() else []

    def column(group: list[Row], key: str) -> np.ndarray:
        if key == along and ticks:
            return np.array([ticks.index(cell_text(row[key], 4)) for row in group])
        return np.array([_numeric(row[key]) for row in group])

    def panel(x: str, y: str) -> Panel:
        groups = {
            label: [g[i] for i in np.argsort(column(g, along))] for label, g in list(curves.items())[:_MOST_CURVES]
        }
        series = [Series(label, column(group, x), column(group, y), "joined") for label, group in groups.items()]
        wide = x == along and not ticks and places.min() > 0 and places.max() > 50 * places.min()
        return Panel(names.get(x, x), names.get(y, y), series, log_x=bool(wide), ticks=ticks if x == along else ())

    present = [key for key in ("objective", *measured) if np.isfinite(column(rows, key)).any()]
    fronts = [key for key in present if key.startswith("require.")] if "objective" in present else []
    return [
        Figure(
            "The trade-off: the objective against each requirement's achieved value.",
            [panel(key, "objective") for key in fronts[:_MOST_PANELS]],
        ),
        Figure(f"Results against {along}.", [panel(along, key) for key in present[:_MOST_PANELS]]),
    ]


def _table(rows: list[Row], columns: list[str], names: dict[str, str]) -> list[Block]:
    def cell(row: Row, key: str) -> Cell:
        return Cell(cell_text(row[key], 6)[:80], _TONES.get(row[key], "bad") if key == "status" else "plain")

    body = [[cell(row, key) for key in columns] for row in rows[:_MOST_ROWS]]
    errors = list(dict.fromkeys(row["message"] for row in rows if row["status"] == "error"))
    table = Table("", [names.get(key, key) for key in columns], body, columns.index("status") + 1)
    return [table, *(Paragraph(f"Error: {error}") for error in errors[:10])]
