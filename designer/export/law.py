"""The control law that is exported: the controller with its limits and anti-windup, and its sampled form."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from designer.errors import ReadError
from designer.results.plain import Record
from designer.results.result import controller_in
from plants.lifting import tustin
from plants.simulation import sampled
from plants.system import Array, System

METHODS = ("tustin", "zoh")
_INTEGRAL = re.compile(r".*_integral\d*", re.S)
_GROWTH = 1e-6  # in one sample, above which a mode is not taken for an integrator


@dataclass(frozen=True)
class Law:
    """The state equation gains `unwinding` (sat(u) − u).

    The inputs in `integrals` are integrated by the caller, so the law cannot hold them back. It keeps a correction to
    each instead, and these have the last rows of `unwinding`.
    """

    system: System
    limit: Array | None = None
    rate_limit: Array | None = None
    unwinding: Array | None = None
    integrals: tuple[int, ...] = ()

    @property
    def saturates(self) -> bool:
        return self.limit is not None or self.rate_limit is not None

    @property
    def has_memory(self) -> bool:
        return bool(self.system.order or self.integrals) or self.rate_limit is not None

    def with_corrections(self) -> System:
        """From sat(u) − u to u, with the corrections as further states."""
        assert self.unwinding is not None
        s, chosen = self.system, list(self.integrals)
        kept = np.eye(len(chosen), s.order + len(chosen), s.order) * (s.dt is not None)
        A, C = np.vstack([np.hstack([s.A, s.B[:, chosen]]), kept]), np.hstack([s.C, s.D[:, chosen]])
        return System(A, self.unwinding, C, np.zeros((len(C), len(C))), s.dt)


def law_in(record: Record) -> Law:
    system, table = controller_in(record), record["controller"]
    limit, rate_limit = (_limits(table, key, len(system.D)) for key in ("limit", "rate_limit"))
    law, stated = Law(system, limit, rate_limit), table.get("anti_windup")
    if stated is None or not law.saturates:
        return law
    if not isinstance(stated, dict):
        raise ReadError("anti_windup must be a table; designer run writes a whole result")
    named = [j for j, name in enumerate(table["inputs"]) if _INTEGRAL.fullmatch(name)]
    integrals = tuple(named) if stated.get("integrals") else ()
    rows = {"E": system.order, "integrals": len(integrals)}
    gains = np.vstack([_numbers(stated.get(key, []), key, (count, len(system.D))) for key, count in rows.items()])
    if not np.isfinite(gains).all():
        raise ReadError("anti_windup must be finite; designer run writes a whole result")
    return replace(law, unwinding=gains, integrals=integrals) if gains.size else law


def _numbers(value: Any, key: str, shape: tuple[int, ...]) -> Array:
    try:
        return np.array(value, float).reshape(shape)
    except (ValueError, TypeError, OverflowError):
        size = "×".join(map(str, shape))
        raise ReadError(f"{key} must hold {size} number(s); designer run writes a whole result") from None


def _limits(table: Record, key: str, count: int) -> Array | None:
    if key not in table:
        return None
    if not ((limits := _numbers(table[key], key, (count,))) > 0).all():
        raise ReadError(f"each {key} must be positive; designer run writes a whole result")
    return limits


def discretised(s: System, dt: float, method: str) -> System:
    """Raises `LinAlgError` if there is no such system."""
    if not s.order:
        return replace(s, dt=dt)
    with np.errstate(all="ignore"):
        found = System(*sampled(s, dt)[:2], s.C, s.D, dt) if method == "zoh" else tustin(s, dt)
    if not np.isfinite(found.matrix).all():
        raise np.linalg.LinAlgError("the sampled system is not finite")
    return found


def sampled_law(law: Law, dt: float, method: str) -> Law:
    """Tustin's rule makes sat(u) − u act on u at once. That equation is solved here, for saturated controls.

    So a fast anti-windup stays stable at any sample time, where a plain step of dt E would overshoot.
    """
    system = discretised(law.system, dt, method)
    if law.unwinding is None:
        return replace(law, system=system)
    n, chosen = system.order, list(law.integrals)
    own = discretised(replace(law.system, B=law.unwinding[:n], D=np.zeros((len(system.D),) * 2)), dt, method)
    corrections = dt * law.unwinding[n:]
    gains = np.vstack([own.B + system.B[:, chosen] @ corrections / 2, corrections])
    at_once = discretised(law.with_corrections(), dt, "tustin").D
    return replace(law, system=system, unwinding=gains @ np.linalg.inv(np.eye(len(at_once)) + at_once))


def winds_up(law: Law) -> bool:
    """Whether its states grow exponentially while one control, or every one, is saturated."""
    s = law.with_corrections()
    for saturated in (np.ones(len(s.C)), *np.eye(len(s.C))):
        poles = replace(s, A=s.A - s.B * saturated @ s.C).poles()
        if poles.real.max() > _GROWTH * (1 / s.dt if s.dt else np.abs(poles).max()):
            return True
    return False


def outputs(law: Law, inputs: Array, real: type[np.floating]) -> tuple[Array, Array]:
    """What the C code computes from rest, in this arithmetic: u, and u before its limits. A row for each sample."""
    s, chosen = law.system, list(law.integrals)
    A, B, C, D = (M.astype(real) for M in (s.A, s.B, s.C, s.D))
    free = np.full(len(D), np.inf)
    limit = (free if law.limit is None else law.limit).astype(real)
    stride = (free if law.rate_limit is None else law.rate_limit * s.dt).astype(real)
    E = (np.zeros((s.order, len(D))) if law.unwinding is None else law.unwinding).astype(real)
    x, corrections, u = (np.zeros(size, real) for size in (s.order, len(chosen), len(D)))
    delivered, wanted = [], []
    with np.errstate(all="ignore"):
        for y in inputs.astype(real):
            y[chosen] += corrections
            command = C @ x + D @ y
            u = np.clip(np.clip(command, u - stride, u + stride), -limit, limit)
            push = E @ (u - command)
            x, corrections = A @ x + B @ y + push[: s.order], corrections + push[s.order :]
            delivered.append(u)
            wanted.append(command)
    return np.array(delivered), np.array(wanted)
