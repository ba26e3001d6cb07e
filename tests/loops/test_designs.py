"""Weighted designs, PIDs and given controllers, against published figures and python-control."""

import control
import numpy as np
import pytest
import scipy.io

import designer
from designer.sensitivity.landscape import Landscape, goal_terms
from designer.sensitivity.neighbourhood import Neighbourhood
from designer.verdict.evaluation import verify
from tests.support.inputs import command, design_of, example
from tests.support.loops import SKOGESTAD, given, hinf, loop, pid

s = control.tf("s")
G = 200 / ((10 * s + 1) * (0.05 * s + 1) ** 2)
W = np.geomspace(1e-5, 1e4, 20000)


def fastest(result):
    return np.abs(control.poles(result.controller)).max()


def stacked(k, g, *weights):
    K, P = k(1j * W), g(1j * W)
    parts = np.array([1 + 0 * K, K, P * K]) / (1 + P * K)
    return np.sqrt(sum(np.abs(w(1j * W) * part) ** 2 for w, part in zip(weights, parts))).max()


@pytest.mark.parametrize("leak", [1e-4, 0])
def test_skogestads_mixed_sensitivity(leak):
    result = designer.run(example("mixed-sensitivity"), set={"parameters.A": leak})
    assert result.status == "optimal" and result.objective == pytest.approx(1.36593, rel=1e-3) and fastest(result) < 300
    assert result.objective == pytest.approx(
        stacked(result.controller, G, (s / 1.5 + 10) / (s + 10 * leak), s / s), rel=1e-6
    )
    assert ([0, 0] in result["controller"]["zpk"]["poles"]) == (not leak)
    written = designer.run(
        example("mixed-sensitivity", controller=given(result["controller"]["zpk"]["formula"])),
        set={"parameters.A": leak},
    )
    assert written.objective == pytest.approx(result.objective, rel=1e-4)


def test_mathworks_suspension():
    result = designer.run(example("weighted-suspension"))
    assert result.status == "optimal" and result.objective == pytest.approx(0.67222, rel=1e-3) and fastest(result) < 1e4


def test_two_loops_with_shared_poles():
    d = "/(0.2*s^2 + 1.2*s + 1)"
    weights = {"error": ["(s/1.5 + 0.25)/(s + 2.5e-05)", "(s/1.5 + 25)/(s + 0.0025)"], "u": 1}
    result = designer.run(loop([["1" + d, "1" + d], ["(2*s + 1)" + d, "2" + d]], minimize=hinf(weights)))
    assert result.status == "optimal" and result.objective == pytest.approx(2.91618, rel=2e-3)
    assert result.controller.nstates <= 6


def test_glover_mcfarlane():
    result = designer.run(loop(SKOGESTAD, minimize={"kind": "loop-shaping", "pre": "(s + 2)/s"}))
    assert result.status == "optimal" and result["objective"]["lower_bound"] == pytest.approx(2.338767, rel=1e-4)
    shaped, K = (G * (s + 2) / s)(1j * W), (result.controller * control.ss(s / (s + 2)))(1j * W)
    assert result.objective == pytest.approx(
        (np.hypot(1, abs(K)) * np.hypot(1, abs(shaped)) / abs(1 + shaped * K)).max(), rel=1e-5
    )


@pytest.mark.parametrize(
    ("g", "weights"),
    [
        (1 / (s + 1) ** 2, [(s / 2 + 1) / (s + 0.01), None, s**2 / 100]),
        (1 / (s + 1), [(s / 2 + 1) ** 2 / s**2, 0.1]),
        (1 / (s * (s + 1)), [(s / 2 + 1) / s, 0.1]),
        (control.ss(1 / (s - 1)), [control.ss((s / 2 + 3) / (s + 0.01)), control.tf(0.1, 1)]),
    ],
)
def test_mixsyn(g, weights):
    k, cl, (γ, result) = designer.mixsyn(g, *weights)
    assert result.status == "optimal" and control.poles(control.feedback(control.ss(g), k)).real.max() < 0
    assert γ == pytest.approx(
        stacked(
            k,
            g,
            *(0 * s + (0 if w is None else control.tf(w, 1) if np.isscalar(w) else control.tf(w)) for w in weights),
        ),
        rel=1e-4,
    )
    assert γ == pytest.approx(control.linfnorm(cl)[0], rel=1e-5)


