"""Whether the design survives the hardware: the stress test, and what each order of controller achieves."""

import numpy as np

from designer.design import Design
from designer.loop import loop_of
from designer.results.content.common import COLOURS, labelled
from designer.results.plain import Record
from designer.synthesis.speed import bandwidth
from designer.verdict.evaluation import Verified
from designer.verdict.stress import FARTHEST, Reach, Stress, stress_test
from reports.content import Block, Figure, Panel, Paragraph, Series, Table
from reports.units import amount

_SECONDS = 6.0  # after which the stress test begins no further parameter
_MEETS, _STABLE = "every requirement is met", "the loop is stable"


def orders(design: Design, record: Record) -> list[Block]:
    if len(tried := record.get("orders", ())) < 2 or design.objective is None:
        return []
    x, y = np.array([(one["order"], one["objective"]) for one in tried], float).T
    share = design.controller.sacrifice
    series = [
        Series("best found", x, y, "joined", COLOURS["designed"]),
        Series(f"{100 * share:g}% above the best", x[[0, -1]], [(1 + share) * y.min()] * 2, "limit"),
        Series("chosen", [len(record["controller"]["A"])], [record["objective"]["achieved"]], "marks", 3),
    ]
    panel = Panel("order of the controller", labelled("objective", design.objective.unit), series, log_y=True)
    return [
        Figure(
            "The objective against the order. An order that is absent was not tried, or missed a requirement.",
            [panel],
            "orders",
        )
    ]


def _applies(design: Design, verified: Verified) -> bool:
    return (
        verified.acceptable
        and bool(design.controlled or design.without_budgets().requirements)
        and design.controller.closes_loop
    )


def stressed(design: Design, verified: Verified) -> Stress | None:
    if not _applies(design, verified):
        return None
    crossover = bandwidth(design, loop_of(design, verified.candidate)) if design.controlled else 1.0
    return stress_test(design, verified.candidate, crossover, _SECONDS)


def stress(design: Design, verified: Verified, found: Stress | None) -> list[Block]:
    if found is None:
        return [Paragraph("The plant is too large for the stress test.")] * _applies(design, verified)
    limited = any(not design.is_yardstick(goal) for goal in design.requirements)
    if not limited and not design.controlled:
        return []
    rows = [[name, *_cells(down, up)] for name, (down, up) in found.factors.items()]
    if found.delay is not None:
        ends = (
            f"> {amount(found.longest, 's', 2)}" if end is None else amount(end, "s", 2)
            for end in (found.delay.fails, found.delay.unstable)
        )
        rows.append(["further delay", found.delay.requirement or "–", *ends])
    if not rows:
        return []
    caption = (
        f"How far each can move, alone, as a factor on its value, up to {FARTHEST:g} times either way."
        + " A limit that the design only just meets fails at once on one side." * limited
    )
    header = ["What moves", "First to fail", "A requirement fails at", "Unstable at"]
    kept = [row if limited else row[::3] for row in (header, *(row for row in rows if set(row[1:]) != {"–"}))]
    table = Table("The stress test, where it found an end", kept[0], kept[1:], 1 + limited)
    untried = [Paragraph(f"There was no time to try {found.left_out} more.")] * bool(found.left_out)
    return [Figure(caption, _panels(found, limited), "stress"), *[table] * (len(kept) > 1), *untried]


def _cells(down: Reach, up: Reach) -> list[str]:
    def ends(*factors: float | None) -> str:
        return (
            ", ".join(f"{100 * (factor - 1):+.{0 if abs(factor - 1) > 0.1 else 1}f}%" for factor in factors if factor)
            or "–"
        )

    names = dict.fromkeys(reach.requirement for reach in (down, up) if reach.requirement)
    return ["; ".join(names) or "–", ends(down.fails, up.fails), ends(down.unstable, up.unstable)]


def _panels(found: Stress, limited: bool) -> list[Panel]:
    def spans(limits: list[tuple[float, float]], label: str, colour: int) -> Series:
        return Series(label, np.ravel(limits), np.repeat(np.arange(len(limits)), 2), "spans", colour)

    pairs, panels = found.factors.values(), []
    if pairs:
        meets = [(down.fails or 1 / FARTHEST, up.fails or FARTHEST) for down, up in pairs]
        stable = [(down.unstable or 1 / FARTHEST, up.unstable or FARTHEST) for down, up in pairs]
        nominal = Series("as designed", [1, 1], [-0.5, len(meets) - 0.5], "limit")
        series = [*[spans(meets, _MEETS, 3)] * limited, spans(stable, _STABLE, 5), nominal]
        panels.append(Panel("factor on the value", "", series, log_x=True, rows=list(found.factors)))
    if (delay := found.delay) is not None:
        series = [
            *[spans([(0, delay.fails or found.longest)], _MEETS, 3)] * limited,
            spans([(0, delay.unstable or found.longest)], _STABLE, 5),
        ]
        panels.append(Panel("delay (s)", "", series, rows=["further delay"]))
    return panels
