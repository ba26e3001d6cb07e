"""The check of a proof that budgets cannot be met: their weighted sum is exceeded even at its best corner."""

from fractions import Fraction

from designer.design import Design
from designer.goals.budget import EQUAL, Budget
from designer.verdict.evidence import OverBudget
from designer.verdict.wording import Words


def out_of_reach(design: Design, proof: OverBudget) -> Words | None:
    """In exact arithmetic."""
    excess, slopes = Fraction(0), dict[str, Fraction]()
    for goal, weight in proof.weights.items():
        if not isinstance(goal, Budget) or goal.limit is None or (weight < 0 and not goal.equals):
            return None
        allowed = Fraction(abs(weight) * EQUAL * goal.size) * goal.equals
        excess += Fraction(weight) * (Fraction(goal.constant) - Fraction(goal.limit[0])) - allowed
        for name, coefficient in goal.coefficients.items():
            slopes[name] = slopes.get(name, Fraction(0)) + Fraction(weight) * Fraction(coefficient)
    ranges = {name: (value, value) for name, value in design.plant.parameters.items()} | dict(design.tuned)
    excess += sum(min(slope * Fraction(end) for end in ranges[name]) for name, slope in slopes.items())
    if excess <= 0:
        return None
    names = " and ".join(f'"{goal.name}"' for goal in proof.weights)
    if len(proof.weights) == 1:
        [(goal, weight)] = proof.weights.items()
        assert goal.limit is not None
        nearest = f"{goal.limit[0] + float(excess) / weight:.6g} {goal.unit}".strip()
        message = f"The budget {names} cannot be met: within the ranges under [tune] it comes no nearer than {nearest}."
    else:
        message = f"The budgets {names} cannot be met together within the ranges under [tune]."
    evidence = "A weighted sum of the budgets is exceeded at every corner of the ranges, in exact arithmetic."
    return Words(f"{message} Ease a limit, or widen a range.", evidence)
