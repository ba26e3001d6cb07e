"""Lower bounds that hold for every stabilising controller, from values that no controller can change.

If L A + U Cz = Λ L and L Bu + U Dzu = 0, then along any motion of the plant η = L x obeys

    η' = Λ η - U z + Y w,    Y = L Bw + U Dzw,

whatever the control. With Λ unstable, η stays bounded only if z answers w in a way that is fixed: the closed loop
interpolates given values. The same holds on the other side, for disturbances that no sensor sees. The least norm of any
stable system with those values is a lower bound (Nevanlinna and Pick for H∞, a projection for H2). Nothing is inverted
but Gramians, so singular plants and poles on the axis need no special care, and no Riccati equation is trusted.
"""

import warnings
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import scipy.linalg

from designer.analysis.channel import Channel
from designer.analysis.norms import to_continuous
from designer.design import Design
from designer.goals import Goal
from designer.goals.covariance import Covariance
from designer.goals.hinf import HInfinity
from designer.goals.norm import Norm
from designer.tolerances import EXACT, RESIDUAL
from designer.verdict.evidence import Directions, DualPoint, Side
from plants.plant import Parameters
from plants.system import Array

# Further outputs, this weak, that stand for rounding. They can only lower the bound. The least that will do is taken.
_INFLATIONS = (1e-14, 1e-12, 1e-10, 1e-8, 1e-6)
_IDLE_ROW = 1e-8  # of the largest: a row of a Gramian is inflated as if it were at least this large


def proportion(goal: Goal, first: Goal) -> float | None:
    """The goal's inputs as a multiple of the first's; None unless one weighted channel can hold both."""
    alike = any(isinstance(goal, kind) and isinstance(first, kind) for kind in (Covariance, HInfinity))
    plain = goal.is_plain_norm and first.is_plain_norm and (goal is first or not (goal.offset or first.offset))
    if not alike or not plain or goal.columns != first.columns:
        return None
    factor = float(goal.amplitudes.max() / first.amplitudes.max())
    return factor if np.allclose(goal.amplitudes, factor * first.amplitudes, rtol=1e-12, atol=0) else None


def weighted_channel(design: Design, weights: dict[Goal, Array], at: Parameters) -> Channel:
    """The goals' outputs, weighted and stacked. A sampled plant gives its bilinear image, which has the same gains."""
    plant, first = design.plant.at({**design.start, **at}), next(iter(weights))
    rows, sizes = tuple(row for goal in weights for row in goal.rows), [goal.weights for goal in weights]
    channel = design.channel(replace(first, rows=rows, weights=np.concatenate(sizes)), plant)
    blocks = [(proportion(goal, first) or 0.0) * M[M.any(axis=1)] for goal, M in weights.items()]
    mix, s = scipy.linalg.block_diag(*blocks, np.eye(len(design.sensors))), channel.system
    system = replace(s, C=mix @ s.C, D=mix @ s.D).balanced()
    system = system if system.dt is None else to_continuous(system).balanced()
    return Channel(system, channel.nw, sum(map(len, blocks)))


@dataclass(frozen=True)
class _Values:
    """Checked directions. `root` is the Cholesky factor of the Gramian of U, with the weak further outputs `weak`."""

    Λ: Array
    L: Array
    U: Array
    root: Array
    weak: Array

    def whitened(self, M: Array) -> Array:
        return scipy.linalg.solve_triangular(self.root, M, lower=True) if len(M) else M

    def solved(self, M: Array) -> Array:
        return scipy.linalg.cho_solve((self.root, True), M) if len(M) else M


def _gramian(Λ: Array, W: Array) -> Array:
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # LAPACK has moved a point that is too near the axis, so the answer is another's
        try:
            G = scipy.linalg.solve_continuous_lyapunov(Λ, W) if len(Λ) else W
        except RuntimeWarning as moved:
            raise np.linalg.LinAlgError(moved) from None
    return (G + G.conj().T) / 2


