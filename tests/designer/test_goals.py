"""Each goal and controller structure, judged on a closed loop that python-control builds."""

import control
import cvxpy as cp
import numpy as np
import pytest
import scipy.linalg
import slycot
from pytest import approx

import designer
from tests.support import oracles
from tests.support.inputs import EXAMPLES, example, random_plant

H2, HINF = ({"kind": kind, "to": "z"} for kind in ("h2", "hinf"))
FULL_ORDER = {"structure": "output-feedback"}


@pytest.mark.parametrize("seed", range(3))
def test_h2_output_feedback_agrees_with_slycot(seed):
    plant = random_plant(seed)
    result = designer.run({"plant": plant, "controller": FULL_ORDER, "minimize": H2})
    P = oracles.generalized_plant(plant)
    assert result.status == "optimal"
    assert result.objective == approx(oracles.norm(P.lft(control.h2syn(P, 2, 2), 2, 2), "h2"), rel=1e-6)
    assert result.objective == approx(oracles.norm(oracles.closed_loop(plant, result), "h2"), rel=1e-8)


@pytest.mark.parametrize("seed", range(3))
def test_hinf_output_feedback_agrees_with_slycot(seed):
    plant = random_plant(seed)
    result = designer.run({"plant": plant, "controller": FULL_ORDER, "minimize": HINF})
    P = oracles.generalized_plant(plant)
    best = slycot.sb10ad(4, 6, 6, 2, 2, 1e4, P.A, P.B, P.C, P.D, job=1)[0]
    assert result.status == "optimal" and result.objective == approx(best, rel=2e-3)
    assert result.objective == approx(oracles.norm(oracles.closed_loop(plant, result), "hinf"), rel=1e-6)


@pytest.mark.parametrize("dt", [None, 0.1])
def test_h2_state_feedback_is_the_regulator(dt):
    plant = random_plant(1, dt=dt)
    K = -(control.dlqr if dt else control.lqr)(plant["A"], plant["Bu"], plant["Cz"].T @ plant["Cz"], np.eye(2))[0]
    result = designer.run({"plant": plant, "minimize": H2})
    assert result.objective == approx(oracles.norm(oracles.state_feedback_loop(plant, K), "h2"), rel=1e-7)
    assert result.gain == approx(K, rel=1e-3, abs=1e-4)


@pytest.mark.parametrize("dt", [None, 0.1])
@pytest.mark.parametrize("kind", ["h2", "hinf", "peak"])
@pytest.mark.parametrize("structure", ["state-feedback", "static-output-feedback", "output-feedback"])
def test_every_norm_under_every_structure(structure, kind, dt):
    plant = random_plant(5, n=3, dt=dt, stable=True)
    plant["Dyu"] = np.array([[0.3, 0], [0.1, -0.2]])
    static = structure == "static-output-feedback"
    if static and not dt:
        plant["Dyw"] = np.zeros((2, 4))
    data = {"plant": plant, "controller": {"structure": structure}, "minimize": {"kind": kind, "to": "z"}}
    result = designer.run(data | ({"solver": {"starts": 1}} if static else {}))
    loop = (
        oracles.state_feedback_loop(plant, result.gain)
        if structure == "state-feedback"
        else oracles.closed_loop(plant, result)
    )
    assert result.status == ("local" if static else "optimal"), result.message
    assert oracles.norm(loop, kind) == approx(result.objective, rel=1e-6)
    assert result.objective < result["objective"]["passive"]
    assert result["objective"].get("lower_bound", 0) <= result.objective * (1 + 1e-9)


def test_hinf_state_feedback_with_feedthrough():
    plant = random_plant(2) | {"Dzw": 0.3 * np.eye(4)}
    A, Bw, Bu, C, Dzu, Dzw = (plant[key] for key in ("A", "Bw", "Bu", "Cz", "Dzu", "Dzw"))
    X, Y, γ = cp.Variable((4, 4), symmetric=True), cp.Variable((2, 4)), cp.Variable()
    change, z = A @ X + Bu @ Y, C @ X + Dzu @ Y
    lmi = cp.bmat([[change + change.T, Bw, z.T], [Bw.T, -γ * np.eye(4), Dzw.T], [z, Dzw, -γ * np.eye(4)]])
    expected = oracles.optimum(γ, [oracles.psd(-lmi), oracles.psd(X)])
    assert designer.run({"plant": plant, "minimize": HINF}).objective == approx(expected, rel=2e-3)


@pytest.mark.parametrize("dt", [None, 0.1])
@pytest.mark.parametrize("structure", ["state-feedback", "output-feedback"])
def test_pole_regions(structure, dt):
    plant, region = random_plant(3, n=3, dt=dt), {"min_decay": 2.0, "min_damping": 0.6, "max_frequency": 14}
    result = designer.run(
        {
            "plant": plant,
            "controller": {"structure": structure},
            "minimize": H2,
            "require": [{"kind": "poles"} | region],
        }
    )
    assert result.ok, result.message
    poles = (
        oracles.closed_loop(plant, result) if result.gain is None else oracles.state_feedback_loop(plant, result.gain)
    ).poles()
    poles = np.log(poles + 0j) / dt if dt else poles
    assert (
        (-poles.real >= 2 - 1e-5).all()
        and (-poles.real / abs(poles) >= 0.6 - 1e-5).all()
        and (abs(poles) <= 14 + 1e-5).all()
    )


