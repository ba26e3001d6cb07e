"""What the reports say about a run. How that looks is for the `reports` package."""

from designer.results.content.design import design_report
from designer.results.content.problem import problem_report
from designer.results.plain import Record
from designer.running.job import DesignRun, Run
from reports.content import Report


def report_of(run: Run, record: Record) -> Report:
    return design_report(run, record) if isinstance(run, DesignRun) else problem_report(run, record)
