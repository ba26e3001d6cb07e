"""A problem file, or an SDPA file, as a whole."""

from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np

from designer.errors import ReadError, quoted, suggestion
from designer.files.matrices import MatrixReader
from designer.files.sdpa import read_sdpa
from designer.readers.schema import problem as schema
from designer.readers.settings import settings_of
from designer.readers.source import Place
from designer.readers.tables import choice, entries, read, refuse
from solver.algebra import Expr, Symbol, combine, known, unknown
from solver.algebra.nodes import is_symmetric, size_text
from solver.algebra.operands import Operand
from solver.algebra.parser import NAME, RESERVED, Parser, names_in
from solver.algebra.symmetry import symmetric_part
from solver.driver import analyse, require_method
from solver.ncsdp.program import require_room
from solver.problem import Constraint, Objective, Problem, Settings, Values


@dataclass(frozen=True)
class StatedProblem:
    title: str
    problem: Problem
    settings: Settings


def read_sdpa_problem(root: Place) -> StatedProblem:
    with root.trying():
        sdpa = read_sdpa(root.source.text)
    root.raise_if_mistaken()
    x = unknown("x", len(sdpa.cost), 1)
    constraints = [
        Constraint(combine(x, known(f"F{i}", block[1:])), ">=", known(f"C{i}", block[0]))
        for i, block in enumerate(sdpa.blocks, 1)
    ]
    objective = Objective(known("c", sdpa.cost[:, None]).T @ x)
    return StatedProblem(root.source.stem, Problem(tuple(constraints), objective), Settings())


class _Names:
    """What each name means. One whose entry is faulty means None, and texts that use it are passed over."""

    def __init__(self) -> None:
        self.meanings: dict[str, Operand | None] = {}
        self.places: dict[str, Place] = {}
        self.used: set[str] = set()

    def declare(self, name: str, place: Place) -> bool:
        if not NAME.fullmatch(name) or name in RESERVED:
            place.error(f"this cannot be a name; use letters, digits and _, and none of {', '.join(sorted(RESERVED))}")
        elif name in self.places:
            place.error(f"it is under [{self.places[name].key[0]}] too; rename one")
        else:
            self.meanings[name], self.places[name] = None, place
        return self.places.get(name) is place

    def parser(self, text: str) -> Parser | None:
        self.used.update(mentioned := names_in(text))
        if any(name in self.meanings and self.meanings[name] is None for name in mentioned):
            return None
        return Parser(text, self.meanings.get, self.meanings)


def read_problem(root: Place) -> StatedProblem:
    file = read(schema.ProblemFile, root.source.data, root, {"unknowns": {}})
    assert file is not None  # `problem` is how a problem file is recognised
    names, reader = _Names(), MatrixReader(root.source.folder)
    for name, raw in entries(file.data, root / "data").items():
        if names.declare(name, place := root / "data" / name):
            with place.trying():
                matrix = reader.constant(raw)
                names.meanings[name] = known(name, matrix[:, None] if matrix.ndim == 1 else matrix)
    unknowns = {}
    for name, raw in entries(file.unknowns, root / "unknowns").items():
        if names.declare(name, place := root / "unknowns" / name):
            with place.trying():
                if symbol := _unknown(name, raw, place):
                    names.meanings[name] = unknowns[name] = symbol
    defined = _define(entries(file.define, root / "define"), names, root / "define")
    statement = read(schema.Statement, file.problem, root / "problem") or schema.Statement()
    constraints = _constraints(statement, names, root / "problem" / "subject_to")
    objective = _objective(statement, names, root / "problem")
    start = _start(entries(file.start, root / "start"), unknowns, names, reader, root / "start")
    table = read(schema.Solver, file.solver, root / "solver") or schema.Solver()
    problem = Problem(tuple(constraints), objective, start, defined)
    stated = StatedProblem(
        file.title or (root.source.stem if root.source.text else "Problem"),
        problem,
        settings_of(table, root / "solver"),
    )
    root.raise_if_mistaken()
    _check_whole(problem, unknowns, names, table, root)
    root.raise_if_mistaken()
    return stated


