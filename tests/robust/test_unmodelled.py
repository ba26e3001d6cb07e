"""Files with unmodelled dynamics, and with many uncertain parameters, against formulas and SLICOT."""

import itertools

import numpy as np
import pytest
from pytest import approx

import designer
from benchmarks.robust import DISTILLATION, column_mu
from benchmarks.trials.checks import controller_of
from designer.results.content.robustness import robustness_blocks
from tests.support.inputs import example, refusal
from tests.support.loops import given, hinf, loop, pid

S = 1j * np.geomspace(1e-5, 1e4, 40001)
W, WEIGHT = (0.5 * S + 0.2) / (0.2 * S + 1), {"relative": "(0.5*s + 0.2)/(0.2*s + 1)"}
WP, ERROR = (0.5 * S + 0.2) / (S + 0.02), {"error": "(0.5*s + 0.2)/(s + 0.02)"}
G, PLANT = 1 / ((S + 1) * (3 * S + 1)), "1/((s + 1)*(3*s + 1))"
K, PI = 2 + 0.5 / S, given("2 + 0.5/s")


def worst_gain(L, W=W):
    return np.abs(WP) / (np.abs(1 + L) - np.abs(W * L))


def test_the_distillation_column_under_the_inverse_based_controller():
    inverse = 0.7 * np.linalg.inv([[87.8, -86.4], [108.2, -109.6]])
    result = designer.run(
        DISTILLATION | {"controller": given([[f"{k} * (75*s + 1)/(s + 1e-5)" for k in row] for row in inverse])}
    )
    [goal], oracle = result["robustness"]["goals"], column_mu(*controller_of(result), points=300)
    assert result.objective == approx(5.7816, rel=1e-3) and goal["attained"] == approx(result.objective, rel=5e-4)
    assert oracle <= result["objective"]["bound"] < 1.003 * oracle
    assert result["robustness"]["stability_mu"] == approx(0.526, abs=1e-3) and result["robustness"]["stability_proved"]


def test_the_distillation_design_is_as_good_as_the_published_one_with_hand_tuned_scalings():
    result = designer.run(DISTILLATION)
    assert column_mu(*controller_of(result), points=300) <= result["objective"]["bound"] < 0.9737 * 1.01


@pytest.mark.parametrize("delay", [0, 0.3])
def test_hinf_is_the_worst_gain(delay):
    tables = loop(f"exp(-{delay}*s) * {PLANT}", controller=PI, uncertain={"u": WEIGHT}, minimize=hinf(ERROR))
    result, true = designer.run(tables), worst_gain(G * K * np.exp(-delay * S)).max()
    assert result.objective == approx(true, rel=1e-4) and true <= result["objective"]["bound"] < 1.005 * true
    assert result["robustness"]["goals"][0]["attained"] == approx(true, rel=1e-3)


@pytest.mark.parametrize("delay", [0, 0.1])
@pytest.mark.parametrize("signal", ["y", "error"])
def test_in_one_loop_the_output_is_as_uncertain_as_the_input(signal, delay):
    plant = f"exp(-{delay}*s) * {PLANT}" if delay else PLANT
    result = designer.run(loop(plant, controller=PI, uncertain={signal: WEIGHT}, minimize=hinf(ERROR)))
    assert result.objective == approx(worst_gain(G * K * np.exp(-delay * S)).max(), rel=1e-4)


def test_tuning_goes_to_a_higher_order_if_it_stays_behind_the_iteration():
    tables = loop(
        "2*exp(-0.04*s)/(s - 2)",
        controller={"structure": "output-feedback"},
        uncertain={"y": {"relative": "0.25*(0.5*s + 1)/(s/32 + 1)"}},
        minimize=hinf({"error": "(0.25*s + 0.6)/(s + 0.006)"}) | {"kind": "mu"},
    )
    assert designer.run(tables).objective < 0.95  # order 1 cannot go below 1.02


