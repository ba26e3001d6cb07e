"""What holds of every design: richer is no worse, controllers are gentle, delays exact, and the time limit kept."""

import json
import sys
import time
from pathlib import Path

import control
import numpy as np
import pytest
import scipy.linalg
from pytest import approx

import designer
from benchmarks.trials import checks
from designer.analysis.covariance import noise_covariance
from designer.analysis.dynamics import Dynamics
from designer.goals.covariance import variance_gradient
from designer.methods import fixed_modes
from designer.running.supervisor import supervised
from designer.verdict.evidence import Findings
from plants.delays import Echo
from plants.interconnection import connect
from plants.system import System
from tests.support.inputs import random_plant

H2 = {"kind": "h2", "to": "z"}


def test_a_richer_controller_is_no_worse():
    plant = random_plant(2, controls=1, sensors=1, stable=True)
    tables = [{"structure": "static-output-feedback"}] + [{"structure": "output-feedback", "order": n} for n in (1, 4)]
    goal = {"kind": "hinf", "to": "z"}
    values = [designer.run({"plant": plant, "controller": one, "minimize": goal}).objective for one in tables]
    assert values[1] <= values[0] * (1 + 2e-4) and values[2] <= values[1] * (1 + 1.5e-3)


def test_states_that_do_nothing_are_dropped():
    plant = random_plant(1, n=3)
    padded = plant | {"A": scipy.linalg.block_diag(plant["A"], -np.eye(2))}
    padded |= {key: np.pad(plant[key], ((0, 2), (0, 0)), constant_values=1) for key in ("Bw", "Bu")}
    padded |= {key: np.pad(plant[key], ((0, 0), (0, 2))) for key in ("Cz", "Cy")}
    plain, wide = (
        designer.run({"plant": one, "controller": {"structure": "output-feedback"}, "minimize": H2})
        for one in (plant, padded)
    )
    assert wide.status == "optimal" and wide.objective == approx(plain.objective) and wide.controller.nstates == 3


def test_a_pole_that_cannot_be_built_is_warned_of():
    plant = {"model": "state-space", "A": [[-1]], "Bw": [[1]], "Bu": [[1]], "Cz": [[1]]}
    result = designer.run({"plant": plant, "minimize": H2})
    assert "singular" in result.message and "bandwidth" in result["warnings"][0]


def test_the_interconnection_is_a_linear_fractional_transformation():
    np.random.seed(0)
    P, K = control.rss(4, 3, 3), control.rss(2, 1, 2)
    P.D[:], K.D[:] = 0.3, -0.2
    loop = connect(System(P.A, P.B, P.C, P.D), System(K.A, K.B, K.C, K.D), [1, 2], [2])
    assert loop.part([0], [0, 1]).response(np.array([0.7]))[0] == approx(P.lft(K, 1, 2)(0.7j))


def test_a_variance_with_an_echo_and_its_gradient():
    random, echoes = np.random.default_rng(0), [Echo(0, 1, 0.8)]
    system = System(random.normal(size=(3, 3)) - 3 * np.eye(3), random.normal(size=(3, 2)), np.ones((1, 3)), [[0, 0]])

    def gramian(s):
        return Dynamics(s.A, None).gramian(noise_covariance(s, echoes))

    def variance(matrix):
        s = System.from_matrix(matrix, 3, None)
        return (s.C @ gramian(s) @ s.C.T).item()

    ω = np.linspace(0, 2000, 100_001)
    G = system.response(ω)[:, 0]
    spectrum = abs(G[:, 0] + G[:, 1] * np.exp(-0.8j * ω)) ** 2
    tail = np.sum((system.C @ system.B) ** 2) / ω[-1]
    assert variance(system.matrix) == approx((np.trapezoid(spectrum, ω) + tail) / np.pi, rel=1e-4)
    step = 1e-6 * random.normal(size=system.matrix.shape)
    slope = variance_gradient(system, Dynamics(system.A, None), gramian(system), np.eye(1), echoes)
    assert 2 * np.vdot(slope, step) == approx(variance(system.matrix + step) - variance(system.matrix - step), rel=1e-5)


@pytest.mark.parametrize("adjoint", [False, True])
def test_a_large_lyapunov_equation(adjoint):
    random = np.random.default_rng(0)
    A, B = random.normal(size=(150, 150)) - 14 * np.eye(150), random.normal(size=(150, 2))
    expected = scipy.linalg.solve_continuous_lyapunov(A.T if adjoint else A, -B @ B.T)
    assert Dynamics(A, None).gramian(B @ B.T, adjoint) == approx(expected, abs=1e-10)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks safely")
def test_work_that_never_looks_at_the_clock_is_cut_off():
    def work(keep):
        keep("the best so far")
        time.sleep(1000)
        return "the end"

    assert supervised(work, time.monotonic() + 0.5) == "the best so far"


@pytest.mark.skipif(sys.platform != "linux", reason="designs are kept on the way only where the work is supervised")
@pytest.mark.parametrize("overrun", [0.1, 60])
def test_a_time_limit_returns_at_least_the_zero_controller(monkeypatch, overrun):
    monkeypatch.setattr(fixed_modes, "solve", lambda work: time.sleep(1 + overrun) or Findings())
    plant = {"model": "state-space", "A": [[-1]], "Bw": [[1]], "Bu": [[1]], "Cz": [[1], [0]], "Dzu": [[0], [1]]}
    result = designer.run({"plant": plant, "minimize": H2}, time_limit=1)
    assert result.status == "stopped" and not result.gain.any() and result.objective == approx(0.5**0.5)


def test_an_integrator_in_a_weight_is_to_be_moved():
    plant = {"model": "state-space", "A": [[-1, 0], [-1, 0]], "Bw": [[0], [1]], "Bu": [[1], [0]], "Cz": [[0, 1]]}
    plant |= {"Cy": [[-1, 0]], "Dyw": [[1]]}
    result = designer.run({"plant": plant, "controller": {"structure": "output-feedback"}, "minimize": H2})
    assert result.status == "infeasible" and "pole of a weight" in result.message


def test_a_large_design_that_is_cut_off_writes_its_files():
    plant = checks.whole(**random_plant(0, n=500))
    result = designer.run(
        {"plant": plant, "controller": {"structure": "output-feedback"}, "minimize": H2}, time_limit=1
    )
    result.save("out", report="html")
    assert json.loads(Path("out/result.json").read_text("utf-8"))["status"] == "stopped"
    assert "time limit" in Path("out/report.html").read_text("utf-8")
