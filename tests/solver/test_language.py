"""The language of problem files and of Python, against CVXPY and closed forms."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.io
import scipy.linalg
from pytest import approx

import designer
from designer import (
    ExpressionError,
    I,
    InputError,
    block,
    diag,
    entries,
    known,
    kron,
    logdet,
    norm,
    solve,
    sym,
    trace,
    unknown,
)
from designer.results.problem_summary import unknown_lines
from tests.support.inputs import EXAMPLES
from tests.support.oracles import optimum

RANDOM = np.random.default_rng(0)
G, M = RANDOM.normal(size=(3, 3)), RANDOM.normal(size=(2, 2))
H = np.array([[4, 1 + 2j, 3 - 1j], [1 - 2j, 3.5, 0.8 + 2.3j], [3 + 1j, 0.8 - 2.3j, 4]])


def run(*subject_to, X=None, data=None, **objective):
    tables = {"data": {"G": G, "M": M, "H": H} | (data or {}), "unknowns": {"X": X or {"symmetric": 3}}}
    return designer.run(tables | {"problem": {"subject_to": list(subject_to)} | objective})


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("X(2,3) + X(end,1)", G[1, 2] + G[2, 0]),
        ("sum(X(1:2,:)) + sum(X(:,2:end))", G[:2].sum() + G[:, 1:].sum()),
        ("(X*G)(1,2) + diag(X)(3)", (G @ G)[0, 1] + G[2, 2]),
        ("sum(X, 1)*G*sum(X, 2)", G.sum(0) @ G @ G.sum(1)),
        ("trace(G*diag(diag(X))) + sum(eye(3,2)'*X*ones(3,1) + zeros(2,1))", np.diag(G) @ np.diag(G) + G[:2].sum()),
        ("kron(M, X)(2,6) + 3*kron(X(1:2,:), M)(2,5)", np.kron(M, G)[1, 5] + 3 * np.kron(G[:2], M)[1, 4]),
        ("sum(abs(X)) + norm(X)", np.abs(G).sum() + np.linalg.norm(G)),
        (
            "norm(X, 2) + 2*norm(X, 1) + 4*norm(X, inf)",
            sum(c * np.linalg.norm(G, p) for c, p in ((1, 2), (2, 1), (4, np.inf))),
        ),
        ("norm(X(1,:), 1) + norm(X(1,:), inf)^2", np.abs(G[0]).sum() + np.abs(G[0]).max() ** 2),
        (
            "max_eig(sym(X)) - logdet(sym(X) + 9*I)",
            np.linalg.eigvalsh(G + G.T)[-1] - np.linalg.slogdet(G + G.T + 9 * np.eye(3))[1],
        ),
        ("[X, G(:,1); *, 1](4,2)", G[1, 0]),
        ("imag((H*X*conj(H))(1,2)) + real(trace(2j*H*X))", (H @ G @ H.conj())[0, 1].imag + np.trace(2j * H @ G).real),
        (
            "norm(H*X, 2) + norm(H - X) + abs(H(1,2)*X(1,1))",
            np.linalg.norm(H @ G, 2) + np.linalg.norm(H - G) + abs(H[0, 1] * G[0, 0]),
        ),
    ],
)
def test_each_function_has_its_value(text, value):
    assert run("X == G", X={"shape": [3, 3]}, minimize=text).objective == approx(value)


def test_the_nearest_correlation_matrix_in_each_norm():
    S, X = G + G.T, cp.Variable((3, 3), symmetric=True)
    for ours, theirs in (("", "fro"), (", 2", 2), (", 1", 1)):
        result = run("X >= 0", "diag(X) == ones(3,1)", "X .>= -0.2", minimize=f"norm(X - sym(G){ours})")
        expected = optimum(cp.norm(X - S, theirs), [X >> 0, cp.diag(X) == 1, X >= -0.2])
        assert result.status == "optimal" and result.objective == approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("kind", "nearest"),
    [
        ({"diagonal": 3}, np.diag(np.diag(G))),
        ({"skew": 3}, (G - G.T) / 2),
        ({"identity": 3}, np.trace(G) / 3 * np.eye(3)),
        ({"blocks": [2, "scalar"]}, scipy.linalg.block_diag((G + G.T)[:2, :2] / 2, G[2, 2])),
        ({"blocks": [1, {"shape": [2, 2]}]}, scipy.linalg.block_diag(G[0, 0], G[1:, 1:])),
    ],
)
def test_structured_unknowns(kind, nearest):
    assert run(X=kind, minimize="norm(X - G)").unknowns["X"] == approx(nearest, abs=1e-7)
    assert solve(minimize=norm(unknown("X", **kind) - G)).unknowns["X"] == approx(nearest, abs=1e-7)


def test_a_hermitian_riccati_inequality():
    A, B, P = G + 1j * np.diag([1, 5, -2]), H[:, :2], unknown("P", hermitian=3)
    result = solve(sym(P @ A) + I - P @ B @ B.conj().T @ P >= 0, maximize=trace(P))
    assert result.status == "optimal"
    assert result.unknowns["P"] == approx(scipy.linalg.solve_continuous_are(A, B, np.eye(3), np.eye(2)), abs=1e-6)


def test_complex_data_in_each_form(tmp_path):
    value = np.array([[2, 1 + 2j], [1 - 2j, 5]])
    np.savez(tmp_path / "H.npz", H=value)
    scipy.io.savemat(tmp_path / "H.mat", {"H": value})
    files = [{"file": str(tmp_path / name)} for name in ("H.npz", "H.mat")]
    parts = {"real": value.real, "imag": "[0 2; -2 0]"}
    for form in ("[2 1+2i; 1-2i 5]", "[2 1+2j; 1-2j 5]'", [[2, "1 + 2j"], ["1-2j", 5]], parts, *files):
        assert run("X == H", X={"complex": [2, 2]}, data={"H": form}).unknowns["X"] == approx(value)


def test_a_summary_shows_both_parts():
    result = run("X == [1 - 2j, 3]", X={"complex": [1, 2]})
    assert unknown_lines(result.to_dict()) == ["  X = [1-2j 3]"]


def test_multipliers_balance_the_objective():
    X, W = unknown("X", hermitian=3), known("H", H)
    result = solve([X >= 0, trace(X) == 1], minimize=trace(W @ X))
    least = np.linalg.eigvalsh(H)[0]
    assert result.multipliers[0] == approx(H - least * np.eye(3), abs=1e-6) and result.multipliers[1] == approx(least)
    x = unknown("x", shape=(2, 1))
    program = solve([entries(np.array([[1e-6, 0], [1, 1]]) @ x) <= [1e-6, 3], entries(x) >= 0], maximize=[2, 1] @ x)
    assert program.multipliers[0] == approx(np.array([[1e6], [1]]), rel=1e-6)
    assert solve(x[0] >= 3, minimize=norm(x - np.array([0, 1]))).multipliers == [approx(1, rel=1e-6)]


def test_optimal_design_of_experiments():
    V, w, c = RANDOM.normal(size=(3, 8)), unknown("w", shape=(8, 1)), cp.Variable(8)
    result = solve([entries(w) >= 0, w.sum() == 1], maximize=logdet((1e4 * V) @ diag(w) @ (1e4 * V).T))
    expected = -optimum(-cp.log_det(V @ cp.diag(c) @ V.T), [c >= 0, cp.sum(c) == 1]) + 6 * np.log(1e4)
    assert result.status == "optimal" and result.objective == approx(expected, rel=1e-7)


def test_a_sector_by_kron_and_by_blocks():
    A, P = np.array([[0, 1], [-2.0, -2]]), unknown("P", symmetric=2)
    by_blocks = block([[0.8 * sym(A @ P), 0.6 * (A @ P - P @ A.T)], ["*", 0.8 * sym(A @ P)]])
    for sector in (sym(kron([[0.8, 0.6], [-0.6, 0.8]], A @ P)), by_blocks):
        assert solve([P >= I, sector <= 0], minimize=trace(P)).objective == approx(3.485775, rel=1e-6)


def test_data_that_are_symmetric_to_their_digits():
    result = run("X >= L", X={"symmetric": 2}, data={"L": "[2 0.16258; 0.162583843 1]"}, minimize="trace(X)")
    assert result.objective == approx(3) and any("L is symmetric only to" in note for note in result["warnings"])
    for L in ("[2 0.16258; 0.16358 1]", "[1000 1; 0 1000]"):
        with pytest.raises(InputError, match=r"entry \(1, 2\)"):
            run("X >= L", X={"symmetric": 2}, data={"L": L})


def test_a_block_that_an_equality_makes_symmetric():
    X = unknown("X", shape=(3, 3))
    assert solve([G @ X > I, G @ X == X.T @ G.T]).status == "feasible"
    with pytest.raises(ExpressionError, match="not symmetric"):
        solve([G @ X > I, X[0, 0] == 1])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[X, X*G; G*X, X] > 0", "G'"),
        ("[X, G(:,1); G(:,2)', 1] > 0", r"block \(2, 1\)"),
        ("[*, X; X, X] > 0", "on the diagonal"),
        ("X(4,1) > 0", "outside"),
        ("X(0,1) > 0", "counts from 1"),
        ("norm(X) >= 1", "convex"),
        ("norm(X) == 1", "equality"),
        ("max_eig(abs(X)) < 1", "cannot stand under"),
        ("kron(X, X) > 0", "must be known"),
        ("X .>= H", "no order"),
        ("trace(1j*X) > 0", "real"),
        ("0.<=X", "space"),
        ("X > inv(ones(3))", "singular"),
        ("diag(ones(301,1)) > 0", "limit"),
    ],
)
def test_mistakes_name_their_place_and_cause(text, words):
    with pytest.raises(InputError, match=rf"subject_to\.1: .*{words}"):
        run("X > 0", text)


def test_a_name_of_the_users_hides_a_function():
    assert run("X > sum*I", data={"sum": 2}, minimize="trace(X)").objective == approx(6)


def test_arrays_go_by_their_users_names():
    X, plant = unknown("X", symmetric=3), G + 1
    assert repr(plant.T @ X + X @ plant) == "plant'*X + X*plant"
    assert repr((G + 2) @ X) == "⟨3×3 array⟩*X"
    with pytest.raises(ExpressionError, match=r"plant'\*X in place of plant\*X"):
        solve(plant @ X + X @ plant < 0)


@pytest.mark.parametrize("function", [np.trace, np.linalg.inv, np.sqrt, np.diag, lambda X: np.dot(G, X)])
def test_numpy_refuses_an_expression(function):
    with pytest.raises(ExpressionError, match="numpy's"):
        function(unknown("X", symmetric=3))


def test_the_invariant_ellipsoid_and_its_figure():
    result = designer.run(EXAMPLES / "invariant-ellipsoid.toml")
    A, Q, limits = np.array([[0, 20], [-20, -6]]), cp.Variable((2, 2), symmetric=True), np.array([1, 0.8])
    expected = -optimum(-cp.log_det(Q), [A @ Q + Q @ A.T << 0, cp.diag(Q) <= limits**2]) + 2 * np.log(0.005 * 0.1)
    assert result.status == "optimal" and result.objective == approx(expected, rel=1e-7)
    blocks = [block for section in result._content().sections for block in section.blocks]
    [panel] = next(block.panels for block in blocks if "ellipsoid" in getattr(block, "caption", ""))
    points = np.hstack([[series.x, series.y] for series in panel.series if series.label != "limits"])
    levels = np.sum(points * np.linalg.solve(result.unknowns["Q"], points), axis=0)
    assert levels[:200] == approx(1) and levels.max() < 1 + 1e-9 and levels.min() < 0.1


def test_norms_of_complex_unknowns_that_add_up_magnitudes():
    C = np.random.default_rng(0).normal(size=(3, 3, 2)) @ [1, 1j]
    X, x = unknown("X", complex=(3, 3)), unknown("x", complex=(3, 1))
    rows = solve([norm(X, np.inf) <= 1], maximize=trace(C @ X).real)
    assert rows.status == "optimal" and rows.objective == approx(np.abs(C).max(axis=0).sum())
    sparse = solve([known("a", C[:, :1]).T @ x == 1 + 2j], minimize=norm(x, 1))
    assert sparse.status == "optimal" and sparse.objective == approx(5**0.5 / np.abs(C[:, 0]).max())
