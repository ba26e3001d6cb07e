"""What a goal's worst case is most sensitive to: its value if one uncertain thing were known exactly."""

from dataclasses import replace

import numpy as np

from designer.design import Candidate, Design
from designer.goals.worst import Worst
from designer.loop import true_loop
from designer.verdict.evaluation import Assessment


def if_exact(design: Design, candidate: Candidate, found: Assessment) -> dict[str, float]:
    """For each port and parameter, the least value first. The other parameters stay where the goal was worst."""
    goal, loop = found.goal, true_loop(design, candidate, found.where)
    component = int(np.argmax(found.achieved / (1 if goal.limit is None else goal.limit)))
    values, hidden = {}, not design.controlled
    for port in design.unmodelled:
        assert isinstance(goal, Worst)
        rest = replace(goal, ports=tuple(other for other in design.unmodelled if other is not port))
        values[port.name] = float(rest.value(loop)[component]) if rest.widened.rows else 0.0
    for name in design.uncertain:
        known = true_loop(design, candidate, {**found.where, name: design.start[name]})
        values[name] = float(goal.value(known, hidden)[component])
    return dict(sorted(values.items(), key=lambda pair: pair[1]))
