"""A channel through an integrating weight: it is finite only if the loop has a zero there to cancel the pole."""

from dataclasses import replace

import numpy as np

from designer.analysis import dead_time
from designer.analysis.norms import stable_part
from plants.exact import Exact, Linear
from plants.system import Array, System

_CANCELLED = 1e-12  # of the terms that make up a residue


def without_integrators(system: System, integrators: tuple[int, ...]) -> System | None:
    """The same transfer function without these states; None if they do not cancel."""
    rest = np.delete(np.arange(system.order), list(integrators))
    used = np.intersect1d(np.array(integrators, int), system.connected())
    if not len(used):
        return system.keeping(rest)
    if system.A[np.ix_(rest, used)].any():  # they are on the side of the inputs
        found = _decoupled(system.dual(), used, rest)
        return found and found.dual()
    return _decoupled(system, used, rest)


def _decoupled(system: System, used: Array, rest: Array) -> System | None:
    """With X from a Sylvester equation, ξ + X x is driven by the inputs alone, and so must not be driven at all."""
    A, kept = system.A - np.eye(system.order) * (system.dt is not None), system.keeping(rest)
    chain, moving, term = A[np.ix_(used, used)], A[np.ix_(rest, rest)], -A[np.ix_(used, rest)]
    X = np.zeros(term.shape)
    try:
        for _ in used:  # the chain is nilpotent
            term = np.linalg.solve(moving.T, term.T).T
            X, term = X + term, chain @ term
        settled = np.linalg.solve(moving, kept.B)
    except np.linalg.LinAlgError:
        return None
    terms = np.abs(system.B[used]) + np.abs(X) @ np.abs(moving) @ np.abs(settled)
    terms += np.outer(np.linalg.norm(X, axis=1), np.linalg.norm(kept.B, axis=0)) / 10
    if (np.abs(system.B[used] + X @ kept.B) > _CANCELLED * terms).any():
        return None
    return replace(kept, C=kept.C - system.C[:, used] @ X)


def settled(channel: Linear, hidden_modes: bool) -> Linear | None:
    """Ready for its norm, or None if that is infinite. With `hidden_modes` only what it shows must be stable."""
    channel = channel.balanced()
    if not isinstance(channel, Exact):
        return stable_part(channel) if hidden_modes else channel if dead_time.is_stable(channel) else None
    if hidden_modes:
        shown = channel.core.connected()
        integrators = tuple(int(i) for i in np.flatnonzero(np.isin(shown, channel.integrators)))
        channel = Exact(channel.core.keeping(shown), channel.seconds, integrators)
    if channel.seconds and not dead_time.is_stable(channel):
        return None
    if (slow := without_integrators(channel.twin.balanced(), channel.integrators)) is None:
        return None
    return replace(channel, slow=slow) if channel.seconds else settled(slow, hidden_modes)