def test_a_failing_loop_says_where_it_fails_and_claims_no_proof():
    ranged = {"parameters": {"k": 1}, "uncertain": {"k": {"range": [0.5, 5]}}}
    result = designer.run(loop("k/(s + 1)^3", controller=given("2")) | ranged)  # stable for k below 4
    assert "stabilises the nominal plant, but not the plant at k = 5" in result.message
    assert "proved" not in result["evidence"]
    limited = [hinf(ERROR) | {"kind": "mu", "below": 1}]
    result = designer.run(loop(PLANT, controller=PI, uncertain={"u": {"relative": 2}}, require=limited))
    assert "The loop is not robustly stable" in result.message and "guaranteed" not in result["evidence"]


def test_the_report_names_what_matters_most():
    uncertain = {"u": WEIGHT, "error": {"relative": 0.01}}
    result = designer.run(loop(PLANT, controller=PI, uncertain=uncertain, minimize=hinf(ERROR) | {"kind": "mu"}))
    [goal], L = result["robustness"]["goals"], G * K
    assert goal["most_sensitive_to"] == "u" and goal["perturbation"]["size"] == approx(1 / result.objective, rel=1e-3)
    assert goal["if_exact"]["error"] == approx(((np.abs(WP) + np.abs(W * L)) / np.abs(1 + L)).max(), rel=1e-4)
    words, *_, worst, responses = robustness_blocks(result._run.design, result._run.verdict.verified, result.to_dict())
    assert "most sensitive to u" in words.text and [row[0] for row in worst.rows] == ["Δ at u", "Δ at error"]
    nominal, changed = responses.panels[0].series
    assert nominal.y[-1] == approx(1, abs=0.02) and np.abs(nominal.y - changed.y).max() > 0.05


def test_a_variance_is_bounded_at_each_frequency():
    goal = {"kind": "h2", "from": "load", "to": "y"}
    result = designer.run(loop(PLANT, controller=PI, uncertain={"u": WEIGHT}, minimize=goal))
    density = np.abs(G * worst_gain(G * K) / WP) ** 2
    nominal = np.sqrt(np.trapezoid(np.abs(G / (1 + G * K)) ** 2, S.imag) / np.pi)
    assert result.objective == approx(np.sqrt(np.trapezoid(density, S.imag) / np.pi), rel=1e-4)
    assert nominal < result["robustness"]["goals"][0]["attained"] < result.objective <= result["objective"]["bound"]


def test_a_loop_that_a_perturbation_makes_unstable_is_infeasible():
    for goals in ({}, {"minimize": hinf(ERROR)}):
        result = designer.run(loop(PLANT, controller=PI, uncertain={"u": {"relative": 1.2}}, **goals))
        assert result.status == "infeasible" and result["robustness"]["goals"][0]["perturbation"]["unstable"]


def test_a_mu_that_hides_instability_is_warned_of():
    tables = loop(PLANT, controller=PI, uncertain={"u": {"relative": 1.2}}, minimize=hinf(ERROR) | {"kind": "mu"})
    result = designer.run(tables)
    assert not result["robustness"]["stability_proved"] and "is not robustly stable" in result["warnings"][0]


def test_a_limit_between_the_two_bounds_is_neither_met_nor_refuted():
    goal, tables = {"kind": "h2", "from": "load", "to": "y"}, loop(PLANT, controller=PI, uncertain={"u": WEIGHT})
    [found] = designer.run(tables | {"minimize": goal})["robustness"]["goals"]
    limits = 0.99 * found["attained"], (found["attained"] + found["achieved"]) / 2, 1.01 * found["achieved"]
    statuses = [designer.run(tables | {"require": [goal | {"below": limit}]}).status for limit in limits]
    assert statuses == ["infeasible", "not-found", "feasible"]


