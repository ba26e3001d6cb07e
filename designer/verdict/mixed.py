"""Both ends of the gap of a mixed H2/H∞ design with one Lyapunov matrix X, in the plant's own matrices.

Let z₁ = C₁x + D₁u + D₁w be the limited outputs, with a limit of one, and z₂ those of the objective. Multiply the
bounded real inequality by [I N] Γ [I N]', for any N and any Γ ⪰ 0. If the form

    |z₂|² + the change of x'Γx along x' = (A + N C₁) x + (Bu + N D₁) u

is never negative, then tr(z₂'s bound) ≥ tr Γ((Bw + N D₁)(Bw + N D₁)' - N N') for every gain and every X.
No equation is solved here: each condition is the sign of one matrix.
"""

import numpy as np

from designer.design import Design
from designer.goals import HInfinity
from designer.goals.covariance import Covariance
from designer.loop import loop_of
from designer.tolerances import RESIDUAL
from designer.verdict.evidence import MixedDual
from plants.system import Array

_REACH = 10.0  # the bound is lowered by what the residual is worth at this many times the design's own covariance


def _shortfall(*products: tuple[Array, ...]) -> tuple[float, Array]:
    """The most negative eigenvalue of a symmetrised sum of products, once each row is divided by the root of the size
    of its terms; and those sizes."""
    total, sizes = (sum(np.linalg.multi_dot([f(M) for M in one]) for one in products) for f in (np.asarray, np.abs))
    own = np.diagonal(sizes)
    rounding = len(own) * np.finfo(float).eps * own.max()  # which the largest row leaves in all
    rows = own + rounding / RESIDUAL
    least = np.linalg.eigvalsh((total + np.transpose(total)) / np.sqrt(4 * np.outer(rows, rows)))[0]
    return max(-float(least), 0.0), rows


def _semidefinite(M: Array) -> Array:
    sizes, axes = np.linalg.eigh((M + M.T) / 2)
    return axes * sizes.clip(0) @ axes.T


def bounds(design: Design, dual: MixedDual) -> tuple[float, float | None] | None:
    """What the candidate is guaranteed, and what no design with one Lyapunov matrix betters. None if X fails."""
    if design.form != "state" or design.tuned or design.uncertain or design.plant.has_delay or len(design.goals) != 2:
        return None
    cost, limited = design.goals
    if not (isinstance(cost, Covariance) and cost.is_linear and cost is design.objective):
        return None
    if not (isinstance(limited, HInfinity) and limited.is_plain_norm and limited.limit is not None):
        return None
    louder = float(cost.amplitudes.max() / limited.amplitudes.max())
    if cost.columns != limited.columns or not np.allclose(cost.amplitudes, louder * limited.amplitudes, 1e-9, 0):
        return None
    try:
        return _bounds(design, dual, louder, louder * float(limited.limit[0]))
    except np.linalg.LinAlgError:
        return None


def _bounds(design: Design, dual: MixedDual, louder: float, limit: float) -> tuple[float, float | None] | None:
    (cost, limited), sampled, X = design.goals, design.plant.dt is not None, _semidefinite(dual.X)
    loop = loop_of(design, dual.candidate).transformed(dual.T)
    first, second, n = limited.channel(loop), cost.channel(loop), len(X)
    moved, noise = np.vstack([first.A, first.C / limit]), louder * np.vstack([first.B, first.D / limit])
    held, outputs = np.eye(len(moved), n), np.eye(len(moved))[:, n:]
    change = [(held, X, held.T), (-moved, X, moved.T)] if sampled else [(-2 * moved, X, held.T)]
    if not _shortfall(*change, (-noise, noise.T), (outputs, outputs.T))[0] <= RESIDUAL:
        return None
    direct = float((second.D**2).sum()) if sampled else 0.0
    guaranteed = (float(np.vdot(second.C, second.C @ X)) + direct) ** (1 / cost.power)
    if dual.N is None or dual.Γ is None:
        return guaranteed, None

    plant, N, Γ = design.plant.at(design.start).transformed(dual.T), dual.N, _semidefinite(dual.Γ)
    one, two = design.channel(limited, plant), design.channel(cost, plant)
    reach = np.linalg.norm(one.Bu, axis=0)
    units = np.append(np.ones(n), np.linalg.norm(one.A, 2) / np.where(reach > 0, reach, 1))  # of states and controls
    moved = (np.hstack([one.A, one.Bu]) + N @ np.hstack([one.Cz, one.Dzu]) / limit) * units
    z, held = np.hstack([two.Cz, two.Dzu]) * units, np.eye(*moved.shape)
    change = [(moved.T, Γ, moved), (-held.T, Γ, held)] if sampled else [(2 * moved.T, Γ, held)]
    shortfall, rows = _shortfall(*change, (z.T, z))
    if not shortfall <= RESIDUAL:
        return guaranteed, None
    motion = np.vstack([np.eye(n), dual.candidate.controller.D @ one.Cy]) / units[:, None]
    worth = _REACH * shortfall * float(rows @ (motion @ X * motion).sum(axis=1))
    noise = two.Bw + N @ one.Dzw * louder / limit
    least = float(np.vdot(noise, Γ @ noise) - np.vdot(N, Γ @ N)) + direct - worth
    return guaranteed, max(least, 0.0) ** (1 / cost.power)
