import numpy as np
import pytest

import designer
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
