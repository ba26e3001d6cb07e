"""Scheduled controllers, against CVXPY, paths of the parameters, and compiled C."""

import json
from functools import cache
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
import scipy.integrate
import scipy.io
import scipy.linalg
from pytest import approx

import designer
from benchmarks.trials import checks, moving_loops
from designer.readers.kinds import read_source
from designer.readers.source import open_source
from designer.schedule import Lyapunov, Schedule
from designer.verdict.moving import proved
from plants.system import static
from tests.support.compiled import Compiled
from tests.support.inputs import command, refusal

RANGE = [0.2, 9]
SPRING = {
    "plant": {"model": "state-space", "A": [[0, 1], ["-k", -0.1]], "Bw": [[0], [1]], "Bu": [[0], [1]], "Cy": [[1, 0]]},
    "parameters": {"k": 2},
    "schedule": {"k": {"range": RANGE}},
    "controller": {"structure": "output-feedback"},
    "noise": {"sensor": 0.01},
    "minimize": {"kind": "hinf", "to": {"x1": 1, "u": 0.5}},
    "solver": {"refine": False},
}


def plant(values):
    A, push = np.array([[0, 1], [-values["k"], -0.1]]), np.array([[0], [1.0]])
    sensed = {"Cy": np.eye(1, 2), "Dyw": np.array([[0, 0.1]])}
    return checks.whole(A=A, Bw=push @ np.eye(1, 2), Bu=push, Cz=np.diag([1.0, 0]), Dzu=push / 2, **sensed)


@cache
def spring(rate=None):
    return designer.run(SPRING | {"schedule": {"k": {"range": RANGE} | ({"rate": rate} if rate else {})}})


def test_any_rate_has_the_bound_of_the_projected_inequalities():
    """Apkarian, Gahinet and Becker's conditions, in which no controller appears."""
    X, Y, γ = cp.Variable((2, 2), symmetric=True), cp.Variable((2, 2), symmetric=True), cp.Variable()
    constraints = [cp.bmat([[X, np.eye(2)], [np.eye(2), Y]]) >> 0]
    for p in (plant({"k": k}) for k in RANGE):
        sides = (X, p["A"], p["Bw"], p["Cz"], p["Bu"], p["Dzu"]), (Y, *(p[k].T for k in ("A", "Cz", "Bw", "Cy", "Dyw")))
        for W, A, B, C, E, F in sides:
            N = scipy.linalg.block_diag(scipy.linalg.null_space(np.vstack([E, F]).T), np.eye(2))
            I = np.eye(2)
            M = N.T @ cp.bmat([[A @ W + W @ A.T, W @ C.T, B], [C @ W, -γ * I, 0 * I], [B.T, 0 * I, -γ * I]]) @ N
            constraints.append(M + M.T << 0)
    least = cp.Problem(cp.Minimize(γ), constraints).solve(cp.CLARABEL)
    assert spring().ok and least * (1 - 1e-4) <= spring()["objective"]["bound"] <= 1.015 * least
    assert spring()["objective"]["bound"] < 0.9 * spring()["schedule"]["fixed"]["bound"]


@pytest.mark.parametrize("rate", [None, 0.5])
def test_no_path_beats_the_bound(rate):
    result, stated = spring(rate), {"k": {"range": RANGE} | ({"rate": rate} if rate else {})}
    paths = moving_loops.paths(stated, 0.2, 70, np.random.default_rng(0))
    seen = max(moving_loops.gain(plant, result["controller"], path, 0.2) for path in paths)
    assert 0.6 * result["objective"]["bound"] < seen <= result["objective"]["bound"]


def test_a_finite_rate_is_less_conservative():
    assert spring(0.5)["objective"]["bound"] < 0.9 * spring()["objective"]["bound"]


