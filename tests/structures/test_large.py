from pathlib import Path

import control
import numpy as np
import pytest
import scipy.io
import scipy.linalg
import scipy.sparse as sparse
from pytest import approx

import designer
from plants.damping import Damping
from plants.frames import Frame
from plants.subspace import Subspace
from tests.support import frames
from tests.support.inputs import outside_data, refusal
from tests.support.oracles import norm

ABSORBER = {"name": "a", "kind": "tuned-mass-damper", "at": 465, "mass": 10, "stiffness": 1.8e5, "damping": 400}
SENSED = {"structure": "output-feedback", "sensors": ["position599"]}


def lattice(**plant):
    M, K = frames.lattice(30)
    return {"model": "second-order", "M": M, "K": K, "rayleigh": {"mass": 2, "stiffness": 1e-4}, "loads": [130]} | plant


def beam(**plant):
    M, K = frames.cantilever(300)
    return {"model": "second-order", "M": M, "K": K, "loads": [599], "actuators": [299]} | plant


def test_an_absorber_on_a_lattice_against_the_sum_over_every_mode():
    tune = {"a_stiffness": {"scale": [0.5, 2]}, "a_damping": {"scale": [0.1, 4]}}
    goal = {"kind": "hinf", "to": "position465"}
    result = designer.run({"plant": lattice(), "device": [ABSORBER], "tune": tune, "minimize": goal})
    ω, (frequencies, shapes) = np.linspace(100, 800, 2801), frames.lattice_modes(30, [130, 465])
    G = frames.flexibility(ω, frequencies, 2 + 1e-4 * frequencies**2, shapes)

    def peak(k, c):
        return abs(G[:, 1, 0] / (1 + G[:, 1, 1] / (1 / (k + 1j * ω * c) - 1 / (10 * ω**2)))).max()

    k, c = result.parameters["a_stiffness"], result.parameters["a_damping"]
    assert result.ok and result.objective == approx(peak(k, c), 3e-4)
    assert all(peak(k * a, c * b) > 0.998 * result.objective for a in (0.98, 1, 1.02) for b in (0.8, 1, 1.2))
    assert result["reduction"]["design_order"] < result["reduction"]["check_order"] < 1800 / 4


@pytest.mark.parametrize("damping", [{"rayleigh": {"ratio": 0.02, "modes": [1, 3]}}, {"damping_ratio": 0.01}])
def test_a_beam_under_control_against_its_exact_modes(damping):
    goal = {"kind": "h2", "to": {"position599": 1, "u": 1e-5}}
    result = designer.run(
        {"plant": beam(**damping), "controller": SENSED, "noise": {"sensor": 1e-12}, "minimize": goal}
    )
    ω, shapes = frames.cantilever_modes([1.0, 0.5])
    rates = 0.02 * ω if "damping_ratio" in damping else 0.04 * (ω[0] * ω[2] + ω**2) / (ω[0] + ω[2])
    A, B = frames.first_order(np.eye(60), np.diag(rates), np.diag(ω**2), shapes.T)
    (Ak, Bk, Ck), C = (np.array(result["controller"][key]) for key in "ABC"), np.pad(shapes[:1], ((0, 0), (0, 60)))
    loop = np.block([[A, B[:, 1:] @ Ck], [Bk @ C, Ak]])
    loop, scale = scipy.linalg.matrix_balance(loop, permute=False)
    inputs, outputs = scipy.linalg.block_diag(B[:, :1], 1e-6 * Bk), scipy.linalg.block_diag(C, 1e-5 * Ck)
    assert np.linalg.eigvals(loop).real.max() < 0 and len(Ak) <= 60
    assert result.objective == approx(frames.h2(loop, np.linalg.solve(scale, inputs), outputs @ scale), 1e-4)
    assert result.status == "feasible" and "lower_bound" not in result["objective"]


