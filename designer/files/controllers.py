"""A controller that was saved: in a result, or as matrices in a .mat or .npz file."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from designer.errors import ReadError
from designer.files.limits import MAX_STATES
from designer.files.matrix_files import checked, read_archive
from designer.files.text import decode
from plants.system import Array, System

_SCHEDULED = "it holds a schedule, and a given controller is fixed; in Python, give result.controller_at(...) as K"


@dataclass(frozen=True)
class SavedController:
    """`inputs` names what it reads, if that is known."""

    system: System
    inputs: list[str]

    @classmethod
    def of(cls, matrices: Mapping[str, Array], dt: Any, inputs: list[str]) -> "SavedController":
        """Empty matrices may be absent."""
        if isinstance(dt, bool) or not isinstance(dt, int | float | None) or not 0 <= (dt or 0) < np.inf:
            raise ReadError("its sample time must be a number of seconds, or zero for continuous time")
        given = {key: np.atleast_2d(matrix) for key, matrix in matrices.items() if matrix.size}
        if not ({*"ABC"} <= given.keys() or given.keys() == {"D"}):
            raise ReadError("it must hold the matrices A, B, C and D, or D alone for a static gain")
        n = len(given.get("A", ()))
        outputs, count = (len(given["C"]), given["B"].shape[1]) if n else given["D"].shape
        shapes = {"A": (n, n), "B": (n, count), "C": (outputs, n), "D": (outputs, count)}
        if n > MAX_STATES or any(matrix.shape != shapes[key] for key, matrix in given.items()):
            sizes = ", ".join(f"{key} is {'×'.join(map(str, matrix.shape))}" for key, matrix in given.items())
            raise ReadError(f"the matrices do not fit together, or pass the limit of {MAX_STATES} states: {sizes}")
        A, B, C, D = (given.get(key, np.zeros(shape)) for key, shape in shapes.items())
        return cls(System(A, B, C, D, dt or None), inputs)


def read_controller(name: str, data: bytes) -> SavedController:
    if (archive := read_archive(name, data)) is not None:
        if "schedule_D" in archive:
            raise ReadError(_SCHEDULED)
        matrices = {key: archive[own]() for key in "ABCD" for own in (key.lower(), key) if own in archive}
        if not matrices and "K" in archive:
            matrices = {"D": archive["K"]()}
        times = [archive[key]().ravel() for key in ("dt", "Ts") if key in archive]
        return SavedController.of(matrices, float(times[0][0]) if times and len(times[0]) == 1 else None, [])
    try:
        table = json.loads(decode(data))["controller"]
        if "schedule" in table:
            raise ReadError(_SCHEDULED)
        matrices = {key: checked(np.array(table[key], float)) for key in "ABCD" if table[key]}
        return SavedController.of(matrices, table.get("dt"), [str(one) for one in table["inputs"]])
    except ReadError:
        raise
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError, OverflowError):
        raise ReadError(
            "it holds no controller; name a result.json, or a .mat or .npz file with A, B, C and D"
        ) from None
