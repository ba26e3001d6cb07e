"""A problem file, or an SDPA file, as a whole."""

from dataclasses import dataclass, replace
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np

from designer.errors import ReadError, quoted, suggestion
from designer.files.complex_matrices import read_complex
from designer.files.sdpa import read_sdpa
from designer.readers.drawing import Ellipsoid, read_ellipsoid
from designer.readers.schema import problem as schema
from designer.readers.settings import settings_of
from designer.readers.source import Place
from designer.readers.tables import choice, entries, read, refuse
from solver.algebra import Expr, Symbol, combine, known, unknown
from solver.algebra.nodes import is_symmetric, size_text
from solver.algebra.operands import Operand
from solver.algebra.parser import NAME, RESERVED, Parser, names_in
from solver.driver import analyse, require_method
from solver.errors import StatementError
from solver.language.lowering import lower, plain_start
from solver.language.structures import KINDS, block_diagonal, plain_unknowns
from solver.ncsdp.program import require_room
from solver.problem import Constraint, Objective, Problem, Settings, Values


@dataclass(frozen=True)
class StatedProblem:
    title: str
    problem: Problem
    settings: Settings
    ellipsoid: Ellipsoid | None = None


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
    return StatedProblem(root.source.stem, Problem(tuple(constraints), objective, as_stated=True), Settings())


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
        return Parser(text, self.meanings.get, self.meanings, whole=True)


def read_problem(root: Place) -> StatedProblem:
    file = read(schema.ProblemFile, root.source.data, root, {"unknowns": {}})
    assert file is not None  # `problem` is how a problem file is recognised
    names = _Names()
    for name, raw in entries(file.data, root / "data").items():
        if names.declare(name, place := root / "data" / name):
            with place.trying():
                matrix = read_complex(raw, root.source.folder)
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
    start = _start(entries(file.start, root / "start"), unknowns, names, root / "start")
    table = read(schema.Solver, file.solver, root / "solver") or schema.Solver()
    problem = Problem(tuple(constraints), objective, start, defined, as_stated=True)
    _check_meaning(problem, constraints, root / "problem")
    stated = StatedProblem(
        file.title or (root.source.stem if root.source.text else "Problem"),
        problem,
        settings_of(table, root / "solver"),
        read_ellipsoid(file.ellipsoid, names.parser, root / "ellipsoid"),
    )
    root.raise_if_mistaken()
    _check_whole(problem, unknowns, names, table, root)
    root.raise_if_mistaken()
    return stated


def _unknown(name: str, raw: Any, place: Place, is_block: bool = False) -> Symbol | None:
    advice = (
        'write { symmetric = N }, { shape = [R, C] } or "scalar"; or one of diagonal, skew, hermitian, complex, '
        "identity and blocks"
    )
    if is_block and type(raw) is int:
        raw = {"symmetric": raw}
    if not isinstance(raw, dict):
        try:
            return unknown(name) if choice(raw, ("scalar",)) else None
        except ReadError:
            raise ReadError(f"{quoted(raw)} is not a kind of unknown; {advice}") from None
    before, table = len(place.mistakes), read(schema.Block if is_block else schema.Unknown, raw, place)
    if table is None or len(place.mistakes) > before:
        return None
    if len(kinds := table.given(*KINDS, "blocks")) != 1:
        raise ReadError(advice)
    [kind] = kinds
    if (sizes := getattr(table, kind)) is None:
        raise ReadError(advice)
    if kind != "blocks":
        return KINDS[kind](name, *(sizes if isinstance(sizes, list) else [sizes]))
    if not isinstance(sizes, list) or not sizes:
        raise ReadError("list the blocks, as in blocks = [2, { diagonal = 3 }]; a number is a symmetric block")
    blocks = [_unknown(f"{name}_{i + 1}", block, place / kind / i, is_block=True) for i, block in enumerate(sizes)]
    return block_diagonal(name, [block for block in blocks if block]) if all(blocks) else None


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


def _constraints(statement: schema.Statement, names: _Names, place: Place) -> dict[Constraint, Place]:
    constraints = {}
    for index, text in enumerate(statement.subject_to):
        with (place / index).trying():
            parser = names.parser(text)
            for link in parser.relations() if parser else ():
                constraints[Constraint(*link, " ".join(text.split()))] = place / index
    return constraints


def _objective(statement: schema.Statement, names: _Names, place: Place) -> Objective | None:
    if len(keys := statement.given("minimize", "maximize")) > 1:
        (place / "maximize").error("give at most one of minimize and maximize")
    for key in keys[:1]:
        with (place / key).trying():
            if parser := names.parser(getattr(statement, key)):
                kind, expression = parser.objective()
                return Objective(expression, kind, key == "maximize")
    return None


def _start(raw: dict[str, Any], unknowns: dict[str, Symbol], names: _Names, place: Place) -> Values:
    start = {}
    for name, value in raw.items():
        with (place / name).trying():
            if name not in unknowns:
                if name in names.meanings and names.meanings[name] is None:
                    continue
                raise ReadError(f"this is not an unknown; {suggestion(name, unknowns)}")
            symbol, matrix = unknowns[name], read_complex(value, place.source.folder)
            if matrix.ndim == 1 and 1 in symbol.shape and matrix.size == max(symbol.shape):
                matrix = matrix.reshape(symbol.shape)
            if matrix.shape != symbol.shape or (symbol.symmetric and not is_symmetric(matrix, 1e-9)):
                raise ReadError(
                    f"it must be a {'symmetric ' * symbol.symmetric}{size_text(symbol.shape)} matrix, as {name} is"
                )
            start[symbol] = (matrix + matrix.T.conj()) / 2 if symbol.symmetric else matrix
            plain_start(symbol, matrix)  # raises if it lacks the structure
    return start


def _check_meaning(problem: Problem, places: dict[Constraint, Place], table: Place) -> None:
    """Note each constraint that cannot be put into plain matrices, and the warnings about the others."""
    maximized = problem.objective is not None and problem.objective.maximize
    problem = replace(problem, start={})

    def place_of(position: int | None) -> Place:
        if position is None:
            return table / ("maximize" if maximized else "minimize")
        return places[problem.constraints[position]]

    while True:
        try:
            for position, warning in lower(problem).warnings:
                place_of(position).warn(warning)
            return
        except StatementError as error:
            place_of(error.position).error(str(error))
            others = tuple(c for position, c in enumerate(problem.constraints) if position != error.position)
            problem = replace(
                problem, constraints=others, objective=None if error.position is None else problem.objective
            )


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
        require_room(plain_unknowns(present))
    if root.mistakes or not table.given("method", "theta", "line_search"):
        return
    with (root / "solver" / "method").trying(), np.errstate(all="ignore"):
        analysis = analyse(problem)
        require_method(analysis, table.method)
        if table.method != "centers" and analysis.kind != "generalized eigenvalue":
            refuse(table, ("theta", "line_search"), root / "solver", 'unless method = "centers"')
