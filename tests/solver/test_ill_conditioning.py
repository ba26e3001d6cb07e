"""Problems that are close to others with another answer, in ways that no choice of units mends."""

from fractions import Fraction

import numpy as np
import pytest
import sympy
from pytest import approx

from benchmarks.trials.planted_poles import exact, is_definite, planted
from designer import I, known, norm, solve, sym, trace, unknown

YEARS = np.arange(1990.0, 2021.0)


def repeated_pole(order):
    """The companion matrix of (s + 1)^order, whose decay rate is 1."""
    A = np.eye(order, k=1)
    A[-1] = -np.poly(-np.ones(order))[:0:-1]
    P = unknown("P", symmetric=order)
    return A, P, sym(P @ known("A", A))


@pytest.mark.parametrize(("order", "rate"), [(2, 0.999999), (3, 0.999), (4, 0.99), (6, 0.95)])
def test_a_rate_just_below_that_of_a_repeated_pole_is_feasible(order, rate):
    A, P, change = repeated_pole(order)
    result = solve([P > 0, change + 2 * rate * P < 0])
    assert result.status == "feasible"
    found = exact(result.unknowns["P"])
    half = found @ exact(A) + Fraction(rate) * found
    assert is_definite(found) and is_definite(-half - half.T)


def test_a_rate_above_that_of_a_repeated_pole_is_infeasible():
    _, P, change = repeated_pole(3)
    assert solve([P > 0, change + 2 * 1.01 * P < 0]).status == "infeasible"


def test_a_certificate_along_the_one_unstable_eigenvector():
    P = unknown("P", symmetric=3)
    A = np.random.default_rng(0).normal(size=(3, 3)) - 0.3 * np.eye(3)
    assert (np.linalg.eigvals(A).real > 0).sum() == 1
    assert solve([P > 0, sym(P @ known("A", A)) < 0]).status == "infeasible"


def test_a_floor_that_is_tiny_in_the_solvers_units_is_not_taken_for_zero():
    random = np.random.default_rng([4, 58])
    system = planted(random, 58, random.choice([-1, -1, 1]) * 10 ** random.uniform(-2, 0))
    P, too_fast = unknown("P", symmetric=len(system.A)), -1.00008 * system.rate * system.abscissa
    assert solve([P >= I, sym(P @ known("A", system.A)) + 2 * too_fast * P <= 0]).status == "infeasible"


def test_the_bound_on_the_decay_rate_of_a_repeated_pole_is_true():
    (_, P, change), a = repeated_pole(3), unknown("a")
    result = solve([P > 0, trace(P) == 1, change < 2 * a * P], minimize=a, tolerance=2e-3)
    assert result.status == "optimal" and result["objective"]["lower_bound"] <= -1 < result.objective < -0.998


@pytest.mark.parametrize("dent", [1e-11, 1e-13])
def test_a_flat_saddle_is_no_optimum(dent):
    v = unknown("v", shape=(2, 1))
    result = solve([], minimize=v.T @ known("E", [[1, 1], [1, 1 - dent]]) @ v)
    assert result.status in ("unbounded", "stopped", "feasible")


def test_a_weight_that_is_singular_to_rounding_stays_convex():
    C = np.random.default_rng(0).normal(size=(2, 6))
    v, weight = unknown("v", shape=(6, 1)), C.T @ C
    assert np.linalg.eigvalsh(weight)[0] < 0
    result = solve([v.T @ v <= 1], minimize=v.T @ known("E", weight) @ v + 1)
    assert result.status == "optimal" and result.objective == approx(1)


def least_residual(V, y):
    """By the normal equations, in rational arithmetic."""
    V, y = (sympy.Matrix(M).applyfunc(sympy.Rational) for M in (V, y))
    return float((V * (V.T * V).LUsolve(V.T * y) - y).norm())


@pytest.mark.parametrize("split", [False, True])
def test_a_cubic_in_calendar_years(split):
    V, y = np.vander(YEARS, 4), np.sin(YEARS / 5)[:, None]
    fit = V[:, :3] @ unknown("c", shape=(3, 1)) + V[:, 3:] @ unknown("d") if split else V @ unknown("c", shape=(4, 1))
    result = solve([], minimize=norm(fit - y))
    assert result.status == "optimal" and "not unique" not in result.message
    assert result.objective == approx(best := least_residual(V, y), rel=1e-8)
    assert result["objective"]["lower_bound"] <= best * (1 + 1e-12)


def test_a_repeated_column_in_calendar_years_is_not_unique():
    V, y = np.vander(YEARS, 4), np.sin(YEARS / 5)[:, None]
    result = solve([], minimize=norm(np.hstack([V, V[:, 2:3]]) @ unknown("c", shape=(5, 1)) - y))
    assert "not unique" in result.message and "least norm" not in result.message
    assert result.objective == approx(least_residual(V, y), rel=1e-6)
