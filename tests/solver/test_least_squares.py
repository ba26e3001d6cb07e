"""Krislock's random families (thesis 4.1.6), and the cases that are hard."""

import cvxpy as cp
import numpy as np
import pytest
from pytest import approx

import designer
from tests.support.oracles import optimum, psd


def agrees(result, residual, constraint):
    assert result.status == "optimal" and result["iterations"]["newton"] <= 15
    assert result.objective**2 == approx(optimum(cp.sum_squares(residual), [constraint]), rel=1e-6)


@pytest.mark.parametrize("n", [5, 20, 40])
def test_sdls(n):
    (A, B), X = np.random.default_rng(n).uniform(-1, 1, (2, 4 * n, n)), cp.Variable((n, n), symmetric=True)
    Q, R = np.linalg.qr(A, mode="complete")
    result, rest = designer.sdls(A, B), np.linalg.norm((Q.T @ B)[n:])
    agrees(result, cp.hstack([cp.vec(R[:n] @ X - (Q.T @ B)[:n], "F"), np.array([rest])]), psd(X))


@pytest.mark.parametrize("n", [5, 20])
def test_ns_sdls(n):
    (A, B), X = np.random.default_rng(n).uniform(-1, 1, (2, 4 * n, n)), cp.Variable((n, n))
    agrees(designer.ns_sdls(A, B), A @ X - B, psd(X))


@pytest.mark.parametrize(("n", "k"), [(20, 5), (40, 8)])
def test_lmi_ls(n, k):
    random = np.random.default_rng(n)
    A, b, K = random.uniform(-1, 1, (2 * n, n)), random.uniform(-1, 1, 2 * n), random.uniform(-1, 1, (n + 1, k, k))
    K, x = (K + K.mT) / 2, cp.Variable(n)
    agrees(designer.lmi_ls(A, b, K[1:], K[0]), A @ x - b, psd(K[0] - sum(x[i] * K[i + 1] for i in range(n))))


def test_lmi_ls_with_a_large_inequality():
    random = np.random.default_rng(0)
    A, b, K = random.uniform(-1, 1, (80, 40)), random.uniform(-1, 1, 80), random.uniform(-1, 1, (40, 30, 30))
    K, x = (K + K.mT) / 2, cp.Variable(40)
    agrees(designer.lmi_ls(A, b, K, np.eye(30)), A @ x - b, psd(np.eye(30) - sum(x[i] * K[i] for i in range(40))))


def test_path_following_takes_more_steps_to_the_same_answer():
    A, B = np.random.default_rng(0).uniform(-1, 1, (2, 20, 5))
    fast, plain = designer.sdls(A, B), designer.sdls(A, B, method="path-following")
    assert plain.objective == approx(fast.objective, rel=1e-7)
    assert plain["iterations"]["newton"] > fast["iterations"]["newton"]


def test_an_ill_conditioned_fit_recovers_its_matrix():
    random = np.random.default_rng(0)
    U, V, N = (np.linalg.qr(random.normal(size=shape))[0] for shape in ((20, 5), (5, 5), (5, 5)))
    A, X = U @ np.diag(np.logspace(0, -7, 5)) @ V, N @ np.diag([1, 2, 3, 4, 5]) @ N.T
    assert designer.sdls(A, A @ X).unknowns["X"] == approx(X, abs=1e-5)


def test_woodgates_infimum_is_not_attained():
    result = designer.sdls([[1, 0]], [[-1, 1]])
    assert result.objective == approx(1, abs=1e-3) and "not attained" in result.message


def test_a_minimiser_that_is_not_unique():
    result = designer.sdls([[1, 0]], [[1, 0]])
    assert result.objective == approx(0, abs=1e-6) and "not unique" in result.message
