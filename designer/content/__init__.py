"""What the reports say about a run. How that looks is for the `reports` package."""

from designer.content.design import design_report
from designer.content.problem import problem_report
from designer.job import DesignRun, Run
from designer.record import Record
from reports.content import Report


def report_of(run: Run, record: Record) -> Report:
    return design_report(run, record) if isinstance(run, DesignRun) else problem_report(run, record)
