"""The key `robustness` of result.json, and its lines in the summary."""

from contextlib import suppress

import numpy as np

from designer.design import Design
from designer.goals.worst import Worst
from designer.results.plain import Record
from designer.verdict import covered
from designer.verdict.culprits import if_exact
from designer.verdict.evaluation import Assessment, Verified
from reports.text import number


def robustness_record(design: Design, verified: Verified | None) -> Record | None:
    if verified is None or not design.unmodelled or not verified.stable:
        return None
    record: Record = {"unmodelled": [{"signal": port.name, "relative": port.formula} for port in design.unmodelled]}
    with suppress(np.linalg.LinAlgError):
        record["stability_mu"] = covered.instability(design, verified)
    record["stability_proved"] = covered.implies_stability(verified.assessments) or (
        record.get("stability_mu", 1) < 1 and covered.is_stable(design, verified.candidate, True)
    )
    record["goals"] = [_goal(design, verified, a) for a in verified.assessments if isinstance(a.goal, Worst)]
    return record


def _goal(design: Design, verified: Verified, found: Assessment) -> Record:
    goal, worst, dt = found.goal, found.perturbation, design.plant.dt
    record: Record = {"name": "objective" if goal is design.objective else goal.name, "kind": goal.kind}
    values = {
        "attained": found.witnessed if worst else None,
        "achieved": found.achieved,
        "guaranteed": found.guaranteed,
    }
    record |= {key: goal.recorded(goal.shown(one)) for key, one in values.items() if one is not None}
    if worst is not None:
        deltas = {port.name: block.formula(dt) for port, block in zip(design.unmodelled, worst.blocks)}
        record["perturbation"] = {
            "delta": deltas,
            "size": abs(worst.blocks[0].gain),
            "frequency": worst.frequency,
            "unstable": worst.unstable,
            "parameters": dict(found.where),
        }
    with suppress(np.linalg.LinAlgError):
        exact = if_exact(design, verified.candidate, found)
        record["if_exact"] = {name: goal.shown(np.array([value]))[0] for name, value in exact.items()}
        record["most_sensitive_to"] = next(iter(exact))
    return record


def robustness_lines(record: Record) -> list[str]:
    if (found := record.get("robustness")) is None:
        return []
    proved = "proved" if found["stability_proved"] else "NOT proved"
    lines = [f"robust stability {proved}: μ {number(float(found.get('stability_mu', 'nan')), 4)} with no goal"]
    for goal in found["goals"][:3]:
        if "attained" in goal:
            attained = number(max(map(float, np.atleast_1d(goal["attained"]))))
            worst = "is unstable" if attained == number(np.inf) else f"attains {attained}"
            culprit = f"; most sensitive to {goal['most_sensitive_to']}" if len(goal.get("if_exact", ())) > 1 else ""
            lines.append(f"  {goal['name'][:40]}: the worst plant found {worst}{culprit}")
    return lines
