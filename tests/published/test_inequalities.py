"""The worked problems of the papers, and SDPLIB."""

import numpy as np
import pytest
from pytest import approx

import designer
from designer import I, known, sym, trace, unknown
from tests.support.inputs import EXAMPLES, example, outside_data


def test_nested_inverses():
    result = designer.run(example("nested-inverse"))
    assert result.status == "optimal" and result.objective == approx(0.420846, abs=1e-6)
    assert result.unknowns["X"] == approx(np.array([[0.3421, 0.0263], [0.0263, 0.0788]]), abs=1e-4)
    assert result.unknowns["Y"] == approx(np.array([[0.8107, 0.0016], [0.0016, 0.4255]]), abs=1e-4)
    assert result["convexity"] == {"verdict": "convex-on-region", "added": ["G < 0"]}
    assert "restricted" in result.message


def test_decay_rate():
    result = designer.run(example("decay-rate"))
    assert result.objective == approx(0.660560, abs=1e-6) and result["convexity"]["verdict"] == "quasiconvex"
    rough = designer.run(example("decay-rate", solver={"tolerance": 1e-3}))
    assert rough["iterations"]["newton"] <= 55
    assert rough.objective - 1e-3 <= rough["objective"]["lower_bound"] <= 0.660561


@pytest.mark.parametrize("method", ["auto", "path-following", "centers"])
def test_riccati_pair(method):
    result = designer.run(EXAMPLES / "riccati-pair.toml", set={"solver.method": method})
    assert result.status == "optimal" and result.objective == approx(2.0815958, rel=1e-6)


@pytest.mark.parametrize("method", ["auto", "centers"])
def test_riccati_feasibility(method):
    A = known("A", [[-0.3508, -1.1081, 0.7508], [0.8920, -0.0259, 0.5001], [1.5782, -1.1106, -0.5172]])
    R = known("R", [[1.5696, -0.2331, 0.0688], [-0.2331, 0.2617, -0.0276], [0.0688, -0.0276, 0.5717]])
    Q = known("Q", [[-1.4228, 0.1976, -0.1470], [0.1976, -1.6930, 1.1355], [-0.1470, 1.1355, 1.3836]])
    X, α = unknown("X", symmetric=3), unknown("alpha")
    riccati = sym(A @ X) - X @ R @ X + Q
    shift = designer.solve([riccati + α * I > 0, X > 0], minimize=α, method=method).objective
    assert shift == approx(1.461247, rel=1e-6) and shift == approx(1.46131, rel=1e-4)
    assert designer.solve([riccati > 0, X > 0], method=method).status == "infeasible"


@pytest.mark.parametrize("method", ["auto", "centers"])
def test_riccati_trace(method):
    A, R = np.array([[1.4789, -0.6841], [1.1380, -1.2919]]), np.array([[0.8585, -0.1979], [-0.1979, 0.6785]])
    Q, X = np.array([[1.4884, -0.6966], [-0.6966, -0.2463]]), unknown("X", symmetric=2)
    result = designer.solve(A @ X + X @ A.T - X @ R @ X + Q > 0, minimize=trace(X), method=method)
    assert result.objective == approx(-4.039902, rel=1e-6) and result.objective == approx(-4.03980, rel=1e-4)


def test_compliance():
    result = designer.run(example("compliance"))
    assert result.objective == approx(0.985411, abs=1e-6) and result.objective == approx(0.9859, abs=1e-3)
    assert np.linalg.eigvalsh(result.unknowns["X"] + result.unknowns["X"].T)[0] > -1e-9
    symmetric = designer.run(example("compliance", unknowns={"X": {"symmetric": 3}}))
    assert symmetric.objective == approx(1.027683, abs=1e-6)


@pytest.mark.parametrize(
    ("name", "optimum", "tolerance"),
    [
        ("control1", 17.78463, 1e-5),
        ("control2", 8.3, 1e-5),
        ("control3", 13.63327, 1e-5),
        ("hinf1", 2.0326, 5e-5),
        ("hinf2", 10.967, 5e-5),
        ("hinf4", 274.764, 1e-5),
        ("hinf9", 236.25, 2e-5),
        ("truss1", -8.999996, 1e-5),
        ("truss3", -9.109996, 1e-5),
        ("theta1", 23, 1e-5),
    ],
)
def test_sdplib(name, optimum, tolerance):
    result = designer.run(outside_data(f"sdplib/{name}.dat-s"))
    assert result.objective == approx(optimum, rel=tolerance)
    assert result.status == "optimal" or (name.startswith("hinf") and result.status == "stopped")


@pytest.mark.parametrize(("name", "status"), [("infp1", "infeasible"), ("infd1", "unbounded")])
def test_sdplib_without_an_optimum(name, status):
    assert designer.run(outside_data(f"sdplib/{name}.dat-s")).status == status
