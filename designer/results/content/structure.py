"""The plant's parameters before and after, its modes, and a fitted stiffness."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from designer.design import Design, StiffnessFit
from designer.results.content.common import COLOURS, matrix_tables, scaled_row
from designer.results.content.requirements import quantity_of
from designer.running.designing import Outcome
from plants.exact import Linear, rational
from plants.plant import Parameters
from plants.system import Array, continuous
from reports.content import Block, Cell, Figure, Panel, Paragraph, Series, Table
from reports.text import number
from reports.units import Scale, amount

_MOST_MODES, _MOST_SHAPES, _MOST_FIXED = 10, 4, 40


def parameter_blocks(design: Design, values: Parameters) -> list[Block]:
    plant, blocks = design.plant, list[Block]()
    units, tuned = plant.parameter_units, list[list[str | Cell]]()
    for name, (low, high) in design.tuned.items():
        before, after = plant.parameters[name], values[name]
        ends = [word for word, end in (("lower", low), ("upper", high)) if abs(after - end) <= 1e-4 * (high - low)]
        cells = scaled_row(name, units.get(name, ""), (before, after, low, high), 5)
        change = f"{100 * (after / before - 1):+.1f}%" if before else "–"
        tuned.append([*cells[:3], change, *cells[3:], Cell("".join(ends[:1]), "caution")])
    if tuned:
        blocks.append(
            Table("Tuned parameters", ["Parameter", "Before", "After", "Change", "From", "To", "Active bound"], tuned)
        )
    fixed = [(name, amount(x, units.get(name, ""), 6)) for name, x in values.items() if name not in design.tuned]
    if 0 < len(fixed) <= _MOST_FIXED:
        listing = ", ".join(f"{name} = {value}".replace(" ", "\N{NO-BREAK SPACE}") for name, value in fixed)
        blocks.append(Paragraph(f"The {'other ' * bool(tuned)}parameters: {listing}."))
    return blocks + (_fit(design.fit) if design.fit else [])


def _fit(fit: StiffnessFit) -> list[Block]:
    fits = {"Passive fit (used)": fit.passive, "Unconstrained fit": fit.unconstrained}
    rows = [
        [name, number(residual), number(np.linalg.eigvalsh(K + K.T)[0] / 2, 4)]
        for (name, K), residual in zip(fits.items(), fit.residuals)
    ]
    caption = "The stiffness fitted to the measurements. A negative eigenvalue would give energy back"
    table = Table(caption, ["", "Residual (N)", "Least eigenvalue of the symmetric part"], rows)
    return [table, *(block for name, K in fits.items() for block in matrix_tables(name, K))]


def with_and_without_redesign(design: Design, outcome: Outcome) -> tuple[Scale, float, float] | None:
    """The objective with control alone, and with the structure tuned too."""
    alone, together = outcome.convex and outcome.convex.verified, outcome.verdict.verified
    if (
        not design.tuned
        or design.plant.has_delay
        or not alone
        or not together
        or not alone.objective
        or together.objective is None
    ):
        return None
    assert design.objective is not None
    quantity = quantity_of(design.objective)
    values = [quantity.value(alone.objective), quantity.value(together.objective)]
    return quantity.scale(*values), values[0], values[1]


def control_effort(design: Design, outcome: Outcome) -> list[Block]:
    if (found := with_and_without_redesign(design, outcome)) is None:
        return []
    names, (scale, *values) = ["Control only, on the nominal structure", "Structure and control together"], found
    rows = [[name, scale.amount(value), f"{100 * value / values[0]:.1f}%"] for name, value in zip(names, values)]
    return [Table("What the redesign saves", ["Design", "Objective", "Share"], rows)]


def _vibrations(exact: Linear) -> tuple[Array, Array]:
    """The oscillating poles from the slowest up, and their outputs."""
    system, fastest = rational(exact), np.abs(exact.poles()).max(initial=0.0) * (1 + 1e-6)
    values, vectors = np.linalg.eig(system.A)
    poles = continuous(values, system.dt)
    order = [i for i in np.argsort(np.abs(poles)) if poles[i].imag > 1e-6 * abs(poles[i]) and abs(poles[i]) <= fastest]
    return poles[order], system.C @ vectors[:, order]


def modes(design: Design, systems: dict[str, Linear]) -> list[Block]:
    found = {label: _vibrations(system) for label, system in systems.items() if label != "LQR"}
    own, crowded = found["passive"][0], False
    for label, (poles, outputs) in found.items():
        if len(poles) > len(own) > 0:  # a controller's states add modes, which would push the plant's out of line
            _, nearest = linear_sum_assignment(np.abs(np.log(poles / own[:, None])))
            found[label], crowded = (poles[nearest], outputs[:, nearest]), True
    count = min(max(len(poles) for poles, _ in found.values()), _MOST_MODES)

    def figures(poles: Array, i: int) -> str:
        return (
            f"{number(abs(poles[i]) / (2 * np.pi), 4)} Hz, {-100 * poles[i].real / abs(poles[i]):.1f}%"
            if i < len(poles)
            else "–"
        )

    rows = [[str(i + 1), *(figures(poles, i) for poles, _ in found.values())] for i in range(count)]
    header = ["Mode", *(label.capitalize() for label in found)]
    caption = "Oscillating modes: natural frequency and damping ratio"
    caption += ". The loop has more; these are the nearest to the passive ones" * crowded
    blocks: list[Block] = [Table(caption, header, rows)] if rows else []
    positions, panels = list(design.plant.outputs.groups.get("position", ())), []
    for i in range(min(count, _MOST_SHAPES, len(positions)) if len(positions) > 1 else 0):
        shapes = {label: outputs[positions, i] for label, (poles, outputs) in found.items() if i < len(poles)}
        reference = np.abs(next(iter(shapes.values()))).argmax()
        index = np.arange(1, len(positions) + 1)
        series = [
            Series(
                label,
                index,
                (shape * np.exp(-1j * np.angle(shape[reference]))).real / np.abs(shape).max(),
                "joined",
                COLOURS[label],
            )
            for label, shape in shapes.items()
        ]
        panels.append(
            Panel(
                "floor" if design.model == "shear-building" else "coordinate", "displacement", series, f"mode {i + 1}"
            )
        )
    return [*blocks, Figure("Mode shapes, each scaled to a largest displacement of one.", panels, "modes")]
