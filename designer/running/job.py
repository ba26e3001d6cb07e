"""One job, from its source to a verified answer and what it cost."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from designer.analysis.histories import History
from designer.cases import Cases
from designer.design import Design
from designer.errors import InputError
from designer.nonlinear.trials import is_nonlinear
from designer.readers.kinds import read_source
from designer.readers.problem import StatedProblem
from designer.readers.source import Source
from designer.running.cases import outcomes, practices, solve_cases
from designer.running.designing import Answer, Outcome
from designer.running.practice import Practice, in_practice
from designer.running.routing import answer
from designer.running.schedule import Fixed, ScheduleOutcome, solve_schedule, with_cautions
from designer.running.supervisor import Keep, supervised
from designer.running.workers import Workers
from designer.schedule import Schedule, Scheduled
from designer.synthesis.formulation import formulate
from designer.verdict import wording
from designer.verdict.cases import CasesVerdict
from designer.verdict.judge import Verdict
from plants.system import Array
from solver import driver
from solver.convexity.certificate import Certificate
from solver.errors import ExpressionError
from solver.monitor import monitor
from solver.problem import Problem
from solver.threads import one_thread

_OUT_OF_TIME = "the time limit was reached"


@dataclass(frozen=True)
class Effort:
    seconds: float
    newton_steps: int
    subproblems: int


@dataclass(frozen=True)
class Formulation:
    """The inequalities of a convex design, and why they are convex."""

    problem: Problem
    certificate: Certificate


@dataclass(frozen=True)
class DesignRun:
    """`passive` is each goal's value on the nominal plant without control, and `convexity` the checker's verdict."""

    source: Source
    warnings: tuple[str, ...]
    effort: Effort
    design: Design
    outcome: Outcome
    passive: tuple[Array, ...] = ()
    convexity: str | None = None
    practice: Practice = field(default_factory=Practice)

    @property
    def histories(self) -> tuple[History, ...]:
        return self.practice.histories

    @property
    def verdict(self) -> Verdict:
        return self.outcome.verdict


@dataclass(frozen=True, kw_only=True)
class CasesRun(DesignRun):
    """Its design is that of the `worst` case, and its verdict is on them all. `parts` has a run for each."""

    cases: Cases
    parts: tuple[DesignRun, ...]
    worst: int


@dataclass(frozen=True, kw_only=True)
class ScheduleRun(DesignRun):
    """Its design, its candidate and its simulations are at the nominal values, and its verdict is on every path."""

    problem: Scheduled
    schedule: Schedule | None
    fixed: Fixed | None


@dataclass(frozen=True)
class ProblemRun:
    """`source` is None for a problem that was stated in Python."""

    source: Source | None
    warnings: tuple[str, ...]
    effort: Effort
    stated: StatedProblem
    outcome: driver.Outcome


@dataclass(frozen=True)
class CutOffRun:
    """The work was ended from outside, in this stage, before it had anything to show."""

    source: Source | None
    warnings: tuple[str, ...]
    effort: Effort
    title: str
    stage: str
    reason: str = _OUT_OF_TIME


Run = DesignRun | ProblemRun | CutOffRun


@contextmanager
def blamed_on(name: str, key: str = "") -> Iterator[None]:
    """Turns what the solver refuses into an error in the input."""
    try:
        with one_thread(), np.errstate(all="ignore"):
            yield
    except ExpressionError as error:
        raise InputError.at(name, key, str(error)) from None
    except MemoryError:
        raise InputError.at(name, key, "this needs more memory than there is; make the problem smaller") from None


class _Meter:
    def __init__(self) -> None:
        self.watch = monitor()
        self.start = time.perf_counter(), self.watch.newton_steps, self.watch.subproblems

    def reading(self) -> Effort:
        began, steps, subproblems = self.start
        return Effort(
            time.perf_counter() - began, self.watch.newton_steps - steps, self.watch.subproblems - subproblems
        )


def execute(source: Source, workers: Workers) -> Run:
    """Within the active monitor's time limit."""
    with blamed_on(source.name):
        return _in_time(partial(_run, source, workers), source, source.stem)


def problem_run(stated: StatedProblem, warnings: tuple[str, ...]) -> Run:
    """The same for a problem that was stated in Python."""
    return _in_time(partial(_problem_run, None, warnings, stated), None, stated.title)


def _in_time(work: Callable[[Keep[Run] | None], Run], source: Source | None, title: str) -> Run:
    with monitor().active() as watch:
        meter = _Meter()
        run = supervised(work, watch.deadline) or CutOffRun(source, (), meter.reading(), title, "reading", watch.reason)
        return replace(run, effort=replace(run.effort, seconds=meter.reading().seconds)) if watch.expired else run


def _run(source: Source, workers: Workers, keep: Keep[Run] | None) -> Run:
    subject, warnings = read_source(source)
    if isinstance(subject, Cases):
        return _cases_run(source, (*warnings, *subject.first.plant.notes), subject, workers, keep)
    if isinstance(subject, Scheduled):
        return _schedule_run(source, (*warnings, *subject.design.plant.notes), subject, workers, keep)
    if isinstance(subject, Design):
        return _design_run(source, (*warnings, *subject.plant.notes), subject, workers, keep)
    with blamed_on(source.name, "problem" if source.data else ""):
        return _problem_run(source, tuple(warnings), subject, keep)


