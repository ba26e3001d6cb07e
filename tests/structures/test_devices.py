import numpy as np
import pytest
import scipy.linalg
from pytest import approx
from scipy.integrate import quad

import designer
from plants.spectra import WIND
from tests.support.frames import NONE, building, first_order, h2, link, storeys
from tests.support.inputs import design_of, example, refusal

ABSORBER = {"name": "a", "kind": "tuned-mass-damper", "at": 1, "mass": 0.05, "stiffness": 0.05, "damping": 0.01}
FREQUENCIES = np.array([0.7, 6.0, 19.0, 80.0])


def tuned(model, kind, source, **keys):
    plant = {"model": model, "masses": [1], "stiffnesses": [1], "dampings": [0]}
    tune = {"a_stiffness": {"scale": [0.5, 8]}, "a_damping": {"scale": [0.05, 20]}}
    goal = {"kind": kind, "from": source, "to": "position1"}
    return designer.run(
        {"plant": plant, "controller": NONE, "device": [ABSORBER | keys], "tune": tune, "minimize": goal}
    )


@pytest.mark.parametrize(
    ("model", "kind", "source", "best"),
    [
        ("mass-spring", "hinf", "load1", 6.407921),  # Nishihara and Asami
        ("mass-spring", "h2", "load1", 2.108420),  # Warburton
        ("shear-building", "h2", "ground", 2.186673),
    ],
)
def test_the_best_absorbers(model, kind, source, best):
    result = tuned(model, kind, source)
    assert (result.status, result.objective) == ("local", approx(best, 1e-5))


def test_an_absorber_with_an_inerter():
    result = tuned("shear-building", "h2", "ground", inertance=0.2)
    found = [result.objective, result.parameters["a_stiffness"], result.parameters["a_damping"]]
    assert found == approx([1.447277, 0.170476, 0.094994], 1e-3)


def response(tables, output, source):
    plant = design_of(tables | {"controller": NONE}).plant
    return plant.at().part(plant.outputs.find(output), plant.inputs.find(source)).response(FREQUENCIES)[:, 0, 0]


@pytest.mark.parametrize(
    "order", [("spring", "damper"), ("spring", "inerter", "damper"), ("damper", "inerter", "spring")]
)
def test_elements_in_series_add_their_flexibilities(order):
    s, values = (
        1j * FREQUENCIES,
        {"spring": ("stiffness", 3e4), "damper": ("damping", 900), "inerter": ("inertance", 70)},
    )
    devices, previous = [], "wheel"
    for kind in order:
        ends = {"between": [previous, "body"]} if kind == order[-1] else {"at": previous}
        devices.append({"kind": kind, values[kind][0]: values[kind][1]} | ends)
        previous = kind
    strut = 1 / sum(1 / (values[kind][1] * s ** list(values).index(kind)) for kind in order)
    own, tire = 16e3 + 1e3 * s + strut, 190e3
    body = own * tire / ((300 * s**2 + own) * (60 * s**2 + own + tire) - own**2)
    car = {
        "sprung_mass": 300,
        "unsprung_mass": 60,
        "suspension_stiffness": 16e3,
        "suspension_damping": 1e3,
        "tire_stiffness": tire,
    }
    tables = {"plant": {"model": "quarter-car"} | car, "device": devices}
    assert response(tables, "body_position", "road") == approx(body)
    assert response(tables, "damper_force", "road") == approx(300 * s**2 * body * strut / -own)


@pytest.mark.parametrize("as_matrices", [False, True])
@pytest.mark.parametrize("signal", ["position2", "acceleration2", "velocity1"])
def test_an_isolator_is_one_more_storey(signal, as_matrices):
    slab = {"kind": "isolator", "at": "ground", "mass": 5e4, "stiffness": 2e6, "damping": 1e5}
    top = ABSORBER | {"mass": 4e3, "stiffness": 4e4, "damping": 3e3, "inertance": 500.0}
    matrices = {"M": 8e4 * np.eye(2), "K": storeys([4e7] * 2), "D": storeys([2e5] * 2), "ground": True}
    plant = {"model": "second-order"} | matrices if as_matrices else building(2)
    taller = building(3, masses=[5e4, 8e4, 8e4], stiffnesses=[2e6, 4e7, 4e7], dampings=[1e5, 2e5, 2e5])
    found = response({"plant": plant, "device": [top | {"at": 2}, slab]}, signal, "ground")
    higher = signal[:-1] + str(int(signal[-1]) + 1)
    assert found == approx(response({"plant": taller, "device": [top | {"at": 3}]}, higher, "ground"))


def test_an_active_mass_damper_has_the_regulators_cost():
    device = {"name": "roof", "kind": "active-mass-damper", "at": 2, "mass": 4e3, "stiffness": 5e5, "damping": 4e3}
    goal = {"kind": "h2", "to": {"drift": 1, "roof_stroke": 0.05, "force": 1e-7}}
    result = designer.run({"plant": building(2), "device": [device], "minimize": goal})
    M = np.diag([8e4, 8e4, 4e3])
    A, B = first_order(M, storeys([2e5, 2e5, 4e3]), storeys([4e7, 4e7, 5e5]), np.array([-M.sum(0), [0, -1, 1]]).T)
    C = np.pad(np.diag([1, 1, 0.05]) @ (np.eye(3) - np.eye(3, k=-1)), ((0, 0), (0, 3)))
    cost = scipy.linalg.solve_continuous_are(A, B[:, 1:] * 1e7, C.T @ C, 1)
    assert (result.status, result.objective) == ("optimal", approx(np.sqrt(B[:, 0] @ cost @ B[:, 0]), 1e-5))
    assert result["controller"]["outputs"] == ["roof_force"]


