"""What makes the local search and the H∞ design quick must not make them worse."""

import numpy as np
import pytest
from pytest import approx

import designer
from benchmarks import bfgs, full_order
from designer.analysis.summits import parabolic_tops
from designer.synthesis import stabilising
from tests.support import oracles

STATIC = {"controller": {"structure": "static-output-feedback"}, "minimize": {"kind": "hinf", "to": "z"}}


def planted(seed):
    """An unstable plant that some static gain stabilises."""
    random, n = np.random.default_rng(seed), 5
    A, Bu, Cy = random.normal(size=(n, n)), random.normal(size=(n, 2)), random.normal(size=(2, n))
    A -= (np.linalg.eigvals(A).real.max() + 0.1) * np.eye(n) + 2 * Bu @ random.normal(size=(2, 2)) @ Cy
    assert np.linalg.eigvals(A).real.max() > 0
    weights = {"Cz": np.eye(4, n) * [[1], [1], [0], [0]], "Dzu": np.eye(4, 2, -2), "Dzw": np.zeros((4, 2))}
    return {"A": A, "Bw": random.normal(size=(n, 2)), "Bu": Bu, "Cy": Cy, "Dyw": np.zeros((2, 2)), **weights}


@pytest.mark.parametrize("seed", [1])
def test_the_race_does_as_well_as_plain_bfgs(seed):
    result = designer.run(STATIC | {"plant": {"model": "state-space", **(plant := planted(seed))}})
    assert result.status in ("local", "optimal") and result.objective <= 1.01 * bfgs.least_norm(plant)
    assert oracles.norm(oracles.closed_loop(plant, result), "hinf") == approx(result.objective, rel=1e-6)


def test_the_poles_are_pushed_where_no_start_is_stabilised(monkeypatch):
    monkeypatch.setattr(stabilising, "stabilise", lambda design, candidate: design.idle())
    monkeypatch.setattr("designer.synthesis.starts.models", lambda design: [])
    assert designer.run(STATIC | {"plant": {"model": "state-space", **planted(0)}}).status in ("local", "optimal")


@pytest.mark.parametrize("damping", [0.3, 1e-2, 1e-4])
def test_a_peak_is_climbed_to_its_top(damping):
    def gain(logs):
        return 1 / np.abs(1 - np.exp(2 * logs) + 2j * damping * np.exp(logs))

    grid = np.array([-0.7, -0.13, 0.4])
    [top], _ = parabolic_tops(gain, grid, gain(grid), np.array([1]))
    assert gain(top) == approx(1 / (2 * damping * np.sqrt(1 - damping**2)), rel=1e-7)


@pytest.mark.parametrize("states", [8, 15])
def test_a_regular_full_order_design_is_as_good_as_slicots_and_has_no_fast_pole(states):
    plant = full_order.instance(states)
    tables = {"plant": {"model": "state-space", **plant}, "controller": {"structure": "output-feedback"}}
    result, level = designer.run(tables | {"minimize": STATIC["minimize"]}), full_order.by_slicot(plant).value
    assert result.status == "optimal" and result.objective <= 1.002 * level
    assert result.objective / 1.002 <= result["objective"]["lower_bound"] <= level
    assert np.abs(np.linalg.eigvals(result["controller"]["A"])).max() < 20
