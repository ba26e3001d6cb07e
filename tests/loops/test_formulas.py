"""Transfer functions as text: what they mean, how they are realised, and what is refused."""

import control
import numpy as np
import pytest
from hypothesis import given as for_all
from hypothesis import settings, strategies

import designer
from tests.support.inputs import design_of, example, refusal
from tests.support.loops import given, hinf, loop, pid

W = np.geomspace(0.013, 97, 25)
S = 1j * W


def path(data, to="y", source="u", values=None):
    plant = design_of(data).plant
    return plant.truly(values).part(plant.outputs.find(to), plant.inputs.find(source))


@pytest.mark.parametrize(
    ("text", "expected", "order"),
    [
        ("-2^2/(s + 1)", -4 / (S + 1), 1),
        ("2^-1*s**-2", 0.5 / S**2, 2),
        ("1/2/s", 0.5 / S, 1),
        ("(s − 1)/(s² + 2·π·s + sqrt(4))", (S - 1) / (S**2 + 2 * np.pi * S + 2), 2),
        ("(s + 0.1)/(s^2 + 0.3*s + 0.02)", 1 / (S + 0.2), 1),
        ("(s^2 + s + 9)/((s + 1)*(s + 2)*(s + 30))", (S**2 + S + 9) / ((S + 1) * (S + 2) * (S + 30)), 3),
        ("1/(1e-3*s + 1)^20", 1 / (1e-3 * S + 1) ** 20, 20),
        ("(2 - exp(-s*1.5))/(s + 1)", (2 - np.exp(-1.5 * S)) / (S + 1), 1),
        ("exp(1 - 2*s)*exp(-s)/(s + 1)", np.exp(1 - 3 * S) / (S + 1), 1),
    ],
)
def test_what_a_formula_means(text, expected, order):
    system = path(loop(text))
    assert system.response(W)[:, 0, 0] == pytest.approx(expected, rel=1e-10)
    assert system.order == order


def test_a_sum_of_light_modes_keeps_its_resonances():
    modes = np.arange(1, 16) ** 2.0
    system = path(loop(" + ".join(f"1/(s^2 + {0.002 * w}*s + {w**2})" for w in modes)))
    s = 1j * modes[:, None]
    assert system.response(modes)[:, 0, 0] == pytest.approx(
        (1 / (s**2 + 0.002 * modes * s + modes**2)).sum(axis=1), rel=1e-8
    )


@settings(max_examples=12)
@for_all(strategies.integers(0, 10**6))
def test_a_matrix_is_realised_with_the_states_of_the_system_it_came_from(seed):
    random = np.random.default_rng(seed)
    n, m, p = random.integers(1, 5), *random.integers(1, 4, 2)
    G = control.ss(random.normal(size=(n, n)), random.normal(size=(n, m)), random.normal(size=(p, n)), 0)
    system = path(loop(control.tf(G)))
    assert system.order == n
    assert np.allclose(system.response(W), G(S, squeeze=False).transpose(2, 0, 1), rtol=1e-7)


@pytest.mark.parametrize(
    ("rows", "order"),
    [
        ([["1/s", "2/s"], ["3/s", "6/s"]], 1),
        ([["1/s^2", "1/s"], ["1/s", "0"]], 2),
        ([["1e6/(s - 1)", "1e-6/((s - 1)*(s + 1e4))"]], 2),
        ([["exp(-s)/s"], ["exp(-2*s)/s"]], 1),
    ],
)
def test_shared_poles_are_not_repeated(rows, order):
    assert path(loop(rows)).order == order


@pytest.mark.parametrize("friction", [0.1818, 0])
def test_integrators_that_rounding_has_moved(friction):
    """A pendulum on a cart, whose denominators python-control finds one by one."""
    A = [[0, 1, 0, 0], [0, -friction, 2.6727, 0], [0, 0, 0, 1], [0, -2.5 * friction, 31.1818, 0]]
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(4, 4)))[0]
    cart = control.ss(A, [[0], [1.8182], [0], [4.5455]], np.eye(4)[::2], 0)
    for system in (cart, control.similarity_transform(cart, turn)):
        assert path(loop(control.tf(system))).order == 4


@pytest.mark.parametrize("stray", [4.4e-16, -4.4e-16, -1.8e-15, -2.7e-15])
def test_a_leading_coefficient_left_by_rounding_does_not_hide_shared_poles(stray):
    """It puts a zero near 1e15 rad/s."""
    poles = np.poly([5.565, -5.604, -0.1428])
    cart = control.tf([[[stray, 1.8182, 0, -44.546]], [[stray, 4.5455, 0]]], [[[*poles, 0]], [poles]])
    assert path(loop(cart)).order == 4


def test_a_discrete_plant_takes_whole_samples():
    z = np.exp(0.01 * S)
    assert path(loop("exp(-0.03*s)/(z - 0.5)", 0.01)).response(W)[:, 0, 0] == pytest.approx(z**-3 / (z - 0.5))
    assert path(loop(control.tf(1, [1, -0.5], 0.01))).dt == 0.01