def test_mixsyn_agrees_with_python_control_on_two_loops():
    g = control.ss([[-1, 2], [0, -3]], [[1, 0], [1, 1]], np.eye(2), 0)
    w1, w2 = control.append(*[control.ss((s / 2 + 1) / (s + 0.1))] * 2), control.ss([], [], [], [[0.2, 0.1], [0, 0.3]])
    assert designer.mixsyn(g, w1, w2)[2][0] == pytest.approx(control.mixsyn(g, w1, w2)[2][0], rel=3e-3)


def test_a_band_in_hertz():
    goal = hinf("y", "load", band=["0.5 Hz", "3 Hz"])
    result = designer.run(
        loop("1/(s^2 + 0.1*s + 1) + 1/(s^2 + s + 100)", controller={"structure": "none"}, minimize=goal)
    )
    points = 2j * np.pi * np.linspace(0.5, 3, 100001)
    assert result.objective == pytest.approx(
        abs(1 / (points**2 + 0.1 * points + 1) + 1 / (points**2 + points + 100)).max()
    )


def test_a_limit_in_a_band_proves_nothing_of_other_frequencies():
    """Over all frequencies no controller brings the sensitivity below one."""
    result = designer.run(
        loop("1/(s + 1)^2", require=[hinf("error", band=[0, 1], below=0.2), hinf("error", below=1.5)])
    )
    S = np.abs(1 / (1 + result.controller(1j * W) / (1j * W + 1) ** 2))
    assert result.status == "feasible" and S[W <= 1].max() <= 0.2 and S.max() <= 1.5


def test_rms_under_coloured_noise():
    noise = {"load": {"intensity": 3, "filter": "2/(s + 2)"}}
    goal = {"kind": "rms", "from": "load", "to": ["y", "u"], "below": [1, 1]}
    result = designer.run(loop("1/s", controller=given(4), noise=noise, require=[goal]))
    expected = np.sqrt(3) * control.norm(2 / ((s + 2) * (s + 4)), 2) * np.array([1, 4])
    assert result.status == "infeasible" and result["requirements"][0]["achieved"] == pytest.approx(expected)


def test_a_limit_on_an_rms_is_one_on_its_variance():
    def least(kind, limit):
        data = example("building", tune=None, simulate=None, require=[{"kind": kind, "to": "drift", "below": limit}])
        return designer.run(data)

    rms, variance = least("rms", "1 cm"), least("variance", 1e-4)
    assert rms.status == "optimal" and rms.objective == pytest.approx(variance.objective, rel=1e-4)


@pytest.mark.parametrize("dt", [None, 0.2])
def test_a_pid_for_a_step(dt):
    plant = 1 / (s + 1) ** 3 if dt is None else control.c2d(1 / (s + 1) ** 3, dt)
    step = {
        "kind": "step",
        "from": "reference",
        "to": "y",
        "overshoot": "2%",
        "settling_time": "5.5 s",
        "rise_time": 2.6,
    }
    result = designer.run(loop(plant, controller=pid(filter="0.1 s"), require=[step, hinf("error", below=1.4)]))
    [[kp]], [[ki]], [[kd]], lag = result["controller"]["pid"].values()
    z = control.tf([1, 0], 1, dt)
    K = (
        kp + ki / s + kd * s / (lag * s + 1)
        if dt is None
        else kp + ki * dt / (z - 1) + kd * (z - 1) / ((lag + dt) * z - lag)
    )
    times = np.arange(0, 30, dt or 1e-3)
    info = control.step_info(control.feedback(K * plant), T=times)
    achieved = result["requirements"][0]["achieved"]
    assert (
        result.status == "feasible"
        and info["Overshoot"] <= 2
        and info["SettlingTime"] <= 5.5
        and info["RiseTime"] <= 2.601
    )
    stated = [100 * achieved["overshoot"], achieved["settling_time"], achieved["rise_time"]]
    assert stated == pytest.approx([info["Overshoot"], info["SettlingTime"], info["RiseTime"]], abs=2e-3)


