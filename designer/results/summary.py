"""A result in one screen of plain text."""

import textwrap
from collections.abc import Mapping, Sequence
from pathlib import PurePath
from typing import Any

from designer.results.actuator import summary_lines
from designer.results.plain import Record
from designer.results.problem_summary import unknown_lines
from designer.results.quantities import Line, lines_of
from designer.results.robustness import robustness_lines
from designer.results.several_summary import case_lines, schedule_lines
from designer.results.structures import structure_lines
from reports.text import number, printable

_WIDTH = 100
_ROWS = 8
_SHORT = {"min_decay": "decay", "min_damping": "damping", "max_frequency": "frequency"}
_SHORT |= {"settling_time": "settling", "rise_time": "rise"}


def summary(record: Record) -> str:
    headline = record["status"] + ", but fragile" * bool(record.get("margins", {}).get("fragile"))
    lines = [
        record.get("title", "")[:_WIDTH],
        *(
            part
            for line in f"{headline}: {record.get('message', '')}".split("\n")
            for part in textwrap.wrap(line, _WIDTH)
        ),
    ]
    lines += [*_objective(record), *_requirements(record), *details(record), *_warnings(record)]
    lines.append(", ".join([*spent(record), f"{record.get('seconds', {}).get('solve', 0):.2f} s"]))
    return "\n".join(printable(line).rstrip() for line in lines if line)


def details(record: Record) -> list[str]:
    """What was found, apart from the goals."""
    parts = (
        _cases,
        _parameters,
        structure_lines,
        _controller,
        schedule_lines,
        _margins,
        robustness_lines,
        unknown_lines,
        _simulations,
        summary_lines,
    )
    return [line.rstrip() for part in parts for line in part(record)]


def _cases(record: Record) -> list[str]:
    return case_lines(record, table, _values)


def spent(record: Record) -> list[str]:
    counts, words = record.get("iterations", {}), {"newton": "Newton steps", "convexifying": "convex subproblems"}
    return [f"{counts[key]} {word}" for key, word in words.items() if counts.get(key)]


def table(rows: Sequence[Sequence[str]], most: int = _ROWS) -> list[str]:
    shown = [[cell if len(cell) <= 44 else cell[:43] + "…" for cell in row] for row in rows[: most + 1]]
    widths = [max(map(len, column)) for column in zip(*shown)]
    lines = ["  " + "  ".join(cell.ljust(width) for cell, width in zip(row, widths)) for row in shown]
    return lines + [f"  … and {len(rows) - len(shown)} more"] * (len(rows) > len(shown))


