"""The lines of the summary for several cases, and for a schedule."""

from collections.abc import Callable, Sequence
from typing import Any

from designer.results.plain import Record
from reports.text import number

_ACROSS = 4  # cases in one table
_MOST_ROWS = 12

Table = Callable[[Sequence[Sequence[str]], int], list[str]]


def case_lines(record: Record, table: Table, shown: Callable[[Any], str]) -> list[str]:
    """A column for each case."""
    cases, lines = record.get("cases", []) if "worst_case" in record else [], list[str]()
    for first in range(0, len(cases), _ACROSS):
        some = cases[first : first + _ACROSS]
        rows = [["case", *(case["name"][:16] for case in some)]]
        if "objective" in record:
            rows.append(["objective", *(shown(case.get("objective", {}).get("achieved")) for case in some)])
        for index, requirement in enumerate(record["requirements"]):
            rows.append([requirement["name"][:30], *(_cell(case["requirements"][index], shown) for case in some)])
        if "margins" in record:
            rows.append(["disc margin", *(shown(case.get("margins", {}).get("disc")) for case in some)])
        lines += table(rows, _MOST_ROWS) if len(rows) > 1 else []
    return lines


def _cell(requirement: Record, shown: Callable[[Any], str]) -> str:
    limit, achieved = requirement["limit"], requirement.get("achieved")
    if isinstance(limit, dict) and achieved:
        return ", ".join(number(float(achieved[key]), 3) for key in limit) + " NOT MET" * (not requirement["met"])
    return shown(achieved) + " NOT MET" * (not requirement["met"])


def schedule_lines(record: Record) -> list[str]:
    if (found := record.get("schedule")) is None:
        return []
    lines = []
    for one in found["parameters"]:
        low, high = (number(float(end)) for end in one["range"])
        unit = f" {one['unit']}" * bool(one["unit"])
        rate = f"at up to {number(float(one['rate']))}{unit}/s" if "rate" in one else "at any rate"
        lines.append(f"scheduled on {one['name']}, from {low} to {high}{unit}, {rate}")
    if "controller" in record:
        lines.append("  the controller above is the one at the nominal values; controller.schedule has them all")
    fixed = found.get("fixed", {})
    if "achieved" in fixed:
        proved = f"guaranteed {number(float(fixed['bound']))}" if "bound" in fixed else "no guarantee while they move"
        lines.append(f"best fixed controller found: objective {number(float(fixed['achieved']))}  ({proved})")
    elif fixed.get("found") is False:
        lines.append("no fixed controller was found that meets the requirements over these ranges")
    return lines
