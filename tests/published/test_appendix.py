"""Appendix D of Camino's thesis. Where a transpose is missing there, it is supplied."""

import cvxpy as cp
import numpy as np
import pytest
from pytest import approx

import designer
from designer import I, inv, max_eig, sym, unknown
from tests.support.oracles import optimum, psd


class Data:
    def __init__(self, n):
        self.n, self.random, self.I = n, np.random.default_rng(n), np.eye(n)

    def matrix(self):
        return self.random.normal(size=(self.n, self.n)) / np.sqrt(self.n)

    def positive(self, floor=1.0):
        N = self.matrix()
        return floor * self.I + N @ N.T

    def unknowns(self, names, symmetric=True):
        """Ours, and CVXPY's."""
        size = {"symmetric": self.n} if symmetric else {"shape": (self.n, self.n)}
        return [unknown(name, **size) for name in names], [
            cp.Variable((self.n, self.n), symmetric=symmetric) for _ in names
        ]


def schur(F, B, C):
    """F ⪰ B C⁻¹ B'."""
    return psd(cp.bmat([[F, B], [B.T, C]]))


# Each gives our matrix whose largest eigenvalue is minimized and our constraints, then the same lifted by hand.
def d11(d):
    A, B, R, Q1, Q2, ([X], [x]) = (
        d.matrix(),
        d.matrix(),
        d.positive(9),
        d.positive(),
        d.positive(0) / 9,
        d.unknowns("X"),
    )
    ours = [sym(A @ X) - R + X @ Q1 @ X < 0, X > Q2]
    return B.T @ X @ B, ours, B.T @ x @ B, [schur(R - A @ x - x @ A.T, x, np.linalg.inv(Q1)), psd(x - Q2)]


def d12(d):
    A, Q, R, ([X, T], [x, t]) = d.matrix(), d.positive(), d.positive(), d.unknowns("XT")
    return T, [sym(A @ X) + Q - X @ R @ X + T > 0], t, [schur(A @ x + x @ A.T + Q + t, x, np.linalg.inv(R))]


def d13(d):
    A, B1, B2, R, Q, ([X, Y], [x, y]) = d.matrix(), d.matrix(), d.matrix(), d.positive(), d.positive(), d.unknowns("XY")
    lifted = schur(R - A @ (x + y) - (x + y) @ A.T, cp.hstack([x, y]), np.kron(np.eye(2), np.linalg.inv(Q)))
    ours = sym(A @ X) - R + X @ Q @ X + sym(A @ Y) + Y @ Q @ Y < 0
    return B1.T @ X @ B1 + B2.T @ Y @ B2, [ours], B1.T @ x @ B1 + B2.T @ y @ B2, [lifted]


def d14(d):
    Q, ([X, Y, Z, K], [x, y, z, k]) = d.positive(), d.unknowns("XYZK")
    ours = [
        X - inv(Y) > 0,
        Y - Z @ inv(X) @ Z > 0,
        X + Z - Y - K > 0,
        X > 0,
        Y > 0,
        Z > 0,
        K > 0,
        X < Q + I,
        Z < Q + I,
        Y < Q + I,
    ]
    lifted = [schur(x, d.I, y), schur(y, z, x), *map(psd, (x + z - y - k, z, k, Q + d.I - x, Q + d.I - y, Q + d.I - z))]
    return X + Y + Z + K, ours, x + y + z + k, lifted


def d15(d):
    Q, (ours, theirs) = d.positive(), d.unknowns("WXYZ")
    return sum(ours), [Q - X**2 > 0 for X in ours], sum(theirs), [schur(Q, x, d.I) for x in theirs]


def d16(d):
    Q, ([X, T], [x, t]) = d.positive(), d.unknowns("XT")
    lifted = schur(Q + t, cp.hstack([x, d.I]), cp.bmat([[d.I, 0 * d.I], [0 * d.I, x]]))
    return T, [Q - X**2 - inv(X) + T > 0, X > 0, Q - X > 0], t, [lifted, psd(Q - x)]


def d17(d):
    A, B, C, R, Q = d.matrix() - 0.5 * d.I, d.matrix() + 3 * d.I, d.matrix(), d.positive(), d.positive()
    ([X, U], [x, u]), ([F], [f]), Ω = d.unknowns("XU"), d.unknowns("F", False), 0.3 * C @ C.T + 0.01 * d.I
    ours = [sym(A @ X + B @ F) + F.T @ R @ F / 9 + Q < 0, U - F @ inv(X) @ F.T > 0, X > 0, C @ X @ C.T < Ω]
    change = A @ x + B @ f
    return U, ours, u, [schur(-change - change.T - Q, f.T, 9 * np.linalg.inv(R)), schur(u, f, x), psd(Ω - C @ x @ C.T)]


def d18(d):
    B, ([X, Y], [x, y]), ([Z], [z]) = d.matrix() + 3 * d.I, d.unknowns("XY"), d.unknowns("Z", False)
    ours = [X - inv(Y) > 0, Y - B.T @ Z.T @ inv(X) @ Z @ B > 0, sym(Z @ B) - X > 0, I - Z @ Z.T > 0]
    both = z @ B + B.T @ z.T
    return (
        X + Y + sym(Z @ B),
        [*ours, X > 0, Y > 0],
        x + y + both,
        [schur(x, d.I, y), schur(y, B.T @ z.T, x), psd(both - x), schur(d.I, z, d.I)],
    )


