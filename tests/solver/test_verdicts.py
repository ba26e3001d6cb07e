"""Statuses in awkward units, and the checks that they rest on."""

from fractions import Fraction

import numpy as np
import pytest
import scipy.linalg
from pytest import approx

from benchmarks.trials.planted_poles import exact, is_definite
from designer import I, block, entries, inv, known, logdet, solve, sym, trace, unknown
from solver import algebra
from solver.evidence.duals import PROOF_RESIDUAL, DualPoint, Lagrangian
from solver.evidence.points import least_of, margin
from solver.evidence.rays import is_ray
from solver.problem import Constraint
from solver.verdict.dimensions import fitted_sizes

JORDAN = np.eye(4, k=1) - 1e-3 * np.eye(4)
UNITS = np.array([1e-5, 1, 1e3, 1e-2])


def lyapunov(A):
    P = unknown("P", symmetric=len(A))
    return P, sym(P @ known("A", A))


@pytest.mark.parametrize("A", [[[0, 1], [-1e10, -1e3]], JORDAN, [[-1, 1e8], [0, -1]]])
def test_a_stable_system_gets_a_matrix_that_holds_exactly(A):
    P, change = lyapunov(A)
    for relations, rate in (([P > 0, change < 0], 0), ([P >= 0, change <= -I], 1)):
        result = solve(relations)
        assert result.status == "feasible"
        half = exact(result.unknowns["P"]) @ exact(np.array(A, float))
        assert is_definite(exact(result.unknowns["P"]))
        assert is_definite(-half - half.T - rate * np.eye(len(A), dtype=int))


@pytest.mark.parametrize("A", [[[1, 1e5], [0, -1]], [[0, 1], [0, 0]], [[1, 1], [-1, -1]], [[0, 1], [-1e10, 1e-2]]])
def test_an_unstable_system_is_infeasible(A):
    P, change = lyapunov(A)
    assert solve([P > 0, change <= 0]).status == solve([P >= I, change <= 0]).status == "infeasible"


def test_an_undamped_system_is_feasible_but_not_strictly():
    P, change = lyapunov([[0, 1], [-1e8, 0]])
    result = solve([P >= I, change <= 0], minimize=trace(P))
    assert result.status == "optimal" and result.objective == approx(1e8 + 1) and "no interior" in result.message
    assert solve([P > 0, change < 0]).status == "infeasible"


def test_an_optimum_of_1e16():
    P, change = lyapunov([[0, 1, 0], [-1000, -10, 5e-5], [0, -1.4e10, -5]])
    result = solve([P >= 0, change + I <= 0], minimize=trace(P))
    assert result.status == "optimal" and result["objective"]["gap"] < 1e-6
    assert result["objective"]["lower_bound"] <= 2.798068645e16 and result.objective == approx(2.798068644e16)


def test_the_decay_rate_of_a_fast_oscillator():
    (P, change), a = lyapunov([[0, 1], [-90000, -6]]), unknown("a")
    result = solve([P >= I, change + 2 * a * P <= 0], maximize=a)
    assert result.status == "optimal" and 3 - 3e-6 <= result.objective <= 3 <= result["objective"]["upper_bound"]


def test_a_riccati_inequality_in_mixed_units():
    A, B = np.random.default_rng(0).normal(size=(4, 4)), np.random.default_rng(1).normal(size=(4, 2))
    (P, change), G = lyapunov(UNITS[:, None] * A / UNITS), UNITS[:, None] * B
    result = solve(change + np.diag(UNITS**-2.0) - P @ G @ G.T @ P >= 0, maximize=trace(np.diag(UNITS**2) @ P))
    optimum = np.trace(scipy.linalg.solve_continuous_are(A, B, np.eye(4), np.eye(2)))
    assert result.status == "optimal" and result.objective <= optimum <= result["objective"]["upper_bound"]


def test_a_bilinear_problem_in_mixed_units():
    A, B, C = known("A", [[0, 1e4], [1e-4, -1]]), known("B", [[0], [1e-2]]), known("C", [[1e-5, 0]])
    P, k = unknown("P", symmetric=2), unknown("k")
    result = solve([sym(P @ (A + B @ k @ C)) < 0, P > 0])
    assert result.status == "feasible" and result.unknowns["k"] < -1e3


def test_only_a_ray_makes_a_problem_unbounded():
    x, y, P = unknown("x"), unknown("y"), unknown("P", symmetric=2)
    bounded = solve([1e-15 * x * x - x <= y, y <= 1, y >= 0], maximize=x)
    assert bounded.status == "optimal" and bounded.objective == approx(1e15)
    assert solve(x + y == 1, minimize=x).status == solve(x * x <= y, minimize=x).status == "unbounded"
    assert solve(P[0, 0] <= 1, maximize=logdet(P)).status == "unbounded"


