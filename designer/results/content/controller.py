"""The controller, and the margins of its loop."""

from designer.analysis.margins import margins
from designer.design import Design
from designer.loop import loop_of
from designer.results.content.common import labelled, matrix_tables
from designer.verdict.evaluation import Verified
from reports.content import Block, Paragraph, Table
from reports.text import number

_THIN = 0.25  # distance from −1; designers commonly ask for 0.5
_MOST_LOOPS = 8
_MOST_ORDER = 8  # of a controller whose matrices are printed


def controller_blocks(design: Design, verified: Verified) -> list[Block]:
    if not design.controlled:
        return []
    plant, K = design.plant, verified.candidate.controller
    sensors = [
        labelled(name, plant.outputs.units[row]) for name, row in zip(design.controller.sensor_names, design.sensors)
    ]
    controls = [labelled(plant.inputs.components[column], plant.inputs.units[column]) for column in plant.controls]
    if not K.order:
        blocks = matrix_tables("The gain in u = +K y: control per unit of each signal", K.D.T, sensors, controls)
    else:
        law = "dξ/dt = A ξ + B y" if K.dt is None else f"ξ[k+1] = A ξ[k] + B y[k] every {number(K.dt)} s"
        blocks = [
            Paragraph(
                f"A controller of order {K.order}, with {law} and u = C ξ + D y. It reads y = {', '.join(sensors)}, "
                f"and drives u = {', '.join(controls)}. Its fastest pole is at "
                f"{number(abs(K.poles()).max(), 3)} rad/s. "
                "result.json has its matrices in full precision."
            )
        ]
        if K.order <= _MOST_ORDER:
            blocks += [table for name in "ABCD" for table in matrix_tables(name, getattr(K, name))]
    return blocks + (_margins(design, verified) if verified.stable and K.matrix.any() else [])


def _margins(design: Design, verified: Verified) -> list[Block]:
    plant, loop, rows = design.plant, loop_of(design, verified.candidate), []
    thin = False
    for column in plant.controls[:_MOST_LOOPS]:
        name = plant.inputs.components[column]
        m = margins(loop.part(plant.outputs.find(name) or (), [column]))
        thin |= m.modulus < _THIN
        gain = " to ".join(number(factor, 3) for factor in m.gain)
        rows.append([name, gain, number(m.phase, 3), number(m.delay, 3), number(m.modulus, 3)])
    header = ["Loop broken at", "Gain margin (factor)", "Phase margin (°)", "Delay margin (s)", "Distance from −1"]
    table = Table("Loop margins, one control at a time, at the nominal parameters", header, rows)
    advice = (
        "These margins are thin: a small error in the model could make the loop unstable. Give the sensors more noise, "
        "weight the control more, or put the doubtful parameters under [uncertain]."
    )
    return [table, Paragraph(advice)] if thin else [table]
