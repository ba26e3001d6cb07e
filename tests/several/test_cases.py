"""One controller for several cases, against Lyapunov equations and a direct search written here."""

import numpy as np
import pytest
import scipy.linalg
import scipy.optimize
from pytest import approx

import designer
from tests.support.inputs import command, refusal

MASS = {
    "plant": {"model": "state-space", "A": [[0, 1], ["-k", -0.1]], "Bw": [[0], [1]], "Bu": [[0, 0], [1, 0.5]]},
    "parameters": {"k": 1},
    "controller": {"structure": "static-output-feedback", "sensors": ["x2"]},
    "minimize": {"kind": "variance", "to": ["x1", "u"]},
}
CASES = [{"name": "soft", "set": {"parameters": {"k": 0.5}}}, {"name": "<b>lame", "failed": ["u1"]}]


def variance(gain, k, working=(1, 1)):
    K = np.outer(gain, [0, 1])
    A = np.array([[0, 1], [-k, -0.1]]) + np.array([[0, 0], [1, 0.5]]) * working @ K
    P = scipy.linalg.solve_continuous_lyapunov(A, -np.diag([0.0, 1]))
    return P[0, 0] + np.trace(K @ P @ K.T) if np.linalg.eigvals(A).real.max() < 0 else np.inf


def test_the_worst_case_is_least_and_each_has_its_column():
    result = designer.run(MASS | {"case": CASES}, out="out", report="html")

    def each(gain):
        return [variance(gain, 0.5), variance(gain, 1, (0, 1))]

    best = scipy.optimize.minimize(lambda gain: max(each(gain)), [-0.5, -0.5], method="Nelder-Mead")
    assert result.status in ("local", "optimal") and result.objective == approx(best.fun, rel=1e-3)
    assert [case["objective"]["achieved"] for case in result["cases"]] == approx(each(result.gain.ravel()))
    assert result["objective"]["lower_bound"] <= best.fun and result["cases"][1]["failed"] == ["u1"]
    assert ["case", "soft", "<b>lame"] in [line.split() for line in repr(result).splitlines()]
    with open("out/report.html", encoding="utf-8") as page:
        assert "&lt;b&gt;lame</th>" in (text := page.read()) and "<b>lame" not in text
    command("export", "out", "--to", "c", "--dt", "0.01")
    with open("out/controller.c") as code:
        assert "each of the 2 cases was checked" in code.read()


def test_a_tuned_parameter_is_shared_and_a_limit_holds_in_each_case():
    plant = MASS["plant"] | {"A": [[0, 1], ["-k", "-c"]]}
    tables = {"plant": plant, "parameters": {"k": 1, "c": 0.1}, "controller": {"structure": "none"}}
    tables |= {"tune": {"c": {"range": [0.05, 5]}}, "minimize": {"kind": "budget", "of": "c"}}
    tables |= {"require": [{"kind": "variance", "to": "x1", "below": 1}]}
    cases = [{"set": {"parameters.k": 0.5}}, {"set": {"parameters.k": 2, "require.0.below": 0.2}}]
    result = designer.run(tables | {"case": cases})
    assert result.ok and result.parameters["c"] == approx(1.25, rel=1e-4)  # the variance is 1 / (2 k c)
    assert result["requirements"][0]["worst_case"] == "case 2" and result["requirements"][0]["limit"] == 0.2
    assert result["cases"][0]["requirements"][0]["achieved"] == approx(0.8, rel=1e-4)


def test_a_given_controller_that_fails_in_one_case_is_infeasible():
    given = {"structure": "given", "sensors": ["x2"], "K": [[-1], [0]]}
    limit = {"kind": "variance", "to": "x1", "below": 2}
    result = designer.run(MASS | {"controller": given, "require": [limit], "case": CASES})
    assert result.status == "infeasible" and "lame" in result.message and not result["requirements"][0]["met"]
    assert [case["requirements"][0]["met"] for case in result["cases"]] == [True, False]


def test_only_a_proof_makes_cases_infeasible():
    tables = {"plant": {"model": "state-space", "A": 1, "Bw": 1, "Bu": "b"}, "parameters": {"b": 1}}
    tables |= {"minimize": {"kind": "h2", "to": ["x", "u"]}}
    assert designer.run(tables | {"case": [{}, {"failed": "u"}]}).status == "infeasible"
    assert designer.run(tables | {"case": [{}, {"set": {"parameters.b": -1}}]}).status == "not-found"


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"case": {"name": "a"}}, "[[case]]"),
        ({"case": [{}] * 33}, "from 1 to 32"),
        ({"case": [{"name": "a"}, {"name": "a"}]}, "another case"),
        ({"case": [{"sett": {}}]}, 'did you mean "set"'),
        ({"case": [{}, {"set": {"plant.Buu": 1}}]}, "case.1.set: plant.Buu"),
        ({"case": [{"set": {"controller.sensors": ["x1"]}}]}, "one controller serves all"),
        ({"case": [{"failed": "w"}]}, "is not a control"),
        ({"case": [{}, {"set": {"plant.Bu": [[0], [1]]}}]}, "name it under failed"),
        ({"case": [{}, {"set": {"minimize.kind": "h2"}}]}, "same kinds"),
        ({"case": CASES, "tune": {"k": {"range": [0.1, 2]}}}, "one value in all cases"),
        ({"case": CASES, "schedule": {"k": {"range": [0.1, 2]}}}, "cannot be combined"),
    ],
)
def test_what_cannot_be_cases_is_refused(changes, words):
    assert words in str(refusal(MASS | changes))
