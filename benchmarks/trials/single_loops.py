"""Textbook plants as polynomials, and an evaluation of their loops that shares no code with the product."""

from dataclasses import dataclass

import numpy as np
import scipy.optimize


def text(numerator, denominator) -> str:
    """As a design file writes it."""
    above, below = (
        " + ".join(f"{float(c)!r}*s^{i}" for i, c in enumerate(np.atleast_1d(p)[::-1]))
        for p in (numerator, denominator)
    )
    return f"({above})/({below})"


@dataclass(frozen=True)
class Process:
    """`speed` is a crossover that it can be given."""

    numerator: np.ndarray
    denominator: np.ndarray
    delay: float
    speed: float

    @property
    def table(self) -> dict:
        return {"model": "transfer-function", "G": f"exp(-{self.delay!r}*s) * {text(self.numerator, self.denominator)}"}

    def __call__(self, s):
        return np.polyval(self.numerator, s) / np.polyval(self.denominator, s) * np.exp(-self.delay * s)


def process(random: np.random.Generator, delayed: bool) -> Process:
    speed = 10 ** random.uniform(-2, 2)

    def lag(low=-0.7, high=0.7):
        return -speed * 10 ** random.uniform(low, high)

    menu = [[lag()], [lag(), lag()], [lag()] * 3, [0, lag(0, 1)], [-lag(-1, -0.5), lag(0.3, 1)]]
    menu.append([lag(-0.3, 0.3), *(lag(0, 0.7) * np.exp([1.3j, -1.3j]))])
    poles = np.array(menu[random.integers(len(menu))])
    zeros = np.array([-lag(0.7, 1.2)] if len(poles) > 1 and random.random() < 0.3 else [])
    gain = np.prod(np.abs(1j * speed - poles)) / np.prod(np.abs(1j * speed - zeros)) * 10 ** random.uniform(-2, 2)
    delay = float(f"{random.uniform(0.05, 0.5) / speed:.3g}") if delayed else 0.0
    return Process(gain * random.choice([1, -1]) * np.atleast_1d(np.poly(zeros)), np.poly(poles).real, delay, speed)


def controller_at(K: tuple, s: np.ndarray) -> np.ndarray:
    A, B, C, D = K
    return (C @ np.linalg.solve(s[:, None, None] * np.eye(len(A)) - A, B[None]) + D)[:, 0, 0]


def frequencies(G: Process, K: tuple, lowest: float = 1e-7) -> np.ndarray:
    top = 1e3 * np.abs(np.linalg.eigvals(K[0])).max(initial=G.speed)
    ripples = np.linspace(0, 300 / G.delay, 6000)[1:] if G.delay else []
    return np.union1d(np.geomspace(lowest * G.speed, top, 6000), ripples)


def is_stable(G: Process, K: tuple) -> bool:
    """By the turning of the characteristic function along the imaginary axis (Mikhailov's criterion)."""
    s = 1j * frequencies(G, K, 1e-14)
    poles = np.append(np.roots(G.denominator), np.linalg.eigvals(K[0]))
    turning = (1 + G(s) * controller_at(K, s)) * np.prod((s[:, None] - poles) / (s[:, None] + G.speed), axis=1)
    phase = np.unwrap(np.angle(turning))
    return abs(phase[-1] - phase[0]) < 1


def peak(G: Process, K: tuple, weighted) -> float:
    """`weighted(s, S, KS, T)` gives the entries of a column."""

    def gain(w):
        s = 1j * np.atleast_1d(w)
        S = 1 / (1 + G(s) * (k := controller_at(K, s)))
        return np.sqrt(sum(np.abs(entry) ** 2 for entry in weighted(s, S, k * S, G(s) * k * S)))

    grid = frequencies(G, K)
    best = int(np.clip((gains := gain(grid)).argmax(), 1, len(grid) - 2))
    refined = scipy.optimize.minimize_scalar(lambda x: -gain(np.exp(x))[0], bounds=np.log(grid[[best - 1, best + 1]]))
    return float(max(gains.max(), -refined.fun))
