"""Figures from other tools, and inputs that broke them."""

import numpy as np
import pytest
from pytest import approx

import designer
from designer import I, known, sym, unknown
from tests.support import oracles
from tests.support.inputs import design_of, example, outside_data

HINF = {"kind": "hinf", "to": "z"}


def test_scherer_gahinet_and_chilali():
    result = designer.run(example("output-feedback"))
    plant = {"A": [[0, 10, 2], [-1, 1, 0], [0, 2, -5]], "Bw": [[1], [0], [1]], "Bu": [[0], [1], [0]], "Cy": [[0, 1, 0]]}
    plant |= {"Cz": [[1, 0, 0], [0, 0, 0]], "Dzu": np.array([[0], [1]]), "Dyw": np.array([[2]])}
    assert result.objective == approx(9.5081, rel=0.01)
    assert oracles.norm(oracles.closed_loop(plant, result), "hinf") == approx(result.objective, rel=1e-6)
    assert abs(result.controller.poles()).max() < 1e4


@pytest.mark.parametrize(("name", "hifoo"), [("AC15", 15.2919), ("HE4", 22.8382)])
def test_static_output_feedback_against_hifoo(name, hifoo):
    path = outside_data(f"compleib/{name}.npz")
    plant = {"model": "state-space", "file": path}
    result = designer.run({"plant": plant, "controller": {"structure": "static-output-feedback"}, "minimize": HINF})
    assert result.status == "local" and result.objective <= 1.005 * hifoo
    assert oracles.norm(oracles.closed_loop(dict(np.load(path)), result), "hinf") == approx(result.objective, rel=1e-6)


def test_the_norms_of_a_48_state_building():
    data = {
        "plant": {"model": "state-space", "file": outside_data("structures/building.mat")},
        "controller": {"structure": "none"},
    }
    norms = [designer.run(data | {"minimize": {"kind": kind, "to": "z"}}).objective for kind in ("h2", "hinf")]
    assert norms == approx([4.53006e-3, 5.27633e-3], rel=1e-5)


def test_massless_degrees_of_freedom_are_condensed():
    K, M = ({"file": outside_data(f"structures/bcsst{letter}01.mtx")} for letter in "km")
    plant = {"model": "second-order", "M": M, "K": K, "Bw": np.eye(48, 1)}
    condensed = design_of({"plant": plant, "controller": {"structure": "none"}}).plant
    assert abs(condensed.at().poles()).min() == approx(5.22212, rel=1e-5)
    assert "massless" in condensed.notes[0]


def test_an_unweighted_control():
    matrices = {
        "A": [[-0.01, -0.992], [0, -0.75]],
        "Bw": [[0.992], [0]],
        "Bu": [[0], [1]],
        "Cz": [[1, -0.8]],
        "Cy": [[0, -1]],
    }
    plant = {key: np.array(M) for key, M in (matrices | {"Dzw": [[0.8]], "Dyw": [[1]]}).items()}
    result = designer.run(
        {"plant": plant | {"model": "state-space"}, "controller": {"structure": "output-feedback"}, "minimize": HINF}
    )
    assert result.ok and "weight" in result.message
    assert 0.8 <= oracles.norm(oracles.closed_loop(plant, result), "hinf") < 0.81


def test_a_discrete_h2_norm_with_feedthrough():
    plant = {
        "model": "state-space",
        "dt": 1,
        "A": [[1, -0.25], [1, 0]],
        "Bw": [[1], [0]],
        "Cz": [[-0.45, 0.225]],
        "Dzw": 1,
    }
    result = designer.run({"plant": plant, "controller": {"structure": "none"}, "minimize": {"kind": "h2", "to": "z"}})
    assert result.objective == approx(1.12694277, rel=1e-8)


def test_four_badly_scaled_vertices():
    Q, Y, constraints = unknown("Q", symmetric=3), unknown("Y", shape=(2, 3)), []
    for k in (300, 2.7e6):
        for c in (0.35, 1000):
            A, B = np.array([[0, 0, 0], [0, 0, 0], [0, -k, 0]]), np.array([[1, 0], [0, 1], [0, -c]])
            constraints.append(sym(A @ Q + B @ Y) + 0.02 * Q <= -I)
    result = designer.solve([Q >= I, *constraints])
    assert result.status == "infeasible" and "certificate" in result.message


def test_an_undamped_oscillator_is_feasible_only_without_strictness():
    A, P = known("A", [[0, 1], [-1, 0]]), unknown("P", symmetric=2)
    strict = designer.solve([P > 0, A.T @ P + P @ A < 0])
    assert strict.status == "infeasible" and "strict" in strict.message
    found = designer.solve([P > 0, A.T @ P + P @ A <= 0]).unknowns["P"]
    assert found / found[0, 0] == approx(np.eye(2), abs=1e-7) and found[0, 0] > 0


def test_a_missing_transpose_is_named():
    A, P = known("A", [[-4, 2], [3, -4]]), unknown("P", symmetric=2)
    with pytest.raises(designer.ExpressionError, match=r"not symmetric.*transpose.*A'"):
        designer.solve(A @ P + P @ A < 0)
    rounded = known("A", [[-4, 2], [2 + 1e-15, -4]])
    assert designer.solve([rounded @ P + P @ rounded < 0, P > 0]).status == "feasible"


@pytest.mark.parametrize(
    ("name", "step", "peak", "units"),
    [
        ("elcentro_chopra.csv", 0.02, 0.31882, None),
        ("elcentro_NS_trunc.dat", 0.02, 3.1276 / 9.80665, "m/s^2"),
        ("elcentro_8perline.dat", 0.02, 0.31882, None),
        ("elCentro_opensees.at2", 0.02, 0.31882, None),
        ("RSN6_IMPVALL.I_I-ELC180-hor1.AT2", 0.01, 0.2808, None),
        ("RSN1690_NORTH151_SYL090-hor1.AT2", 0.02, 0.085781, None),
        ("NIS090.AT2", 0.01, 0.50275, None),
        ("Northridge.csv", 0.01, 0.5683, None),
    ],
)
def test_earthquake_records(name, step, peak, units):
    from designer.files.records import read_record

    record = read_record(outside_data(f"ground-motion/{name}").read_bytes(), "m/s²", units)
    assert (record.step, abs(record.values).max() / 9.80665) == approx((step, peak), rel=1e-4)
