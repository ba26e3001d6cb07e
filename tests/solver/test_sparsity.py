"""Sparse and low-rank constraints, fused bounds, and the Newton equation in the multipliers."""

import cvxpy as cp
import numpy as np
import pytest
from pytest import approx

import designer
from solver.algebra import Point, block, combine, known, parameter, trace, unknown
from solver.algebra.calculus import derivative
from solver.algebra.nodes import diagonal_units, lift, project
from solver.evidence.precise import Precise
from solver.ncsdp import newton
from solver.ncsdp.coordinates import Layout, basis, count
from solver.ncsdp.forms import Dyads, Stack
from solver.ncsdp.function import Function
from solver.ncsdp.sparsity import sparse_map

N = 26
RANDOM = np.random.default_rng(0)
G = np.triu(RANDOM.uniform(-1, 1, (N, N)), 1)
G = G + G.T + np.eye(N)
SPARSE = RANDOM.normal(size=(N, N)) * (RANDOM.random((N, N)) < 0.06)
LIST = RANDOM.normal(size=(N, N, N)) * (RANDOM.random((N, N, N)) < 0.002)


def solved(unknowns, problem, **data):
    result = designer.run({"data": {"G": G, **data}, "unknowns": unknowns, "problem": problem})
    assert result.status == "optimal"
    return result


@pytest.fixture
def formed(monkeypatch):
    """An entry for each Newton matrix that was formed in the unknown's own coordinates."""
    calls, assemble = [], newton.assemble
    monkeypatch.setattr(newton, "assemble", lambda *arguments: calls.append(1) or assemble(*arguments))
    return calls


@pytest.mark.parametrize("X", [unknown("X", N), unknown("X", N, N)], ids=["symmetric", "general"])
def test_a_sparse_map_is_the_expression_on_a_basis(X):
    S, K = known("S", SPARSE), known("K", LIST)
    for E in (
        S @ X.T @ S.T - 2 * X,
        project(S @ X, K.T),
        combine(project(X, diagonal_units("units", N)), K),
        block([[X, S @ X], [lift(trace(S @ X), N), X.T]]),
    ):
        change = derivative(E, {X: (δ := parameter("δ", X))})
        entries, coordinates, values = sparse_map(change, δ)
        found = np.zeros((count(X), E.shape[0] * E.shape[1]))
        found[coordinates, entries] = values
        np.testing.assert_allclose(found, Point({δ: basis(X)})(change).reshape(found.shape), atol=1e-14)


def test_a_sparse_list_has_the_values_of_a_dense_one():
    x, X, K = unknown("x", N, 1), unknown("X", N, N), known("K", LIST)
    values = {x: G[:, :1], X: SPARSE + G}
    for E, exact in (
        (combine(x, K.T), np.tensordot(G[:, 0], LIST, 1).T),
        (project(X, K), np.tensordot(LIST, values[X])[:, None]),
    ):
        np.testing.assert_allclose(Point(values)(E), exact, atol=1e-14)
        precise = Precise(values, np.longdouble)(E)
        np.testing.assert_allclose(precise.value.astype(float), exact, atol=1e-14)
        assert (precise.size >= np.abs(exact) * (1 - 1e-14)).all()


@pytest.mark.parametrize("matrices", [LIST + LIST.mT, G[:, :, None] * G[:, None] * G[0, :, None, None]])
def test_sparse_and_rank_one_stacks_give_the_newton_matrix_of_a_full_one(matrices):
    x = unknown("x", N, 1)
    jacobian = Function(combine(x, known("K", matrices)), Layout([x])).jacobian(Point({x: np.zeros((N, 1))}))
    [part], full = jacobian.congruent(SPARSE + G).parts, Stack(x, matrices).congruent(SPARSE + G)
    assert isinstance(part, Dyads)
    np.testing.assert_allclose(part.D, full.D, atol=1e-11)
    np.testing.assert_allclose(part.adjoint(G), full.adjoint(G), atol=1e-9)
    np.testing.assert_allclose(part.gram(), full.adjoint(full.D), rtol=1e-9, atol=1e-8)


@pytest.mark.parametrize("bound", ["", "trace(G*X) <= 100", "X .>= -0.2"])
def test_the_nearest_correlation_matrix(bound, formed):
    constraints = ["X >= 0", f"diag(X) == ones({N},1)", *filter(None, [bound])]
    result = solved({"X": {"symmetric": N}}, {"minimize": "norm(X - G)", "subject_to": constraints})
    X = cp.Variable((N, N), PSD=True)
    further = [] if not bound else [X >= -0.2] if ".>=" in bound else [cp.trace(G @ X) <= 100]
    peer = cp.Problem(cp.Minimize(cp.sum_squares(X - G)), [cp.diag(X) == 1, *further])
    assert result.objective == approx(peer.solve("SCS", eps=1e-9) ** 0.5, rel=1e-7)
    assert bool(formed) == (".>=" in bound)  # a bound on every entry leaves the primal space the smaller
    if ".>=" in bound:
        Z = further[0].dual_value / (2 * result.objective)
        np.testing.assert_allclose(result["constraints"][2]["multiplier"], (Z + Z.T) / 2, atol=1e-4)


def test_both_forms_of_max_cut_agree(formed):
    problem = {"maximize": "trace(G*X)", "subject_to": ["X >= 0", f"diag(X) == ones({N},1)"]}
    primal = solved({"X": {"symmetric": N}}, problem)
    assert not formed
    dual = solved({"y": {"shape": [N, 1]}}, {"minimize": "sum(y)", "subject_to": ["diag(y) >= G"]})
    assert primal.objective == approx(dual.objective, rel=1e-7)


def test_a_large_unknown_that_needs_its_newton_matrix_is_still_refused():
    problem = {"minimize": "trace(X)", "subject_to": ["A'*X + X*A + I <= 0"]}
    tables = {"data": {"A": np.eye(480, k=1) - 2 * np.eye(480)}, "unknowns": {"X": {"symmetric": 480}}}
    with pytest.raises(designer.InputError, match="GB"):
        designer.run(tables | {"problem": problem})


def test_the_bisection_of_a_ring_is_solved_on_its_face():
    ring = 2 * np.eye(N) - np.roll(np.eye(N), 1, 0) - np.roll(np.eye(N), -1, 0)
    problem = {"minimize": "trace(L*X)", "subject_to": ["X >= 0", f"diag(X) == ones({N},1)", "sum(X) == 0"]}
    result = solved({"X": {"symmetric": N}}, problem, L=ring)
    assert result.objective == approx(N * np.linalg.eigvalsh(ring)[1], rel=1e-6)


def test_an_inequality_on_part_of_the_unknown():
    rest = [f"X({i + 1},{N}) == 0" for i in range(N - 1)]
    inner = [f"X(1:{N - 1},1:{N - 1}) >= 0", f"diag(X) == ones({N},1)", *rest]
    whole = solved({"X": {"symmetric": N}}, {"maximize": "trace(G*X)", "subject_to": ["X >= 0", *inner[1:]]})
    part = solved({"X": {"symmetric": N}}, {"maximize": "trace(G*X)", "subject_to": inner})
    assert part.objective == approx(whole.objective, rel=1e-6)