def _unknown(name: str, raw: Any, place: Place) -> Symbol | None:
    advice = 'write { symmetric = N }, { shape = [R, C] } or "scalar"'
    if not isinstance(raw, dict):
        try:
            return unknown(name) if choice(raw, ("scalar",)) else None
        except ReadError:
            raise ReadError(f"{quoted(raw)} is not a kind of unknown; {advice}") from None
    before, table = len(place.mistakes), read(schema.Unknown, raw, place)
    if table is None or len(place.mistakes) > before:
        return None
    if len(raw) != 1:
        raise ReadError(advice)
    return unknown(name, *table.shape) if table.shape else unknown(name, table.symmetric or 1)


def _define(raw: dict[str, Any], names: _Names, place: Place) -> dict[Expr, str]:
    """Definitions may stand in any order."""
    texts = {name: text for name, text in raw.items() if names.declare(name, place / name)}
    for name in [name for name, text in texts.items() if not isinstance(text, str)]:
        (place / name).error(
            f"it must be an expression in quotes, not {quoted(texts.pop(name))}; numbers go under [data]"
        )
    while True:
        needs = {name: [other for other in names_in(text) if other in texts] for name, text in texts.items()}
        try:
            order = list(TopologicalSorter(needs).static_order())
            break
        except CycleError as error:
            cycle = error.args[1][::-1]
            (place / cycle[0]).error(
                f"the definition is circular: {' → '.join(cycle[:20])}; write one of them without the other"
            )
            texts = {name: text for name, text in texts.items() if name not in cycle}
    for name in order:
        with (place / name).trying():
            if parser := names.parser(texts[name]):
                names.meanings[name] = parser.expression()
    return {meaning: name for name in order if isinstance(meaning := names.meanings[name], Expr) and meaning.children}


def _constraints(statement: schema.Statement, names: _Names, place: Place) -> list[Constraint]:
    constraints = []
    for index, text in enumerate(statement.subject_to):
        with (place / index).trying():
            parser = names.parser(text)
            for link in parser.relations() if parser else ():
                constraint = Constraint(*link, " ".join(text.split()))
                constraint.slack  # noqa: B018  (raises if it is not symmetric)
                constraints.append(constraint)
    return constraints


def _objective(statement: schema.Statement, names: _Names, place: Place) -> Objective | None:
    if len(keys := statement.given("minimize", "maximize")) > 1:
        (place / "maximize").error("give at most one of minimize and maximize")
    for key in keys[:1]:
        with (place / key).trying():
            if parser := names.parser(getattr(statement, key)):
                kind, expression = parser.objective()
                if kind == "max_eig":
                    symmetric_part(expression)
                return Objective(expression, kind, key == "maximize")
    return None


def _start(
    raw: dict[str, Any], unknowns: dict[str, Symbol], names: _Names, reader: MatrixReader, place: Place
) -> Values:
    start = {}
    for name, value in raw.items():
        with (place / name).trying():
            if name not in unknowns:
                if name in names.meanings and names.meanings[name] is None:
                    continue
                raise ReadError(f"this is not an unknown; {suggestion(name, unknowns)}")
            symbol, matrix = unknowns[name], reader.constant(value)
            if matrix.ndim == 1 and 1 in symbol.shape and matrix.size == max(symbol.shape):
                matrix = matrix.reshape(symbol.shape)
            if matrix.shape != symbol.shape or (symbol.symmetric and not is_symmetric(matrix, 1e-9)):
                raise ReadError(
                    f"it must be a {'symmetric ' * symbol.symmetric}{size_text(symbol.shape)} matrix, as {name} is"
                )
            start[symbol] = (matrix + matrix.T) / 2 if symbol.symmetric else matrix
    return start


def _check_whole(
    problem: Problem, unknowns: dict[str, Symbol], names: _Names, table: schema.Solver, root: Place
) -> None:
    present = problem.unknowns
    if not present and not unknowns:
        (root / "unknowns").error("declare at least one unknown")
    for name, place in names.places.items():
        if name in unknowns and unknowns[name] not in present:
            place.error("no constraint or objective depends on it; use it or remove it")
        elif name not in names.used:
            place.warn("nothing uses it")
    with (root / "unknowns").trying():
        require_room(present)
    if root.mistakes or not table.given("method", "theta", "line_search"):
        return
    with (root / "solver" / "method").trying(), np.errstate(all="ignore"):
        analysis = analyse(problem)
        require_method(analysis, table.method)
        if table.method != "centers" and analysis.kind != "generalized eigenvalue":
            refuse(table, ("theta", "line_search"), root / "solver", 'unless method = "centers"')
