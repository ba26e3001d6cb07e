"""One job, from its source to a verified answer and what it cost."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from designer.analysis.histories import History, history
from designer.design import Design
from designer.errors import InputError
from designer.readers.kinds import read_source
from designer.readers.problem import StatedProblem
from designer.readers.source import Source
from designer.running.workers import Workers
from designer.synthesis.formulation import formulate
from designer.synthesis.pipeline import Outcome, solve_design
from solver import driver
from solver.convexity.certificate import Certificate
from solver.errors import ExpressionError
from solver.monitor import monitor
from solver.problem import Problem
from solver.threads import one_thread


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
    source: Source
    warnings: tuple[str, ...]
    effort: Effort
    design: Design
    outcome: Outcome
    formulation: Formulation | None
    histories: tuple[History, ...]


@dataclass(frozen=True)
class ProblemRun:
    """`source` is None for a problem that was stated in Python."""

    source: Source | None
    warnings: tuple[str, ...]
    effort: Effort
    stated: StatedProblem
    outcome: driver.Outcome


Run = DesignRun | ProblemRun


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
    with monitor().active():
        with blamed_on(source.name):
            subject, warnings = read_source(source)
        if isinstance(subject, Design):
            with blamed_on(source.name):
                return _design_run(source, tuple(warnings), subject, workers)
        with blamed_on(source.name, "problem" if source.data else ""):
            return problem_run(subject, source, tuple(warnings))


def problem_run(stated: StatedProblem, source: Source | None = None, warnings: tuple[str, ...] = ()) -> ProblemRun:
    with monitor().active():
        meter = _Meter()
        try:
            outcome = driver.solve(stated.problem, stated.settings)
        except np.linalg.LinAlgError as error:
            outcome = driver.Outcome(driver.Solution("stopped", _breakdown(error)), driver.analyse(stated.problem))
        return ProblemRun(source, warnings, meter.reading(), stated, outcome)


def _design_run(source: Source, warnings: tuple[str, ...], design: Design, workers: Workers) -> DesignRun:
    meter = _Meter()
    try:
        outcome = solve_design(design, workers)
    except np.linalg.LinAlgError as error:
        outcome = Outcome("stopped", _breakdown(error))
    formulation = None
    if outcome.convex is not None:
        problem = formulate(outcome.convex.scaled, abridged=True)[0]
        formulation = Formulation(problem, driver.analyse(problem).certificate)
    effort, histories = meter.reading(), []
    if outcome.verified is not None and design.excitations and not monitor().expired:
        monitor().begin("simulating")
        histories = [history(design, outcome.verified.candidate, excitation) for excitation in design.excitations]
    return DesignRun(source, (*warnings, *design.plant.notes), effort, design, outcome, formulation, tuple(histories))


def _breakdown(error: Exception) -> str:
    return f"The computation broke down ({error}). Look for numbers of very different sizes, or a singular matrix."
