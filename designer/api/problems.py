"""Solving matrix inequalities from Python."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from designer.api.matrix import Matrix, Relation, array_of, expression_of
from designer.errors import suggestion
from designer.readers.problem import StatedProblem
from designer.readers.schema import settings as schema
from designer.readers.settings import settings_of
from designer.readers.source import Place, open_source
from designer.readers.tables import read
from designer.results.record import record_of
from designer.results.result import Result
from designer.running import job
from designer.running.supervisor import limited_to
from solver.algebra import Symbol
from solver.algebra.functions import measure_of
from solver.algebra.nodes import is_symmetric, size_text
from solver.errors import ExpressionError
from solver.language.lowering import lower
from solver.language.structures import plain_unknowns
from solver.ncsdp.program import require_room
from solver.problem import Objective, Problem, Settings, Values


def solve(
    subject_to: Relation | Iterable[Relation] = (),
    *,
    minimize: Matrix | None = None,
    maximize: Matrix | None = None,
    start: Mapping[str, ArrayLike] | None = None,
    time_limit: float | None = None,
    **solver: Any,
) -> Result:
    """Solve matrix inequalities as written: globally where they are convex, and locally elsewhere.

    Parameters
    ----------
    subject_to : Relation or list of Relation
    minimize, maximize : Matrix, optional
        A scalar expression. With neither, any feasible point is sought.
    start : dict, optional
        A first guess for unknowns, by name.
    time_limit : float, optional
        Seconds.
    **solver
        Keys of a problem file's ``[solver]`` table, such as ``method`` and ``tolerance``.

    Raises
    ------
    ExpressionError
        If the problem is malformed or too large.
    InputError
        If a setting is wrong.
    """
    relations = [subject_to] if isinstance(subject_to, Relation | Matrix) else list(subject_to)
    if not all(isinstance(relation, Relation) for relation in relations):
        raise ExpressionError("each constraint must be a relation with an unknown in it, such as X > 0")
    problem = Problem(tuple(relation._constraint for relation in relations), _objective(minimize, maximize))
    unknowns = {symbol.name: symbol for symbol in problem.unknowns}
    if len(unknowns) < len(problem.unknowns):
        raise ExpressionError("two unknowns have the same name; give each its own")
    require_room(plain_unknowns(problem.unknowns))
    problem = Problem(problem.constraints, problem.objective, _start(start or {}, unknowns), as_stated=True)
    warnings = tuple(dict.fromkeys(warning for _, warning in lower(problem).warnings))
    with limited_to(time_limit).active():
        done = job.problem_run(StatedProblem("Matrix inequalities", problem, _settings(solver)), warnings)
    return Result(record_of(done), done)


def _objective(minimize: Matrix | None, maximize: Matrix | None) -> Objective | None:
    if minimize is not None and maximize is not None:
        raise ExpressionError("give at most one of minimize and maximize")
    given = minimize if maximize is None else maximize
    if given is None:
        return None
    kind, expression = measure_of(expression_of(given))
    return Objective(expression, kind, maximize is not None)


def _start(guesses: Mapping[str, ArrayLike], unknowns: Mapping[str, Symbol]) -> Values:
    start = {}
    for key, guess in guesses.items():
        if (symbol := unknowns.get(name := str(key))) is None:
            raise ExpressionError(f"start: {name} is not an unknown; {suggestion(name, unknowns)}")
        M = array_of(f"the start of {name}", guess)
        M = M.T if np.ndim(guess) == 1 and symbol.shape[0] == 1 else M
        if M.shape != symbol.shape or (symbol.symmetric and not is_symmetric(M, 1e-9)):
            raise ExpressionError(
                f"the start of {name} must be {'symmetric and ' * symbol.symmetric}{size_text(symbol.shape)}"
            )
        start[symbol] = (M + M.T.conj()) / 2 if symbol.symmetric else M
    return start


def _settings(keys: Mapping[str, Any]) -> Settings:
    if not keys:
        return Settings()
    place = Place(open_source(keys))
    settings = settings_of(read(schema.Solver, place.source.data, place) or schema.Solver(), place)
    place.raise_if_mistaken()
    return settings
