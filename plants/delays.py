"""Pure delays: as the true model holds them, and as rational approximations to design on."""

from dataclasses import dataclass

import numpy as np

from plants.system import System


@dataclass(frozen=True)
class Echo:
    """Input `late` is no signal of its own: it repeats input `early`, `delay` seconds afterwards."""

    early: int
    late: int
    delay: float


@dataclass(frozen=True)
class DeadTime:
    """Input `column` is no signal of its own: it repeats output `row`, so many `seconds` afterwards."""

    row: int
    column: int
    seconds: float


def pade(delay: float, order: int) -> System:
    """The all-pass Padé approximant, from the continued fraction of tanh(s delay / 2).

    As a lossless ladder its Gramians are the identity, so it stays well conditioned at any order.
    """
    if not delay:
        return System(np.zeros((0, 0)), np.zeros((0, 1)), np.zeros((1, 0)), np.ones((1, 1)))
    odd = 2 * np.arange(order) + 1.0
    rungs, port = np.diag(1 / np.sqrt(odd[:-1] * odd[1:]), 1), np.sqrt(2) * np.eye(order, 1)
    inverse = np.linalg.inv(rungs - rungs.T - port @ port.T / 2)  # the fraction is in 1/s
    rate = 2 / delay
    A, B, C = rate * inverse, np.sqrt(rate) * inverse @ port, np.sqrt(rate) * port.T @ inverse
    return System(A, B, C, 1 + port.T @ inverse @ port)