def _values(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{_SHORT.get(key, key)} {number(float(part), 3)}" for key, part in value.items())
    if isinstance(value, list):
        numbers = [float(part) for part in value]
        return ", ".join(number(x, 4) for x in numbers) if len(numbers) <= 3 else f"up to {number(max(numbers), 4)}"
    return "-" if value is None else number(float(value))


def _objective(record: Record) -> list[str]:
    objective = record.get("objective", {})
    if "achieved" not in objective:
        return []
    words = {"bound": "guaranteed", "lower_bound": "lower bound", "upper_bound": "upper bound", "passive": "passive"}
    beside = ", ".join(f"{word} {_values(objective[key])}" for key, word in words.items() if key in objective)
    return [
        f"objective {_values(objective['achieved'])}"
        + f"  ({beside})" * bool(beside)
        + _in_handy_units(lines_of(record)[0], "  ")
    ]


def _in_handy_units(line: Line, gap: str = "") -> str:
    """With its unit, beside a figure in SI units; a variance by its root."""
    if not line.quantity.unit or line.is_part or not line.is_known:
        return ""
    return f"{gap}{line.quantity.scale(line.achieved).amount(line.achieved)}{' RMS' * line.quantity.rooted}"


def _requirements(record: Record) -> list[str]:
    rows = []
    for r in sorted(record.get("requirements", ()), key=lambda r: r["met"]):
        limit, achieved = r["limit"], r.get("achieved")
        if isinstance(limit, dict) and achieved:
            achieved = {key: achieved[key] for key in limit}
        rows.append(
            [
                r["name"],
                _values(achieved),
                _values(limit),
                "met" if r["met"] else "NOT MET" if achieved is not None else "-",
                _in_handy_units(lines_of({"requirements": [r]})[0]),
            ]
        )
    return table([["requirement", "achieved", "limit", "", ""], *rows]) if rows else []


def _parameters(record: Record) -> list[str]:
    values = record.get("parameters", {})
    listing = ", ".join(f"{name} = {_values(values[name])}" for name in record.get("tuned", ()))
    return textwrap.wrap(f"tuned: {listing}", _WIDTH, max_lines=3, placeholder=" …") if listing else []


def _controller(record: Record) -> list[str]:
    if (controller := record.get("controller")) is None:
        return []
    inputs, outputs = controller["inputs"], controller["outputs"]
    if pid := controller.get("pid"):
        terms = [key for key in ("kp", "ki", "kd") if any(any(row) for row in pid[key])] or ["kp"]
        rows = [
            [f"{source} → {control}", *(_values(pid[key][i][j]) for key in terms)]
            for i, control in enumerate(outputs)
            for j, source in enumerate(inputs)
            if any(pid[key][i][j] for key in terms)
        ]
        lag = [f"  derivative filter {_values(pid['filter'])} s"] if "filter" in pid else []
        return [*table([["PID", *terms], *rows]), *lag]
    if estimator := record.get("estimator"):
        gain = [[str(i + 1), *map(_values, row[:6])] for i, row in enumerate(estimator["gain"])]
        return [
            f"estimator: order {len(controller['A'])}",
            *table([["gain on state", *inputs[: len(gain[0]) - 1]], *gain]),
        ]
    if "zpk" in controller:
        law = f"{outputs[0]} = K {inputs[0]}, with K = {controller['zpk']['formula']}"
        return textwrap.wrap(f"controller: order {len(controller['A'])}, {law}", _WIDTH, subsequent_indent="  ")
    if controller["A"] or len(inputs) > _ROWS or len(outputs) > 4:
        kind = f"order {len(controller['A'])}" if controller["A"] else "static"
        return [f"controller: {kind}, {len(inputs)} in, {len(outputs)} out"]
    rows = [[name, *map(_values, column)] for name, column in zip(inputs, zip(*controller["D"]))]
    return table([["gain, u = +K y", *outputs], *rows])


def _margins(record: Record) -> list[str]:
    if (found := record.get("margins")) is None:
        return []
    low, high = (number(float(factor), 3) for factor in found["gain"])
    return [
        f"disc margin {number(float(found['disc']), 3)}: gain {low} to {high}, or phase {number(found['phase'], 3)}°"
    ]


def reading_cells(read: Mapping[str, Any]) -> list[str]:
    """The file, the channel, the points, the step and the peak."""
    step = f"{number(read['spacing'], 4)} m" if "spacing" in read else f"{number(read['step'], 4)} s"
    peak = f"{number(read['peak'], 5)} {read['unit']}"
    return [PurePath(read["file"]).name, read.get("channel") or "-", str(read["points"]), step, peak]


def _simulations(record: Record) -> list[str]:
    """What was read from each file, so that a misreading is seen."""
    read = [
        one["record"]
        for entry in record.get("simulations", ())
        for one in entry.get("members", [entry])
        if "record" in one
    ]
    rows = [reading_cells(one) for one in read]
    return table([["read from", "channel", "points", "step", "peak"], *rows]) if rows else []


def _warnings(record: Record) -> list[str]:
    count = len(record.get("warnings", ()))
    return [f'{count} warning{"s" * (count > 1)}, under "warnings" in the result'] if count else []
