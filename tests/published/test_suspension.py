"""Camino's thesis, chapter 2."""

import control
import numpy as np
import pytest
from pytest import approx

import designer
from designer.analysis.riccati import regulator
from tests.support import oracles
from tests.support.inputs import design_of, example


@pytest.fixture(scope="module")
def result():
    return designer.run(example("suspension"))


@pytest.mark.parametrize(
    "K", [[76070.5, -69651.8, 58.6, -8932.1, 353552.8], [76070.2, -69651.7, 58.66, -8932.08, 353553.6]]
)
def test_the_gain(result, K):
    assert (abs(result.gain[0] / K - 1) < [1e-3, 1e-3, 1e-2, 1e-3, 1e-3]).all()


@pytest.mark.parametrize("trace", [242.5005, 242.4995])
def test_the_bound(result, trace):
    assert result["objective"]["bound"] ** 2 == approx(trace, rel=1e-4)


def test_the_true_norms(result):
    [road_holding] = result["requirements"]
    assert result.status == "optimal"
    assert result.objective == approx(9.76636, rel=1e-4)
    assert road_holding["achieved"] == approx(1.11564, rel=1e-4)
    assert road_holding["passive"] == approx(1.200895, rel=1e-6)
    assert result["objective"]["lower_bound"] == approx(9.60002, rel=1e-5)
    assert result["iterations"]["newton"] <= 40


def test_the_printed_weights_give_another_design():
    changes = {"minimize.to.wheel_position": 2.5**0.5}
    limit = [{"kind": "hinf", "from": "road", "to": "wheel_position", "below": 1.14}]
    assert designer.run(example("suspension", require=limit), set=changes)["objective"]["bound"] ** 2 == approx(
        261.29, rel=1e-4
    )


def test_the_lqr_gain():
    """Section 2.6 weights the squares of tire deflection, stroke and force by 10, 1 and 8e-10."""
    plant = design_of(example("suspension")).plant
    A, Bu = plant.at().A[:4, :4], plant.at().B[:4, plant.controls]
    C, D = np.array([[10**0.5, 0, 0, 0], [1, -1, 0, 0], [0, 0, 0, 0]]), np.array([[0], [0], [8e-10**0.5]])
    assert regulator(A, Bu, C, D)[1][0] == approx([52478.40, -20640.51, 396.23, -2631.24], rel=1e-5)


def test_refinement_reaches_the_true_optimum():
    data = example("suspension", solver=None)
    refined = designer.run(data)
    A, Bw, Bu = oracles.quarter_car(**data["plant"])
    K = refined.gain
    C = np.vstack([1.5 * np.eye(1, 5), 10 * np.eye(1, 5, 4), 2.8284271e-5 * K])
    assert refined.status == "local"
    assert refined.objective == approx(9.63143, rel=1e-3) and refined.objective <= 9.641
    assert oracles.norm(control.ss(A + Bu @ K, Bw, C, 0), "h2") == approx(refined.objective, rel=1e-8)
    assert oracles.norm(control.ss(A + Bu @ K, Bw, np.eye(1, 5), 0), "hinf") <= 0.95 * 1.2008955
    assert refined["objective"]["lower_bound"] < refined.objective < refined["objective"]["bound"]
