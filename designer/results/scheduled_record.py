"""The keys of result.json for a scheduled design."""

from designer.results.design_record import design_record
from designer.results.plain import Record
from designer.results.schedule import axis_record, schedule_record
from designer.running.job import ScheduleRun


def scheduled_record(run: ScheduleRun) -> Record:
    """The controller's own A, B, C and D are those at the nominal values."""
    record, fixed = design_record(run), run.fixed
    record["schedule"] = {"parameters": list(map(axis_record, run.problem.axes))}
    record["convexity"] = None
    if fixed is not None:
        found = fixed.verified
        record["schedule"]["fixed"] = {
            "found": found is not None,
            "achieved": found and found.objective,
            "bound": fixed.bound,
        }
        if found is not None:
            K = found.candidate.controller
            record["schedule"]["fixed"]["controller"] = {
                name: M if (M := getattr(K, name)).size else [] for name in "ABCD"
            }
    if run.schedule is not None and (verified := run.verdict.verified) is not None:
        record["controller"]["schedule"] = schedule_record(run.schedule)
        if run.design.objective is not None and run.design.objective.measured:
            record["objective"]["worst_at"] = dict(verified.assessments[0].where)
    return record
