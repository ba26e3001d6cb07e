"""What the user is told when it cannot be done."""

import re

import numpy as np
from pytest import approx

import designer
from tests.support.inputs import example, random_plant, refusal

H2 = {"kind": "h2", "to": "z"}


def test_an_impossible_limit_gives_the_nearest_that_can_be_met():
    data = example("suspension", solver=None)
    result = designer.run(data, set={"require.0.below_passive": 0.5})
    assert (result.status, result["conflict"], result.gain) == ("infeasible", ["road holding"], None)
    nearest = float(re.search(r"can be met\D*([\d.]+)", result.message)[1])
    assert nearest == approx(1, rel=0.02)  # the wheel must follow a slow road


def test_the_conflict_is_a_smallest_set():
    limits = {"drift": 2e-4, "drift_rate": 100, "force": 1e6}
    requirements = [{"name": to, "kind": "variance", "to": to, "below": limit} for to, limit in limits.items()]
    result = designer.run(example("building", tune=None, simulate=None, minimize=None, require=requirements))
    assert result.status == "infeasible" and result["conflict"] == ["drift", "force"]


def test_conservatism_is_not_infeasibility():
    loose = designer.run(example("suspension", solver=None))
    both = [*example("suspension")["require"], example("suspension")["minimize"] | {"below": 1.01 * loose.objective}]
    assert designer.run(example("suspension", minimize=None, require=both)).status == "not-found"
    assert designer.run(example("suspension", minimize=None, require=both, solver=None)).status == "feasible"


def hidden_oscillator(**matrices):
    A = [[0.1, 3, 0], [-3, 0.1, 0], [0, 0, -1]]
    return {"model": "state-space", "A": A, "Bw": np.eye(3), "Cz": np.eye(4, 3), "Dzu": np.eye(4, 1, -3)} | matrices


def test_a_mode_that_cannot_be_controlled_is_named():
    result = designer.run({"plant": hidden_oscillator(Bu=[[0], [0], [1]]), "minimize": H2})
    assert result.status == "infeasible" and "3.002 rad/s" in result.message and "x1" in result.message


def test_a_mode_that_cannot_be_seen_is_named():
    plant = hidden_oscillator(Bu=[[1], [0], [1]], Cy=[[0, 0, 1]], Dyw=[[0, 0, 1]])
    result = designer.run({"plant": plant, "controller": {"structure": "output-feedback"}, "minimize": H2})
    assert result.status == "infeasible" and "3.002 rad/s" in result.message and "sensor" in result.message


def test_an_h2_goal_with_feedthrough_is_refused():
    message = refusal({"plant": random_plant(0) | {"Dzw": np.eye(4)}, "minimize": H2})
    assert "minimize" in message and "feedthrough" in message and "hinf" in message


def test_a_failed_local_search_proves_nothing():
    plant = {
        "model": "state-space",
        "A": [[0, 1], [1, 0]],
        "Bw": [[0], [1]],
        "Bu": [[0], [1]],
        "Cz": [[1, 0]],
        "Cy": [[1, 0]],
    }
    result = designer.run({"plant": plant, "controller": {"structure": "static-output-feedback"}, "minimize": H2})
    assert result.status == "not-found" and "does not prove" in result.message


def test_sensitivities_predict_what_relaxing_buys():
    data = example("building", tune=None, simulate=None)
    result, relaxed = designer.run(data), designer.run(data, set={"require.0.below": 2.002e-4})
    predicted = np.sum(result["requirements"][0]["sensitivity"])
    assert predicted == approx(1000 * (1 - relaxed.objective / result.objective), rel=0.01)