@pytest.mark.parametrize("damping", [1e-3, 2e-5])
def test_a_step_that_rings_for_long(damping):
    step = {"kind": "step", "from": "reference", "to": "y", "max": 1}
    result = designer.run(loop(f"1/(s^2 + {2 * damping}*s + 1)", controller=given(1), require=[step]))
    achieved = result["requirements"][0]["achieved"]
    assert result.ok and achieved["overshoot"] == pytest.approx(np.exp(-np.pi * damping / np.sqrt(2)), rel=1e-5)
    assert achieved["settling_time"] == pytest.approx(np.log(50) / damping, rel=1e-3)


def test_a_pattern_keeps_the_loops_apart():
    plant = [["1/(s + 1)^2", "0.2/(s + 2)"], ["0.1/(s + 1)", "-2/((s + 3)*(s + 1))"]]
    tables = {"require": [hinf("error", below=1.3), hinf("error", weight="1/s", below=2)]}
    result = designer.run(loop(plant, controller=pid("pi", pattern="[1 0; 0 1]"), **tables))
    assert result.ok and all(
        np.count_nonzero(result["controller"]["pid"][key]) == count for key, count in (("ki", 2), ("kd", 0))
    )


def tuned_pi(**tables):
    ranges = {"kp": {"range": [0, 5]}, "ki": {"range": [0.01, 5]}}
    goals = {"minimize": hinf("error", weight="1/s"), "require": [hinf("error", below=1.4)]}
    return (
        loop("1/(s + 1)^3", controller=given("kp + ki/s"), parameters={"kp": 0.2, "ki": 0.05}, tune=ranges)
        | goals
        | tables
    )


def test_a_tuned_formula_and_its_analysis_from_each_kind_of_file(tmp_path):
    result = designer.run(tuned_pi(), out="first", report="none")
    assert result.status == "local" and result.parameters["ki"] == pytest.approx(0.325318, rel=1e-4)
    command("export", "first", "--to", "npz")
    scipy.io.savemat("k.mat", {key: result["controller"][key] for key in "ABCD"})
    files = [{"structure": "given", "file": name} for name in ("first/result.json", "first/controller.npz", "k.mat")]
    for controller in (*files, given(result.controller), given(control.tf(result.controller))):
        again = designer.run(tuned_pi(controller=controller, parameters={}, tune={}, require=[]))
        assert again.objective == pytest.approx(result.objective, rel=1e-9) and "Analysis" in again.message


@pytest.mark.parametrize(
    ("K", "words"), [("-1 - 1/s", "does not stabilise"), ("1", "is infinite"), ("3 + 1/s", "does not meet")]
)
def test_a_given_controller_that_fails(K, words):
    result = designer.run(tuned_pi(controller=given(K), parameters={}, tune={}))
    assert result.status == "infeasible" and words in result.message


@pytest.mark.parametrize("dt", [None, 0.1])
@pytest.mark.parametrize("to", ["y", "error"])
def test_the_gradients_of_a_step_envelope(to, dt):
    step = {
        "kind": "step",
        "from": "reference",
        "to": to,
        "overshoot": 0.05,
        "settling_time": 3,
        "rise_time": 0.5,
        "max": 1.1,
    }
    plant, K = ("1/(s + 1)^2", "kp + ki/s") if dt is None else ("0.01/(z - 0.9)^2", "kp + 0.1*ki/(z - 1)")
    data = tuned_pi(controller=given(K), parameters={"kp": 2, "ki": 1.5}, require=[step], minimize=hinf("y")) | loop(
        plant, dt
    )
    design = design_of(data)
    space, goal = Neighbourhood(design, design.idle()), design.requirements[0]
    landscape = Landscape(
        space, goal_terms(space, {goal: verify(design, design.idle()).references[goal]}, [goal])[:1], True
    )
    wanted = np.ones(len(landscape.values(np.zeros(2))), bool)
    differences = np.transpose([(landscape.values(h) - landscape.values(-h)) / 2e-4 for h in 1e-4 * np.eye(2)])
    assert landscape.jacobian(np.zeros(2), wanted) == pytest.approx(differences, abs=0.03)
