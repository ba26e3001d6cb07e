import control
import numpy as np
import pytest
import scipy.signal
from pytest import approx

import designer
from designer.analysis.margins import margins
from plants.simulation import simulate
from plants.system import System
from tests.support import oracles
from tests.support.inputs import design_of, example

NONE = {"structure": "none"}
CAR = example("suspension")["plant"]


def plant_of(table, **tables):
    return design_of({"plant": table, "controller": NONE} | tables).plant


def response(plant, to, inputs, frequencies=(1.0, 8.0, 70.0)):
    channel = plant.at().part(plant.outputs.find(to), plant.inputs.find(inputs))
    return channel.response(np.array(frequencies)).sum(axis=2)


def test_the_quarter_car_obeys_newtons_laws():
    A, Bw, Bu = oracles.quarter_car(**CAR)
    system = plant_of(CAR).at()
    assert approx(A[:4, :4]) == system.A and approx(np.hstack([Bw, Bu])[:4]) == system.B


def test_the_shear_building_obeys_newtons_laws():
    plant = plant_of(
        {"model": "shear-building", "masses": [1, 2, 3], "stiffnesses": [40, 50, 60], "dampings": [7, 8, 9]}
    )
    A, Bw, Bu, _ = oracles.building(plant.parameters)
    assert approx(A) == plant.at().A and approx(np.hstack([Bw, Bu])) == plant.at().B
    assert response(plant, "acceleration", "ground", [1e-6]) == approx(np.ones((1, 3)))


@pytest.mark.parametrize(
    ("model", "corners", "more"), [("half-car", 2, {}), ("full-car", 4, {"roll_inertia": 400, "track": 1.5})]
)
def test_a_symmetric_car_heaves_like_its_quarter(model, corners, more):
    body = {
        "model": model,
        "sprung_mass": corners * CAR["sprung_mass"],
        "pitch_inertia": 900,
        "front_distance": 1.3,
        "rear_distance": 1.3,
    }
    whole = plant_of(CAR | body | more)
    assert response(whole, "body_acceleration", "road") == approx(response(plant_of(CAR), "body_acceleration", "road"))
    assert response(whole, "pitch", "road") == approx(np.zeros((3, 1)), abs=1e-12)


def test_an_actuator_lags():
    lagged, prompt = (response(plant_of(CAR | lag), "stroke", "force")[:, 0] for lag in ({"actuator_lag": "20 ms"}, {}))
    assert lagged == approx(prompt / (1 + 0.02j * np.array([1, 8, 70])))


def test_a_road_and_the_comfort_weighting_agree_with_integrated_spectra():
    """ISO 8608 class C is 256e-6 m³ at 0.1 cycles/m. ISO 2631-1's Wk is multiplied out from its four factors."""
    goal = {"kind": "variance", "to": "body_acceleration", "weight": "wk"}
    result = designer.run(
        {"plant": CAR, "controller": NONE, "noise": {"road": {"class": "C", "speed": 20}}, "minimize": goal}
    )
    f = np.geomspace(0.02, 400, 8000)
    s = 1j * f

    def pair(centre, Q):
        return 1 + s / (Q * centre) + (s / centre) ** 2

    Wk = (s / 0.4) ** 2 / pair(0.4, 0.5**0.5) / pair(100, 0.5**0.5) * (1 + s / 12.5) / pair(12.5, 0.63)
    Wk *= pair(2.37, 0.91) / pair(3.35, 0.91) * (2.37 / 3.35) ** 2
    road = 256e-6 * 0.1**2 * 20 / (f**2 + (0.011 * 20) ** 2)
    car = response(plant_of(CAR), "body_acceleration", "road", 2 * np.pi * f)[:, 0]
    assert result.objective == approx(np.trapezoid(abs(Wk * car) ** 2 * road, f), rel=1e-3)


def test_a_random_road_has_the_variance_of_its_class():
    noise = {"road": {"class": "B", "speed": 25}}
    data = {"plant": CAR, "controller": NONE, "noise": noise, "minimize": {"kind": "variance", "to": "stroke"}}
    result = designer.run(data | {"simulate": [{"random": True, "duration": 120}]})
    [history] = result._run.histories
    stroke = history.outputs["passive"][:, history.rows.index(result._run.design.plant.outputs.find("stroke")[0])]
    assert stroke.var() == approx(result.objective, rel=0.2)


def test_step_peaks_agree_with_python_control():
    result = designer.run(example("suspension", simulate=[{"name": "kerb", "input": "road", "step": "5 cm"}]))
    steps = control.step_response(result.closed_loop, np.linspace(0, 2, 8001)).outputs[:, 0]
    expected = dict(zip(result.closed_loop.output_labels, 0.05 * abs(steps).max(axis=1)))
    assert result["simulations"][0]["peaks"]["designed"] == approx(expected, rel=2e-3)


def test_simulation_agrees_with_scipy():
    random = np.random.default_rng(0)
    matrices = random.normal(size=(3, 3)) - 2 * np.eye(3), random.normal(size=(3, 2)), np.eye(3), np.ones((3, 2))
    inputs = random.normal(size=(50, 2))
    assert simulate(System(*matrices), 0.1, inputs) == approx(
        scipy.signal.lsim(matrices, inputs, 0.1 * np.arange(50))[1]
    )


@pytest.mark.parametrize(
    "loop",
    [control.tf(4, [1, 3, 3, 1]), control.tf([6, 6], [0.01, 0.29, 0.7, -1, 0]) * 0.5, control.tf(0.4, [1, -1, 0], 0.1)],
)
def test_margins_agree_with_python_control(loop):
    S = control.ss(control.feedback(1, loop))
    found = margins(System(S.A, S.B, S.C, S.D, loop.dt or None))
    assert found.phase == approx(abs(control.stability_margins(loop, returnall=True)[1]).min(), rel=1e-4)
    for factor in (f for f in found.gain if 0 < f < np.inf):
        poles = control.feedback(factor * loop).poles()
        assert (abs(poles).max() - 1 if loop.dt else poles.real.max()) == approx(0, abs=1e-6)
    assert found.gain[1] < np.inf
