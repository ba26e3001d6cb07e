"""Poles placed in a region by a Sylvester equation. Those that are there already stay, which keeps the gain small."""

from contextlib import suppress
from functools import reduce
from operator import and_

import numpy as np
import scipy.linalg

from designer.controllers.base import Form
from designer.design import Candidate, Design
from designer.goals.poles import Poles, Region
from designer.synthesis.scaling import despite_feedthrough
from designer.verdict.evaluation import Verified, verify
from plants.system import Array, System, continuous, static

_TRIES = 40
_INSIDE = 0.02  # of the region's width: the least distance of a placed pole from its sides


def _targets(region: Region, count: int, speed: float, dt: float | None, random: np.random.Generator) -> Array:
    """A real matrix whose eigenvalues are spread over the region, no faster than they need be."""
    slowest = region.min_decay or min(speed, region.max_frequency) / 10
    fastest = min(region.max_frequency, np.inf if dt is None else max(3 / dt, 2 * slowest), 3 * max(slowest, speed))
    blocks = []
    for index, share in enumerate((np.arange(pairs := (count + 1) // 2) + random.uniform(0.1, 0.9, pairs)) / pairs):
        decay = slowest + (fastest - slowest) * (_INSIDE + random.uniform(0, 0.3))
        widest = min(np.sqrt(fastest**2 - decay**2), decay * np.tan(np.arccos(region.min_damping)), 3 / (dt or 1e-300))
        turn = share * widest * (1 - _INSIDE)
        blocks.append(np.array([[-decay, turn], [-turn, -decay]]) if 2 * index + 1 < count else np.array([[-decay]]))
    F = scipy.linalg.block_diag(*blocks)
    return F if dt is None else scipy.linalg.expm(F * dt)


def _gain(A: Array, B: Array, goal: Poles, dt: float | None, random: np.random.Generator) -> Array:
    def inside(re: float, im: float) -> bool:
        pole = continuous(np.array([complex(re, im)]), dt)[0]
        return pole.real < -1e-6 * speed and goal.tightened(1 - _INSIDE / 10).allows(pole)

    speeds = np.abs(continuous(np.linalg.eigvals(A), dt))
    speed = float(np.median(speeds)) or float(speeds.max()) or 1.0
    T, U, kept = scipy.linalg.schur(A, sort=inside)
    if kept == len(A):
        return np.zeros(B.T.shape)
    pushed = (U.T @ B)[kept:]
    G = random.standard_normal(pushed.T.shape) / (np.linalg.norm(pushed, axis=0) + 1e-300)[:, None]
    X = scipy.linalg.solve_sylvester(
        T[kept:, kept:], -_targets(goal.region, len(pushed), speed, dt, random), -pushed @ G
    )
    return np.linalg.solve(X.T, G.T).T @ U[:, kept:].T


def placed(design: Design, form: Form) -> Verified | None:
    """The design with the smallest gains among seeded placements that meet the requirements."""
    regions = [goal.region for goal in design.requirements if isinstance(goal, Poles)]
    regions += [Region(goal.decay) for goal in design.requirements if goal.decay]
    if not regions or (region := reduce(and_, regions)).min_decay >= region.max_frequency:
        return None
    plant, goal = (
        design.plant.at(design.start).part(design.sensors, design.plant.controls).balanced(),
        Poles(region=region),
    )
    random, dt, found = np.random.default_rng(design.settings.seed), plant.dt, []
    for _ in range(_TRIES):
        with suppress(np.linalg.LinAlgError, ValueError):
            K = _gain(plant.A, plant.B, goal, dt, random)
            if form == "state":
                controller, size = static(np.linalg.solve(plant.C.T, K.T).T, dt), np.linalg.norm(K)
            else:
                L = _gain(plant.A.T, plant.C.T, goal, dt, random).T
                observer = System(plant.A + plant.B @ K + L @ plant.C, -L, K, 0 * plant.D.T, dt)
                controller, size = despite_feedthrough(observer, plant.D), np.linalg.norm(K) * np.linalg.norm(L)
            found.append((size, Candidate(controller, design.start)))
    verified = (verify(design, candidate) for _, candidate in sorted(found, key=lambda pair: pair[0]))
    return next((one for one in verified if one.acceptable), None)
