"""What a Lyapunov matrix proves of a scheduled loop, for every path of the parameters within their ranges and rates.

The loop is built again from the true plant and the controller as it is delivered. Its products with the Lyapunov
matrix are polynomials of known degree, so samples give them exactly. Each inequality is convex in those products, and
is checked at their Bernstein coefficients on many cells, which covers every point of the box. The bound is computed
here, and owes nothing to what the method believed.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from designer.analysis import bernstein
from designer.goals import Goal, Poles
from designer.goals.covariance import Covariance
from designer.loop import closed
from designer.schedule import Lyapunov, Schedule, Scheduled, half_planes_and_discs, values_at
from designer.tolerances import ROUNDING
from plants.system import Array

_COEFFICIENTS = 400  # about so many are checked for each combination of rates
_MOST_CELLS = 8  # along one axis
_TRIALS, _SAFETY = 4, 10.0  # fresh points that measure the polynomials' error; the factor on what they show
_SEARCHES, _TRIED = 5, 7  # rounds of the search for the multiplier of a gain, and its values in each


@dataclass(frozen=True)
class _Products:
    """Stacks of coefficients. `error` bounds each entry's, in A and the drifts together.

    For V = ξ' inv(W) ξ they are A W, B, C W and D. For V = ξ' W ξ they are W A, W B, C and D. Each of the `drifts` is
    dW/dt when one parameter moves at its greatest rate.
    """

    A: Array
    B: Array
    C: Array
    D: Array
    W: Array
    drifts: list[Array]
    error: Array


def proved(problem: Scheduled, schedule: Schedule, goal: Goal, proof: Lyapunov) -> Array | None:
    """A value that the goal is never worse than. None if the evidence shows nothing.

    Poles are those with the parameters held. Any other goal's proof also shows the moving loop to be stable.
    """
    varies = [size > 1 for size in proof.matrix.shape[:-2]]
    if not isinstance(goal, Poles) and any(v and not bounded for v, bounded in zip(varies, problem.bounded)):
        return None
    try:
        found = _products(problem, schedule, goal, proof)
        np.linalg.cholesky(found.W)
        dt = problem.design.plant.dt
        if isinstance(goal, Poles):
            return _region(found, goal, dt)
        H = np.concatenate(list(_supplies(found, dt)))
        bound = _covariance(found, H, goal, dt) if isinstance(goal, Covariance) else _gain(H, found.B.shape[2])
    except np.linalg.LinAlgError:
        return None
    return bound * (1 + ROUNDING) if np.isfinite(bound).all() else None


def _sample(problem: Scheduled, schedule: Schedule, goal: Goal, proof: Lyapunov, θ: Array) -> list[Array]:
    design, values = problem.design, values_at(problem.axes, θ)
    loop = goal.channel(closed(design, design.plant.at(values), schedule.at(values)))
    if isinstance(goal, Poles) and len(proof.frame) < loop.order:
        loop = loop.keeping(np.delete(np.arange(loop.order), list(goal.ignored)))
    s, matrix = loop.transformed(proof.frame), (proof.matrix + proof.matrix.mT) / 2
    W, drifts = bernstein.value(matrix, θ), []
    for index, axis in enumerate(problem.axes):
        if matrix.shape[index] > 1 and axis.rate and not isinstance(goal, Poles):
            t = (values[axis.name] - axis.low) / (axis.high - axis.low)
            speed = axis.rate / (axis.high - axis.low) * axis.skew / (1 + (axis.skew - 1) * t) ** 2
            drifts.append(speed * bernstein.value(bernstein.derivative(matrix, index), θ))
    return [W @ s.A, W @ s.B, s.C, s.D, W, *drifts] if proof.direct else [s.A @ W, s.B, s.C @ W, s.D, W, *drifts]


def _products(problem: Scheduled, schedule: Schedule, goal: Goal, proof: Lyapunov) -> _Products:
    # The controller lies between two factors of the plant, and is met twice where a control reaches a sensor at once.
    design = problem.design
    direct = any(design.plant.at(at).part(design.sensors, design.plant.controls).D.any() for at in problem.grid(2))
    degrees = [
        max(own + 2, (2 * own + 1) * direct) + size - 1 for own, size in zip(schedule.degrees, proof.matrix.shape)
    ]
    samples = [_sample(problem, schedule, goal, proof, θ) for θ in bernstein.points(degrees)]
    polynomials = [bernstein.through(own, degrees) for own in zip(*samples)]
    errors = [np.finfo(float).eps * np.abs(own).max(axis=0) for own in zip(*samples)]
    for θ in np.random.default_rng(0).uniform(0, 1, (_TRIALS, len(degrees))):
        fresh = _sample(problem, schedule, goal, proof, θ)
        errors = [np.maximum(e, np.abs(bernstein.value(p, θ) - M)) for e, p, M in zip(errors, polynomials, fresh)]
    for error, own in zip(errors[1:5], polynomials[1:5]):
        if error.max(initial=0.0) > ROUNDING / _SAFETY * np.abs(own).max(initial=0.0):
            raise np.linalg.LinAlgError("the loop is not the polynomial that it should be, or is lost in rounding")
    side = _COEFFICIENTS ** (1 / len(degrees))
    cells = [bernstein.subdivision(degree, int(np.clip(side // degree, 1, _MOST_CELLS))) for degree in degrees]
    count = int(np.prod([len(own) for own in cells]))
    A, B, C, D, W, *drifts = (bernstein.along(cells, p).reshape(count, *p.shape[-2:]) for p in polynomials)
    return _Products(A, B, C, D, W, drifts, _SAFETY * sum(errors[5:], errors[0] + errors[0].T))


def _root(negative: Array, error: Array) -> Array:
    """Cholesky's factors of minus these matrices, less all that the error could add. Raises if one has none."""
    size = np.sqrt(np.abs(np.diagonal(negative, axis1=1, axis2=2)).mean(axis=0)) + 1e-300
    return np.linalg.cholesky(-negative - np.diag(size * (error @ (1 / size))))