def _problem_run(
    source: Source | None, warnings: tuple[str, ...], stated: StatedProblem, keep: Keep[Run] | None
) -> Run:
    meter = _Meter()
    if keep is not None:
        keep(CutOffRun(source, warnings, meter.reading(), stated.title, "solving"))
    try:
        outcome = driver.solve(stated.problem, stated.settings)
    except np.linalg.LinAlgError as error:
        outcome = driver.Outcome(driver.Solution("stopped", _breakdown(error)), driver.analyse(stated.problem))
    return ProblemRun(source, warnings, meter.reading(), stated, outcome)


def _design_run(
    source: Source, warnings: tuple[str, ...], design: Design, workers: Workers, keep: Keep[Run] | None
) -> DesignRun:
    meter, passive = _Meter(), tuple[Array, ...]()

    def run_of(found: Answer) -> DesignRun:
        notes = (*warnings, *found.outcome.verdict.warnings)
        return DesignRun(found.source, notes, meter.reading(), found.design, found.outcome, passive)

    def keep_answer(found: Answer) -> None:
        if keep is not None:
            keep(run_of(found))

    nothing = Answer(source, design, Outcome(Verdict("stopped", wording.stopped(_OUT_OF_TIME, False))))
    keep_answer(nothing)
    if not design.plant.whole_order:
        passive = _passive(design)
        keep_answer(nothing)
    found = answer(source, design, workers, keep_answer if keep else None)
    passive = passive if found.design is design and passive else _passive(found.design)
    design, outcome = found.design, found.outcome
    keep_answer(found)
    formulation = None if outcome.search else formulation_of(outcome)
    run = replace(run_of(found), convexity=formulation.certificate.verdict if formulation else None)
    for later, practice in in_practice(design, outcome):
        notes = (*warnings, *later.verdict.warnings, *practice.warnings)
        run = replace(run, outcome=later, practice=practice, warnings=notes)
        if is_nonlinear(design):
            run = replace(run, effort=meter.reading())
        if keep is not None:
            keep(run)
    return run


def _passive(design: Design) -> tuple[Array, ...]:
    """A plant that runs away has no norm, even on a path that does not stir it."""
    plant, runs_away = (
        design.plant.truly(),
        design.controlled and design.controller.closes_loop and design.plant.runs_away,
    )
    return tuple(
        np.full(goal.components, np.inf) if runs_away and goal.needs_stability else goal.value(plant, hidden_modes=True)
        for goal in design.goals
    )


def _cases_run(
    source: Source, warnings: tuple[str, ...], cases: Cases, workers: Workers, keep: Keep[Run] | None
) -> CasesRun:
    meter, designs = _Meter(), cases.designs
    if keep is not None:
        keep(CutOffRun(source, warnings, meter.reading(), cases.first.title, "designing"))
    passive = [_passive(design) for design in designs]

    def run_of(found: CasesVerdict, simulating: bool = False) -> CasesRun:
        (whole, each), effort, worst = outcomes(cases, found), meter.reading(), found.worst
        whole, done = practices(cases, found, whole) if simulating else (whole, [Practice()] * len(designs))
        parts = tuple(
            DesignRun(source, (), effort, d, o, v, None, p) for d, o, v, p in zip(designs, each, passive, done)
        )
        notes = (*warnings, *whole.verdict.warnings, *(text for practice in done for text in practice.warnings))
        own = designs[worst], whole, passive[worst], None, done[worst]
        run = CasesRun(source, notes, effort, *own, cases=cases, parts=parts, worst=worst)
        if keep is not None:
            keep(run)
        return run

    run_of(found := solve_cases(cases, workers, run_of if keep else None))
    return run_of(found, simulating=True)


def _schedule_run(
    source: Source, warnings: tuple[str, ...], problem: Scheduled, workers: Workers, keep: Keep[Run] | None
) -> ScheduleRun:
    meter, design = _Meter(), problem.design
    if keep is not None:
        keep(CutOffRun(source, warnings, meter.reading(), design.title, "designing"))
    passive = _passive(design)

    def run_of(found: ScheduleOutcome, simulating: bool = False) -> ScheduleRun:
        outcome, effort = with_cautions(problem, found), meter.reading()
        stages = list(in_practice(design, outcome)) if simulating else []
        outcome, practice = stages[-1] if stages else (outcome, Practice())
        notes = (*warnings, *outcome.verdict.warnings, *practice.warnings)
        own = design, outcome, passive, None, practice
        run = ScheduleRun(source, notes, effort, *own, problem=problem, schedule=found.schedule, fixed=found.fixed)
        if keep is not None:
            keep(run)
        return run

    found = solve_schedule(problem, workers, run_of if keep else None)
    if keep is not None:
        run_of(found)
    return run_of(found, simulating=True)


def formulation_of(outcome: Outcome) -> Formulation | None:
    if outcome.convex is None:
        return None
    problem = formulate(outcome.convex.scaled, abridged=True).problem
    return Formulation(problem, driver.analyse(problem).certificate)


def _breakdown(error: Exception) -> str:
    return f"The computation broke down ({error}). Look for numbers of very different sizes, or a singular matrix."