def test_a_pattern_is_kept_and_is_locally_optimal():
    plant, mask = random_plant(0, stable=True), np.array([[1, 1, 0, 0], [0, 0, 1, 1]])
    result = designer.run({"plant": plant, "controller": {"pattern": mask}, "minimize": H2, "solver": {"starts": 2}})
    assert result.status == "local" and not result.gain[mask == 0].any()
    for move in np.random.default_rng(0).normal(size=(10, 2, 4)):
        assert (
            oracles.norm(oracles.state_feedback_loop(plant, result.gain + 1e-2 * mask * move), "h2") > result.objective
        )


def test_a_fixed_order_lies_above_the_full_order():
    data = {"plant": random_plant(4), "minimize": H2}
    full = designer.run(data | {"controller": FULL_ORDER})
    reduced = designer.run(data | {"controller": FULL_ORDER | {"order": 2}, "solver": {"starts": 2}})
    assert reduced.status == "local" and reduced.controller.nstates == 2
    assert (
        full.objective <= reduced.objective == approx(oracles.norm(oracles.closed_loop(data["plant"], reduced), "h2"))
    )


def test_a_frequency_weight():
    plant, weight = random_plant(0, stable=True), {"num": [2, 1], "den": [1, 5]}
    result = designer.run({"plant": plant, "controller": FULL_ORDER, "minimize": HINF | {"weight": weight}})
    W = control.append(*[control.ss(control.tf(weight["num"], weight["den"]))] * 4)
    assert result.objective == approx(oracles.norm(W * oracles.closed_loop(plant, result), "hinf"), rel=1e-6)


def test_variance_limits_agree_with_an_lmi():
    plant = random_plant(7)
    free = designer.run({"plant": plant, "minimize": {"kind": "variance", "to": "u"}})
    loop = oracles.state_feedback_loop(plant, free.gain)
    limits = 0.7 * np.diag(scipy.linalg.solve_continuous_lyapunov(loop.A, -loop.B @ loop.B.T))
    result = designer.run(
        {
            "plant": plant,
            "minimize": {"kind": "variance", "to": "u"},
            "require": [{"kind": "variance", "to": "x", "below": limits}],
        }
    )
    X, Y, U = cp.Variable((4, 4), symmetric=True), cp.Variable((2, 4)), cp.Variable((2, 2), symmetric=True)
    change = plant["A"] @ X + plant["Bu"] @ Y
    constraints = [
        oracles.psd(-change - change.T - plant["Bw"] @ plant["Bw"].T),
        oracles.psd(cp.bmat([[U, Y], [Y.T, X]])),
        cp.diag(X) <= limits,
    ]
    assert result.status == "optimal" and result.objective == approx(
        oracles.optimum(cp.trace(U), constraints), rel=1e-5
    )


def test_the_growth_rate_of_boyd_and_el_ghaouis_springs():
    plant = {"model": "mass-spring", "masses": [1, 1], "stiffnesses": [1.5, 1.5], "dampings": [0, 0]}
    box = {name: {"range": [1, 2]} for name in ("k1", "k2")}
    result = designer.run(
        {"plant": plant, "controller": {"structure": "none"}, "uncertain": box, "minimize": {"kind": "growth-rate"}}
    )
    assert result.objective == approx(0.66056, rel=1e-4)


def test_a_robust_design_holds_across_the_box(solved):
    data, result = example("suspension-robust"), solved.result(EXAMPLES / "suspension-robust.toml")
    [(name, box)], [requirement] = data["uncertain"].items(), result["requirements"]
    assert result.ok and requirement["achieved"] <= requirement["guaranteed"] <= requirement["limit"]
    nominal = {key: result.parameters[key] for key in data["plant"] if key != "model"}
    ends = (
        [float(str(end).split()[0]) for end in box["range"]]
        if "range" in box
        else np.multiply(box["scale"], nominal[name])
    )
    for mass in np.linspace(*ends, 17):
        A, Bw, Bu = oracles.quarter_car(**nominal | {name: mass})
        assert oracles.norm(control.ss(A + Bu @ result.gain, Bw, np.eye(1, 5), 0), "hinf") <= requirement[
            "guaranteed"
        ] * (1 + 1e-7)


def test_a_worst_case_inside_the_box_is_not_missed():
    """Two lightly damped resonances in series coincide only in the middle of the range."""
    A = [[0, 1, 0, 0], [-1, -0.02, 0, 0], [0, 0, 0, 1], [1, 0, "-k", -0.02]]
    plant = {"model": "state-space", "A": A, "Bw": [[0], [1], [0], [0]], "Cz": [[0, 0, 1, 0]]}
    data = {
        "plant": plant,
        "parameters": {"k": 0.5},
        "uncertain": {"k": {"range": [0.5, 2.1]}},
        "controller": {"structure": "none"},
    }
    assert not designer.run(data | {"require": [HINF | {"below": 2400}]}).ok  # the true worst is 2500


def test_a_python_control_plant():
    plant = random_plant(0)
    labels = {"inputs": ["w1", "w2", "w3", "w4", "u1", "u2"], "outputs": ["z1", "z2", "z3", "z4", "y1", "y2"]}
    P = oracles.generalized_plant(plant)
    results = [
        designer.run({"plant": given, "controller": FULL_ORDER, "minimize": H2})
        for given in (plant, control.ss(P.A, P.B, P.C, P.D, **labels))
    ]
    assert results[0].objective == approx(results[1].objective, rel=1e-9)
    assert oracles.norm(results[1].closed_loop[labels["outputs"][:4], :], "h2") == approx(results[1].objective)
