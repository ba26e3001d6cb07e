"""A controller that samples, against lifted Riccati equations and against the loop on a fine grid of time."""

import control
import numpy as np
import pytest

import designer
from benchmarks.trials import checks, fine_sampling
from designer.design import Candidate
from designer.sensitivity.landscape import Landscape, goal_terms
from designer.sensitivity.neighbourhood import Neighbourhood
from designer.verdict.evaluation import verify
from plants.system import static
from tests.support.inputs import design_of, example, refusal
from tests.support.loops import given, hinf, loop, pid

OSCILLATOR = {
    "plant": {"model": "mass-spring", "masses": [1], "stiffnesses": [100], "dampings": [0.2]},
    "minimize": {"kind": "variance", "to": {"position": 1, "force": 0.002}},
}
PLANT = checks.whole(
    A=np.array([[0, 1], [-100, -0.2]]),
    Bw=np.array([[0.0], [1]]),
    Bu=np.array([[0.0], [1]]),
    Cz=np.array([[1.0, 0], [0, 0]]),
    Dzu=np.array([[0], [0.002]]),
    Cy=np.array([[0.0, 1]]),
)


def test_the_sampled_regulator():
    result = designer.run(OSCILLATOR | {"controller": {"sample_time": "50 ms"}})
    assert result.status == "optimal" and result.objective == pytest.approx(2.545402e-4, rel=1e-6)
    assert result.controller.dt == 0.05 and result.gain == pytest.approx(np.array([[-154.831, -19.4507]]), rel=1e-5)


def test_one_sample_late():
    controller = given(-3, sensors="velocity", sample_time="50 ms", delay="50 ms")
    assert designer.run(OSCILLATOR | {"controller": controller}).objective == pytest.approx(2.217397e-3, rel=1e-6)


@pytest.mark.parametrize(("period", "delay"), [(0.05, 0), (0.04, 0.05), (0.2, 0.05)])
def test_the_worst_gain_between_samples(period, delay):
    controller = given(-2, sample_time=period, delay=delay)
    result = designer.run({"plant": PLANT, "controller": controller, "minimize": hinf("z", "w")})
    expected = fine_sampling.worst_gain(PLANT, checks.controller_of(result), period, delay)
    assert result.objective == pytest.approx(expected, rel=1e-3)


def test_an_hinf_design_tends_to_the_continuous_one():
    data = {"plant": PLANT, "noise": {"sensor": 1e-2}, "minimize": hinf("z", ["w", "sensor"])}
    rates = [{}, {"sample_time": 1e-3}, {"sample_time": 0.1}]
    results = [designer.run(data | {"controller": {"structure": "output-feedback"} | rate}) for rate in rates]
    smooth, fast, slow = (result.objective for result in results)
    assert all(result.status == "optimal" for result in results)
    assert fast == pytest.approx(smooth, rel=1e-2) and slow > 1.03 * fast


def half_car(**keys):
    controller = given(0, sensors="stroke_rate") | keys
    return example(
        "half-car", controller=controller, noise={"road": {"class": "C", "speed": "70 km/h"}}, simulate=None, require=[]
    )


def test_the_wheelbase_delay_stays_exact():
    """With no gain, sampling changes nothing; and a fast one changes little."""
    for K, period, tolerance in (([[0, 0], [0, 0]], 0.013, 1e-7), ([[500, 0], [0, 800]], 2e-5 * np.e, 1e-3)):
        smooth, sampled = (designer.run(half_car(K=K, **keys)).objective for keys in ({}, {"sample_time": period}))
        assert sampled == pytest.approx(smooth, rel=tolerance)


def test_the_gradient_with_an_echo():
    design = design_of(
        half_car()
        | {"controller": {"structure": "static-output-feedback", "sensors": "stroke_rate", "sample_time": 0.011}}
    )
    candidate = Candidate(static(np.array([[300.0, 20], [-40, 200]]), 0.011), design.start)
    space = Neighbourhood(design, candidate)
    landscape = Landscape(space, goal_terms(space, verify(design, candidate).references, design.goals)[:1], True)
    differences = [(landscape.values(h) - landscape.values(-h))[0] / 2e-5 for h in 1e-5 * np.eye(4)]
    assert landscape.jacobian(np.zeros(4), np.ones(1, bool))[0] == pytest.approx(differences, rel=1e-4)


def test_a_step_between_samples():
    step = {"kind": "step", "from": "reference", "to": "y", "overshoot": "5%", "settling_time": 7}
    result = designer.run(loop("1/((s + 1)*(0.5*s + 1))", controller=pid("pi", sample_time=0.5), require=[step]))
    G, K = control.ss(control.tf(1, [0.5, 1.5, 1])), result.controller
    u = control.step_response(control.feedback(K, control.c2d(G, 0.5)), T=0.5 * np.arange(60)).outputs
    y = control.forced_response(control.c2d(G, 0.005), U=np.repeat(u, 100)).y[0]
    achieved = result["requirements"][0]["achieved"]
    assert result.ok and [achieved["max"], achieved["settling_time"]] == pytest.approx(
        [float(y.max()), 0.005 * np.flatnonzero(abs(y - 1) > 0.02)[-1]], rel=2e-3
    )


def test_an_integrating_weight():
    """At low frequency the weighted error is 1/ki, give or take a sample."""
    result = designer.run(
        loop("1/(s + 1)", controller=given("2 + 0.02/(z - 1)", sample_time=0.1), minimize=hinf("error", weight="1/s"))
    )
    assert result.objective == pytest.approx(1 / 0.2, abs=0.1)


def test_a_continuous_controller_is_made_discrete_with_a_warning():
    result = designer.run(loop("1/(s + 1)", controller=given("2 + 1/s", sample_time=0.1)))
    expected = control.c2d(control.tf([2, 1], [1, 0]), 0.1, "tustin")
    assert "Tustin" in result["warnings"][0] and result.controller(2j) == pytest.approx(expected(2j))


def test_sampling_too_slowly_is_unstable():
    edge = np.log(3)  # under a gain of two, 1/(s + 1) has the sampled pole 3 exp(-T) - 2
    statuses = [
        designer.run(loop("1/(s + 1)", controller=given(2, sample_time=f * edge))).status for f in (0.999, 1.001)
    ]
    assert statuses == ["feasible", "infeasible"]


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"uncertain": {"k1": {"scale": [0.9, 1.1]}}}, "cannot be guaranteed"),
        ({"tune": {"k1": {"scale": [0.9, 1.1]}}}, "cannot be tuned"),
        ({"minimize": {"kind": "peak", "to": "position"}}, "cannot be judged"),
        ({"controller": {"sample_time": 1e3}}, "sample faster"),
        ({"controller": {"sample_time": 1e-3, "delay": 1}}, "limit of 100 samples"),
        ({"controller": {"sample_time": 0}}, "must be positive"),
    ],
)
def test_mistakes(tables, words):
    assert words in refusal(OSCILLATOR | {"controller": {"sample_time": 0.05}} | tables)
