"""Every figure of a loop with dead time, against closed forms and a simulation."""

import numpy as np
import pytest
import scipy.optimize

import designer
from tests.support.inputs import EXAMPLES, design_of, example
from tests.support.loops import delayed_step, given, hinf, loop, pid


def is_stable(G, K, **tables):
    return designer.run(loop(G, controller=given(K), **tables)).status == "feasible"


ULTIMATE = np.hypot(1, scipy.optimize.brentq(lambda w: w + np.arctan(w) - np.pi, 1, 3))
UNSTABLE_PLANTS = np.hypot(1, scipy.optimize.brentq(lambda w: np.arctan(w) - 0.5 * w, 1, 3))


@pytest.mark.parametrize(
    ("G", "edge"),
    [
        ("exp(-s)/(s + 1)", ULTIMATE),
        ("exp(-1e4*s)/s", np.pi / 2e4),
        ("exp(-0.5*s)/(s - 1)", UNSTABLE_PLANTS),
        ("exp(-s)", 1.0),
        # A resonance far beyond the reach of any approximant, which turns it to just the wrong phase.
        (f"exp(-{60.5 * np.pi / 100!r}*s) * 100/(s^2 + 0.2*s + 10000)", 0.2),
    ],
)
def test_stability_ends_at_the_ultimate_gain(G, edge):
    assert is_stable(G, 0.999 * edge) and not is_stable(G, 1.001 * edge)


def test_a_delay_is_the_same_wherever_it_stands_in_the_loop():
    goal = hinf("u", "load")
    forms = [
        loop("exp(-0.7*s)/(s + 1)", controller=given(2)),
        loop("1/(s + 1)", controller=given(2, delay="700 ms")),
        loop("exp(-0.3*s)/(s + 1)", signals={"late": "exp(-0.4*s)*error"}, controller=given(2, sensors="late")),
    ]
    s = 1j * np.linspace(0, 10, 200001)
    expected = np.abs(1 / (1 + (s + 1) * np.exp(0.7 * s) / 2)).max()
    assert [designer.run(form | {"minimize": goal}).objective for form in forms] == pytest.approx(
        [expected] * 3, rel=1e-7
    )


@pytest.mark.parametrize("delay", [9.269, 300.0])
def test_the_highest_of_many_ripples(delay):
    """It is as high as their envelope, 1/(1 - |L|), to within their spacing."""
    result = designer.run(
        loop(f"exp(-{delay}*s) * 60*s/(s^2 + 140*s + 142.3^2)", controller=given(1), minimize=hinf("error"))
    )
    assert result.objective == pytest.approx(1 / (1 - 60 / 140), rel=2e-5)


def test_the_variance_of_a_delayed_integrator():
    """For dx/dt = -k x(t - 1) + w it is (1 + sin k)/(2 k cos k) (Küchler and Mensch, 1992)."""
    result = designer.run(loop("exp(-s)/s", controller=given(1.2), minimize={"kind": "rms", "from": "load", "to": "y"}))
    assert result.objective**2 == pytest.approx((1 + np.sin(1.2)) / (2.4 * np.cos(1.2)), rel=1e-5)


def test_step_figures_and_a_simulation():
    limits = {"kind": "step", "from": "reference", "to": "y", "max": 9}
    data = loop("exp(-1.3*s)/(2*s + 1)", controller=given("1 + 0.6/s"), require=[limits])
    result = designer.run(data | {"simulate": [{"input": "reference", "step": 1, "duration": 40}]})
    t, y = delayed_step([1, 0.6], [2, 1, 0], 1.3, 40)
    rise = t[(y >= 0.9).argmax()] - t[(y >= 0.1).argmax()]
    expected = {
        "overshoot": y.max() - 1,
        "settling_time": t[np.abs(y - 1) > 0.02][-1],
        "rise_time": rise,
        "max": y.max(),
    }
    assert result["requirements"][0]["achieved"] == pytest.approx(expected, rel=1e-3)
    assert result["simulations"][0]["peaks"]["designed"]["y"] == pytest.approx(y.max(), rel=1e-4)


def test_margins_follow_the_true_phase():
    from designer.analysis.margins import margins
    from designer.loop import true_loop
    from designer.results.content.controller import broken_at

    design = design_of(loop("exp(-s)/s", controller=given(0.5)))
    found = margins(broken_at(design, true_loop(design, design.idle()), design.plant.controls[0]))
    assert (found.gain[1], found.phase, found.delay) == pytest.approx((np.pi, 90 - np.degrees(0.5), np.pi - 1))


def test_the_pi_with_most_integral_action():
    """Åström, Panagopoulos and Hägglund's process; recomputed on a grid with the exact delay."""
    tables = {"minimize": hinf("error", weight="1/s"), "require": [hinf("error", below=1.4)]}
    result = designer.run(loop("exp(-15*s)/(s + 1)^3", controller=pid("pi"), **tables))
    assert result.status == "local" and "lower_bound" not in result["objective"] and "exact delay" in result["evidence"]
    assert result["controller"]["pid"]["ki"] == [[pytest.approx(0.026624, rel=1e-4)]]


def test_the_heat_exchanger(solved):
    result = solved.result(path := EXAMPLES / "pid-dead-time.toml")
    [[kp]], [[ki]], [[kd]] = (result["controller"]["pid"][key] for key in ("kp", "ki", "kd"))
    t, y = delayed_step([kp + kd, kp + ki, ki], np.polymul([21.3, 1], [1, 1, 0]), 14.7, 300, 0.02)
    assert result.status == "local" and y.max() < 1.05 and t[np.abs(y - 1) > 0.02][-1] < 90
    page = (solved.folder(path) / "report.html").read_text("utf-8")
    assert all(words in page for words in ("PID gains", "KS: reference", "Nyquist plot", "required envelope"))


def test_a_delayed_actuator_under_a_car():
    data = example("weighted-suspension", simulate=None, solver={"refine": False})
    late = designer.run(data, set={"controller.delay": "10 ms"})
    assert late.status == "feasible" and designer.run(data).objective < late.objective < late["objective"]["passive"]
