"""Mixed H2/H∞ state feedback by Riccati equations, held to the same optimum as the inequalities."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg

import designer
from designer.synthesis import mixed
from designer.verdict import mixed as check
from plants.system import System
from tests.support import oracles

N, M = 13, 3


def plant_of(dt=None, control=0.0, leak=0.0, spread=1.0):
    """Its first 2M outputs are the objective's, and the last M are limited."""
    random, units = np.random.default_rng(1), np.geomspace(1, spread, N)
    A, Bw, Bu = random.normal(size=(N, N)) / N**0.5 - 0.5 * np.eye(N), *random.normal(size=(2, N, M))
    if dt:
        A, Bw, Bu = scipy.linalg.expm(A * dt), Bw * dt, Bu * dt
    C, O, I = random.normal(size=(M, N)) * units, np.zeros((M, M)), np.eye(M)
    matrices = {"A": A * units / units[:, None], "Bw": Bw / units[:, None], "Bu": Bu / units[:, None]}
    return matrices | {
        "Cz": np.vstack([C, 0 * C, C]),
        "Dzu": np.vstack([O, I, control * I]),
        "Dzw": np.vstack([O, O, leak * I]),
    }


def run(limit, refine=False, **options):
    names, sampling = [f"z{i + 1}" for i in range(3 * M)], {"dt": options["dt"]} if "dt" in options else {}
    tables = {
        "plant": {"model": "state-space", **plant_of(**options), **sampling},
        "minimize": {"kind": "h2", "to": names[: 2 * M]},
        "require": [{"kind": "hinf", "to": names[2 * M :], "below": limit}],
        "solver": {"refine": refine},
    }
    return designer.run(tables)


@pytest.fixture
def duals(monkeypatch):
    """What the judge was handed."""
    heard, bounds = [], check.bounds
    monkeypatch.setattr(check, "bounds", lambda *both: heard.append(both) or bounds(*both))
    return heard


@pytest.mark.parametrize(
    "options", [{}, {"control": 0.2, "leak": 0.5, "spread": 1e6}, {"dt": 0.03, "control": 0.1, "leak": 0.3}]
)
def test_both_routes_reach_the_same_optimum(options, monkeypatch, duals):
    quick = run(3.0, **options)
    monkeypatch.setattr(mixed, "_FROM", N + 1)
    slow = run(3.0, **options)
    assert quick.status == slow.status == "optimal" and len(duals) == 1
    assert quick["objective"]["gap"] < 1e-6
    assert quick["objective"]["bound"] == pytest.approx(slow["objective"]["bound"], rel=1e-6)
    assert quick["objective"]["bound"] > 1.02 * quick["objective"]["lower_bound"]  # the limit costs something


def test_false_evidence_proves_nothing(duals):
    run(3.0)
    design, dual = duals[0]
    guaranteed, least = check.bounds(design, dual)
    assert least <= guaranteed < least * (1 + 1e-6)
    assert check.bounds(design, replace(dual, X=0.999 * dual.X)) is None
    assert check.bounds(design, replace(dual, Γ=1.001 * dual.Γ))[1] is None
    assert check.bounds(design, replace(dual, N=0 * dual.N))[1] is None
    assert 0.9 * least < check.bounds(design, replace(dual, Γ=0.9 * dual.Γ))[1] < least


def test_refinement_uses_the_room_that_one_lyapunov_matrix_leaves(monkeypatch):
    monkeypatch.setattr("designer.methods.local_search._REFINED_UP_TO", 0)  # as for a large design
    convex, result = run(3.0), run(3.0, refine=True)
    loop = oracles.state_feedback_loop(plant_of(), result.gain)
    assert result.ok and result.objective < 0.99 * convex.objective
    assert oracles.norm(loop[: 2 * M, :], "h2") == pytest.approx(result.objective, rel=1e-8)
    assert 2.97 < oracles.norm(loop[2 * M :, :], "hinf") <= 3.0 * (1 + 1e-7)


def test_a_limit_out_of_reach_is_proved_so():
    assert run(0.45, leak=0.5, control=0.2).status == "infeasible"


@pytest.mark.parametrize("defect", [0.0, 1.0])
def test_the_response_of_a_large_system_is_exact_with_or_without_a_modal_form(defect):
    random, n = np.random.default_rng(0), 30
    Q, s = np.linalg.qr(random.normal(size=(n, n)))[0], 1j * np.geomspace(1e-2, 1e2, 9)
    A = Q @ (-np.eye(n) + defect * np.eye(n, k=1) + (1 - defect) * random.normal(size=(n, n)) / 10) @ Q.T
    system = System(A, random.normal(size=(n, 2)), random.normal(size=(3, n)), np.zeros((3, 2)))
    exact = [system.C @ np.linalg.solve(point * np.eye(n) - A, system.B) for point in s]
    np.testing.assert_allclose(system.at(s), exact, rtol=1e-9)


def rod(n, control=1.0):
    """The heat equation with a source, in n cells: stiff, and barely controllable in most directions."""
    h, I = 1 / (n + 1), np.eye(n)
    A = (np.eye(n, k=1) + np.eye(n, k=-1) - 2 * I) / h**2 + 12 * I
    Cz = np.vstack([h**0.5 * I, np.zeros((2, n)), I[[n // 2]], np.zeros((2, n))])
    Dzu = control * np.vstack([np.zeros((n, 2)), np.eye(2), np.zeros((1, 2)), 0.1 * np.eye(2)])
    Bw, Bu = np.column_stack([np.ones(n), I[:, n // 2] / h]), control * I[:, [n // 4, 3 * n // 4]] / h
    return {"model": "state-space", "A": A, "Bw": Bw, "Bu": Bu, "Cz": Cz, "Dzu": Dzu}


@pytest.mark.parametrize("control", [1.0, 1e-6, 1e6])
def test_a_stiff_plant_is_certified_in_any_unit_of_the_control(control):
    names = [f"z{i + 1}" for i in range(35)]
    goals = {
        "minimize": {"kind": "h2", "to": names[:32]},
        "require": [{"kind": "hinf", "to": names[32:], "below": 0.40339}],
    }
    result = designer.run({"plant": rod(30, control), "solver": {"refine": False}} | goals)
    assert result.status == "optimal"
    assert result["objective"]["bound"] == pytest.approx(3.723529, rel=1e-6)  # Clarabel's, on the LMI


def test_a_sampled_rod_has_the_regulator_as_its_optimum():
    plant, n, dt = rod(33), 33, 0.002
    held = scipy.linalg.expm(dt * np.pad(np.hstack([plant[key] for key in ("A", "Bw", "Bu")]), ((0, 4), (0, 0))))[:n]
    plant |= {"A": held[:, :n], "Bw": held[:, n : n + 2], "Bu": held[:, n + 2 :], "dt": dt}
    result = designer.run({"plant": plant, "minimize": {"kind": "h2", "to": "z"}})
    P = scipy.linalg.solve_discrete_are(plant["A"], plant["Bu"], *(plant[key].T @ plant[key] for key in ("Cz", "Dzu")))
    assert result.status == "optimal"
    assert result.objective == pytest.approx(np.trace(plant["Bw"].T @ P @ plant["Bw"]) ** 0.5, rel=1e-6)