def test_ranges_and_unmodelled_dynamics_together():
    uncertain = {"u": WEIGHT, "T": {"scale": [0.6, 1.4]}}
    tables = loop("1/((s + 1)*(T*s + 1))", controller=PI, uncertain=uncertain, minimize=hinf(ERROR))
    result = designer.run(tables | {"parameters": {"T": 3}})
    true = max(worst_gain(K / ((S + 1) * (T * S + 1))).max() for T in np.linspace(1.8, 4.2, 13))
    assert result.objective == approx(true, rel=1e-3) and true <= result["objective"]["bound"] < 1.04 * true


def test_a_tuned_pi_controller_is_as_good_as_any_on_a_grid():
    tables = loop(PLANT, controller=pid("pi"), uncertain={"u": WEIGHT}, minimize=hinf(ERROR) | {"kind": "mu"})
    result, every = designer.run(tables | {"solver": {"starts": 1}}), slice(None, None, 50)

    def μ(kp, ki):
        L = G[every] * (kp + ki / S[every])
        return ((np.abs(WP[every]) + np.abs(W[every] * L)) / np.abs(1 + L)).max()

    gains = [result["controller"]["pid"][key][0][0] for key in ("kp", "ki")]
    assert result.objective == approx(μ(*gains), rel=1e-3)
    assert result.objective <= min(
        itertools.starmap(μ, itertools.product(np.linspace(0.2, 3, 20), np.linspace(0.1, 1, 20)))
    )


def test_the_suspension_gets_a_small_controller_with_a_mu_below_one():
    """D-K iteration with a scaling of order 4 reaches 0.8952."""
    result = designer.run(example("suspension-uncertain-actuator"))
    assert result.ok and 0.89 < result.objective <= result["objective"]["bound"] < 0.905
    assert len(result["controller"]["A"]) <= 7


def test_ten_parameters_are_guaranteed_without_their_corners():
    names = [f"a{i}" for i in range(10)]
    plant = {"model": "state-space", "Bw": [[1]] * 10, "Cz": [[1] * 10]}
    plant["A"] = [[f"-{name}" if i == j else 0 for j in range(10)] for i, name in enumerate(names)]
    tables = {"plant": plant, "parameters": dict(zip(names, range(1, 11)))}
    tables["uncertain"] = {name: {"scale": [0.8, 1.2]} for name in names}
    true = sum(1 / (0.8 * a) for a in range(1, 11))
    result = designer.run(tables | {"require": [hinf("z", "w", below=1.03 * true)]})
    [found] = result["requirements"]
    assert result.ok and found["achieved"] == approx(true) and true <= found["guaranteed"] <= 1.03 * true
    assert "only min_decay" in refusal(tables | {"require": [{"kind": "poles", "min_damping": 0.1}]})


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"uncertain": {}}, "μ needs unmodelled dynamics"),
        ({"uncertain": {"v": WEIGHT}}, "no control or sensor"),
        ({"uncertain": {"u": {"range": [0, 1]}}}, "relative = 0.2"),
        ({"uncertain": {"reference": WEIGHT}}, "not all of it is fed back"),
        ({"uncertain": {"u": {"relative": "1/s"}}}, "must be stable"),
        ({"uncertain": {"u": {"relative": "s + 1"}}}, "more zeros than poles"),
        ({"uncertain": {"u": {"relative": 0}}}, "it is zero"),
        ({"uncertain": {"u": {"relative": [0.1, 0.2]}}}, "there are 2 weights"),
        ({"uncertain": {"u": WEIGHT | {"scale": [1, 2]}}}, "beside relative"),
        ({"require": [{"kind": "poles", "min_decay": 1}]}, "cannot be guaranteed under unmodelled"),
        ({"controller": pid(sample_time=0.1)}, "sampled loop cannot be guaranteed"),
        ({"controller": {"structure": "none"}}, "need feedback"),
    ],
)
def test_refusals(tables, words):
    assert words in refusal(loop(PLANT, uncertain={"u": WEIGHT}, minimize=hinf(ERROR) | {"kind": "mu"}) | tables)
