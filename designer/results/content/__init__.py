"""What the reports say about a run. How that looks is for the `reports` package."""

from designer.results.content.cases import cases_report
from designer.results.content.common import NO_TIME, provenance, report
from designer.results.content.design import design_report
from designer.results.content.problem import problem_report
from designer.results.content.schedule import schedule_report
from designer.results.plain import Record
from designer.running.job import CasesRun, DesignRun, ProblemRun, Run, ScheduleRun
from reports.content import Paragraph, Report, Section


def report_of(run: Run, record: Record, brief: bool = False) -> Report:
    if isinstance(run, CasesRun):
        return cases_report(run, record, brief)
    if isinstance(run, ScheduleRun):
        return schedule_report(run, record, brief)
    if isinstance(run, DesignRun):
        return design_report(run, record, brief)
    if isinstance(run, ProblemRun) and not brief:
        return problem_report(run, record)
    return report(record, "", [Section("Result", [Paragraph(NO_TIME)]), provenance(run.source, run.warnings)])