def test_the_verdict_believes_no_false_proof():
    """A damped mass, whose variance is one half at any mass that is held."""
    tables = {"plant": {"model": "second-order", "M": "m", "K": 1, "D": 1, "Bw": 1, "Bu": 1}, "parameters": {"m": 1}}
    tables |= {"minimize": {"kind": "variance", "to": "position"}}

    def bound(W, **rate):
        problem = read_source(open_source(tables | {"schedule": {"m": {"range": [1, 1.5]} | rate}}))[0]
        idle = Schedule.fixed(problem.axes, static(np.zeros((1, 2)), None))
        return proved(problem, idle, problem.design.objective, Lyapunov(np.array(W), np.eye(2)))

    steady, varying = [[[1, -0.2], [-0.2, 0.8]]], [[[1, -0.1], [-0.1, 1]], [[1, -0.1], [-0.1, 1 / 1.5]]]
    assert bound(steady)[0] > 0.5 and bound([np.diag([1.0, 9])]) is None and bound([-np.eye(2)]) is None
    assert 0.5 < bound(varying, rate=0)[0] < bound(varying, rate=0.1)[0]
    assert bound(varying, rate=10) is None and bound(varying) is None


def test_a_sensor_that_the_control_reaches_and_a_mass_that_divides():
    tables = {"plant": {"model": "second-order", "M": "m", "K": 1, "D": 0.2, "Bw": 1, "Bu": 1}, "parameters": {"m": 1}}
    tables |= {"schedule": {"m": {"range": [0.5, 3]}}, "noise": {"sensor": 0.1}, "solver": {"refine": False}}
    tables |= {"controller": {"structure": "output-feedback", "sensors": "acceleration"}}
    result = designer.run(tables | {"minimize": {"kind": "h2", "to": ["position", "u"]}})

    def loop(m):
        """The sensor is the second row of the state equation, and the controller has no feedthrough."""
        K, row = result.controller_at(m=m), np.array([[-1 / m, -0.2 / m]])
        A = np.block([[np.array([[0, 1]]), 0 * K.C], [row, K.C / m], [K.B @ row, K.A + K.B @ K.C / m]])
        B = np.vstack([[0, 0], [1 / m, 0], K.B @ [[1 / m, 0.1**0.5]]])
        return A, B, scipy.linalg.block_diag([[1, 0]], K.C), np.zeros((2, 2))

    held = [checks.norm(loop(m), "h2") for m in np.linspace(0.5, 3, 6)]
    assert result.ok and result["schedule"]["parameters"][0]["skew"] == approx(6)
    assert max(held) == approx(result.objective, rel=1e-2) and max(held) <= result["objective"]["bound"]


def test_a_discrete_plant_and_its_code():
    A, push = [[1, 0.1], ["-0.1*k", 0.95]], [[0], [0.1]]
    tables = SPRING | {"plant": SPRING["plant"] | {"dt": 0.1, "A": A, "Bw": push, "Bu": push}}
    result = designer.run(tables | {"minimize": {"kind": "variance", "to": ["x1", "u"]}}, out="out", report="none")
    P, most = np.zeros((4, 4)), 0.0
    for k in np.resize(np.repeat(RANGE, 6), 150):
        Ak, Bk, Ck, Dk = moving_loops.controller_at(result["controller"], {"k": k})
        u = np.hstack([Dk, [[0]], Ck])
        loop = np.block([[np.array([[1, 0.1, 0, 0], [-0.1 * k, 0.95, 0, 0]]) + push @ u], [Bk, 0 * Bk, Ak]])
        noise = np.hstack([np.vstack([push, [[0], [0]]]), 0.1 * np.vstack([push @ Dk, Bk])])
        most = max(most, P[0, 0] + (u @ P @ u.T + 0.01 * Dk**2).item())
        P = loop @ P @ loop.T + noise @ noise.T
    assert 0.5 * result["objective"]["bound"] < most <= result["objective"]["bound"]
    command("export", "out", "--to", "c")
    code = Compiled("out/controller.c")
    assert code.self_test() == 0 and code.outputs([[1, k], [0, k]]).ravel() == approx([Dk.item(), (Ck @ Bk).item()])


