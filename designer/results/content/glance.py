"""A result at a glance, from its record alone: what a notebook shows."""

from designer.results.content.common import judged, report
from designer.results.plain import Record
from designer.results.quantities import lines_of
from designer.results.summary import details
from reports.content import Block, Cell, Listing, Paragraph, Report, Section, Table
from reports.text import number

_MOST_ROWS = 40


def glance(record: Record) -> Report:
    rows: list[list[str | Cell]] = []
    for line in lines_of(record):
        scale = line.quantity.scale(line.limit, line.achieved)
        limit = "" if line.met is None else f"{line.relation} {scale.amount(line.limit)}"
        mark = "" if line.met is None or not line.is_known else judged(line.met)
        rows.append(
            [line.name, line.quantity.label, limit, scale.amount(line.achieved), scale.amount(line.passive), mark]
        )
    goals: list[list[str | Cell]] = [["Goal", "Measure", "Limit", "Achieved", "Passive", ""], *rows[:_MOST_ROWS]]
    used = [i for i in range(len(goals[0])) if any(row[i] not in ("", "–") for row in rows)]
    header, *body = ([row[i] for i in used] for row in goals)
    margins: list[list[str | Cell]] = [
        [one["text"][:120], number(float(one["margin"]), 3), judged(one["met"])]
        for one in record.get("constraints", ())[:_MOST_ROWS]
        if "margin" in one
    ]
    blocks: list[Block] = [Table("", list(map(str, header)), body, 1 + (1 in used))] * bool(rows)
    blocks += [Table("", ["Constraint", "Margin", ""], margins)] * bool(margins)
    hidden = sum(max(len(some) - _MOST_ROWS, 0) for some in (rows, record.get("constraints", ())))
    blocks += [Paragraph(f"… and {hidden} more.")] * bool(hidden)
    blocks += [Listing("\n".join(lines))] if (lines := details(record)) else []
    blocks += [Paragraph(f"Note: {warning}") for warning in record.get("warnings", ())[:_MOST_ROWS]]
    return report({"title": "", "message": ""} | record, "", [Section("", blocks)])
