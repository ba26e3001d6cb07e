"""Anti-windup: a known largest region, and regions from result.json tried on loops that are written out here."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy.linalg import expm

import designer
from designer.analysis.windup import LimitedLoop
from designer.synthesis.anti_windup import largest_region, size_of
from designer.verdict.region import proved
from plants.system import System
from tests.support.hardware import integrated, rms

# x⁺ = 1.2 x + sat(v), c⁺ = c - 0.05 x + E (sat(v) - v), v = c - x
COMMAND = System(np.array([[0.2, 1], [-0.05, 1]]), np.eye(2, 1), np.array([[-1.0, 1]]), np.zeros((1, 1)), 1.0)
LOOP = LimitedLoop(COMMAND, COMMAND, np.eye(2, 1), (1,), np.ones(1))
CORNERS = [np.array([[1.0], [1]]), np.array([[1.0], [-1]])]


def on_the_boundary(P, count=300):
    points = np.random.default_rng(0).standard_normal((len(P), count))
    return np.linalg.solve(np.linalg.cholesky(P).T, points / np.linalg.norm(points, axis=0))


def test_the_largest_square():
    plain, aided = (largest_region(LOOP, CORNERS, corrects) for corrects in (False, True))
    assert [size_of(plain, CORNERS), size_of(aided, CORNERS)] == approx([1.756200, 1.916548], 1e-4)
    assert aided.E.item() == approx(0.09196, 5e-3)


def test_the_check_refuses_a_false_proof_and_shrinks_a_false_region():
    region = largest_region(LOOP, CORNERS)
    assert proved(LOOP, replace(region, E=-region.E)) is None
    assert proved(LOOP, replace(region, H=region.H / 2)) is None
    assert approx(region.P) == proved(LOOP, replace(region, P=region.P / 4, T=region.T / 4)).P


def test_a_discrete_loop_from_a_file():
    data = {"plant": {"model": "state-space", "A": 1.2, "Bw": 1, "Bu": 1, "Cy": 1, "dt": 1}, "actuator": {"limit": 1}}
    data |= {
        "controller": {"structure": "given", "K": "-1 - 0.05/(z - 1)"},
        "simulate": [{"step": 0.8, "duration": 40}],
    }
    result = designer.run(data)
    K, x, c, path = result["controller"], 0.0, 0.0, []
    A, B, C, D, E = (M[0][0] for M in (*(K[name] for name in "ABCD"), K["anti_windup"]["E"]))
    for _ in range(41):
        path.append(x)
        u = C * c + D * x
        x, c = 1.2 * x + 0.8 + np.clip(u, -1, 1), A * c + B * x + E * (np.clip(u, -1, 1) - u)
    assert result["simulations"][0]["rms"]["designed"]["x1"] == approx(rms(np.arange(41), np.array(path)), 1e-9)
    assert result["simulations"][0]["saturated"]["designed"]["u1"] > 0


def test_a_pi_controller_overshoots_less():
    data = {"plant": {"model": "transfer-function", "G": "1/(s*(s + 2))"}, "actuator": {"limit": 0.5}}
    data |= {"controller": {"structure": "given", "K": "3 + 1/s"}}
    result = designer.run(data | {"simulate": [{"input": "reference", "step": 2, "duration": 30}]})
    K, peaks = result["controller"], result["simulations"][0]["peaks"]
    B, C, D, E = (M[0][0] for M in (*(K[name] for name in "BCD"), K["anti_windup"]["E"]))

    def rates(t, x):
        u = C * x[2] + D * (2 - x[0])
        return [x[1], np.clip(u, -0.5, 0.5) - 2 * x[1], B * (2 - x[0]) + E * (np.clip(u, -0.5, 0.5) - u)]

    assert peaks["designed"]["y"] == approx(integrated(rates, 3, 30)[1][0].max(), 1e-3)
    assert peaks["designed"]["y"] < 2.2 and peaks["no_anti_windup"]["y"] > 3


@pytest.mark.parametrize("period", [None, 0.02])
def test_the_region_of_an_integral_holds_in_the_users_units(period):
    gain, A, B = np.array([-4e4, -3e3, -1e5]), np.array([[0, 1, 0], [-200, -1, 0], [1, 0, 0]]), np.array([0, 0.005, 0])
    controller = {
        "structure": "given",
        "sensors": ["position", "velocity"],
        "integrate": ["position"],
        "K": [gain.tolist()],
    }
    data = {"plant": {"model": "mass-spring", "masses": [200], "stiffnesses": [4e4], "dampings": [200]}}
    data |= {"controller": controller | ({"sample_time": period} if period else {}), "actuator": {"limit": "1 kN"}}
    result = designer.run(data | {"simulate": [{"step": 1500, "duration": 2}]})
    found = result["controller"]["anti_windup"]
    P, E = np.array(found["region"]["P"]), np.array([0, 0, found["integrals"][0][0]])
    x = on_the_boundary(P)
    force, command = np.clip(gain @ x, -1000, 1000), gain @ x
    assert found["region"]["size"] > 2 and np.mean(force != command) > 0.3
    if period:
        flow = expm(period * np.block([[A, B[:, None]], [np.zeros(4)]]))[:3]
        after = flow @ np.vstack([x, force]) + np.outer(E, force - command)
        assert (np.sum(after * (P @ after), axis=0) < 1).all()
    else:
        assert (np.sum((A @ x + np.outer(B, force) + np.outer(E, force - command)) * (P @ x), axis=0) < 0).all()
    peaks = result["simulations"][0]["peaks"]
    assert peaks["designed"]["position_integral1"] < 0.8 * peaks["no_anti_windup"]["position_integral1"]


def test_no_region_is_claimed_with_a_rate_limit():
    data = {
        "plant": {"model": "transfer-function", "G": "1/(s + 1)"},
        "controller": {"structure": "given", "K": "1 + 2/s"},
    }
    found = designer.run(data | {"actuator": {"limit": 1, "rate_limit": 3}})["controller"]
    assert set(found["anti_windup"]) == {"E"} and found["rate_limit"] == [3]
