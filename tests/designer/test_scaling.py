"""The answer does not depend on the plant's size or on the user's units."""

import control
import numpy as np
import pytest
from pytest import approx

import designer
from tests.support import oracles
from tests.support.inputs import example, random_plant


@pytest.mark.parametrize("mass", [1, 12, 140, 900, 5000])
def test_quarter_cars_agree_with_a_hand_scaled_lmi(mass):
    spread = np.random.default_rng(mass).uniform(0.8, 1.25, 4)
    unit = dict(
        zip(
            ("unsprung_mass", "suspension_stiffness", "suspension_damping", "tire_stiffness"),
            spread * [0.1, 69, 6.4, 540],
        )
    )
    changes = {f"plant.{key}": mass * value for key, value in unit.items()}
    result = designer.run(
        example("suspension"), set=changes | {"plant.sprung_mass": mass, "minimize.to.force": 8e-3 / mass}
    )
    # By hand: the car has unit mass, time is in tenths of a second, and each state and the force are near one.
    A, Bw, Bu = oracles.quarter_car(1, **unit)
    limit = 0.95 * oracles.norm(control.ss(A[:4, :4], Bw[:4], np.eye(1, 4), 0), "hinf")
    T = np.diag([1, 1, 50, 10, 0.1])
    A, Bw, Bu = (np.linalg.solve(T, M) / 10 for M in (A @ T, Bw, 100 * Bu))
    C2, D2 = np.array([[1.5, 0, 0, 0, 0], [0, 0, 0, 0, 10], [0] * 5]) @ T, np.array([[0], [0], [0.8]])
    expected = np.sqrt(10) * oracles.mixed_bound(A, Bw, Bu, C2, D2, np.eye(1, 5), np.zeros((1, 1)), limit)
    assert result.status == "optimal" and result["objective"]["bound"] == approx(expected, rel=1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_random_changes_of_units(seed):
    p, random = random_plant(11), np.random.default_rng(seed)
    C1, D1, limit = p["Cz"][:1], 0.1 * np.eye(1, 2), 1.3
    expected = oracles.mixed_bound(p["A"], p["Bw"], p["Bu"], p["Cz"], p["Dzu"], C1, D1, limit)
    x, u, (rate, w, z2, z1) = (10 ** random.uniform(-4, 4, size) for size in (4, 2, 4))
    plant = {
        "model": "state-space",
        "A": rate * p["A"] * x / x[:, None],
        "Bw": rate * w * p["Bw"] / x[:, None],
        "Bu": rate * p["Bu"] * u / x[:, None],
        "Cz": np.vstack([z2 * p["Cz"], z1 * C1]) * x,
        "Dzu": np.vstack([z2 * p["Dzu"], z1 * D1]) * u,
    }
    goals = {
        "minimize": {"kind": "h2", "to": ["z1", "z2", "z3", "z4"]},
        "require": [{"kind": "hinf", "to": "z5", "below": limit * w * z1}],
    }
    result = designer.run({"plant": plant, "solver": {"refine": False}} | goals)
    assert result.status == "optimal"
    assert result["objective"]["bound"] == approx(expected * w * z2 * np.sqrt(rate), rel=1e-4)


def test_values_with_units_give_the_same_gain():
    changes = {
        "plant.sprung_mass": "0.2889 t",
        "plant.suspension_stiffness": "19.96 N/mm",
        "plant.suspension_damping": "1.861 kN*s/m",
    }
    assert designer.run(example("suspension"), set=changes).gain == approx(
        designer.run(example("suspension")).gain, rel=1e-5
    )