def test_a_controller_on_an_accelerometer_is_kept_from_the_high_modes():
    plant, controller = (
        beam(damping_ratio=0.005, loads=[399], actuators=[179]),
        SENSED | {"sensors": ["acceleration599"]},
    )
    goal = {"kind": "h2", "to": {"position599": 1e5, "u": 0.1}}
    result = designer.run({"plant": plant, "controller": controller, "noise": {"sensor": 1e-7}, "minimize": goal})
    ω, shapes = frames.cantilever_modes([1.0, 0.3], 120)
    A, B = frames.first_order(np.eye(120), np.diag(0.01 * ω), np.diag(ω**2), shapes[1:].T)
    (Ak, Bk, Ck), C = (np.array(result["controller"][key]) for key in "ABC"), shapes[:1] @ A[120:]
    assert result.ok and result["reduction"]["roll_off"] > ω[2]
    assert np.linalg.eigvals(np.block([[A, B @ Ck], [Bk @ C, Ak + shapes[0] @ shapes[1] * Bk @ Ck]])).real.max() < 0


def test_a_loop_that_only_a_high_mode_makes_unstable_is_not_passed():
    """The sensor is beside the actuator, so the low modes are all damped, and a high one has the opposite sign."""
    controller = {"structure": "given", "sensors": ["velocity579"], "K": -3000}
    plant = beam(actuators=[599], rayleigh={"mass": 0.1, "stiffness": 1e-9})
    ω, shapes = frames.cantilever_modes([290 / 300, 1.0])
    D = np.diag(0.1 + 1e-9 * ω**2) + 3000 * np.outer(shapes[1], shapes[0])
    assert (shapes[0] * shapes[1])[:9].min() > 0
    assert np.linalg.eigvals(frames.first_order(np.eye(60), D, np.diag(ω**2), shapes.T)[0]).real.max() > 0
    assert not designer.run(
        {"plant": plant, "controller": controller, "minimize": {"kind": "hinf", "to": "position599"}}
    ).ok


@pytest.mark.parametrize("explicit", [False, True])
def test_the_bound_on_the_modes_left_out_holds(explicit):
    (M, K), ω = frames.lattice(20), np.geomspace(50, 2e4, 25)
    D = sparse.diags_array(np.random.default_rng(0).uniform(0, 30, 400)) * explicit
    space = Subspace(
        Frame(M, sparse.csr_array(D), K, Damping(mass=2, stiffness=1e-5)), np.eye(400)[:, [33, 210]], np.zeros((400, 0))
    )
    space.uncertainty(ω)
    space.enlarge(900.0, np.eye(2))
    V, ports, shares = space.shapes, space.ports, []
    for one, L in zip(ω, space.uncertainty(ω)):
        Z = (K + 1j * one * (D + 2 * M + 1e-5 * K) - one**2 * M).toarray()
        error = ports.T @ np.linalg.solve(Z, ports) - ports.T @ V @ np.linalg.solve(V.T @ Z @ V, V.T @ ports)
        shares.append((abs(error) / (np.outer(*[np.linalg.norm(L, axis=0)] * 2) + 1e-18)).max())
    assert 0.02 < max(shares) <= 1


def test_a_large_model_on_an_isolator_under_ground_motion():
    count, slab = 520, {"kind": "isolator", "at": "ground", "mass": 5e3, "stiffness": 2e6, "damping": 4e5}
    matrices = {"M": 1e3 * np.eye(count), "K": frames.storeys([1e9] * count), "rayleigh": {"stiffness": 5e-3}}
    tables = {"plant": {"model": "second-order", "ground": True} | matrices, "device": [slab]}
    result = designer.run(tables | {"minimize": {"kind": "h2", "to": "acceleration520"}})
    s = 1j * np.geomspace(1e-4, 3e3, 4000)
    carried, ratio = 1e3 * s**2, 1.0  # from the top down: the dynamic stiffness above, and the top's motion against it
    for link, mass in [*[(1e9 * (1 + 5e-3 * s), 1e3)] * (count - 1), (1e9 * (1 + 5e-3 * s), 5e3), (2e6 + 4e5 * s, 0)]:
        carried, ratio = link * carried / (link + carried) + mass * s**2, ratio * link / (link + carried)
    assert result.objective == approx(np.sqrt(np.trapezoid(abs(ratio) ** 2, s.imag) / np.pi), 1e-4)
    assert result["reduction"]["check_order"] < 200


