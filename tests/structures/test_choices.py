"""Budgets and placement."""

import itertools

import numpy as np
import pytest
import scipy.linalg
from pytest import approx
from scipy.optimize import minimize

import designer
from tests.support.frames import NONE, building, first_order, h2, storeys
from tests.support.inputs import refusal

DRIFT = {"kind": "variance", "to": "drift"}
EFFORT = {"kind": "h2", "to": {"drift": 1, "force": 2e-8}}


def dampers(count, objective, *require, controller=NONE, low=0.0, **plant):
    tune = {f"d{i + 1}": {"range": [low, 9e6]} for i in range(count)}
    tables = {"plant": building(count, 1.5e6, **plant), "controller": controller, "tune": tune}
    return tables | {"minimize": objective, "require": list(require)}


def budget(count, **limit):
    return {"kind": "budget", "of": " + ".join(f"d{i + 1}" for i in range(count))} | limit


def frame(dampings, pushed=()):
    n = len(dampings)
    loads = np.column_stack([np.full(n, -8e4), *np.eye(n)[list(pushed)]])
    A, B = first_order(8e4 * np.eye(n), storeys(dampings), storeys([4e7] * n), loads)
    return A, B[:, :1], B[:, 1:], np.eye(n, 2 * n) - np.eye(n, 2 * n, -1)


def regulated(dampings, pushed):
    A, B, Bu, C = frame(dampings, pushed)
    return np.sqrt((B.T @ scipy.linalg.solve_continuous_are(A, Bu / 2e-8, C.T @ C, np.eye(len(pushed))) @ B).item())


@pytest.mark.parametrize("key", ["below", "equals"])
def test_takewakis_dampers(key):
    result = designer.run(dampers(6, DRIFT, budget(6, **{key: "9 MN*s/m"})))
    found = [result.parameters[f"d{i + 1}"] for i in range(6)]
    assert (result.status, result.objective) == ("local", approx(3.200928e-3, 1e-5))
    assert found == approx([3.993e6, 3.204e6, 1.803e6, 0, 0, 0], abs=1e4) and sum(found) == approx(9e6, 1e-7)


def test_the_least_cost():
    limit = {"kind": "h2", "to": "drift", "below": 0.012}
    result = designer.run(dampers(3, {"kind": "budget", "of": "3*d1 + d2 + d3"}, limit))

    def room(d):
        A, B, _, C = frame(1e6 * d)
        return 1 - h2(A, B, C) / 0.012

    best = minimize(
        lambda d: d @ [3, 1, 1], [4, 4, 4], bounds=[(1e-3, 9)] * 3, constraints={"type": "ineq", "fun": room}
    )
    assert (result.status, result.objective) == ("local", approx(1e6 * best.fun, 1e-3))


def test_a_budget_holds_in_a_design_with_its_controller():
    result = designer.run(dampers(3, EFFORT, budget(3, below=2e6), controller={}, actuators=[3]))
    spent = {"type": "ineq", "fun": lambda d: 2 - d.sum()}
    best = minimize(
        lambda d: 1e3 * regulated(1e6 * d, [2]), [0.5] * 3, bounds=[(0, 9)] * 3, constraints=spent, tol=1e-10
    )
    assert result.ok and result.objective == approx(best.fun / 1e3, 1e-5)


def test_a_budget_out_of_reach_is_proved_so():
    result = designer.run(dampers(3, DRIFT, budget(3, below=2e6), low=1e6))
    assert result.status == "infeasible" and "no nearer than 3e+06" in result["message"]


@pytest.mark.parametrize(("of", "words"), [("d1*d2", "not linear"), ("d1 + d9", "d9"), ("3", "sum of parameters")])
def test_mistakes_in_a_budget(of, words):
    assert words in refusal(dampers(3, DRIFT, {"kind": "budget", "of": of, "below": 1}))


def test_the_best_two_floors():
    result = designer.run({"plant": building(), "place": {"actuators": 2}, "minimize": EFFORT})
    assert (result.status, result.objective) == ("optimal", approx(0.02625763, 1e-5))
    assert result["placed"]["actuators"] == result["controller"]["outputs"] == ["force3", "force5"]
    assert result["placed"]["exhaustive"] and result["placed"]["runners_up"][0]["objective"] == approx(0.026320, 1e-4)


def test_the_best_two_braces():
    braces = [{"name": f"b{i + 1}", "kind": "brace", "between": [i + 1, i or "ground"]} for i in range(6)]
    result = designer.run({"plant": building(), "device": braces, "place": {"actuators": 2}, "minimize": EFFORT})
    assert (result["placed"]["actuators"], result.objective) == (["b1_force", "b2_force"], approx(0.05219479, 1e-5))
    assert result["placed"]["runners_up"][0] == {"actuators": ["b1_force", "b3_force"], "objective": approx(0.05360114)}


def test_a_greedy_search_claims_only_what_it_has_shown(monkeypatch):
    monkeypatch.setattr("designer.running.placing._QUICK_SETS", 0)
    result = designer.run({"plant": building(8), "place": {"actuators": 3}, "minimize": EFFORT})
    costs = {pushed: regulated([2e5] * 8, pushed) for pushed in itertools.combinations(range(8), 3)}
    found = tuple(int(name[-1]) - 1 for name in result["placed"]["actuators"])
    assert (result.status, result["placed"]["exhaustive"], result.objective) == ("local", False, approx(costs[found]))
    assert all(cost >= costs[found] for pushed, cost in costs.items() if len({*pushed} - {*found}) == 1)
    assert result["objective"]["lower_bound"] <= min(costs.values())


def test_the_best_sensor_for_an_estimator():
    controller = {"structure": "estimator", "sensors": ["position"], "estimate": ["drift"]}
    tables = {
        "plant": building(4, actuators=[]),
        "controller": controller,
        "noise": {"sensor": [1e-8, 1e-8, 1e-8, 1e-6]},
    }
    result = designer.run(tables | {"place": {"sensors": 1}, "minimize": {"kind": "variance", "to": "estimate_error"}})
    A, B, _, C = frame([2e5] * 4)
    errors = [
        np.trace(C @ scipy.linalg.solve_continuous_are(A.T, np.eye(8)[:, [i]] / np.sqrt(noise), B @ B.T, 1) @ C.T)
        for i, noise in enumerate([1e-8, 1e-8, 1e-8, 1e-6])
    ]
    assert (result["placed"]["sensors"], result.objective) == (
        [f"position{np.argmin(errors) + 1}"],
        approx(min(errors)),
    )


@pytest.mark.parametrize(
    ("place", "words"),
    [
        ({"actuators": 7}, "from 1 to 6"),
        ({"actuators": ["force9"]}, "not among"),
        ({"sensors": 1}, "controller.sensors"),
    ],
)
def test_mistakes_in_a_placement(place, words):
    assert words in refusal({"plant": building(), "place": place, "minimize": EFFORT})
