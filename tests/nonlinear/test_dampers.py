"""Semi-active and magnetorheological dampers."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy.linalg import solve_continuous_are, solve_continuous_lyapunov

import designer
from designer.design import Candidate
from designer.nonlinear.loop import Correction, assemble
from designer.nonlinear.simulator import respond
from designer.nonlinear.trials import Rival, Trial, member_of, rig_of, rival_trial
from designer.synthesis.measured_force import force_input
from plants.filters import rebuilt
from plants.simulation import simulate
from plants.system import System
from tests.support.hardware import car, car_rates, integrated, rms
from tests.support.inputs import design_of, example, outside_data

DAMPER = {"kind": "semi-active", "damping": [0, "2700 N*s/m"]}


def with_damper(law):
    """The times, the states and the body's acceleration."""

    def rates(t, x):
        ends = 0 * x[0], 2700 * (x[2] - x[3])
        return car_rates(t, x, np.clip(law(x), np.minimum(*ends), np.maximum(*ends)), 300)

    times, x = integrated(rates, 4, 0.6)
    return times, x, rates(times, x)[3]


def test_a_skyhook_and_its_rivals():
    result = designer.run(car(300, actuator=DAMPER))
    peaks, found = result["simulations"][0]["peaks"]["designed"], result["semi_active"]["simulated"]
    assert [peaks["stroke"], peaks["body_acceleration"]] == approx([0.080929, 5.90945], 3e-3)

    def ride(law):
        return rms(*with_damper(law)[::2])

    fixed, gain = found["best_passive"]["damping"], found["skyhook"]["gain"]
    rides = [ride(lambda x, c=c: c * (x[2] - x[3])) for c in (fixed, fixed - 80, fixed + 80)]
    assert found["best_passive"]["value"] == approx(rides[0], 3e-3) and rides[0] == min(rides)
    assert found["skyhook"]["value"] == approx(ride(lambda x: -gain * x[3]), 3e-3)
    assert found["skyhook"]["value"] <= found["designed"]["value"] * 1.002 and not result["semi_active"]["tuned"]


def test_tuning_leaves_the_linear_figures_true():
    controller = {"structure": "static-output-feedback", "sensors": ["wheel_velocity", "body_velocity"]}
    goals = {"minimize": {"kind": "rms", "to": {"body_velocity": 1, "wheel_velocity": 0.5, "force": 3e-4}}}
    goals["require"] = [{"kind": "poles", "min_damping": 0.05}]
    result = designer.run(car(300, actuator=DAMPER, controller=controller, **goals))
    found, K = result["semi_active"]["simulated"], np.append([0, 0], result.gain)
    assert result.status == "feasible" and result.ok and found["designed"]["value"] < 0.99 * found["untuned"]["value"]
    times, x, _ = with_damper(lambda x: K @ x)
    force = np.clip(K @ x, np.minimum(0, 2700 * (x[2] - x[3])), np.maximum(0, 2700 * (x[2] - x[3])))
    assert found["designed"]["value"] == approx(
        np.linalg.norm(rms(times, np.array([x[3], x[2] / 2, 3e-4 * force]))), 5e-3
    )
    A, B = np.array(car_rates(1.0, np.eye(4), K, 300)), np.array([0, 0, 163250 / 37.5, 0])
    X, poles = solve_continuous_lyapunov(A, -np.outer(B, B)), np.linalg.eigvals(A)
    assert result.objective == approx(np.sqrt(X[3, 3] + X[2, 2] / 4 + 9e-8 * K @ X @ K), 1e-6)
    assert (-poles.real / abs(poles)).min() >= 0.05


def frame(sensors):
    plant = example("building-mr-damper")["plant"] | {"stiffnesses": [516e3, 684e3, 684e3]}
    goal = {"kind": "variance", "to": {"acceleration": 1, "force": 0.003}}
    tables = {"plant": plant, "minimize": goal, "noise": {"ground": 50, "sensor": 1}}
    controller = {"structure": "output-feedback", "sensors": sensors}
    return design_of(example("building-mr-damper", controller=controller, **tables))


def lqg(design, sensors, costs):
    """For intensities of 50 at the ground and 1 at each sensor, with the filter's input matrix for the force."""
    plant, find = design.plant.at(), design.plant.outputs.find
    y = plant.part([row for name in sensors for row in find(name)], design.plant.controls)
    z = plant.part([row for name in costs for row in find(name)], design.plant.controls)
    z = z.weighted(np.array([size for name, size in costs.items() for _ in find(name)]), np.ones(1))
    P, ground = solve_continuous_are(y.A, y.B, z.C.T @ z.C, z.D.T @ z.D, s=z.C.T @ z.D), plant.B[:, :1]
    K = -np.linalg.solve(z.D.T @ z.D, y.B.T @ P + z.D.T @ z.C)
    L = solve_continuous_are(y.A.T, y.C.T, 50 * ground @ ground.T, np.eye(len(y.C))) @ y.C.T
    fed = y.B - L @ y.D
    return System(y.A - L @ y.C + fed @ K, L, K, np.zeros((1, len(y.C)))), fed


