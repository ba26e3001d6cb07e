import numpy as np
import pytest

import designer
from designer.commands.check import check_expression
from solver.algebra import Point
from solver.convexity.checker import check
from tests.support.expressions import Letters, bend


def holds(conditions, values):
    return all(np.linalg.eigvalsh(Point(values)(condition.slack))[0] > 0.05 for condition in conditions)


@pytest.mark.parametrize("block", range(4))
def test_no_verdict_is_contradicted_by_sampled_matrices(block):
    tried = 0
    for seed in range(20 * block, 20 * block + 20):
        letters = Letters(seed)
        F = letters.symmetric()
        verdict = check(F, frozenset(letters.unknowns))
        claims = {
            "affine": [(1, ()), (-1, ())],
            "convex": [(1, ())],
            "concave": [(-1, ())],
            "conditional": [claim for claim in ((1, verdict.convex_if), (-1, verdict.concave_if)) if claim[1]],
        }
        for sign, conditions in claims.get(verdict.shape, ()):
            for shift in np.linspace(-6, 6, 24):
                values = letters.values(0.5, shift)
                if holds(conditions, values):
                    curvature = np.linalg.eigvalsh(sign * bend(F, values, letters.values(), 1e-3))
                    assert curvature[0] > -1e-5 * (1 + abs(curvature).max()), (seed, F, verdict.shape)
                    tried += 1
        for example in verdict.counterexamples:
            curvature = np.linalg.eigvalsh(bend(F, example.point, example.direction, 1e-5))
            assert (curvature * example.eigenvalue > 0).any(), (seed, F)
    assert tried > 100


def test_a_coefficient_with_many_digits_does_not_hide_a_square():
    X, Y, Z = (
        designer.unknown("X", symmetric=2),
        designer.unknown("Y", symmetric=2),
        designer.unknown("Z", shape=(2, 2)),
    )
    M, W = designer.block([[Z @ np.eye(2)[::-1] + X, 0], [Z, Y]]), designer.block([[X, designer.I], [designer.I, Y]])
    result = designer.solve([W > 0, M @ designer.inv(W) @ M.T / 49 < W])
    assert result["convexity"]["verdict"] == "convex"


@pytest.mark.parametrize("c", [2 / 3, np.pi, 1e-30, 0.1234567, 7e9 / 3])
def test_a_verdict_does_not_depend_on_a_coefficients_digits(c):
    X, Y = designer.unknown("X", symmetric=3), designer.unknown("Y", shape=(2, 3))
    A, B = designer.unknown("A", shape=(3, 3)), designer.unknown("B", shape=(3, 2))
    for M in (c * (A @ X + B @ Y), c * A @ X + c * c * B @ Y + np.e * X):
        verdict = designer.check(M @ designer.inv(X) @ M.T, [X, Y])
        assert verdict.shape == "conditional" and list(map(repr, verdict.convex_if)) == ["X > 0"]


def test_shapes_are_used_or_assumed():
    X, wide, square = designer.unknown("X", symmetric=3), *(designer.unknown("A", shape=(n, 3)) for n in (2, 3))
    assert designer.check(designer.inv(square @ designer.inv(X) @ square.T), X).shape == "affine"
    verdict = designer.check(designer.inv(wide @ designer.inv(X) @ wide.T), X)
    assert verdict.shape == "conditional" and list(map(repr, verdict.concave_if)) == ["X > 0"]
    assert "assumes that A is square" in check_expression("inv(A*inv(X)*A')", "X", "X", "")[1]
    findings = check_expression("inv(A*inv(X)*A')", "X", "X", "", "A=2x3")[0]
    assert findings["concave_if"] == ["X > 0"] and "assumes" not in findings


@pytest.mark.parametrize("M", [[[1, 0], [0, 0]], [[1, 1], [1, 1]], [[2, 1], [1, 1]]])
def test_the_expected_region_is_preferred_and_singular_data_are_not_inverted(M):
    P = designer.unknown("P", symmetric=2)
    verdict = designer.check(designer.inv(designer.inv(P) + designer.known("M", M)))
    assert list(map(repr, verdict.concave_if)) == ["P > 0"]
    assert np.linalg.det(M) or "inv(M)" not in repr(verdict)


@pytest.mark.parametrize(
    ("text", "shape", "convex_if", "concave_if"),
    [
        ("trace(inv(X)^2)", "conditional", ["X > 0"], []),
        ("trace(inv(X)^3)", "conditional", ["X > 0"], ["X < 0"]),
        ("trace(X^3)", "conditional", ["X > 0"], ["X < 0"]),
        ("-trace(X^4)", "concave", [], []),
        ("logdet(X)", "conditional", [], ["X > 0"]),
        ("norm(X, 2) + trace(X)", "convex", [], []),
        ("trace(X^4) - trace(X^2)", "unknown", [], []),
    ],
)
def test_functions_of_the_eigenvalues(text, shape, convex_if, concave_if):
    found = check_expression(text, "X", "X", "")[0]
    assert (found["shape"], found["convex_if"], found["concave_if"]) == (shape, convex_if, concave_if)


def test_the_region_of_a_logdet_lies_where_it_has_a_value():
    X, A = designer.unknown("X", symmetric=2), designer.known("A", [[1, 2], [0, 1]])
    inverse = designer.logdet(designer.inv(X))
    found = designer.check(inverse)
    assert [str(condition) for condition in found.convex_if] == ["X > 0"] and not found.concave_if
    assert not designer.check(designer.logdet(A @ designer.inv(X) @ A.T)).concave_if
    result = designer.solve([X <= 2 * designer.I], minimize=inverse)
    assert result.status == "optimal" and result.objective == pytest.approx(-2 * np.log(2))
