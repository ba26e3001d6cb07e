"""Limits, stops, dampers and sampling, against SciPy's integrators on equations that are written out here."""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp

import designer
from designer.nonlinear import stepping
from tests.support.hardware import SKYHOOK, STOP, car, car_rates, integrated, rms
from tests.support.inputs import refusal


def simulated(data):
    return designer.run(data)["simulations"][0]


def test_a_stop():
    found = simulated(car(controller={"structure": "none"}, device=[STOP]))
    assert [found["peaks"]["passive"][k] for k in ("stroke", "body_acceleration")] == approx([0.061439, 17.1873], 3e-3)
    assert found["peaks"]["linear"]["stroke"] > 0.064


def test_a_hard_damped_stop_on_one_side_never_pulls():
    def force(x):
        return np.maximum(2e7 * (x[0] - x[1] - 0.04) + 3000 * (x[2] - x[3]), 0) * (x[0] - x[1] > 0.04)

    stop = STOP | {"gap": [1, 0.04], "stiffness": 2e7, "damping": 3000}
    found = simulated(car(controller={"structure": "none"}, device=[stop]))
    times, x = integrated(lambda t, x: car_rates(t, x, force(x)), 4, 0.6, 30001)
    assert found["peaks"]["passive"]["body_acceleration"] == approx(abs(car_rates(times, x, force(x))[3]).max(), 5e-3)
    assert found["rms"]["passive"]["stroke"] == approx(rms(times, x[0] - x[1]), 2e-3)
    assert found["in_contact"]["passive"]["stop"] == approx(np.mean(force(x) > 0), abs=1e-3)


def test_a_limit():
    result = designer.run(car(actuator={"limit": "500 N"}))
    [found], (_, x) = (
        result["simulations"],
        integrated(lambda t, x: car_rates(t, x, np.clip(-3000 * x[3], -500, 500)), 4, 0.6),
    )
    assert [found["peaks"]["designed"][k] for k in ("stroke", "body_acceleration")] == approx([0.070157, 11.0], 3e-3)
    assert found["peaks"]["designed"]["force"] == approx(500, 1e-12) and result["controller"]["limit"] == [500]
    assert found["saturated"]["designed"]["force"] == approx(np.mean(abs(3000 * x[3]) > 500), abs=5e-3)
    assert found["peaks"]["linear"] == approx(simulated(car())["peaks"]["designed"], 2e-3)
    assert "anti_windup" not in result["controller"] and "simulated" in result.message


def test_a_rate_limit():
    def rates(t, x):
        return [*car_rates(t, x, x[4]), np.clip(1e6 * (np.clip(-3000 * x[3], -700, 700) - x[4]), -8000, 8000)]

    found, (times, x) = simulated(car(actuator={"limit": 700, "rate_limit": "8 kN/s"})), integrated(rates, 5, 0.6)
    assert [found["rms"]["designed"][k] for k in ("force", "body_velocity")] == approx(rms(times, x[[4, 3]]), 2e-3)


def test_accelerometers_that_feel_two_limited_forces():
    gain, K, D = np.array([[-0.5, -0.3], [0.2, -0.8]]), np.array([[150, -50], [-50, 50]]), np.array([[3, -1], [-1, 1]])

    def motion(x):
        free, force = 1 - K @ x[:2] - D @ x[2:], np.zeros(2)
        for _ in range(40):
            force = (force + np.clip(gain @ (free + force), -0.2, 0.2)) / 2
        return np.concatenate([x[2:], free + force])

    plant = {"model": "mass-spring", "masses": [1, 1], "stiffnesses": [100, 50], "dampings": [2, 1]}
    controller = {"structure": "given", "sensors": ["acceleration"], "K": gain.tolist()}
    tables = {"actuator": {"limit": 0.2}, "simulate": [{"step": 1, "duration": 0.5}]}
    found, (times, x) = (
        simulated({"plant": plant, "controller": controller} | tables),
        integrated(lambda t, x: motion(x), 4, 0.5),
    )
    assert [found["rms"]["designed"][f"position{i}"] for i in (1, 2)] == approx(rms(times, x[:2]), 1e-3)