def test_parameters_that_vary():
    data = loop(
        "k*(s + a)*exp(-s)/((T*s + 1)*(s^2 + c*s + 4))",
        parameters={"k": 2, "a": 1, "T": 3, "c": 1},
        tune={name: {"scale": [0.5, 2]} for name in "kaTc"},
        minimize=hinf("y"),
    )
    found = path(data, values={"k": 3, "a": 0.7, "T": 5, "c": 0.6}).response(W)[:, 0, 0]
    assert found == pytest.approx(3 * (S + 0.7) * np.exp(-S) / ((5 * S + 1) * (S**2 + 0.6 * S + 4)))


def test_signals_in_any_order_and_either_form():
    signals = {"c": "b - 2*s*y + load", "b": {"a": "exp(-0.3*s)", "u": 0.5}, "a": "y/(s + 2)"}
    G, data = 1 / (S + 1) ** 2, loop("1/(s + 1)^2", signals=signals)
    shared = G * (np.exp(-0.3 * S) / (S + 2) - 2 * S)
    assert path(data, "c").response(W)[:, 0, 0] == pytest.approx(shared + 0.5)
    assert path(data, "c", "load").response(W)[:, 0, 0] == pytest.approx(shared + 1)


def test_a_string_with_a_unit_stays_a_number():
    data = loop("1/(s + 1)", controller=given("1 + 1/s"))
    plain, explicit = (designer.run(data | {"minimize": hinf({"y": 0, "error": w})}) for w in ("1/s", {"tf": "2/s"}))
    assert plain.objective == pytest.approx(1) and explicit.objective == pytest.approx(2)
    assert '{ tf = "1/s" }' in plain["warnings"][0] and not explicit.to_dict().get("warnings")


LAG = "1/(s + 1)"
UNCERTAIN = {"parameters": {"k": 1}, "uncertain": {"k": {"range": [0.5, 2]}}}


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (loop("1/(10s + 1)"), 'plant.G: in "1/(10s + 1)", an operator is missing'),
        (loop("1/((s + 1)(s + 2))"), "write every product with *"),
        (loop("1/(s + 1"), "closing bracket"),
        (loop("1/(0,5*s + 1)"), "decimals with a point"),
        (loop("__import__('os')"), "is not defined"),
        (loop("e^(-2*s)/s"), "exp(-2*s)"),
        (loop("exp(2*s)/s"), "looks into the future"),
        (loop("exp(-s^2)/s"), "exp must hold a dead time"),
        (loop("1/(s + exp(-s))"), "in a denominator"),
        (loop("s + 1"), "more zeros than poles"),
        (loop("1/(s - s)"), "division by zero"),
        (loop("1/s^0.5"), "fixed number"),
        (loop("9^9^9^9/s"), "limit"),
        (loop("((s + 1)^200)^200"), "limit of 200"),
        (loop("1e999/s"), "range of floating point"),
        (loop("(" * 500 + "s" + ")" * 500), "nested"),
        (loop("3"), "needs a pole"),
        (loop("(1 - exp(-s))/s"), "give it a leak"),
        (loop("1/(z - 1)"), "give the plant a sample time"),
        (loop("exp(-0.25*s)/z", 0.1), "2.5 samples"),
        (loop(control.tf(1, [1, 1]), 0.1), "make them agree"),
        (loop([[LAG, LAG], [LAG]]), "same number of entries"),
        (loop(LAG, parameters={"k": 1}), "no formula uses it"),
        (loop("1/(s^2 + s + k^2)", **UNCERTAIN), "not affine in k"),
        (loop("exp(-k*s)/s", **UNCERTAIN), "a dead time must be a fixed number"),
        (loop("k*exp(-s)/s", **UNCERTAIN), "cannot be guaranteed"),
        (loop(LAG, controller={"structure": "state-feedback"}), "no states to measure"),
        (loop(LAG, signals={"a": "b + y", "b": "2*a"}), "algebraic loop"),
        (loop(LAG, signals={"a": {"eror": 1}}), 'did you mean "error"'),
        (loop(LAG, signals={"a": "y*u"}), "linear"),
        (loop(LAG, signals={"a": "y + 1"}), "every term must hold one signal"),
        (loop(LAG, signals={"y": "u"}), "is taken"),
        (loop(LAG, signals={"a": "error/s"}), "no feedback passes through it"),
        (loop(LAG, minimize=hinf("y", weight="s^2")), "the product is improper"),
        (loop(LAG, minimize=hinf("y", weight="1/(s - 1)")), "must be stable"),
        (loop(LAG, minimize=hinf("y", weight="1/s")) | {"controller": pid("pd")}, "cannot bring the signal to zero"),
        (loop(LAG, minimize=hinf("y", band=[3, 1])), "lower frequency first"),
        (loop(LAG, minimize={"kind": "loop-shaping", "pre": "1/s"}), "as many zeros as poles"),
        (loop(LAG, require=[{"kind": "step", "to": "y", "overshoot": 0.1}]), "one input"),
        (loop(LAG, require=[{"kind": "step", "from": "load", "to": "y", "overshoot": 5}]), "percentage"),
        (loop("exp(-s)/s", require=[{"kind": "poles", "min_decay": 1}]), "infinitely many poles"),
        (loop(LAG, controller=given("1 + s")), "add a lag"),
        (loop(LAG, controller=given([["1", "2"]])), "a column for each of error"),
        (loop(LAG, controller=pid("pi", filter=1)), "without a derivative"),
        (example("estimator", minimize={"kind": "rms", "to": "velocity"}), "estimate_error"),
    ],
)
def test_mistakes(data, words):
    assert words in refusal(data)