@pytest.mark.parametrize("n", [2, 4])
@pytest.mark.parametrize("problem", [d11, d12, d13, d14, d15, d16, d17, d18])
def test_convex_problems(problem, n):
    cost, constraints, lifted_cost, lifted = problem(Data(n))
    α = cp.Variable()
    expected = optimum(α, [psd(α * np.eye(n) - lifted_cost), *lifted])
    for method in ("predictor-corrector", "centers"):
        result = designer.solve(constraints, minimize=max_eig(cost), method=method)
        assert result.status == "optimal", result.message
        assert result.objective == approx(expected, rel=1e-5, abs=1e-6)


@pytest.mark.parametrize(
    ("A", "M", "start", "best"),
    [(120, 100, (12.5, 0), 0.660903), (100, -100, (4.5, 400), 1.029642), (100, -100, (11, 0), 8.296537)],
)
def test_riccati_and_polynomial(A, M, start, best):
    X, Y = unknown("X"), unknown("Y")
    constraints = [Y < 2 * A * X - X * X / 0.0625 + M, Y > (X - 1) * (X - 4) * (X - 10) * (X - 15) + 100]
    result = designer.solve(constraints, minimize=X, start=dict(zip("XY", start)))
    assert result.status == "local" and result.unknowns["X"] == approx(best, abs=2e-6)


def test_riccati_and_polynomial_in_matrices():
    Q = np.array([[0.16, 0.1, 0.15], [0.1, 0.22, 0.22], [0.15, 0.22, 0.24]])
    M = np.array([[2800, 5100, 7900], [5100, 16000, 19000], [7900, 19000, 27000]])
    A = np.array([[0.36, 0.09, 0.45], [0.39, 0.49, 0.034], [0.75, 0.69, 0.72]])
    R = np.array([[0.83, 0.65, 0.094], [0.65, 0.93, 0.03], [0.094, 0.03, 0.016]])
    X, Y = unknown("X", symmetric=3), unknown("Y", symmetric=3)
    start = {"X": [[1.2, 0.25, 0.37], [0.25, 1.5, 0.83], [0.37, 0.83, 1.7]], "Y": np.zeros((3, 3))}
    result = designer.solve(
        [sym(A @ X) - X @ inv(R) @ X + M > Y, sym((X - Q) ** 4) / 2 - M < Y], minimize=max_eig(X), start=start
    )
    assert result.ok and result.objective <= -2.3876


def test_outside_the_unit_ball():
    X = unknown("X", symmetric=3)
    result = designer.solve([X**2 > I, X > 0.5 * I], minimize=max_eig(X), start={"X": Data(3).positive(2)})
    assert result.status == "local" and result.unknowns["X"] == approx(np.eye(3), abs=1e-5)


@pytest.mark.parametrize("n", [1, 2])
def test_powell(n):
    (W, X, Y, Z), _ = Data(n).unknowns("WXYZ")
    F = (W + 10 * X) ** 2 + 5 * (Y - Z) ** 2 + (X - 2 * Y) ** 4 + (10 * W - Z) ** 4
    result = designer.solve(
        minimize=max_eig(F), start={name: value * np.eye(n) for name, value in zip("WXYZ", (3, -1, 0, 1))}
    )
    assert result.ok and result.objective < 1e-6


@pytest.mark.parametrize("n", [1, 3])
def test_rosenbrock(n):
    d = Data(n)
    (X, Y), _ = d.unknowns("XY")
    start = {"X": -1.2, "Y": 1} if n == 1 else {"X": d.positive(0), "Y": d.positive(0)}
    result = designer.solve(minimize=max_eig(100 * (Y - X**2) ** 2 + (I - X) ** 2), start=start)
    assert result.status == "local" and result.unknowns["X"] == approx(d.I.squeeze(), abs=1e-3)


def test_rosenbrock_with_a_general_matrix():
    d = Data(2)
    A, B, X, Y = d.positive(), d.positive(), unknown("X", shape=(2, 2)), unknown("Y", symmetric=2)
    F = 100 * (Y - B.T @ X.T @ X @ B) ** 2 + (I - A @ X @ B).T @ (I - A @ X @ B)
    result = designer.solve(minimize=max_eig(F), start={"X": d.matrix(), "Y": d.I})
    assert result.status == "local" and A @ result.unknowns["X"] @ B == approx(d.I, abs=1e-3)


def test_cubes():
    (X, T), _ = Data(2).unknowns("XT")
    constraints = [2 * I - X**3 - X**-3 + T > 0, X > 0, 2 * I - X > 0]
    result = designer.solve(constraints, minimize=max_eig(T), start={"X": [[0.6, 0.1], [0.1, 1.5]], "T": 9 * np.eye(2)})
    assert result.ok and result.objective == approx(0, abs=1e-6)
    assert result.unknowns["X"] == approx(np.eye(2), abs=1e-3)
