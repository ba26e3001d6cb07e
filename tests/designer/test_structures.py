"""Structures designed with their controllers, against optimisers that know nothing of inequalities."""

import numpy as np
import pytest
import scipy.linalg
import scipy.optimize
from pytest import approx

import designer
from designer.sensitivity.model import Model
from designer.synthesis.redesign import best_control
from tests.support import oracles
from tests.support.inputs import carts, design_of, example, random_plant


def best_by_slsqp(nominal, tuned, limit):
    """Over the tuned parameters and the weights of a regulator, which span every optimal gain."""
    n = len(nominal) // 3

    def figures(v):
        parameters = nominal | {name: nominal[name] * scale for name, scale in zip(tuned, v)}
        A, _, Bu, C = oracles.building(parameters)
        K = -Bu.T @ scipy.linalg.solve_continuous_are(A, Bu, C[:n].T @ np.diag(1e3 * v[-n:] + 1e-9) @ C[:n], np.eye(n))
        energy, variances = oracles.building_variances(parameters, K, 1)
        return energy, variances[:n]

    start = np.ones(len(tuned) + n)
    unit = figures(start)[0]
    found = scipy.optimize.minimize(
        lambda v: figures(v)[0] / unit,
        start,
        method="SLSQP",
        bounds=[(0.5, 2)] * len(tuned) + [(0, None)] * n,
        constraints={"type": "ineq", "fun": lambda v: 1 - figures(v)[1] / limit},
        options={"ftol": 1e-10, "maxiter": 300, "eps": 1e-6},
    )
    assert (figures(found.x)[1] < limit * 1.0001).all()
    return found.fun * unit


@pytest.mark.parametrize("storeys", [2, 3, 5, 8])
def test_seeded_buildings(storeys):
    m, k, d = np.random.default_rng(storeys).uniform(0.8, 1.25, (3, storeys)) * [[1], [400], [0.5]]
    nominal = {f"{letter}{i + 1}": value for letter, values in zip("mkd", (m, k, d)) for i, value in enumerate(values)}
    limit, tuned = (
        0.15 * oracles.building_variances(nominal, np.zeros((storeys, 2 * storeys)), 1)[1][0],
        ["k1", "k2", "d1"],
    )
    result = designer.run(
        {
            "plant": {"model": "shear-building", "masses": m, "stiffnesses": k, "dampings": d},
            "tune": {name: {"scale": [0.5, 2]} for name in tuned},
            "minimize": {"kind": "variance", "to": "force"},
            "require": [{"kind": "variance", "to": "drift", "below": limit}],
        }
    )
    assert result.ok and result.objective == approx(best_by_slsqp(nominal, tuned, limit), rel=5e-3)


@pytest.mark.parametrize("kind", ["h2", "hinf"])
def test_a_tuned_mass_damper_matches_the_classical_formulas(kind):
    """Warburton's and Den Hartog's tunings of a damper with 5% of an undamped structure's mass."""
    μ = 0.05
    plant = {"model": "second-order", "M": [[1, 0], [0, μ]], "Bw": [[1], [0]]}
    plant |= {"K": [["1 + k", "-k"], ["-k", "k"]], "D": [["c", "-c"], ["-c", "c"]]}
    tune = {"k": {"range": [0.01, 0.2]}, "c": {"range": [0.001, 0.1]}}
    data = {"plant": plant, "parameters": {"k": 0.08, "c": 0.03}, "tune": tune, "controller": {"structure": "none"}}
    result = designer.run(data | {"minimize": {"kind": kind, "to": "position1"}})
    frequency = np.sqrt(1 + μ / 2 * (kind == "h2")) / (1 + μ)
    assert np.sqrt(result.parameters["k"] / μ) == approx(frequency, rel=1e-3)
    assert kind == "h2" or result.objective == approx(np.sqrt(1 + 2 / μ), rel=2e-3)


def test_a_stiffness_fitted_to_measurements_is_passive():
    random = np.random.default_rng(0)
    displacements = random.normal(size=(12, 2))
    forces = displacements @ np.array([[100, 0], [0, -1]]) + random.normal(size=(12, 2))
    for name, values in (("f.csv", forces), ("q.csv", displacements)):
        np.savetxt(name, values, delimiter=",")
    K = {"forces": {"file": "f.csv"}, "displacements": {"file": "q.csv"}}
    plant = {"model": "second-order", "M": np.eye(2), "D": np.eye(2), "K": K, "Bu": np.eye(2), "Bw": np.eye(2)}
    result = designer.run(
        {"plant": plant, "minimize": {"kind": "h2", "to": ["position", "u"]}}, out="out", report="html"
    )
    fitted = np.array(result["fitted_stiffness"]["K"])
    assert result.ok and np.linalg.eigvalsh(fitted + fitted.T)[0] == approx(0, abs=1e-5)
    assert fitted == approx(designer.ns_sdls(displacements, forces).unknowns["X"].T, abs=1e-4)
    assert "Unconstrained fit" in result.save("out", "html")[1].read_text("utf-8")


@pytest.mark.parametrize("seed", range(3))
def test_sampled_output_feedback_reaches_its_lower_bound(seed):
    plant, goal = random_plant(seed, dt=0.1), {"kind": "hinf", "to": "z"}
    result = designer.run({"plant": plant, "controller": {"structure": "output-feedback"}, "minimize": goal})
    assert result.status == "optimal" and result.objective == approx(result["objective"]["lower_bound"], rel=3e-3)
    assert oracles.norm(oracles.closed_loop(plant, result), "hinf") == approx(result.objective, rel=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_sampled_poles_are_placed_in_a_narrow_region(seed):
    plant, region = random_plant(seed, controls=1, dt=0.1), {"kind": "poles", "min_damping": 0.4, "max_frequency": 8}
    tables = {"plant": plant, "minimize": {"kind": "h2", "to": "z"}, "require": [region], "solver": {"refine": False}}
    result = designer.run(tables)
    poles = np.log(oracles.state_feedback_loop(plant, result.gain).poles()) / 0.1
    assert result.ok and (abs(poles) <= 8).all() and (-poles.real >= 0.4 * abs(poles)).all()


@pytest.mark.parametrize(("k1", "d1"), [(1.05, 1.0), (0.1, 12.0), (3.0, 0.01)])
def test_a_start_from_nearby_multipliers_changes_nothing_but_the_steps(k1, d1):
    design = design_of(carts())
    values = {**design.start, "k1": k1, "d1": d1}
    cold, warm = best_control(design, values), best_control(design, values, best_control(design, design.start))
    assert warm.verified.cost == approx(cold.verified.cost, rel=2e-6)
    assert k1 != 1.05 or len(warm.attempt.log) < len(cold.attempt.log)


def test_the_gradient_in_the_parameters_against_finite_differences():
    """Tuned masses, and accelerations among the outputs, bring in every block of the descriptor."""
    design = design_of(example("suspension"))
    plant, names = design.plant, list(design.plant.parameters)
    model = Model(plant.descriptor(), [plant.slope(name) for name in names], None)
    G = np.random.default_rng(0).normal(size=model.system.matrix.shape)
    for name, slope in zip(names, model.gradient(G)):
        h = 1e-5 * (plant.parameters[name] or 1.0)
        up, down = (plant.at({name: plant.parameters[name] + step}).matrix for step in (h, -h))
        assert slope == approx(np.vdot(G, up - down) / (2 * h), rel=1e-6)