def test_a_state_space_plant_by_balanced_truncation():
    random, ω = np.random.default_rng(3), np.arange(1.0, 56) ** 2
    loads = random.normal(size=(55, 2))
    A, B = frames.first_order(np.eye(55), np.diag(0.1 * ω), np.diag(ω**2 * np.where(ω == 1, -1, 1)), loads)
    C = np.pad(random.normal(size=(2, 55)), ((0, 0), (0, 55)))
    plant = {"model": "state-space", "A": A, "Bw": B[:, :1], "Bu": B[:, 1:], "Cz": C[:1], "Cy": C[1:]}
    tables = {"controller": {"structure": "output-feedback"}, "noise": {"sensor": 1e-2}}
    result = designer.run(tables | {"plant": plant, "minimize": {"kind": "h2", "to": {"z": 1, "u": 0.1}}})
    whole = control.ss(A, np.insert(B, 1, 0, 1), np.insert(C, 1, 0, 0), [[0, 0, 0], [0, 0, 0.1], [0, 0.1, 0]])
    assert (result.status, result.objective) == (
        "optimal",
        approx(norm(whole.lft(control.h2syn(whole, 1, 1)), "h2"), 2e-3),
    )
    assert len(result["controller"]["A"]) <= result["reduction"]["design_order"] < 60


def test_a_fixed_order_under_state_feedback_gives_the_full_models_figure():
    plant = frames.building(20, actuators=[20], order=8)
    result = designer.run({"plant": plant, "minimize": {"kind": "h2", "to": {"position20": 1, "force": 1e-6}}})
    loads = np.column_stack([np.full(20, -8e4), np.eye(20)[19]])
    A, B = frames.first_order(8e4 * np.eye(20), frames.storeys([2e5] * 20), frames.storeys([4e7] * 20), loads)
    K = np.array(result["controller"]["D"])
    assert result["reduction"]["design_order"] == 8
    assert result.objective == approx(frames.h2(A + B[:, 1:] @ K, B[:, :1], np.vstack([np.eye(40)[19], 1e-6 * K])))


@pytest.mark.parametrize(
    ("name", "norms"), [("iss", [1.0057233e-2, 0.11588731]), ("CDplayer", [1.1021289e6, 2.3198210e6])]
)
@pytest.mark.filterwarnings("ignore:.*it is not stated which")
def test_the_norms_of_two_benchmarks(name, norms):
    tables = {
        "plant": {"model": "state-space", "file": outside_data(f"structures/{name}.mat")},
        "controller": frames.NONE,
    }
    found = [designer.run(tables | {"minimize": {"kind": kind, "to": "z"}}).objective for kind in ("h2", "hinf")]
    assert found == approx(norms, 1e-6)


SAVERS = {
    "K.mtx": lambda name, K: scipy.io.mmwrite(name, K, symmetry="symmetric"),
    "general.mtx": lambda name, K: scipy.io.mmwrite(name, K, symmetry="general"),
    "K.mat": lambda name, K: scipy.io.savemat(name, {"K": K}),
    "K.npz": sparse.save_npz,
}


@pytest.mark.parametrize("name", SAVERS)
def test_sparse_files(name):
    SAVERS[name](name, frames.lattice(30)[1])
    goal = {"kind": "hinf", "to": "position130", "band": [0, 1e-3]}
    frequencies, shapes = frames.lattice_modes(30, [130])
    result = designer.run({"plant": lattice(K={"file": name}), "minimize": goal})
    assert result.objective == approx(((shapes / frequencies) ** 2).sum())


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda text: text[: text.rindex("\n", 0, -1) + 1], "its header promises"),
        (lambda text: text + "1 2 x\n", "a row, a column and one value"),
        (lambda text: text.replace("\n900 900 4", "\n901 900 4"), "outside the 900×900 matrix"),
        (lambda text: text.replace("symmetric", "general"), "needs a symmetric K"),
    ],
)
def test_damaged_sparse_files(damage, words):
    scipy.io.mmwrite("K.mtx", frames.lattice(30)[1], symmetry="symmetric")
    Path("K.mtx").write_text(damage(Path("K.mtx").read_text()))
    assert words in refusal({"plant": lattice(K={"file": "K.mtx"})})


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"plant": lattice(rayleigh={"mass": 0})}, "some modes have no damping"),
        ({"plant": lattice(actuators=[3])}, "list the sensors"),
        ({"plant": lattice(), "require": [{"kind": "poles", "min_damping": 0.01}]}, "about every mode"),
        (
            {"plant": lattice(), "minimize": {"kind": "h2", "to": "position901"}},
            "degree of freedom 901, and there are 900",
        ),
    ],
)
def test_what_a_large_model_cannot_do_is_refused(tables, words):
    assert words in refusal(tables)