@pytest.mark.parametrize(("delay", "limit"), [(0, None), (0.013, None), (0.02, 400)])
def test_a_sampled_accelerometer_is_read_before_the_control_changes(delay, limit):
    controller = SKYHOOK | {
        "sensors": ["body_acceleration"],
        "K": "-20*z/(z - 0.9)",
        "sample_time": 0.01,
        "delay": delay,
    }
    tables = {"actuator": {"limit": limit}} if limit else {}
    found, (whole, rest) = simulated(car(controller=controller, **tables)), divmod(round(delay * 1000), 10)
    x, command, sent, held, times, accelerations = np.zeros(4), 0.0, [0.0] * (whole + 1), 0.0, [], []
    for k in range(60):
        command = 0.9 * command - 20 * car_rates(k / 100, x, held)[3]
        sent.append(np.clip(command, -limit, limit) if limit else command)
        for start, end, held in ((0, rest, sent[k]), (rest, 10, sent[k + 1]))[not rest :]:
            t = k / 100 + np.linspace(start, end, 11) / 1000
            path = solve_ivp(car_rates, t[[0, -1]], x, t_eval=t, args=(held,), rtol=1e-7, atol=1e-10).y
            x, times, accelerations = path[:, -1], [*times, *t], [*accelerations, *car_rates(t, path, held)[3]]
    assert found["peaks"]["designed"]["force"] == approx(np.abs(sent).max(), 2e-3)
    assert found["rms"]["designed"]["body_acceleration"] == approx(rms(times, np.array(accelerations)), 2e-3)


def test_a_dead_time():
    """Forward Euler on a fine grid, where the delay is a shift."""
    step, y, forces = 1e-4, [0.0], [0.0] * 3000
    for k in range(30_000):
        forces.append(min(max(3 * (1 - y[-1]), -1.2), 1.2))
        y.append(y[-1] + step * (forces[k] - y[-1]))
    data = {"plant": {"model": "transfer-function", "G": "exp(-0.3*s)/(s + 1)"}, "actuator": {"limit": 1.2}}
    data |= {
        "controller": {"structure": "given", "K": 3},
        "simulate": [{"input": "reference", "step": 1, "duration": 3}],
    }
    found = simulated(data)
    assert found["peaks"]["designed"]["y"] == approx(max(y), 1e-3)
    assert found["saturated"]["designed"]["u"] == approx(np.mean(np.array(forces[3000:]) == 1.2), abs=3e-3)


def test_a_simulation_that_cannot_be_finished_gives_no_figures(monkeypatch):
    monkeypatch.setattr(stepping, "MAX_STEPS", 50)
    result = designer.run(car(actuator={"limit": 500}))
    assert set(result["simulations"][0]["peaks"]) == {"passive", "linear"}
    assert "no figures for designed" in result["warnings"][0]


def test_a_loop_that_runs_away_is_said_to():
    data = {"plant": {"model": "transfer-function", "G": "1/(s - 1)"}, "controller": {"structure": "given", "K": 3}}
    data |= {"actuator": {"limit": 0.5}, "simulate": [{"input": "load", "step": 1, "duration": 12}]}
    result = designer.run(data)
    assert result["simulations"][0]["peaks"]["designed"]["y"] > 1e4 and "runs away" in result["warnings"][-1]


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"actuator": {}}, "give a limit"),
        ({"actuator": {"limit": "5 cm"}}, "actuator.limit"),
        ({"actuator": {"limit": [-500, 500]}}, "both directions"),
        ({"actuator": {"limit": 5}, "controller": {"structure": "none"}}, "without feedback"),
        ({"actuator": {"kind": "semi-active", "damping": [9, 1]}}, "the least and then the greatest"),
        ({"actuator": {"kind": "semi-active", "damping": [0, 1], "rate_limit": 1}}, "does nothing"),
        (
            {"actuator": {"kind": "semi-active", "damping": [0, 1]}, "controller": SKYHOOK | {"delay": 0.01}},
            "sample_time",
        ),
        ({"actuator": {"kind": "semi-active", "damping": [0, 1], "measured_force": True}}, "output-feedback"),
        ({"actuator": {"kind": "magnetorheological", "voltage": 2}}, "actuator.alpha"),
        ({"device": [STOP | {"between": ["wheel", "bdy"]}]}, "body"),
        ({"device": [STOP | {"between": ["body", "body"]}]}, "two different nodes"),
        ({"device": [{"kind": "stop", "between": ["wheel", "body"], "gap": 1}]}, "stiffness"),
    ],
)
def test_mistakes(tables, words):
    assert words in refusal(car(**tables))
