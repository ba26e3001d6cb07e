"""The placement with its runners-up, and the models of a large plant."""

from designer.results.plain import Record
from designer.verdict.reduction import percent
from reports.content import Block, Paragraph, Table
from reports.text import number


def placement(record: Record) -> list[Block]:
    placed = record.get("placed", {})
    if "tried" not in placed:
        return []
    others, best = placed.get("runners_up", []), record.get("objective", {}).get("achieved")
    keys = [key for key in ("actuators", "sensors") if key in (others[0] if others else placed)]
    how = (
        f"All {placed['possible']} placements were designed for."
        if placed["exhaustive"]
        else f"Of {placed['possible']:.6g} placements, {placed['tried']} were designed for: a greedy choice, and then "
        "exchanges of one candidate at a time."
    )
    if best is None:
        return [Paragraph(f"{how} The first that meets the requirements is kept.")]
    rows = [
        [
            str(rank),
            *(", ".join(one[key]) for key in keys),
            number(one["objective"]),
            f"+{100 * (one['objective'] / best - 1):.3g}%" if rank > 1 and best > 0 else "",
        ]
        for rank, one in enumerate([placed | {"objective": best}, *others], 1)
    ]
    header = ["Rank", *map(str.capitalize, keys), "Objective", "Against the best"]
    return [Paragraph(how), Table("The best placements", header, rows, 1 + len(keys))]


def models(record: Record) -> list[Block]:
    if (found := record.get("reduction")) is None:
        return []
    sparse = "check_order" in found
    rows = [
        ["The full model", f"{found['full_order']:,}", "the error of the figures" if sparse else "every figure", ""]
    ]
    if sparse:
        off = f"{percent(float(found['error']))} from the full model"
        rows.append(["The check model", str(found["check_order"]), "every figure, plot and simulation", off])
    if "design_order" in found:
        off = f"{percent(float(found['difference']))} from the {'check' if sparse else 'full'} model"
        rows.append(["The design model", str(found["design_order"]), "the design", off])
    blocks: list[Block] = [Table("", ["Model", "States", "Used for", "Difference in the goals"], rows, 4)]
    if sparse:
        blocks.append(
            Paragraph(
                "The errors are those of the goals. Of the check model's modes, the ten lowest are the full model's, "
                "and a higher one may stand for several."
            )
        )
    return blocks