def _holds(channel: Channel, ΛL: Array, L: Array, U: Array, tolerance: float) -> bool:
    """Both equations, each against the size of its own terms."""
    size = np.linalg.norm
    states = size(L @ channel.A + U @ channel.Cz - ΛL)
    terms = size(L) * size(channel.A) + size(U) * size(channel.Cz) + size(ΛL)
    controls = size(L @ channel.Bu + U @ channel.Dzu, axis=0)
    pushes = terms / (size(channel.A) or 1.0) * size(channel.Bu, axis=0) + size(U) * size(channel.Dzu, axis=0)
    return bool(states <= tolerance * terms and (controls <= tolerance * pushes).all())


def _checked(channel: Channel, parts: tuple[Directions, ...]) -> _Values:
    """With no directions at all, unless they pass."""
    nothing = _Values(np.zeros((0, 0)), channel.A[:0], channel.Dzw.T[:0], np.zeros((0, 0)), np.zeros(0))
    parts = tuple(part for part in parts if len(part.Λ) and np.linalg.eigvals(part.Λ).real.min() > 0)
    if not parts:
        return nothing
    Λ = scipy.linalg.block_diag(*(part.Λ for part in parts))
    L, U = np.vstack([part.L for part in parts]), np.vstack([part.U for part in parts])
    try:
        plain = _gramian(Λ, U @ U.conj().T)
    except np.linalg.LinAlgError:
        return nothing
    sizes, rates = np.abs(np.diagonal(plain)), np.sqrt(np.linalg.norm(Λ, axis=0) * np.linalg.norm(Λ, axis=1))
    weak = rates * (sizes + _IDLE_ROW * sizes.max())
    extra = _gramian(Λ, np.diag(weak))
    for inflation in _INFLATIONS:
        try:  # half the inflation must be enough to make it definite, or rounding has the upper hand
            np.linalg.cholesky(plain + inflation / 2 * extra)
            found = _Values(Λ, L, U, np.linalg.cholesky(plain + inflation * extra), inflation * weak)
        except np.linalg.LinAlgError:
            continue
        if _holds(channel, found.whitened(Λ @ L), found.whitened(L), found.whitened(U), RESIDUAL):
            return found
    return nothing


def _least_h2(channel: Channel, goal: Goal, point: DualPoint, sampled: bool) -> float:
    """Squared. The left values fix a part of z, and the right values a part of what remains."""
    left, right = (
        _checked(channel, point.left.inside),
        _checked(channel.dual(), () if goal.echoes else point.right.inside),
    )
    Y, Γ = left.L @ channel.Bw + left.U @ channel.Dzw, right.Λ.T
    Z, coupling = channel.Cz @ right.L.T + channel.Dzw @ right.U.T, left.L @ right.L.T
    for echo in goal.echoes:
        Y[:, echo.early] += scipy.linalg.expm(-left.Λ * echo.delay) @ Y[:, echo.late]
        Y[:, echo.late] = 0
    if sampled:  # the H2 norm of a sampled system is that of its image times √2/(s + 1)
        before, after = (np.sqrt(2) * np.linalg.inv(M + np.eye(len(M))) for M in (left.Λ, Γ))
        Y, Z = before @ Y, Z @ after
        coupling = before @ (coupling + left.U @ Z / np.sqrt(2))
    answer = left.solved(coupling)
    rest = np.vstack([Z - left.U.conj().T @ answer, np.sqrt(left.weak)[:, None] * answer])
    return float(np.linalg.norm(left.whitened(Y)) ** 2 + np.linalg.norm(right.whitened(rest.T)) ** 2)


def _response(channel: Channel, values: _Values) -> Array:
    """A factor of the Gramian of Y, whitened by that of U: what z must do for each unit of w."""
    Y = values.L @ channel.Bw + values.U @ channel.Dzw
    sizes, axes = np.linalg.eigh(values.whitened(values.whitened(_gramian(values.Λ, Y @ Y.conj().T)).conj().T))
    return axes * np.sqrt(sizes.clip(0))