def test_problems_with_no_interior():
    x, y, P = unknown("x"), unknown("y"), unknown("P", symmetric=5)
    assert solve(block([[x, 1], [1, 0]]) >= 0).status == solve([x - y > 0, 3 * x == 3 * y]).status == "infeasible"
    with_a_duality_gap = solve(block([[0, x, 0], [x, y, 0], [0, 0, x + 1]]) >= 0, minimize=x)
    assert with_a_duality_gap.status == "optimal" and with_a_duality_gap.objective == approx(0, abs=1e-12)
    path = [entries(P) >= 0, P.sum(1) == np.ones(5), *(P[i, j] == 0 for i in range(5) for j in range(i + 2, 5))]
    t = unknown("t")
    mixing = solve([*path, P - np.full((5, 5), 0.2) <= t * I, P - np.full((5, 5), 0.2) >= -t * I], minimize=t)
    assert mixing.status == "optimal" and mixing.objective == approx(np.cos(np.pi / 5))


def test_an_optimum_of_zero_says_that_its_gap_is_absolute():
    P = unknown("P", symmetric=3)
    result = solve(P >= 0, minimize=trace(P))
    assert result.status == "optimal" and result["objective"]["gap_is_absolute"] and "absolute" in result.message


def test_singular_data_in_a_filter():
    A, M, P = np.array([[1.0, 1], [0, 1]]), known("M", [[1, 0], [0, 0]]), unknown("P", symmetric=2)
    result = solve([P > 0, A @ inv(inv(P) + M) @ A.T + I - P >= 0], maximize=trace(P))
    optimum = np.trace(scipy.linalg.solve_discrete_are(A.T, [[1], [0]], np.eye(2), 1))
    assert (result.status, result["convexity"]) == ("optimal", {"verdict": "convex"})
    assert result.objective == approx(optimum)


def test_a_margin_has_the_sign_of_the_exact_one():
    random, X = np.random.default_rng(0), algebra.unknown("X", 4)
    signs = set()
    for _ in range(40):
        N = random.normal(size=(4, 3)) * UNITS[:, None]
        value = N @ N.T  # singular, but for its rounding
        slack = X - algebra.known("N", 0.5 * N) @ algebra.known("N", 0.5 * N).T
        slack = Fraction(1, 2) * algebra.sym(slack)
        truth = is_definite(exact(value) - exact(0.5 * N) @ exact(0.5 * N).T)
        assert (least_of(slack, {X: value}) > 0) == truth
        signs.add(truth)
    assert signs == {True, False}


def test_a_small_row_cannot_hide_behind_a_large_one():
    X = algebra.unknown("X", 2)
    found = margin(Constraint(X, ">=", algebra.zero(2, 2)), {X: np.diag([1e12, -1e-12])}, {})
    assert not found.met and found.value == approx(-1e-12, rel=1e-3, abs=0)


def test_a_dual_point_is_judged_entry_by_entry():
    """This one fails by 1e-21 of its largest entry, and would show a stable system to be unstable."""
    P, A = algebra.unknown("P", 4), algebra.known("A", JORDAN)
    Z = scipy.linalg.solve_continuous_lyapunov(JORDAN, -np.diag([0, 0, 0, 1.0]))
    lagrangian = Lagrangian(None, [Constraint(algebra.sym(P @ A), "<=", -algebra.identity(4))], P.free)
    state = lagrangian(DualPoint({P: np.zeros((4, 4))}, (np.linalg.cholesky(Z),)))
    assert np.abs(state.slopes[P]).max() < 1e-15 * Z.max() and state.value > 0
    assert state.residual > 1e9 * PROOF_RESIDUAL


def test_a_ray_that_ends_far_away_is_no_ray():
    x, one = algebra.unknown("x"), np.ones((1, 1))
    for curvature, expected in ((1e-40, False), (0, True)):
        limit = Constraint(curvature * (x @ x), "<=", x)
        assert is_ray(-x, [limit], {x: one}, {x: one}, {x: one}) == expected


def test_fitted_units_follow_a_change_of_units():
    A, sizes = np.random.default_rng(0).normal(size=(4, 4)), []
    for units in (np.ones(4), UNITS):
        P = algebra.unknown("P", 4)
        rows = fitted_sizes([P, algebra.sym(P @ algebra.known("A", units[:, None] * A / units))], [], None)[P][0]
        sizes.append(rows * units / (rows * units)[0])
    assert sizes[1] == approx(sizes[0], rel=0.2)
