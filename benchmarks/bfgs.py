"""The peer for static output feedback: BFGS on the H∞ norm with a weak Wolfe search, in the manner of HIFOO.

Each of four starts is first stabilised by the same descent on the fastest growth. The norm is SLICOT's.
"""

from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import slycot

_STARTS = 4
_CURVATURE, _TRIALS = 0.5, 35  # of the line search
_WINDOW, _STALLED = 20, 1e-5
_DECAY = 1e-4  # that ends the stabilising descent

Sloped = Callable[[np.ndarray], tuple[float, np.ndarray]]


@dataclass(frozen=True)
class _Point:
    x: np.ndarray
    value: float
    slope: np.ndarray


def _searched(f: Sloped, here: _Point, way: np.ndarray, target: float) -> tuple[_Point, bool]:
    """A lower point if there is one, and whether the slope has flattened there, so that the descent can go on."""
    short, long, length, best = 0.0, np.inf, 1.0, here
    for _ in range(_TRIALS):
        trial = _Point(x := here.x + length * way, *f(x))
        if trial.value < here.value:
            if trial.value < target or trial.slope @ way >= _CURVATURE * (here.slope @ way):
                return trial, True
            short, best = length, trial
        else:
            long = length
        length = 2 * length if np.isinf(long) else (short + long) / 2
    return best, False


def _minimised(f: Sloped, x: np.ndarray, steps: int, target: float = -np.inf) -> _Point:
    here, I, recent = _Point(x, *f(x)), np.eye(len(x)), deque(maxlen=_WINDOW + 1)
    inverse = I / (np.linalg.norm(here.slope) or 1.0)
    while steps and target <= here.value < np.inf and here.slope @ (way := -inverse @ here.slope) < 0:
        there, flattened = _searched(f, here, way, target)
        move, turn, here, steps = there.x - here.x, there.slope - here.slope, there, steps - 1
        if not flattened or not (curvature := move @ turn) > 0:
            break
        across = I - np.outer(move, turn) / curvature
        inverse = across @ (inverse if recent else I * curvature / (turn @ turn)) @ across.T
        inverse += np.outer(move, move) / curvature
        recent.append(here.value)
        if len(recent) > _WINDOW and recent[0] - here.value < _STALLED * abs(here.value):
            break
    return here


class _Loop:
    def __init__(self, plant: dict[str, np.ndarray]) -> None:
        self.n, self.shape = len(plant["A"]), (plant["Bu"].shape[1], len(plant["Cy"]))
        self.open = np.block([[plant["A"], plant["Bw"]], [plant["Cz"], plant["Dzw"]]])
        self.push, self.read = np.vstack([plant["Bu"], plant["Dzu"]]), np.hstack([plant["Cy"], plant["Dyw"]])

    def closed(self, x: np.ndarray) -> np.ndarray:
        return self.open + self.push @ x.reshape(self.shape) @ self.read

    def growth(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        n = self.n
        poles, V = np.linalg.eig(self.closed(x)[:n, :n])
        worst = poles.real.argmax()
        pushed = np.linalg.lstsq(V, self.push[:n])[0][worst]
        return poles[worst].real, np.outer(pushed, self.read[:, :n] @ V[:, worst]).real.ravel()

    def norm(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        n, S, I = self.n, self.closed(x), np.eye(self.n)
        A, B, C, D = S[:n, :n], S[:n, n:], S[n:, :n], S[n:, n:]
        with suppress(np.linalg.LinAlgError, slycot.exceptions.SlycotError):
            if np.linalg.eigvals(A).real.max() < -1e-9:
                gain, frequency = slycot.ab13dd("C", "I", "S", "D", n, D.shape[1], len(D), A, I, B, C, D, 1e-9)
                resolvent = np.linalg.inv(1j * frequency * I - A) if frequency < np.inf else 0 * I
                U, _, Vh = np.linalg.svd(C @ resolvent @ B + D)
                u, v = U[:, 0].conj(), Vh[0].conj()
                left, right = np.concatenate([u @ C @ resolvent, u]), np.concatenate([resolvent @ (B @ v), v])
                return gain, np.outer(left @ self.push, self.read @ right).real.ravel()
        return np.inf, 0 * x


def least_norm(plant: dict[str, np.ndarray]) -> float:
    """Infinite if no start could be stabilised. The first start is zero."""
    loop, random, least = _Loop(plant), np.random.default_rng(0), np.inf
    for number in range(_STARTS):
        with suppress(ValueError), np.errstate(all="ignore"):
            start = min(number, 1) * random.standard_normal(loop.shape[0] * loop.shape[1])
            if (steady := _minimised(loop.growth, start, 300, -_DECAY)).value < 0:
                least = min(least, _minimised(loop.norm, steady.x, 500).value)
    return float(least)
