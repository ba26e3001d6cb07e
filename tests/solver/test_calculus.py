"""Derivatives and the Newton matrix, against finite differences."""

import numpy as np
import pytest
from pytest import approx

from solver.algebra import Point, known, scaled, trace
from solver.algebra.calculus import derivative, second_derivative
from solver.algebra.nodes import parameter
from solver.algebra.parser import Parser
from solver.algebra.printing import as_text
from solver.ncsdp.assembly import assemble
from solver.ncsdp.coordinates import Layout
from solver.ncsdp.function import Function
from tests.support.expressions import Letters, along, bend


@pytest.mark.parametrize("seed", range(25))
def test_directional_derivatives(seed):
    letters = Letters(seed)
    F, values, direction = letters.expression(3), letters.values(), letters.values()
    δ = {symbol: parameter(f"d{symbol.name}", symbol, symbol.symmetric) for symbol in letters.unknowns}
    at = Point(values | {δ[symbol]: M for symbol, M in direction.items()})
    slope = (along(F, values, direction, 1e-6) - along(F, values, direction, -1e-6)) / 2e-6
    assert at(derivative(F, δ)) == approx(slope, rel=1e-5, abs=1e-7)
    assert at(second_derivative(F, δ)) == approx(bend(F, values, direction), rel=1e-3, abs=1e-5)


@pytest.mark.parametrize("seed", range(25))
def test_the_newton_matrix(seed):
    letters = Letters(seed)
    F = letters.symmetric() + (seed % 2) * scaled(trace(letters.unknowns[1]), known("E", np.diag([1, 2, 3])))
    layout, values = Layout(letters.unknowns), letters.values(shift=3)
    function, at, G = Function(F, layout), Point(values), letters.random.normal(size=(3, 3))
    Z = G.T @ G
    pieces = function.jacobian(at).congruent(G).gram() + function.curvature(at, Z)
    upper = np.triu(assemble(pieces, [], layout, np.empty((layout.size, layout.size))))
    for step in letters.random.normal(size=(3, layout.size)):
        direction = layout.values(step)
        slope = (along(F, values, direction, 1e-6) - along(F, values, direction, -1e-6)) / 2e-6
        expected = np.sum((G.T @ slope @ G) ** 2) - np.sum(Z * bend(F, values, direction))
        assert step @ (upper + np.triu(upper, 1).T) @ step == approx(expected, rel=1e-4, abs=1e-4)


@pytest.mark.parametrize("seed", range(40))
def test_printed_text_reads_back(seed):
    letters = Letters(seed)
    F, names = letters.expression(3), {s.name: s for s in (*letters.unknowns, *letters.data)}
    at = Point(letters.values())
    assert at(Parser(as_text(F), names.get, size=3).relations(required=False)[0][0]) == approx(at(F))
