import itertools

import numpy as np
import pytest
import scipy.linalg
from pytest import approx

import designer
from solver.quadratic.flow import flow


def solved(A0, A, c, **solver):
    x = designer.unknown("x", shape=(len(A0), 1))
    return designer.solve([x.T @ Ai @ x == ci for Ai, ci in zip(A, c)], minimize=x.T @ A0 @ x, **solver)


def symmetric(random, *shape):
    M = random.normal(size=shape)
    return M + M.mT


def test_one_constraint_gives_the_generalized_eigenvalue():
    A0, N = symmetric(np.random.default_rng(0), 2, 6, 6)
    result = solved(A0, [N @ N + np.eye(6)], [1])
    assert result.status == "optimal" and result.objective == approx(
        scipy.linalg.eigvalsh(A0, N @ N + np.eye(6))[0], rel=1e-7
    )


@pytest.mark.parametrize(("n", "method"), [(10, "auto"), (11, "auto"), (12, "auto"), (10, "plain-flow")])
def test_plus_or_minus_one(n, method):
    A0 = symmetric(np.random.default_rng(n), n, n)
    signs = np.array(list(itertools.product((-1, 1), repeat=n)))
    best = np.einsum("ki,ij,kj->k", signs, A0, signs).min()
    result = solved(A0, [np.diag(row) for row in np.eye(n)], np.ones(n), method=method)
    assert result.unknowns["x"] ** 2 == approx(np.ones((n, 1)), abs=1e-8)
    assert result["objective"]["lower_bound"] <= best + 1e-7 <= result.objective + 2e-7 <= 0.95 * best


def test_the_papers_size():
    random = np.random.default_rng(0)
    A, point = symmetric(random, 11, 20, 20), random.normal(size=20)
    c = A[1:] @ point @ point
    result = solved(A[0] @ A[0], A[1:], c)
    x = result.unknowns["x"][:, 0]
    assert result.ok and A[1:] @ x @ x == approx(c, abs=1e-8 * abs(c).max())
    assert result.objective >= result["objective"]["lower_bound"] * (1 - 1e-9)


def test_dependent_constraints_and_an_empty_set():
    A0, I = np.diag([1.0, 2, 3]), np.eye(3)
    repeated = solved(A0, [I, 2 * I], [1, 2])
    assert repeated.status == "optimal" and repeated.objective == approx(1)
    assert solved(A0, [I, 2 * I], [1, 3]).status == solved(A0, [I], [-1]).status == "infeasible"


@pytest.mark.parametrize("penalty", [0.0, 0.5])
def test_the_flow_keeps_its_constraints_and_its_rank(penalty):
    random = np.random.default_rng(1)
    A, S = symmetric(random, 4, 7, 7), random.normal(size=(7, 7)) @ np.diag([1, 1, 1, 0, 0, 0, 0])
    c = np.einsum("kij,ij->k", A[1:], S @ S.T)
    points = list(flow(S, A[0] @ A[0], A[1:], c, penalty, 8))
    assert len(points) > 3 and np.sum(A[0] @ A[0] * (points[-1] @ points[-1].T - S @ S.T)) < 0
    for point in points:
        assert np.einsum("kij,ij->k", A[1:], point @ point.T) == approx(c, rel=1e-8)
        assert np.linalg.matrix_rank(point) == 3
