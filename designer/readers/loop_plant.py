"""A plant given as a transfer function, or as rows of them."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from designer.errors import ReadError
from designer.files.formulas import Ratio
from designer.files.polynomials import Coefficients
from designer.readers.transfers import Transfers, block_of, delayed_inputs, names_in
from plants.descriptor import Descriptor
from plants.loops import loop_plant
from plants.plant import AffineMatrix, Plant
from plants.system import Array, System

_AFFINE = 1e-9  # relative
_MARGINAL = 1e-7  # of the fastest pole

Section = tuple[Coefficients, Coefficients]


def read_loop_plant(raw: Any, transfers: Transfers) -> Plant:
    rows, fixed = transfers.rows(raw), Transfers(transfers.values, transfers.dt)
    entries = [[fixed.terms(entry) for entry in row] for row in rows]
    for row, found in zip(rows, entries):
        for entry, terms in zip(row, found):
            for ratio in terms.values():
                fixed.require_proper(ratio, fixed.text(entry))
    nominal = block_of(entries, transfers.dt)
    if not nominal.system.order and not nominal.seconds:
        raise ReadError("it is a constant; a plant needs a pole or a dead time")
    if not (symbols := tuple(name for name in transfers.varying if name in names_in(raw) & transfers.values.keys())):
        s = nominal.system
        G = Descriptor(np.eye(s.order), s.A, s.B, np.zeros(s.C.shape), s.C, s.D)
        return loop_plant(AffineMatrix(G.matrix), s.order, nominal.seconds, transfers.values, transfers.dt)
    matrix, repeated, seconds = delayed_inputs([[transfers.terms(e, symbols=symbols) for e in row] for row in rows])
    build = partial(_stacked, [[_sections(ratio) for ratio in row] for row in matrix], repeated)
    at = np.array([transfers.values[name] for name in symbols])
    _require_regular(build(at), nominal.system)
    return loop_plant(_affine(build, symbols, at), len(build(at).E), seconds, transfers.values, transfers.dt)


def _sections(ratio: Ratio) -> list[Section]:
    """Numerators and denominators in series. Kept as factors, they are affine in more parameters than their product."""
    if not ratio:
        return []
    (above, zeros), (below, poles) = ratio.numer.factor_list(), ratio.denom.factor_list()
    one = ratio.numer.ring.one
    moving = [[one, factor] for factor, count in poles for _ in range(count) if factor.degree(0)]
    gains = [[factor**count, one] for factor, count in zeros if not factor.degree(0)]
    divisors = [[one, factor**count] for factor, count in poles if not factor.degree(0)]
    for zero in sorted((f for f, count in zeros for _ in range(count) if f.degree(0)), key=lambda f: -f.degree(0)):
        while (room := max(moving, key=lambda s: s[1].degree(0) - s[0].degree(0)))[1].degree(0) < (
            room[0] * zero
        ).degree(0):
            moving.remove(room)
            if not moving:
                raise ReadError("it has more zeros than poles for some values of its parameters")
            other = max(moving, key=lambda s: s[1].degree(0) - s[0].degree(0))
            other[:] = other[0] * room[0], other[1] * room[1]
        room[0] *= zero
    parts = [[one * (above / below), one], *gains, *divisors, *moving]
    return [(Coefficients.of(numerator), Coefficients.of(denominator)) for numerator, denominator in parts]


def _in_series(sections: list[Section], values: Array) -> Descriptor:
    """Each in companion form, with its leading coefficient left in E."""
    size = sum(denominator.degree for _, denominator in sections)
    rows, first = np.zeros((size, 2 * size + 1)), 0
    signal = np.eye(1, 2 * size + 1, 2 * size)[0] * bool(sections)  # in the rates, the states and the input
    for numerator, denominator in sections:
        n = denominator.degree
        b, a = numerator(values, n), denominator(values, n)
        if not n:
            signal = signal * b[0] / a[0]
            continue
        own, last = first + np.arange(n), first + n - 1
        rows[own[:-1], own[:-1]], rows[own[:-1], size + own[1:]] = -1, 1
        rows[last] = signal
        rows[last, size + own], rows[last, last] = -a[:-1], -a[-1]
        signal, first = np.zeros(2 * size + 1), first + n
        signal[size + own], signal[last] = b[:-1], b[-1]
    rows[:, :size] *= -1
    return Descriptor.from_matrix(np.vstack([rows, signal]), size)


def _stacked(entries: list[list[list[Section]]], repeated: Array, values: Array) -> Descriptor:
    parts = [_in_series(sections, values) for row in entries for sections in row]
    E, A, B, F, C, D = (block_diag(*(getattr(part, letter) for part in parts)) for letter in "EABFCD")
    spread = np.tile(np.eye(len(entries[0])), (len(entries), 1))
    summed = np.pad(np.kron(np.eye(len(entries)), np.ones(len(entries[0]))), ((0, len(repeated)), (0, 0)))
    return Descriptor(
        E, A, B @ spread, summed @ F, summed @ C, summed @ D @ spread + np.pad(repeated, ((len(entries), 0), (0, 0)))
    )


def _require_regular(G: Descriptor, minimal: System) -> None:
    def unstable(poles: Array) -> int:
        return int((poles.real >= -_MARGINAL * np.abs(poles).max(initial=0.0)).sum())

    if not np.isfinite(G.matrix).all() or not np.diagonal(G.E).all():
        raise ReadError("a leading coefficient is zero at the values under [parameters]; give it another")
    if unstable(G.explicit(minimal.dt).poles()) > unstable(minimal.poles()):
        raise ReadError(
            "an unstable pole is shared between entries, or cancelled, and a parameter varies; "
            'write this plant with model = "state-space"'
        )


def _affine(build: Callable[[Array], Descriptor], names: tuple[str, ...], at: Array) -> AffineMatrix:
    steps = np.where(at != 0, at, 1.0)
    with np.errstate(all="ignore"):
        here, moves = build(at).matrix, steps * np.random.default_rng(0).uniform(0.3, 0.9, len(at))
        slopes = np.array([(build(at + step).matrix - here) / step.sum() for step in np.diag(steps)])
        there = build(at + moves).matrix
    if not np.allclose(here + np.tensordot(moves, slopes, 1), there, _AFFINE, 0):
        raise ReadError(
            f"it is not affine in {', '.join(names)}, factor by factor; give each coefficient that varies its own "
            'name, as in "k/(s^2 + c*s + w2)" or "k/(T*s + 1)"'
        )
    constant = here - np.tensordot(at, slopes, 1)
    return AffineMatrix(np.where(np.abs(constant) > 1e-14 * np.abs(here), constant, 0), dict(zip(names, slopes)))
