"""Disc margins, small controllers and the stress test."""

import control
import numpy as np
import pytest
import scipy.optimize

import designer
from designer.verdict.stress import stress_test
from tests.support.inputs import design_of, example, refusal
from tests.support.loops import SKOGESTAD, given, hinf, loop, pid

SIX_DB = {"kind": "margins", "gain": "6 dB", "phase": "35 deg"}
W = np.geomspace(1e-6, 1e5, 30000)
# Doyle's plant, whose LQG controller has no margin to speak of.
DOYLE = {
    "plant": {
        "model": "state-space",
        "A": "[1 1; 0 1]",
        "Bw": "[30; 30]",
        "Bu": "[0; 1]",
        "Cz": "[30 30]",
        "Cy": "[1 0]",
    },
    "controller": {"structure": "output-feedback"},
    "noise": {"sensor": 1},
    "minimize": {"kind": "variance", "to": ["z", "u"]},
}


def single_disc(L):
    return 1 / np.abs(1 / (1 + L(1j * W)) - 0.5).max()


def test_a_fragile_design_says_so_everywhere(tmp_path):
    result = designer.run(DOYLE, out=tmp_path, report="html")
    L = -result.controller * control.ss([[1, 1], [0, 1]], [[0], [1]], [[1, 0]], 0)
    assert result.status == "optimal" and result["margins"]["disc"] == pytest.approx(single_disc(L), rel=1e-4)
    assert "optimal, but fragile" in str(result) and "fragile" in result["warnings"][-1]
    assert '[[require]]\nkind = "margins"' in result.message
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "Optimal, but fragile" in page and "The stress test" in page


@pytest.mark.parametrize(
    "controller", [{"structure": "output-feedback"}, {"structure": "output-feedback", "order": 1}, pid("pi")]
)
def test_margins_for_each_structure(controller):
    goal = hinf({"error": "(s/3 + 2)/(s + 0.02)", "u": 0.1})
    result = designer.run(
        loop("1/(s + 1)^2", controller=controller, minimize=goal, require=[SIX_DB | {"gain": 3}], solver={"starts": 1})
    )
    α = single_disc(result.controller * control.tf(1, [1, 2, 1]))
    assert result.ok and α >= 1 - 1e-6 and result["requirements"][0]["limit"] == pytest.approx(1)
    assert result["requirements"][0]["achieved"] == result["margins"]["disc"] == pytest.approx(α, rel=1e-4)


def test_margins_that_no_controller_gives():
    """With a pole at 1 and a zero at 2, S - 1/2 is -1/2 at one and 1/2 at the other."""
    result = designer.run(loop("(2 - s)/(s - 1)", require=[SIX_DB | {"gain": 3}]))
    assert result.status == "infeasible" and "with a gain of" in result.message


@pytest.mark.parametrize("loops", [2, 3])
@pytest.mark.parametrize("at", ["controls", "sensors"])
def test_all_loops_at_once(loops, at):
    random = np.random.default_rng(3)
    units = 10.0 ** np.arange(loops)
    A, B, C = -np.diag(random.uniform(1, 9, 4)), random.normal(size=(4, loops)) * units, random.normal(size=(loops, 4))
    K = -np.linalg.pinv(C @ B) * 4 + 0.1 * random.normal(size=(loops, loops)) / units[:, None]
    plant = {"model": "state-space", "A": A, "Bu": B, "Cy": C}
    result = designer.run(
        {"plant": plant, "controller": given(K), "require": [{"kind": "margins", "gain": 1.01, "at": at}]}
    )

    def μ(log_w):
        G = C @ np.linalg.solve(1j * np.exp(log_w) * np.eye(4) - A, B)
        M = np.linalg.inv(np.eye(loops) - (K @ G if at == "controls" else G @ K)) - np.eye(loops) / 2

        def radius(angles):
            return -np.abs(np.linalg.eigvals(M * np.exp(1j * np.append(0, angles)))).max()

        start = min(random.uniform(0, 2 * np.pi, (25, loops - 1)), key=radius)
        return -scipy.optimize.minimize(radius, start).fun

    best = max(grid := np.linspace(-5, 5, 26), key=μ)
    peak = -scipy.optimize.minimize_scalar(
        lambda x: -μ(x), bounds=(best - np.diff(grid)[0], best + np.diff(grid)[0])
    ).fun
    assert result["requirements"][0]["achieved"] == pytest.approx(1 / peak, rel=2e-3)


