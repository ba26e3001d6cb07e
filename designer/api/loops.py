"""Mixed sensitivity in one call, on python-control systems."""

from typing import TYPE_CHECKING, Any

import numpy as np

from designer.api.jobs import run
from designer.errors import InputError
from designer.readers.systems import formula_table, is_system
from designer.results.result import Result, weighted_loop

if TYPE_CHECKING:
    import control


def mixsyn(
    g: Any, w1: Any = None, w2: Any = None, w3: Any = None, *, time_limit: float | None = None
) -> tuple["control.StateSpace", "control.StateSpace", tuple[float, Result]]:
    """Minimise the H∞ norm of [w1 S; w2 K S; w3 T], as ``control.mixsyn`` does.

    Parameters
    ----------
    g : control.StateSpace, control.TransferFunction or str
        The plant, continuous or discrete. A string may have dead time.
    w1, w2, w3 : system, str or float, optional
        At least one. A single-loop weight applies to every channel. A diagonal one may integrate, and be improper
        where the product is proper.
    time_limit : float, optional
        Seconds after which the best controller so far is returned.

    Returns
    -------
    k : control.StateSpace
        For negative feedback: u = k (reference - y).
    cl : control.StateSpace
        From the reference to the weighted signals. It has Padé approximants in place of any dead time.
    info : tuple
        The norm achieved, and the whole `Result`, whose status says what is proved of it.

    Raises
    ------
    InputError
        If the input cannot be used.
    RuntimeError
        If no stabilising controller was found. The message says why.
    """
    tables: dict[str, Any] = {"title": "Mixed sensitivity", "plant": _plant(g), "signals": {}}
    source, names = "reference", ("error", "u", "y")
    if tables["plant"]["model"] == "state-space":
        source, names = "w", ("y", "u", "z")
    weights: dict[str, Any] = {}
    for key, name, weight in zip(("w1", "w2", "w3"), names, (w1, w2, w3)):
        if weight is not None:
            weights |= _weighted(key, name, weight, tables["signals"])
    if not weights:
        raise InputError.at("mixsyn", "w1", "give at least one of the weights w1, w2 and w3")
    tables |= {
        "controller": {"structure": "output-feedback"},
        "minimize": {"kind": "hinf", "from": source, "to": weights},
    }
    result = run(tables, time_limit=time_limit)
    if result.controller is None or result.objective is None:
        raise RuntimeError(f"{result.status}: {result.message}")
    return result.controller, weighted_loop(result), (result.objective, result)


def _plant(g: Any) -> dict[str, Any]:
    if not is_system(g) or formula_table(g):
        return {"model": "transfer-function", "G": g}
    if not hasattr(g, "A") or g.dt is True:
        raise InputError.at("mixsyn", "g", "give a StateSpace or a TransferFunction, with a number as any sample time")
    matrices = {"A": g.A, "Bu": g.B, "Cz": g.C, "Dzu": g.D, "Cy": -g.C, "Dyu": -g.D, "Dyw": np.eye(len(g.C))}
    return {"model": "state-space"} | matrices | ({"dt": g.dt} if g.dt else {})


def _weighted(key: str, name: str, weight: Any, signals: dict[str, Any]) -> dict[str, Any]:
    """Entries of the goal's `to`. A weight that mixes its channels defines further signals."""
    if not is_system(weight):
        return {name: weight if isinstance(weight, list) else {"tf": weight}}
    import control

    table = formula_table(control.tf(weight)) or {}
    if weight.issiso():
        return {name: table}
    rows = [[table | {"tf": entry} for entry in row] for row in table["tf"]]
    used = np.array([[np.any(entry) for entry in row] for row in control.tf(weight).num])
    if weight.ninputs == weight.noutputs and not (used & ~np.eye(len(used), dtype=bool)).any():
        return {name: [row[i] for i, row in enumerate(rows)]}
    mixed = {
        f"{key}_{name}_{chr(97 + i % 26) * (1 + i // 26)}": {
            f"{name}{j + 1}" if len(row) > 1 else name: entry for j, entry in enumerate(row)
        }
        for i, row in enumerate(rows)
        if used[i].any()
    }
    signals |= mixed
    return dict.fromkeys(mixed, 1)
