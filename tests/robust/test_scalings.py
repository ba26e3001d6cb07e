"""Bounds on μ for single matrices and along the axis, against SLICOT's AB13MD and against sampling."""

import numpy as np
import pytest
from pytest import approx
from slycot import ab13md

from designer.analysis.covering import cover
from designer.analysis.fitting import fits
from designer.analysis.multipliers import Blocks, multiplier
from designer.analysis.scalings import SHARP, Pattern, scaled
from plants.system import System


def matrices(count, rows, columns, seed=0):
    return np.random.default_rng(seed).normal(size=(count, rows, columns, 2)) @ [1, 1j]


@pytest.mark.parametrize(("scalars", "full"), [(1, 1), (2, 2), (5, 3)])
def test_the_bound_is_slicots_in_any_units(scalars, full):
    M, sizes = matrices(6, scalars + full, scalars + full), np.array([1] * scalars + [full])
    units = np.repeat(10.0 ** np.linspace(-5, 4, len(sizes)), sizes)
    found = scaled(M * units[:, None] / units, Pattern(scalars, full, full), None, SHARP).values
    assert found == approx([ab13md(one, sizes, np.full(len(sizes), 2))[0] for one in M], rel=1e-4)


def test_the_worst_gain_is_that_of_the_worst_phases():
    M = matrices(3, 4, 5) * np.array([0.15, 0.15, 1, 1])[:, None]
    phases = np.exp(2j * np.pi * np.stack(np.meshgrid(*[np.arange(90) / 90] * 2), -1).reshape(-1, 2))
    for one, found in zip(M, scaled(M, Pattern(2, 2, 3, skew=True), None, SHARP).values):
        Δ = phases[:, :, None] * np.eye(2)
        closed = one[2:, 2:] + one[2:, :2] @ Δ @ np.linalg.inv(np.eye(2) - one[:2, :2] @ Δ) @ one[:2, 2:]
        assert found == approx(np.linalg.norm(closed, 2, axis=(1, 2)).max(), rel=2e-3)


def test_the_worst_gain_is_infinite_where_the_blocks_alone_close_a_loop():
    assert scaled(np.array([[[1.01, 0.1], [0.1, 0.2]]]), Pattern(1, 1, 1, skew=True)).values[0] == np.inf


@pytest.mark.parametrize("skew", [False, True])
def test_slopes(skew):
    M, change, pattern = 0.15 * matrices(4, 4, 3), 1e-4 * matrices(4, 4, 3, 1), Pattern(2, 2, 1, skew)
    up, down = (np.log(scaled(M + side * change, pattern).values) for side in (1, -1))
    assert (scaled(M, pattern).slopes.conj() * change).real.sum(axis=(1, 2)) == approx((up - down) / 2, abs=1e-5)


def test_real_blocks_are_bounded_as_slicot_bounds_them():
    blocks = Blocks((1, 1), Pattern(1, 1, 1, skew=True))
    for M in matrices(2, 4, 4, 3):
        μ = ab13md(M, np.ones(4, int), np.array([1, 1, 2, 2]))[0]
        assert multiplier(M[None] / (1.01 * μ), blocks, 1.0) is not None
        assert multiplier(M[None] / (0.97 * μ), blocks, 1.0) is None


def test_the_cover_finds_a_peak_that_lies_on_no_grid():
    """With Δ = -1 the mode's damping falls to a thousandth, and the mode moves off the nominal pole."""
    s = System(
        np.array([[0, 1], [-1, -0.2]]), np.array([[0, 0], [1.0, 1]]), np.array([[0.1, 0.17], [1, 0]]), np.zeros((2, 2))
    )
    G = s.response(np.linspace(0.9, 1.1, 20001))
    true = (np.abs(G[:, 1, 1]) / (1 - np.abs(G[:, 0, 0]))).max()
    found = cover(lambda box: (s, ()), {}, Pattern(1, 1, 1, skew=True), (6.0, np.inf))
    assert true > 300 and true <= found.level < 1.05 * true
    assert cover(lambda box: (s, ()), {}, Pattern(1, 1, 1, skew=True), (6.0, 0.999 * true)).level == np.inf


def test_a_fit_follows_a_magnitude_and_has_a_stable_inverse():
    ω = np.geomspace(1e-2, 1e3, 80)
    wanted = np.abs(3 * (1j * ω + 0.1) * (4 - ω**2 + 0.8j * ω) / ((1j * ω + 1) * (1j * ω + 20) * (1j * ω + 50)))
    *_, best = fits(ω, np.log(wanted), np.ones(len(ω)), 4)
    D, inverse = best.system(), best.inverse().system()
    assert np.abs(D.response(ω)).ravel() == approx(wanted, rel=0.02)
    assert (D.response(ω) * inverse.response(ω)).ravel() == approx(1)
    assert max(D.poles().real.max(), inverse.poles().real.max()) < 0