def test_margins_that_the_optimum_has_anyway_leave_it_optimal():
    result = designer.run(example("mixed-sensitivity", require=[SIX_DB]))
    assert result.status == "optimal" and result.objective == pytest.approx(1.36593, rel=2e-3)


def test_the_lowest_order(tmp_path):
    weights = {"error": "(s/1.5 + 1)/(s + 0.001)", "u": 0.5}
    data = loop("1/((s + 1)*(0.02*s + 1)*(0.01*s + 1)*(0.005*s + 1))", minimize=hinf(weights))
    best, small = (
        designer.run(data),
        designer.run(data, set={"controller.order": "lowest"}, out=tmp_path, report="html"),
    )
    assert small.ok and small.controller.nstates < best.controller.nstates and small.objective <= 1.01 * best.objective
    assert all(
        one["objective"] > 1.01 * best.objective for one in small["orders"] if one["order"] < small.controller.nstates
    )
    assert "against the order" in (tmp_path / "report.html").read_text("utf-8")


def test_a_stable_controller_where_the_best_is_not():
    data = loop(
        "(s - 2)*(s - 3)/((s + 1)*(s^2 + 0.2*s + 4))",
        minimize=hinf({"y": 1, "u": 0.05}, ["load", "reference"]),
        solver={"starts": 2},
    )
    free, stable = designer.run(data), designer.run(data, set={"controller.stable": True})
    assert control.poles(free.controller).real.max() > 0 > control.poles(stable.controller).real.max()
    assert "by itself is unstable" in free["warnings"][-1]
    assert stable.ok and free.objective <= stable.objective < stable["objective"]["passive"]


def test_a_limit_on_the_controllers_poles_despite_feedthrough():
    data = loop(
        SKOGESTAD + " + 0.01", minimize=hinf({"error": "(s/1.5 + 10)/(s + 0.001)", "u": 1}), solver={"starts": 1}
    )
    result = designer.run(data, set={"controller.max_frequency": "3 Hz", "controller.order": 2})
    fastest = np.abs(control.poles(result.controller)).max()
    assert (
        result.ok
        and fastest <= 6 * np.pi
        and result["requirements"][0]["achieved"]["max_frequency"] == pytest.approx(fastest)
    )


@pytest.mark.parametrize("keys", [{}, {"sample_time": 1e-3}])
def test_the_stress_test_finds_the_classical_margins(keys):
    """k/(s + 1)^3 is unstable from k = 8."""
    data = loop("k/(s + 1)^3", controller=given(1, **keys), require=[hinf("y", "load", below=2)], parameters={"k": 2.5})
    design = design_of(data)
    found = stress_test(design, design.idle(), 1.0, 60)
    down, up = found.factors["gain of u"]
    assert down.unstable is None and up.unstable == pytest.approx(3.2, rel=0.04) and 1 < up.fails < 3
    if not keys:
        _, phase, _, crossover = control.margin(control.tf(2.5, [1, 3, 3, 1]))
        assert found.delay.unstable == pytest.approx(np.radians(phase) / crossover, rel=0.04)


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (loop("1/s", require=[{"kind": "margins"}]), 'as in "6 dB"'),
        (loop("1/s", require=[{"kind": "margins", "phase": 35}]), '"35 deg"'),
        (loop("1/s", require=[{"kind": "margins", "gain": 0.5}]), "above one"),
        (loop("1/s", controller={"structure": "none"}, require=[SIX_DB]), "no loop"),
        (loop("1/s", controller={"order": "least"}), '"lowest"'),
        (loop("1/s", controller=pid(stable=True)), "does nothing"),
    ],
)
def test_mistakes(data, words):
    assert words in refusal(data)
