"""A sweep as one table: sweep.csv, and its summary."""

import csv
import io
import json
from collections import Counter
from typing import Any

from designer.results.plain import Record
from designer.results.simulations import FIGURES
from designer.results.summary import table
from designer.sweep.points import CLUSTER_CLOSED, Sweep
from reports.text import number, printable

Row = dict[str, Any]


def _measures(record: Record) -> Row:
    objective = record.get("objective", {})
    row = {"status": record["status"], "objective": objective.get("achieved")}
    row |= {key: objective[key] for key in ("bound", "lower_bound") if key in objective}
    for index, requirement in enumerate(record.get("requirements", ())):
        achieved = requirement.get("achieved")
        figures = achieved if isinstance(achieved, dict) else {"achieved": achieved}
        for name, value in figures.items():
            column = f"require.{index}.{name}" + "_achieved" * (name != "achieved")
            row[column] = max(map(float, value)) if isinstance(value, list) else value
    row |= {f"tuned.{name}": record["parameters"][name] for name in record.get("tuned", ())}
    for index, simulation in enumerate(record.get("simulations", ())):
        for prefix, holder in (("", simulation), ("mean.", simulation.get("mean", {}))):
            for figure in FIGURES:
                values = holder.get(figure, {}).get("designed", {})
                row |= {f"simulate.{index}.{prefix}{figure}.{name}": float(value) for name, value in values.items()}
    return row


def rows_of(sweep: Sweep) -> list[Row]:
    """All with the same columns; None where a point has no value."""
    measures = [_measures(record) for record in sweep.records]
    columns = list(
        dict.fromkeys(key for row in measures for key, value in row.items() if value is not None or key == "objective")
    )
    return [
        point | {key: row.get(key) for key in columns} | {key: record.get(key) for key in ("message", "file")}
        for point, row, record in zip(sweep.points, measures, sweep.records)
    ]


def cell_text(value: Any, digits: int | None = None) -> str:
    if isinstance(value, float):
        return repr(value) if digits is None else number(value, digits)
    return (
        "" if value is None else value if isinstance(value, str) else json.dumps(value, default=str, ensure_ascii=False)
    )


def _inert(value: Any) -> str:
    """A spreadsheet takes text that begins with = + - or @ for a formula, unless an apostrophe comes first."""
    text = printable(cell_text(value))
    return f"'{text}" if isinstance(value, str) and text.lstrip().startswith(("=", "+", "-", "@")) else text


def as_csv(rows: list[Row]) -> str:
    stream = io.StringIO()
    csv.writer(stream).writerows([map(_inert, cells) for cells in (rows[0], *(row.values() for row in rows))])
    return stream.getvalue()


def tally(sweep: Sweep) -> str:
    counts = ", ".join(f"{count} {status}" for status, count in Counter(r["status"] for r in sweep.records).items())
    return f"{len(sweep.points)} points: {counts}"


def summary(sweep: Sweep) -> str:
    columns = [*sweep.points[0], "status", "objective"]
    lines = [tally(sweep) + f" ({sweep.resumed} resumed)" * bool(sweep.resumed)]
    lines += table([columns, *([cell_text(row[key], 6) for key in columns] for row in rows_of(sweep))], 16)
    errors = [record["message"] for record in sweep.records if record["status"] == "error"]
    lines += [f"first error: {error}" for error in errors[:1]]
    return "\n".join(
        map(printable, lines + [CLUSTER_CLOSED] * any(r["message"] == CLUSTER_CLOSED for r in sweep.records))
    )
