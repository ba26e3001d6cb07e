"""Problems whose unknowns are far from one in size, against closed forms."""

import numpy as np
import pytest
import scipy.linalg
from pytest import approx

from designer import I, known, norm, sdls, solve, sym, trace, unknown

A, Q = np.array([[-3, 2], [0.1, -7]]), np.diag([4.0, 1])
B = np.array([[3.0, 5], [5, -2]])
LEAST = np.linalg.eigvalsh(B)[0]
sizes = pytest.mark.parametrize("size", [1e-24, 1e-12, 1e12, 1e18])


def reaches(result, optimum):
    return result.status == "optimal" and result.objective == approx(optimum, rel=1e-6, abs=0)


@sizes
def test_least_squares(size):
    assert reaches(sdls(np.eye(2), size * B), -size * LEAST)
    assert reaches(sdls(np.eye(2) / size, B), -LEAST)


@sizes
@pytest.mark.parametrize("method", ["auto", "centers"])
def test_a_lyapunov_inequality(size, method):
    P = unknown("P", symmetric=2)
    result = solve(sym(known("A", A) @ P) + known("Q", size * Q) <= 0, minimize=trace(P), method=method)
    assert reaches(result, size * np.trace(scipy.linalg.solve_continuous_lyapunov(A, -Q)))


@sizes
def test_a_riccati_inequality(size):
    P, R = unknown("P", symmetric=2), known("R", np.eye(2) / size)
    result = solve(sym(P @ known("A", A)) - P @ R @ P + known("Q", size * Q) >= 0, maximize=trace(P))
    assert reaches(result, size * np.trace(scipy.linalg.solve_continuous_are(A, np.eye(2), Q, np.eye(2))))


@sizes
def test_a_size_set_by_an_equality(size):
    P = unknown("P", symmetric=2)
    assert reaches(solve([P >= 0, trace(P) == size], minimize=trace(known("B", B) @ P)), size * LEAST)


@pytest.mark.parametrize("size", [1e9, 1e15])
def test_a_fit_far_from_its_boundary_does_not_stop_there(size):
    X = unknown("X", symmetric=2)
    assert reaches(solve(X >= I, minimize=norm(X - known("B", size * B))), 1 - size * LEAST)


@pytest.mark.parametrize("start", [{}, {"X": 1e-15 * np.eye(2)}])
def test_an_optimum_far_below_the_other_data(start):
    X = unknown("X", symmetric=2)
    result = solve([X >= 0, X <= I], minimize=norm(X - known("B", 1e-15 * B)), start=start)
    assert reaches(result, -1e-15 * LEAST) and "gap_is_absolute" not in result["objective"]