def test_the_measured_force_enters_as_in_a_kalman_filter():
    design, T = frame(["acceleration"]), np.random.default_rng(0).normal(size=(6, 6)) * 1e-3
    controller, fed = lqg(design, ["acceleration"], {"acceleration": 1, "force": 0.003})
    found = force_input(design, Candidate(controller.transformed(T), design.start))
    assert T @ found == approx(fed, abs=1e-5 * abs(fed).max())


def with_the_papers_stiffness(build, values):
    """Its 1370 kN/m for the second floor is rounded, where the chain has 1368."""
    chain = build(values)
    return replace(chain, A=chain.A - 2000 * np.outer(np.arange(6) == 4, np.arange(6) == 1))


def test_the_damper_of_dyke_and_others():
    """Figures recomputed from the paper's data. With the damper every peak comes within the record's first 7 s."""
    record = np.loadtxt(outside_data("ground-motion/elcentro_NS_full.dat"))[:, 1]
    ground = 9.80665 * np.interp(np.arange(4 * len(record)) / 4, np.arange(len(record)), record)[:, None]
    sensors = ["acceleration", "position1"]
    design = frame(sensors)
    design = replace(design, plant=rebuilt(design.plant, with_the_papers_stiffness))
    controller, fed = lqg(design, sensors, {"acceleration3": 1, "force": np.sqrt(1e-17)})
    rows = [row for name in ("position", "acceleration", "force") for row in design.plant.outputs.find(name)]
    clipped = member_of(Candidate(controller, design.start), Correction(fed, np.zeros((0, 1))))
    trials = (
        rival_trial(design, design.start, {"0": Rival(0.0), "2.25": Rival(2.25)}),
        Trial(rig_of(design), {"": clipped}),
    )
    peaks = [abs(simulate(design.plant.at().part(rows, [0]), 0.001, ground)).max(axis=0)]
    for trial in trials:
        peaks += list(
            respond(assemble(trial.rig, list(trial.members.values()), rows, [0]), 0.001, ground[:1400], 3e-4).peaks
        )
    expected = [
        [0.549, 0.836, 0.973, 880, 1069, 1412, 0],
        [0.211, 0.358, 0.455, 419, 490, 725, 260],
        [0.079, 0.195, 0.306, 281, 500, 771, 982],
        [0.115, 0.186, 0.221, 732, 747, 705, 954],
    ]
    found = np.array(peaks) * [*[100] * 6, 1]
    assert found[:3] == approx(np.array(expected[:3]), 0.02) and found[3] == approx(expected[3], 0.05)


@pytest.mark.parametrize("commanded", [0.0, -4000.0])
def test_the_bouc_wen_equations(commanded):
    """The voltage switches within a narrow band here, which an integrator for stiff equations can follow."""

    def damper(x):
        u, z = x[4], x[3]
        c0, c1 = 2100 + 350 * u, 28300 + 295 * u
        creep = ((14000 + 69500 * u) * z + c0 * x[1] + 4690 * (x[0] - x[2])) / (c0 + c1)
        return c1 * creep + 500 * x[0], creep

    def rates(t, x):
        (f, creep), z = damper(x), x[3]
        w, volts = x[1] - creep, 2.25 * np.clip((-commanded * x[0] * 30 - f) * np.tanh(f) / 0.2, 0, 1)
        hysteresis = 301 * w - 363e4 * (abs(w) * z * abs(z) + w * z**2)
        return [x[1], (1000 - 5e5 * x[0] - f) / 100, creep, hysteresis, 190 * (volts - x[4])]

    data = {"plant": {"model": "mass-spring", "masses": [100], "stiffnesses": [5e5], "dampings": [1e-9]}}
    data |= {"controller": {"structure": "given", "sensors": ["position"], "K": 30 * commanded}}
    design = design_of(data | {"actuator": example("building-mr-damper")["actuator"] | {"measured_force": False}})
    rows = [design.plant.outputs.find(name)[0] for name in ("position", "force")]
    loops = assemble(rig_of(design), [member_of(design.idle())], rows, [0])
    times, x = integrated(rates, 5, 0.15)
    found = respond(loops, 1e-3, np.full((151, 1), 1000.0), 1e-4)
    assert found.rms[0] == approx([rms(times, x[0]), rms(times, damper(x)[0])], 5e-3)