@pytest.mark.parametrize("precision", ["double", "single"])
def test_the_code_follows_the_controller_while_its_parameter_moves(precision):
    table, step = spring(0.5)["controller"], 0.005
    spring(0.5).save("out", "none")
    command("export", "out", "--to", "c", "--dt", str(step), "--precision", precision)
    code, times = Compiled("out/controller.c"), step * np.arange(200)

    def signals(t):
        return np.sin(5 * t) ** 2, 0.2 + 10 * t  # the parameter passes the end of its range

    def rate(t, x):
        A, B, *_ = moving_loops.controller_at(table, {"k": signals(t)[1]})
        return A @ x + B[:, 0] * signals(t)[0]

    states = scipy.integrate.solve_ivp(rate, (0, 1), [0, 0], t_eval=times[::10], rtol=1e-5, atol=1e-8).y.T
    laws = (moving_loops.controller_at(table, {"k": signals(t)[1]}) for t in times[::10])
    exact = [(C @ x + D[0] * signals(t)[0]).item() for t, x, (*_, C, D) in zip(times[::10], states, laws)]
    found = code.outputs(np.transpose(signals(times)))[::10, 0]
    assert code.self_test() == 0 and found == approx(exact, abs=2e-3 * np.abs(exact).max())
    assert "the loop is stable" in Path("out/controller.c").read_text()


def test_a_saved_result_carries_the_schedule():
    spring().save("out", "html")
    loaded, expected = designer.load("out"), moving_loops.controller_at(spring()["controller"], {"k": 7})
    assert np.allclose(loaded.controller_at(k=7).A, expected[0]) and np.allclose(
        loaded.controller_at().A, loaded.controller.A
    )
    assert "Best fixed" in Path("out/report.html").read_text("utf-8")
    with pytest.raises(ValueError, match="outside"):
        loaded.controller_at(k=10)
    command("export", "out", "--to", "mat")
    assert scipy.io.loadmat("out/controller.mat")["schedule_A"] == approx(
        np.array(loaded["controller"]["schedule"]["A"])
    )
    plain = {key: table for key, table in SPRING.items() if key not in ("schedule", "solver")}
    assert "holds a schedule" in str(refusal(plain | {"controller": {"structure": "given", "file": "out/result.json"}}))
    record = loaded.to_dict()
    record["controller"]["schedule"]["degrees"] = [7]
    Path("out/result.json").write_text(json.dumps(record))
    with pytest.raises(designer.InputError, match="damaged"):
        designer.load("out")


def test_a_plant_in_the_range_that_cannot_be_controlled():
    tables = {"plant": {"model": "state-space", "A": 1, "Bw": 1, "Bu": "b"}, "parameters": {"b": 1}}
    tables |= {"schedule": {"b": {"range": [-1, 1]}}, "minimize": {"kind": "h2", "to": ["x", "u"]}}
    assert (result := designer.run(tables)).status == "infeasible" and "b = 0" in result.message


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"schedule": {"kk": {"range": RANGE}}}, 'did you mean "k"'),
        ({"schedule": {"k": {"range": RANGE, "rate": -1}}}, "zero or positive"),
        ({"schedule": {"k": {"range": RANGE, "rat": 1}}}, 'did you mean "rate"'),
        ({"schedule": {"k": {"range": [3, 4]}}}, "outside the range"),
        ({"schedule": {}}, "from 1 to 3"),
        ({"uncertain": {"k": {"range": RANGE}}}, "cannot be combined"),
        ({"controller": {"structure": "pid"}}, "cannot be scheduled"),
        ({"controller": {"structure": "output-feedback", "sample_time": 0.1}}, "--dt"),
        ({"controller": {"structure": "output-feedback", "delay": 0.1}}, "dead time"),
        ({"minimize": {"kind": "hinf", "to": "x1", "band": [0, 1]}}, "use a weight"),
        ({"plant": SPRING["plant"] | {"E": [[1, 0], [0, "k"]], "A": [[0, "k"], [-1, -1]]}}, "not linear"),
    ],
)
def test_what_cannot_be_scheduled_is_refused(changes, words):
    assert words in str(refusal(SPRING | changes))
