"""Writing a sweep: sweep.csv, and its reports."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from designer.results import publishing
from designer.sweep.points import Sweep
from designer.sweep.table import as_csv, rows_of

if TYPE_CHECKING:
    from reports.content import Report


def publish(sweep: Sweep, folder: Path, formats: Sequence[str]) -> list[Path]:
    def content() -> "Report":
        from designer.sweep.report import sweep_report  # slow to import, and not always wanted

        return sweep_report(sweep)

    return publishing.publish(folder, "sweep.csv", as_csv(rows_of(sweep)), formats, content)