def _supplies(p: _Products, dt: float | None) -> Iterator[Array]:
    """Matrices H. Where each is below diag(α I, β I), the bounded real inequality holds with γ² = α β."""
    inputs = p.B.shape[2]
    direct = np.block([[np.zeros((len(p.D), inputs, inputs)), p.D.mT], [p.D, np.zeros((*p.C.shape[:2], len(p.C[0])))]])
    if dt is None:
        ends = itertools.product((1, -1), repeat=len(p.drifts))
        changes = [sum((sign * drift for sign, drift in zip(signs, p.drifts)), p.A + p.A.mT) for signs in ends]
        sides, error = np.concatenate([p.B, p.C.mT], axis=2), p.error
    else:
        changes, error = [np.block([[-p.W, p.A], [p.A.mT, -p.W]])], np.kron(np.ones((2, 2)), p.error)
        sides = np.block([[p.B, np.zeros(p.C.mT.shape)], [np.zeros(p.B.shape), p.C.mT]])
    for change in changes:
        half = np.linalg.solve(_root(change, error), sides)
        yield half.mT @ half + direct


def _gain(H: Array, inputs: int) -> Array:
    sizes, axes = np.linalg.eigh(H[:, :inputs, :inputs])
    coupling, own = H[:, inputs:, :inputs] @ axes, H[:, inputs:, inputs:]
    least = float(sizes.max()) or 1.0

    def square(excess: float) -> float:
        α = least * (1 + np.exp(excess))
        return α * float(np.linalg.eigvalsh(own + (coupling / (α - sizes[:, None])) @ coupling.mT).max())

    middle, reach, best = -2.0, 18.0, np.inf
    for _ in range(_SEARCHES + 2):  # every value tried is a bound, so the search need not be exact
        best, middle = min((square(one), one) for one in middle + reach * np.linspace(-1, 1, _TRIED))
        reach /= (_TRIED - 1) / 2
    return np.sqrt([max(best, 0.0)])


def _covariance(p: _Products, H: Array, goal: Covariance, dt: float | None) -> Array:
    """The state's covariance never rises above α times the inverse of the Lyapunov function's matrix."""
    if dt is None and p.D.any():
        return np.full(goal.components, np.inf)
    inputs = p.B.shape[2]
    α = np.linalg.eigvalsh(H[:, :inputs, :inputs]).max()
    return np.max([goal.of_spread(one) for one in α * p.C @ np.linalg.solve(p.W, p.C.mT) + p.D @ p.D.mT], axis=0)


def _region(p: _Products, goal: Poles, dt: float | None) -> Array | None:
    region = goal.region
    if dt is not None and not region.is_half_plane:
        return None
    for L, M in half_planes_and_discs(region, dt):
        moved = np.kron(M[None], p.A)
        _root(np.kron(L[None], p.W) + moved + moved.mT, np.kron(np.abs(M) + np.abs(M.T), p.error))
    return np.array([region.min_decay, region.min_damping, region.max_frequency])
