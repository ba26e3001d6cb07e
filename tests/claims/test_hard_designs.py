"""Designs on which a method is easily misled. Each file opens with how its answer is known."""

import tomllib
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import designer
from benchmarks.trials import checks
from designer.files.matrices import MatrixReader

FILES = Path(__file__).parent / "files"


def solved(name):
    return designer.run(FILES / f"{name}.toml")


def matrices(name):
    plant = tomllib.loads((FILES / f"{name}.toml").read_text("utf-8"))["plant"]
    given = {key: np.atleast_2d(MatrixReader(FILES).constant(M)) for key, M in plant.items() if key[0] in "ABCD"}
    if "B" in given:  # with one control and one measurement, each the last
        B, C, D = (given.pop(key) for key in "BCD")
        given |= {"Bw": B[:, :-1], "Bu": B[:, -1:], "Cz": C[:-1], "Cy": C[-1:]}
        given |= {"Dzw": D[:-1, :-1], "Dzu": D[:-1, -1:], "Dyw": D[-1:, :-1]}
    return checks.whole(**given)


def loop(name, result):
    return checks.closed(matrices(name), checks.controller_of(result))


@pytest.mark.parametrize(("name", "optimum"), [("double-integrator", 0.7881), ("slow-weight", 2.20827)])
def test_mixed_sensitivity_reaches_its_optimum_gently(name, optimum):
    result = solved(name)
    objective = result["objective"]
    assert result.status == "optimal" and objective["gap"] <= 5e-3 and "dual point" in result["evidence"]
    assert objective["lower_bound"] <= optimum * (1 + 1e-4) and result.objective == approx(optimum, rel=2e-3)
    assert checks.norm(loop(name, result), "hinf") == approx(result.objective, rel=1e-5)
    assert abs(result.controller.poles()).max() < 100 and "warnings" not in result


@pytest.mark.parametrize("limit", [1, 2])
def test_a_limit_above_the_optimum_is_met(limit):
    result = solved(name := f"double-integrator-limit-{limit}")
    assert result.status == "feasible" and checks.norm(loop(name, result), "hinf") <= limit


def test_a_limit_below_the_optimum_is_refuted():
    result = designer.run(FILES / "double-integrator-limit-1.toml", set={"require.0.below": 0.78})
    assert result.status == "infeasible" and "dual point" in result["evidence"]


def test_a_limit_that_fails_only_inside_the_box():
    result = solved("damping-inside-the-box")
    [requirement] = result["requirements"]
    worst = checks.region(np.array([[requirement["worst_at"]["k"], 0.004], [-0.004, 0.99]]), 0.01)["min_damping"]
    assert not result.ok and not requirement["met"] and worst == approx(0.916, abs=1e-3)


def test_a_decay_that_needs_a_huge_gain():
    result = solved("fast-chain")
    assert result.status == "feasible" and result["requirements"][0]["achieved"]["min_decay"] >= 5


def test_a_narrow_region_of_poles():
    result = solved("narrow-pole-region")
    found = checks.region(np.array([[0, 1], [100, 0]]) + np.array([[0], [1]]) @ result.gain)
    assert result.status == "feasible" and found["min_decay"] >= 20 and found["max_frequency"] <= 22.4


def test_the_search_moves_a_thousand_gains():
    result, plant = solved("many-gains"), checks.whole(**np.load(FILES / "many-gains.npz"))
    assert result.ok and result.objective < 34.11
    assert checks.norm(checks.closed(plant, checks.controller_of(result)), "h2") == approx(result.objective, rel=1e-5)


def test_a_measured_disturbance_does_better_than_state_feedback():
    result = solved("measured-disturbance")
    assert result.ok and result["objective"]["lower_bound"] <= result.objective < 0.1
    assert checks.norm(loop("measured-disturbance", result), "h2", 1) == approx(result.objective, rel=1e-5)


def test_a_nominal_value_outside_its_range_proves_nothing():
    result = solved("nominal-outside-range")
    assert result.status == "feasible" and result["requirements"][0]["guaranteed"] <= 1.35
    assert "outside the range" in result["warnings"][0]


@pytest.mark.parametrize(
    ("name", "optimum"),
    [("pi-in-companion-form", 1 / 0.325318), ("series-inerter", 1.585094), ("two-equal-absorbers", 5.695055)],
)
def test_the_search_leaves_marginal_starts_and_saddles(name, optimum):
    result = solved(name)
    assert result.status == "local" and result.objective == approx(optimum, rel=1e-4)


def test_a_car_is_analysed_with_its_exact_delay():
    assert solved("wheelbase-delay").objective == approx(0.178385, rel=1e-5)
