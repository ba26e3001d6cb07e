"""Loops whose poles double precision cannot place."""

import numpy as np
import pytest

import designer
from benchmarks.trials import checks
from benchmarks.trials.families import weighted_loops
from designer.verdict import stiffness
from plants.system import System


@pytest.mark.parametrize("dt", [None, 0.1])
def test_the_exact_test_agrees_with_the_eigenvalues_where_those_are_clear(dt):
    random, seen = np.random.default_rng(0), set()
    for _ in range(60):
        n, k, m, p = random.integers([1, 0, 1, 1], [5, 3, 3, 3])
        G, K = (0.4 * random.normal(size=shape) for shape in [(n + p, n + m), (k + m, k + p)])
        for M, order in (G, n), (K, k):
            M[:order, :order] -= 0.6 * np.eye(order) * (dt is None)
        G, K = System.from_matrix(G, n, dt), System.from_matrix(K, k, dt)
        u = np.linalg.solve(np.eye(m) - K.D @ G.D, np.hstack([K.D @ G.C, K.C]))
        y = np.pad(G.C, ((0, 0), (0, k))) + G.D @ u
        A = np.vstack([np.pad(G.A, ((0, 0), (0, k))) + G.B @ u, np.pad(K.A, ((0, 0), (n, 0))) + K.B @ y])
        seen.add(stable := checks.poles(A, dt).real.max() < 0)
        assert stiffness._has_stable_roots(stiffness._characteristic(G, K), dt is not None) == stable
    assert seen == {True, False}


@pytest.mark.parametrize(("seed", "realisation"), [(50, 1), (67, 0), (67, 1)])
def test_a_controller_that_cancels_an_integrator_has_the_figure_that_80_digits_give(seed, realisation):
    plants, kind = weighted_loops.realisations(seed)
    result = designer.run(weighted_loops.tables(plant := plants[realisation], kind))
    assert result.objective == pytest.approx(checks.exact_norm(plant, checks.controller_of(result), kind), rel=1e-4)
