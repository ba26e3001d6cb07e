"""Chains of integrators in realisations that carry rounding, and computations that break down."""

import numpy as np
import pytest
from pytest import approx

import designer
from benchmarks.trials import checks
from designer.methods import bisection

HINF = {"controller": {"structure": "output-feedback"}, "minimize": {"kind": "hinf", "to": "z"}}


def mixed_sensitivity(integrators, slow):
    """For 1/s^k, with (s/2 + 1)/(s + slow) on the error and 0.1 on the control."""
    I = np.eye(integrators + 1)
    A, Cz = np.eye(len(I), k=-1) - slow * np.diag(I[-1]), np.array([I[-2] / 2 + (1 - slow / 2) * I[-1], 0 * I[0]])
    direct = {"Dzw": np.array([[0.5], [0]]), "Dzu": np.array([[0], [0.1]]), "Dyw": np.ones((1, 1))}
    return checks.whole(A=A, Bw=I[:, -1:], Bu=-I[:, :1], Cz=Cz, Cy=I[-2:-1], **direct)


def turned(plant, seed):
    Q = np.linalg.qr(np.random.default_rng(seed).normal(size=plant["A"].shape))[0]
    inputs, outputs = {key: Q.T @ plant[key] for key in ("Bw", "Bu")}, {key: plant[key] @ Q for key in ("Cz", "Cy")}
    return plant | inputs | outputs | {"A": Q.T @ plant["A"] @ Q}


def norm(plant, result):
    return checks.norm(checks.closed(plant, checks.controller_of(result)), "hinf")


@pytest.mark.parametrize(("integrators", "slow", "optimum", "seed"), [(2, 1e-3, 0.7881, 3), (3, 1e-2, 1.102, 2)])
def test_integrators_in_a_dense_basis(integrators, slow, optimum, seed):
    plant = mixed_sensitivity(integrators, slow)
    result = designer.run({"plant": turned(plant, seed), **HINF})
    assert result.status == "optimal" and result["objective"]["lower_bound"] == approx(optimum, rel=1e-4)
    assert norm(plant, result) == approx(result.objective, rel=1e-5)


def test_a_cart_and_pendulum_whose_zeros_carry_rounding():
    """The least peak of S for (s² - g)/(s²(s² - 2g)) is (p + z)/(p - z), from its unstable pole and zero."""
    A, C, one = np.eye(4, k=-1), np.array([[0, 1, 0, -9.81]]), np.ones((1, 1))
    A[0, 1] = 2 * 9.81
    A += 1e-16 * np.random.default_rng(0).normal(size=A.shape)
    plant = checks.whole(A=A, Bw=np.zeros((4, 1)), Bu=-np.eye(4, 1), Cz=C, Cy=C, Dzw=one, Dyw=one)
    result, optimum = designer.run({"plant": plant, **HINF}), (2**0.5 + 1) / (2**0.5 - 1)
    assert result["objective"]["lower_bound"] == approx(optimum, rel=1e-6) and result.objective < 1.01 * optimum
    assert checks.exact_norm(plant, checks.controller_of(result), "hinf") == approx(result.objective, rel=2e-3)


def test_a_slow_weight_does_not_leave_a_fast_pole():
    result = designer.run({"plant": (plant := mixed_sensitivity(2, 1e-3)), **HINF})
    assert result.status == "optimal" and norm(plant, result) == approx(0.7881, rel=1.5e-3)
    assert abs(result.controller.poles()).max() < 10 and "warnings" not in result


def test_a_method_that_meets_a_nan_leaves_the_work_to_the_next(monkeypatch):
    monkeypatch.setattr(bisection, "solve", lambda work: np.asarray_chkfinite([np.nan]))
    plant = {"model": "state-space", "A": [[-1]], "Bw": [[1]], "Bu": [[1]], "Cz": [[1], [0]], "Dzu": [[0], [1]]}
    result = designer.run({"plant": plant, "minimize": HINF["minimize"]})
    assert result.ok and result.objective == approx(0.5**0.5, rel=2e-3)  # u = -x, and no less at zero frequency