def _on_the_edge(channel: Channel, side: Side) -> float:
    """At one frequency the gain in directions that no control reaches is fixed (Parrott), and so at infinity."""
    lengths = np.linalg.norm(channel.Dzu, axis=0)
    axes, sizes, _ = np.linalg.svd(channel.Dzu / np.where(lengths > 0, lengths, 1))
    responses = [axes[:, (sizes > EXACT / 100).sum() :].T @ channel.Dzw]
    for part in side.edge:
        frequency = part.Λ[0, 0].imag
        if np.linalg.cond(part.U) < 1 / RESIDUAL:
            L, U = (np.linalg.solve(np.linalg.qr(part.U.conj().T)[1].conj().T, M) for M in (part.L, part.U))
            if _holds(channel, 1j * frequency * L, L, U, EXACT):
                responses.append(L @ channel.Bw + U @ channel.Dzw)
    return max((float(np.linalg.norm(Y, 2)) for Y in responses if Y.size), default=0.0)


def _least_hinf(channel: Channel, point: DualPoint) -> float:
    """Squared. The disturbance is unseen until time zero, and then does what the left values say is worst."""
    dual = channel.dual()
    left, right = _checked(channel, point.left.inside), _checked(dual, point.right.inside)
    coupling = left.whitened(right.whitened(right.L @ left.L.T).T)
    future, past = _response(channel, left), _response(dual, right).T
    pick = np.block([[future, coupling], [np.zeros((len(past), len(future))), past]])
    inside = float(np.linalg.eigvalsh(pick @ pick.conj().T)[-1]) if len(pick) else 0.0
    return max(inside, _on_the_edge(channel, point.left) ** 2, _on_the_edge(dual, point.right) ** 2)


@lru_cache(maxsize=16)  # a method asks first, to know when to stop, and the judge again
def least_square(design: Design, point: DualPoint) -> float:
    """What the squared norm of the weighted channel is at least, for every controller; zero if nothing passes."""
    first = next(iter(point.weights))
    in_box = all(name in design.uncertain and np.clip(x, *design.uncertain[name]) == x for name, x in point.at.items())
    # The directions would ignore a delay, or take a leak that may raise the norm.
    if design.plant.dead_times or (design.sampling and (first.echoes or design.plant.integrators)):
        return 0.0
    if design.tuned or not in_box or any(g not in design.goals or not proportion(g, first) for g in point.weights):
        return 0.0
    try:
        channel = weighted_channel(design, point.weights, point.at)
        sampled = design.plant.dt is not None
        found = (
            _least_hinf(channel, point) if isinstance(first, HInfinity) else _least_h2(channel, first, point, sampled)
        )
    except (np.linalg.LinAlgError, ValueError):
        return 0.0
    return found if np.isfinite(found) else 0.0


def _most(goal: Goal, M: Array, value: Array | None) -> float:
    assert isinstance(goal, Norm) and value is not None
    return goal.weighted_square(M, value)


def least_ratio(design: Design, point: DualPoint) -> float:
    """The factor that the limits of the weighted goals need at least. Above one, they cannot be met."""
    square, parts = least_square(design, point), {1: 0.0, 2: 0.0}
    for goal, M in point.weights.items():
        if goal.limit is None:
            return 0.0
        parts[goal.power] += _most(goal, M, goal.limit)
    return 2 * square / (parts[1] + np.sqrt(parts[1] ** 2 + 4 * parts[2] * square)) if square else 0.0


def lower_bound(design: Design, point: DualPoint) -> float:
    """On the objective, for every controller that meets the requirements."""
    if design.minimises_ratio:
        return least_ratio(design, point)
    if (objective := design.objective) is None or objective not in point.weights:
        return 0.0
    spare = sum(_most(goal, M, goal.limit) for goal, M in point.weights.items() if goal is not objective)
    unit = _most(objective, point.weights[objective], np.ones(1))
    return (max(least_square(design, point) - spare, 0.0) / unit) ** (1 / objective.power) if unit else 0.0


def sensitivities(design: Design, point: DualPoint, achieved: float) -> dict[Goal, Array]:
    """For each limit, the relative fall of the objective for a relative rise of it: its multiplier."""
    objective = design.objective
    if objective is None or objective not in point.weights or not achieved:
        return {}
    whole = objective.power * _most(objective, point.weights[objective], np.array([achieved]))
    return {
        goal: np.array([goal.power * _most(goal, M, goal.limit * pick) / whole for pick in np.eye(goal.components)])
        for goal, M in point.weights.items()
        if goal.limit is not None and whole
    }
