"""A sweep as one table: sweep.csv, and its summary."""

import csv
import io
import json
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from designer.results import publishing
from designer.results.plain import Record
from designer.results.summary import table
from designer.sweep.points import Sweep
from reports.text import number, printable

if TYPE_CHECKING:
    from reports.content import Report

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
    return row | {f"tuned.{name}": record["parameters"][name] for name in record.get("tuned", ())}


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


def publish(sweep: Sweep, folder: Path, formats: Sequence[str]) -> list[Path]:
    def content() -> "Report":
        from designer.sweep.report import sweep_report

        return sweep_report(sweep)

    return publishing.publish(folder, "sweep.csv", as_csv(rows_of(sweep)), formats, content)


def tally(sweep: Sweep) -> str:
    counts = ", ".join(f"{count} {status}" for status, count in Counter(r["status"] for r in sweep.records).items())
    return f"{len(sweep.points)} points: {counts}"


def summary(sweep: Sweep) -> str:
    columns = [*sweep.points[0], "status", "objective"]
    lines = [tally(sweep) + f" ({sweep.resumed} resumed)" * bool(sweep.resumed)]
    lines += table([columns, *([cell_text(row[key], 6) for key in columns] for row in rows_of(sweep))], 16)
    errors = [record["message"] for record in sweep.records if record["status"] == "error"]
    return "\n".join(map(printable, lines + [f"first error: {error}" for error in errors[:1]]))
