"""A schedule in result.json, and read back from there."""

from typing import Any

import numpy as np

from designer.errors import ReadError
from designer.results.plain import Record
from designer.schedule import Axis, Schedule

_MOST_DEGREE = 30


def axis_record(axis: Axis) -> Record:
    rate = axis.rate if np.isfinite(axis.rate) else None
    return {"name": axis.name, "unit": axis.unit, "range": [axis.low, axis.high], "rate": rate, "skew": axis.skew}


def matrices_of(schedule: Schedule) -> dict[str, Any]:
    """The Bernstein coefficients of each, with an axis for each parameter first."""
    K, (outputs, inputs) = schedule.gains, (size - schedule.order for size in schedule.gains.shape[-2:])
    states, controls = K[..., outputs:, :], K[..., :outputs, :]
    return {
        "A": states[..., inputs:],
        "B": states[..., :inputs],
        "C": controls[..., inputs:],
        "D": controls[..., :inputs],
    }


def schedule_record(schedule: Schedule) -> Record:
    matrices: Record = {name: M if M.size else [] for name, M in matrices_of(schedule).items()}
    return {"parameters": list(map(axis_record, schedule.axes)), "degrees": schedule.degrees} | matrices


def _axis(table: Record) -> Axis:
    low, high = map(float, table["range"])
    return Axis(table["name"], low, high, float(table.get("rate", np.inf)), float(table["skew"]), table["unit"])


def schedule_in(record: Record) -> Schedule | None:
    """None if the result has no scheduled controller."""
    controller = record.get("controller", {})
    if (table := controller.get("schedule")) is None:
        return None
    try:
        axes = tuple(map(_axis, table["parameters"]))
        n, m, p = len(controller["A"]), len(controller["inputs"]), len(controller["outputs"])
        sizes, shapes = (
            [int(degree) + 1 for degree in table["degrees"]],
            {"A": (n, n), "B": (n, m), "C": (p, n), "D": (p, m)},
        )
        A, B, C, D = (np.array(table[name], float).reshape(*sizes, *shape) for name, shape in shapes.items())
        gains = np.block([[D, C], [B, A]])
        named = all(isinstance(axis.name, str) and isinstance(axis.unit, str) for axis in axes)
        ranged = all(-np.inf < axis.low < axis.high < np.inf and 0 < axis.skew < np.inf for axis in axes)
        sized = 0 < len(axes) == len(sizes) and all(0 < size <= _MOST_DEGREE for size in sizes)
        if named and ranged and sized and np.isfinite(gains).all():
            return Schedule(axes, gains, n, controller.get("dt"))
    except (ValueError, TypeError, KeyError, AttributeError, OverflowError):
        pass
    raise ReadError("its schedule is damaged; designer run writes a whole result")
