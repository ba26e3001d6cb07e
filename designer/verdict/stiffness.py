"""How far rounding can reach into a loop, and its poles from exact arithmetic where rounding could misplace them."""

from functools import lru_cache
from typing import Any

import numpy as np
import scipy.linalg

from designer.design import Candidate, Design
from designer.loop import loop_of
from plants.system import Array, System, continuous

_MOST_STATES = 40
_SAFETY = 10.0  # on the first-order bound of a pole's error
_DIGITS = 400  # of the recursions on the exact characteristic polynomial
_SWEEPS, _APART = 150, 1e-6  # of the search for its roots, and the share that parts equal first guesses

Polynomial = list[Any]  # of mpmath's numbers, the highest power's coefficient first


def stiffness(loop: System) -> float:
    """The fastest rate over the slowest pole. Large entries count as rates, even where they cancel in the poles."""
    speeds = np.abs(loop.poles())
    A = loop.balanced().A
    rates = A if loop.dt is None else (A - np.eye(loop.order)) / loop.dt
    with np.errstate(divide="ignore", invalid="ignore"):
        return float(max(speeds.max(), np.abs(rates).max()) / speeds.min())


def hides_instability(design: Design, candidate: Candidate) -> bool:
    """Whether a loop that seems stable is not, with the plant and the controller as they are stored.

    A controller that cancels an integrator leaves a pole that may be much nearer to the axis than its own error.
    """
    polynomial = _polynomial_if_unclear(design, candidate)
    return polynomial is not None and not _has_stable_roots(polynomial, design.plant.dt is not None)


def refined_poles(design: Design, candidate: Candidate) -> Array:
    """In rad/s. A narrow resonance is missed if it is sought where rounding has put its pole."""
    loop = loop_of(design, candidate)
    if (polynomial := _polynomial_if_unclear(design, candidate)) is None:
        return loop.poles()
    import mpmath

    guesses = np.linalg.eigvals(loop.A) * (1 + _APART * np.exp(1j * np.arange(1, loop.order + 1)))
    try:
        roots = mpmath.polyroots(polynomial, _SWEEPS, extraprec=_DIGITS, roots_init=list(guesses))
    except mpmath.mp.NoConvergence:  # at a pole that is repeated many times
        return loop.poles()
    return continuous(np.array(roots, complex), loop.dt)


@lru_cache(maxsize=8)
def _polynomial_if_unclear(design: Design, candidate: Candidate) -> Polynomial | None:
    loop = loop_of(design, candidate)
    if loop.order > _MOST_STATES or _poles_are_clear(loop):
        return None
    plant = design.plant.at(candidate.parameters).part(design.sensors, design.plant.controls)
    return _characteristic(plant, candidate.controller)


def _poles_are_clear(loop: System) -> bool:
    A = loop.balanced().A
    poles, left, right = scipy.linalg.eig(A, left=True)
    room = -poles.real if loop.dt is None else 1 - np.abs(poles)
    alignment = np.abs((left.conj() * right).sum(axis=0))
    return bool((room * alignment > _SAFETY * np.finfo(float).eps * np.linalg.norm(A)).all())


def _characteristic(plant: System, controller: System) -> Polynomial:
    """Of the loop u = K y."""
    import mpmath
    from sympy import QQ
    from sympy.polys.matrices import DomainMatrix

    def exact(M: Array) -> DomainMatrix:
        return DomainMatrix([[QQ(*float(x).as_integer_ratio()) for x in row] for row in M], M.shape, QQ)

    A, B, C, D = (exact(scipy.linalg.block_diag(getattr(plant, key), getattr(controller, key))) for key in "ABCD")
    sensors, controls = plant.D.shape
    wiring = exact(np.roll(np.eye(sensors + controls), controls, axis=0))  # the inputs (u, y) from the outputs (y, u)
    closed = A + B * (exact(np.eye(sensors + controls)) - wiring * D).inv() * wiring * C
    with mpmath.workdps(_DIGITS):
        return [mpmath.mpf(int(c.numerator)) / int(c.denominator) for c in closed.charpoly()]


def _has_stable_roots(coefficients: Polynomial, discrete: bool) -> bool:
    """By the recursion of Routh, or of Schur and Cohn. Each step lowers the degree and keeps the answer."""
    import mpmath

    with mpmath.workdps(_DIGITS):
        p = np.array(coefficients, object)
        while len(p) > 1:
            if not (abs(p[-1]) < p[0] if discrete else p[1] > 0):
                return False
            if discrete:
                p = (p - p[::-1] * (p[-1] / p[0]))[:-1]
            else:
                p[2:-1:2] -= p[3::2] * (p[0] / p[1])
                p = p[1:]
    return True
