"""From a certified problem to the Newton core, and the multipliers back."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from solver.algebra import Expr, Symbol, number, unknown
from solver.convexity.certificate import Certificate
from solver.ncsdp.centers import Pencil, by_centers
from solver.ncsdp.function import Function
from solver.ncsdp.magnitude import start_of_their_size
from solver.ncsdp.program import Inequality, Program, build
from solver.ncsdp.strategy import minimise
from solver.problem import Constraint, Settings, Solution, Values

INCONSISTENT = Solution("infeasible", "The equalities contradict each other: no value of the unknowns satisfies all.")


def inequalities_of(certificate: Certificate) -> list[Constraint]:
    """In the order of the program's inequalities, and of a solution's multipliers."""
    return [finding.constraint for finding in certificate.findings if not finding.constraint.is_equality]


def program_of(certificate: Certificate, unknowns: Iterable[Symbol], objective: Expr | None) -> Program:
    position = {constraint: i for i, constraint in enumerate(inequalities_of(certificate))}
    inequalities = [
        (f.constraint.slack, f.constraint.strict, frozenset(position[need] for need in f.needs))
        for f in certificate.findings
        if not f.constraint.is_equality
    ]
    equations = [f.constraint.slack for f in certificate.findings if f.constraint.is_equality]
    needs = frozenset(position[need] for need in certificate.objective.needs) if certificate.objective else frozenset()
    return build(unknowns, objective, inequalities, equations, needs)


def solve_convex(
    certificate: Certificate, unknowns: Iterable[Symbol], objective: Expr | None, start: Values, settings: Settings
) -> Solution:
    program = program_of(certificate, unknowns, objective)
    if not program.equalities.consistent:
        return INCONSISTENT
    x = program.guess({**start_of_their_size(program), **start}, np.random.default_rng(settings.seed))
    if settings.method != "centers" or objective is None or not objective.free:
        return minimise(program, x, settings)
    level = unknown("level")
    below = Inequality(Function(level - objective, program.layout), needs=program.objective_needs)
    lifted = replace(
        program,
        objective=Function(number(0), program.layout),
        inequalities=(*program.inequalities, below),
        objective_needs=frozenset(),
    )
    solution = by_centers(Pencil(lifted, level, (len(program.inequalities),), (1.0,)), x, settings)
    values = {symbol: value for symbol, value in solution.values.items() if symbol is not level}
    if not values or not solution.multipliers:
        return replace(solution, values=values)
    *multipliers, weight = solution.multipliers  # that of the objective, which the others are relative to
    return replace(solution, values=values, multipliers=tuple(Z / weight[0, 0] for Z in multipliers))
