"""The report on an actuator's limits: anti-windup with its region, and a damper beside simpler ones."""

import numpy as np

from designer.actuators import Active, Damper
from designer.design import Design
from designer.results.content.common import labelled, matrix_tables
from designer.running.dampers import Comparison
from designer.running.practice import Practice
from reports.content import Block, Cell, Paragraph, Table
from reports.text import number

_MOST_STATES = 12


def blocks(design: Design, practice: Practice) -> list[Block]:
    actuator = design.actuator
    if isinstance(actuator, Active):
        return [_limits(design, actuator), *_anti_windup(design, practice)]
    if not isinstance(actuator, Damper):
        return []
    fed = " The controller's observer is fed the measured force." * (practice.correction is not None)
    words = Paragraph(
        f"The actuator is a {actuator.kind} damper, whose {actuator.setting} is set between {number(actuator.low)} and "
        f"{number(actuator.high)} {actuator.unit} to follow the commanded force.{fed} The goals above are those of the "
        "linear loop, whose actuator gives any force. What the damper does is simulated, and not guaranteed."
    )
    return [words, *(_comparison(actuator, practice.comparison) if practice.comparison else ())]


def _limits(design: Design, actuator: Active) -> Table:
    inputs, controls = design.plant.inputs, design.plant.controls
    given = {"Limit": actuator.limit, "Limit per second": actuator.rate_limit}
    columns = {title: values for title, values in given.items() if values is not None}
    rows = [
        [labelled(inputs.components[column], inputs.units[column]), *(number(one[i]) for one in columns.values())]
        for i, column in enumerate(controls)
    ]
    return Table("Limits, which the simulations have and the goals have not", ["Control", *columns], rows)


def _anti_windup(design: Design, practice: Practice) -> list[Block]:
    if (found := practice.anti_windup) is None:
        return []
    plant, region = design.plant, found.region
    own = [f"controller{i + 1}" for i in range(len(region.E) - len(plant.integrals))]
    states = [*plant.outputs.names(plant.states[plant.physical :]), *own]
    law = "Against windup, the equations of the controller's states gain the term E (sat(u) − u)."
    gains = matrix_tables("The anti-windup gain E", region.E, states, plant.inputs.names(plant.controls))
    if practice.unproved:
        return [
            Paragraph(f"{law} No region is proved for a loop with {practice.unproved}; see the simulations."),
            *gains,
        ]
    unaided = "" if found.unaided is None else f"; without the term, {number(found.unaided, 3)} times is proved"
    proof = (
        f"{law} With no disturbance and at the nominal parameters, the saturating loop is proved to return to rest "
        f"from an ellipsoid of states. That holds {number(found.size, 3)} times the motion at which a limit is first "
        f"reached{unaided}."
    )
    rows = [[name, number(size, 4)] for name, size in zip(practice.states, np.diagonal(region.P) ** -0.5)]
    extent = Table("The proved region: how far each state may start, with the others at rest", ["State", "Up to"], rows)
    return [Paragraph(proof), *gains, *[extent] * (len(rows) <= _MOST_STATES)]


def _comparison(damper: Damper, comparison: Comparison) -> list[Block]:
    values, rows = comparison.values, list[list[str | Cell]]()
    laws = {"designed": "this report's controller", "untuned": "the linear design, before tuning"}
    for label, rival in comparison.rivals.items():
        fixed = rival.setting is not None
        laws[label] = f"held at {rival.setting:.4g} {damper.unit}" if fixed else f"a gain of {rival.gain:.4g} N·s/m"
    for label, value in values.items():
        rows.append([label.capitalize(), laws[label], number(value, 4)])
        if comparison.within is not None:
            rows[-1].append("within bounds" if comparison.within[label] else Cell("larger", "caution"))
    header = ["Damper", "Law", "Simulated", *["Required signals"] * (comparison.within is not None)]
    return [Table(f"The simulated {comparison.measure}, over all the simulations", header, rows, 2)]
