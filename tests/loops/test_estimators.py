"""Kalman and H∞ filters, against closed forms, python-control and the filter that is exported."""

import control
import numpy as np
import pytest

import designer
from tests.support.inputs import example

SAMPLED = {"A": "[1.1269 -0.494 0.1129; 1 0 0; 0 1 0]", "Bw": "[-0.3832; 0.5919; 0.5191]", "Cy": "[1 0 0]", "dt": 1}


def estimated(plant, estimate, kind, noise, **tables):
    return designer.run(
        {
            "plant": {"model": "state-space"} | plant,
            "controller": {"structure": "estimator", "estimate": estimate},
            "noise": noise,
            "minimize": {"kind": kind, "to": "estimate_error"},
        }
        | tables
    )


def test_a_free_mass():
    result = estimated({"A": "[0 1; 0 0]", "Bw": "[0; 1]", "Cy": "[1 0]"}, "x", "variance", {"sensor": 1})
    assert result.status == "optimal" and result.objective == pytest.approx(8**0.5)
    assert np.allclose(result["estimator"]["gain"], [[2**0.5], [1]])
    assert np.allclose(result["estimator"]["error_covariance"], [[2**0.5, 1], [1, 2**0.5]])


def test_the_sampled_kalman_and_hinf_filters():
    kalman, worst = (estimated(SAMPLED, "x1", kind, {"w": 2.3, "sensor": 1}) for kind in ("variance", "hinf"))
    assert np.ravel(kalman["estimator"]["gain"]) == pytest.approx([0.534538, 0.010133, -0.477568], abs=1e-6)
    assert (kalman.status, worst.status) == ("optimal", "optimal") and worst.objective == pytest.approx(
        0.956590, rel=1e-4
    )


@pytest.mark.parametrize("kind", ["h2", "hinf"])
@pytest.mark.parametrize("dt", [None, 0.1])
def test_the_exported_filter_on_an_unstable_plant_with_correlated_noise(kind, dt):
    random = np.random.default_rng(3)
    shapes = {
        "A": (3, 3),
        "Bw": (3, 3),
        "Bu": (3, 1),
        "Cy": (2, 3),
        "Dyw": (2, 3),
        "Dyu": (2, 1),
        "Cz": (1, 3),
        "Dzu": (1, 1),
    }
    p = {key: random.normal(size=shape) for key, shape in shapes.items()}
    result = estimated(p | ({"dt": dt} if dt else {}), "z", kind, {})
    plant = control.ss(
        p["A"],
        np.hstack([p["Bw"], p["Bu"]]),
        np.vstack([p["Cz"], p["Cy"], np.zeros((1, 3))]),
        np.block([[np.zeros((1, 3)), p["Dzu"]], [p["Dyw"], p["Dyu"]], [np.eye(1, 4, 3)]]),
        dt or 0,
    )
    w = np.linspace(0, np.pi / dt, 4001) if dt else np.append(0, np.geomspace(1e-3, 1e6, 6000))
    points = np.exp(1j * w * dt) if dt else 1j * w
    P, F = (system(points, squeeze=False).transpose(2, 0, 1) for system in (plant, result.controller))
    error = (P[:, :1] - F @ P[:, 1:])[:, 0]
    squares = (np.abs(error[:, :3]) ** 2).sum(axis=1)
    norm = np.sqrt(squares.max() if kind == "hinf" else np.trapezoid(squares, w) * (dt or 1) / np.pi)
    assert result.status == "optimal" and result["controller"]["inputs"] == ["y1", "y2", "u1"]
    assert result.objective == pytest.approx(norm, rel=1e-4) and np.abs(error[:, 3]).max() < 1e-8


def test_coloured_noise_adds_its_states():
    result = designer.run(example("estimator"))
    A, B = [[0, 1, 0], [0, -0.2, 0.5], [0, 0, -2]], [[0], [0], [2]]
    P = control.lqe(A, B, [[1, 0, 0]], 0.1, 1e-6 / 2)[1]
    assert result.status == "optimal" and result.objective == pytest.approx(np.sqrt(P[1, 1]))


@pytest.mark.parametrize("dt", [None, 0.1])
def test_a_drift_that_nobody_asks_about(dt):
    A = {"A": "[0 1; 0 -1]"} if dt is None else {"A": "[1 0.1; 0 0]", "dt": dt}
    result = estimated(A | {"Bw": "[0; 1]", "Cy": "[0 1]"}, "x2", "variance", {"sensor": 1})
    assert result.status == "optimal" and result.objective == pytest.approx(0.5 if dt else np.sqrt(2) - 1)


def test_what_no_estimator_can_do():
    plant, noise = {"A": "[1 0; 0 -1]", "Bw": "[1; 1]"}, {"sensor": 1}
    blind = estimated(plant | {"Cy": "[0 1]"}, "x", "variance", noise)
    tight = estimated(
        plant | {"Cy": "[1 0]"}, "x1", "rms", noise, require=[{"kind": "rms", "to": "estimate_error", "below": 1.5}]
    )
    assert blind.status == "infeasible" and "cannot be seen" in blind.message
    assert tight.status == "infeasible" and np.sqrt(1 + np.sqrt(2)) > 1.5