def test_a_device_is_at_every_wheel_and_may_be_uncertain():
    device = {"name": "extra", "kind": "damper", "between": ["wheel", "body"], "damping": 500}
    plant = example("half-car")["plant"] | {"suspension_damping": 1000}
    tables = {"controller": NONE, "minimize": {"kind": "hinf", "to": "pitch"}}
    worst = designer.run(
        tables | {"plant": plant, "device": [device], "uncertain": {"extra_damping": {"scale": [0.4, 2]}}}
    )
    assert worst.objective == approx(designer.run(tables | {"plant": plant | {"suspension_damping": 1200}}).objective)


@pytest.mark.parametrize(
    ("keys", "ratios"),
    [
        ({"damping_ratio": "2 %"}, {0: 0.02, 3: 0.02}),
        ({"damping_ratio": [0.01, 0.02, 0.03, 0.04]}, {0: 0.01, 2: 0.03}),
        ({"rayleigh": {"ratio": [0.02, 0.05], "modes": [1, 3]}}, {0: 0.02, 2: 0.05}),
    ],
)
def test_modes_get_their_damping(keys, ratios):
    poles = design_of({"plant": building(4, 0.0) | keys}).plant.at().poles()
    poles = np.array(sorted(poles[poles.imag > 0], key=abs))[list(ratios)]
    assert -poles.real / abs(poles) == approx(list(ratios.values()))


@pytest.mark.parametrize("name", [*WIND, "kanai-tajimi", "clough-penzien"])
def test_a_spectrum_by_name_gives_the_integral_of_its_formula(name):
    soil = {"frequency": 15, "damping": 0.6}
    soil |= {"low_frequency": 1.5, "low_damping": 0.7} if name == "clough-penzien" else {}

    def density(ω):
        if name in WIND:
            return WIND[name](ω / (2 * np.pi) * 300 / 25)
        s, drift = 1j * ω, name == "clough-penzien"
        return abs((18 * s + 225) / (s**2 + 18 * s + 225) * (s**2 / (s**2 + 2.1 * s + 2.25)) ** drift) ** 2

    def area(f):
        return sum(quad(f, *ends, limit=200)[0] for ends in [(0, 1), (1, 3), (3, 100), (100, np.inf)])

    noise = {"spectrum": name, "rms": "2 kN"} | ({"speed": 25, "length": 300} if name in WIND else soil)
    plant = {"model": "mass-spring", "masses": [1e3], "stiffnesses": [4e3], "damping_ratio": 0.02}
    result = designer.run(
        {"plant": plant, "controller": NONE, "noise": {"load": noise}, "minimize": {"kind": "rms", "to": "position"}}
    )
    variance = area(lambda ω: density(ω) / abs(4e3 + 80j * ω - 1e3 * ω**2) ** 2) / area(density)
    assert result.objective == approx(2e3 * np.sqrt(variance), 5e-3 if name in WIND else 1e-6)


def test_a_second_order_model_has_ground_motion_and_drifts():
    M, K, D = np.diag([2.0, 1.0]), storeys([300, 200]), link(2, 0, 1) + link(2, 0)
    plant = {"model": "second-order", "M": M, "K": K, "D": D, "ground": [1, 0.5]}
    goal = {"kind": "h2", "to": ["drift2", "acceleration2"]}
    result = designer.run({"plant": plant, "signals": {"drift2": "position2 - position1"}, "minimize": goal})
    A, B = first_order(M, D, K, -M @ [[1], [0.5]])
    assert result.objective == approx(h2(A, B, np.array([[-1, 1, 0, 0], A[3]])))


@pytest.mark.parametrize(
    ("devices", "words"),
    [
        ([ABSORBER | {"at": 7}], "device.0.at: there is no node 7; give a number from 1 to 6"),
        ([ABSORBER | {"frequency": 3}], "give either stiffness or frequency"),
        ([ABSORBER | {"name": "my absorber"}], "device.0.name"),
        ([ABSORBER | {"at": "a"}], "join one of them to the structure"),
        ([ABSORBER, ABSORBER], "another device is called"),
        ([{"kind": "damper", "between": [2, 2], "damping": 1}], "its two ends move as one"),
        ([{"kind": "damper", "at": 1, "damping": "3 N/m"}], "device.0.damping"),
        ([{"kind": "isolator", "at": "ground", "stiffness": 1, "damping": 1}], "needs the mass of the slab"),
        ([{"kind": "spring", "between": [1, 2], "stiffness": 1}, ABSORBER | {"at": "spring"}], "no node of its own"),
        (
            [{"kind": "spring", "at": 1, "stiffness": 1}, {"kind": "actuator", "between": ["spring", 2]}],
            "its node has no mass",
        ),
    ],
)
def test_mistakes_are_named(devices, words):
    assert words in refusal({"plant": building(), "device": devices})
