"""Problems stated in Python, through to their statuses."""

import numpy as np
import pytest
import scipy.linalg
import sympy
from pytest import approx

import designer
from designer import ExpressionError, I, block, combine, inv, known, max_eig, solve, sym, trace, unknown
from designer.synthesis.formulation import formulate
from designer.synthesis.scaling import scale
from solver import driver
from solver.problem import Settings
from tests.support.inputs import design_of, random_plant

A = np.array([[-1.0, 2], [0, -3]])


def test_a_riccati_inequality_gives_the_riccati_solution():
    B, X = np.array([[0.0], [1]]), unknown("X", symmetric=2)
    result = solve(A.T @ X + X @ A - X @ B @ B.T @ X + I >= 0, maximize=trace(X))
    assert result["convexity"]["verdict"] == "convex"
    assert result.unknowns["X"] == approx(scipy.linalg.solve_continuous_are(A, B, np.eye(2), 1), abs=1e-6)
    assert result["objective"]["upper_bound"] >= result.objective


def test_blocks_equalities_and_combinations():
    t, X, x = unknown("t"), unknown("X", shape=(2, 2)), unknown("x", shape=(2, 1))
    assert solve([block([[t * I, X], [X.T, t * I]]) >= 0, X == A], minimize=t).objective == approx(np.linalg.norm(A, 2))
    K = [np.diag([1, -1]), [[0, 1], [1, 0]]]
    assert solve(combine(x, K) <= I, maximize=np.array([3, 4]) @ x).objective == approx(5)


def test_statuses():
    X = unknown("X", symmetric=2)
    assert solve([X > I, X < -I]).status == "infeasible"
    assert solve(X > 0, maximize=trace(X)).status == "unbounded"
    assert solve(X > I, minimize=trace(X), max_iterations=1).status == "stopped"
    assert solve([X >= I, X <= I]).status == "feasible"
    assert solve([X > I, X <= I]).status == "infeasible"


def test_a_strict_inequality_reports_a_positive_margin():
    X = unknown("X", symmetric=2)
    result = solve(X > A @ A.T, minimize=trace(X))
    margin = result["constraints"][0]["margin"]
    assert 0 < margin == approx(np.linalg.eigvalsh(result.unknowns["X"] - A @ A.T)[0], abs=1e-13)


def test_a_bilinear_problem_is_solved_locally_from_an_infeasible_start():
    U, B, C = known("A", [[0, 1], [1, -1]]), known("B", [[0], [1]]), known("C", [[1, 0]])
    P, k = unknown("P", symmetric=2), unknown("k")
    result = solve([sym(P @ (U + B @ k @ C)) + I + C.T @ k @ k @ C < 0, P > 0], minimize=trace(P), start={"k": 0})

    def cost(gain):
        loop = np.array([[0, 1], [1 + gain, -1]])
        return np.trace(scipy.linalg.solve_continuous_lyapunov(loop.T, -np.diag([1 + gain**2, 1])))

    assert result.status == "local" and result["convexity"]["verdict"] == "nonconvex"
    assert result.objective == approx(min(map(cost, np.linspace(-4, -1.05, 3000))), rel=1e-4)
    costs = [step["objective"] for step in result["log"][: result["iterations"]["convexifying"] - 1]]
    assert len(costs) > 1 and costs == sorted(costs, reverse=True) and result.objective <= costs[-1]


def test_misuse_is_explained():
    X, Y = unknown("X", symmetric=2), unknown("Y", shape=(3, 2))
    for misuse, words in [
        (lambda: X @ Y, "2.*3"),
        (lambda: X * X, "write @"),
        (lambda: 0 < X < I, "two relations"),
        (lambda: X + [[np.nan, 0], [0, 1]], "finite"),  # noqa: RUF005
        (lambda: solve(X > 0, minimize=X), "trace"),
        (lambda: solve(X > 0, maximize=max_eig(X)), "not maximized"),
        (lambda: solve([unknown("X", symmetric=2) < X]), "same name"),
        (lambda: solve(X > 0, start={"Z": 1}), "not an unknown"),
        (lambda: solve(unknown("W", symmetric=3000) > 0), "GB"),
        (lambda: unknown("inv"), "cannot be a name"),
    ]:
        with pytest.raises(ExpressionError, match=words):
            misuse()
    with pytest.raises(designer.InputError, match="tolerance"):
        solve(X > 0, tolerence=1e-3)


def test_sympy_both_ways():
    X, Y, M = unknown("X", symmetric=2), unknown("Y", symmetric=2), known("A", A)
    x, y, a = (sympy.MatrixSymbol(name, 2, 2) for name in "XYA")
    F = designer.from_sympy(x * a * y.I * a.T * x - 2 * y + sympy.Identity(2), X, Y, M)
    assert repr(F) == repr(X @ M @ inv(Y) @ M.T @ X - 2 * Y + I)
    assert [repr(condition) for condition in designer.check(F).convex_if] == ["Y > 0"]
    whole = block([[F, X], [X, trace(X) * I]])
    assert repr(designer.from_sympy(designer.to_sympy(whole), X, Y, M)) == repr(whole)
    assert designer.to_sympy(X @ M.T + inv(Y)) == x * a.T + y.I


def test_a_notebook_shows_mathematics():
    X = unknown("X", symmetric=2)
    latex = (inv(X) > 0)._repr_latex_()
    assert latex.startswith("$") and "^{-1}" in latex and r"\succ" in latex


def test_a_stalled_run_is_not_called_unbounded():
    """The optimum is finite, but the Lyapunov matrix is singular there, and the embedding's scale collapses."""
    tables = {"plant": random_plant(3, dt=0.1), "controller": {"structure": "output-feedback"}}
    tables |= {"minimize": {"kind": "h2", "to": "z"}, "require": [{"kind": "poles", "min_decay": 0.2}]}
    design = design_of(tables)
    solution = driver.solve(formulate(scale(design, design.start, "output")).problem, Settings()).solution
    assert solution.status in ("stopped", "optimal") and solution.objective > 0
