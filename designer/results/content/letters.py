"""The key to the letters in a design's inequalities."""

from collections.abc import Mapping

from reports.content import Block, Table
from solver.algebra import Expr, Symbol
from solver.algebra.nodes import Combine, walk
from solver.problem import Problem

_PLANT = {
    "A Bw Bu": "the plant: dx/dt = A x + Bw w + Bu u, or x[k+1] in discrete time, for disturbances w and controls u",
    "Cz Dzw Dzu": "a goal's weighted signals: z = Cz x + Dzw w + Dzu u",
    "Cy Dyw": "the sensors: y = Cy x + Dyw w",
}
_LEVELS = {
    "e": "picks one component of z",
    "gamma γ²": "the level that is minimized",
    "rho": "the worst ratio of a variance to its limit",
    "lambda": "an unknown scale on one goal's disturbances",
    "R": "I − Dzw Dzw′, for a limit of one",
    "Z": "an unknown bound on a product with the inverse Lyapunov matrix",
}
STATE_FEEDBACK = {
    "X": "the unknown Lyapunov matrix, which bounds the covariance of the state",
    "Y": "the unknown K X, for the gain K",
    **_PLANT,
    **_LEVELS,
}
OUTPUT_FEEDBACK = {
    "X Y": "unknown: the plant's block of the Lyapunov matrix, and that of its inverse",
    "Ak Bk Ck Dk": "unknown: the controller's matrices, in Scherer, Gahinet and Chilali's change of variables",
    "S": "picks the sensors that may pass straight through the controller",
    **_PLANT,
    **_LEVELS,
}
SEARCH = {
    "Q": "unknown: the inverse of a goal's own Lyapunov matrix, which is I at the present design",
    "ΔK": "the unknown change of the controller's matrices",
    "ΔL ΔB ΔC ΔD ΔE": "linear in the unknown change of the tuned parameters: what it adds to the loop and the masses",
    "L B C D": "the present closed loop: dx/dt = L x + B w, or x[k+1] in discrete time, and z = C x + D w",
    "Bu Dzu": "how the controller's outputs enter the loop and z",
    "Cy Dyw": "what the controller reads of the state and of w",
    **_LEVELS,
}


def nodes_of(problem: Problem) -> list[Expr]:
    sides = [side for constraint in problem.constraints for side in (constraint.left, constraint.right)]
    return walk(*sides, *([problem.objective.expression] if problem.objective else []))


def short_names(problem: Problem) -> dict[Expr, str]:
    """A letter for each sum of known matrices with unknown weights, and the level's as it is printed."""
    sums = (node for node in nodes_of(problem) if isinstance(node, Combine))
    stacks = ((node, getattr(node.children[1], "name", "")) for node in sums)
    names: dict[Expr, str] = {node: "ΔK" if name == "mask" else f"Δ{name[:-1]}" for node, name in stacks if name}
    return names | {node: "γ²" for node in nodes_of(problem) if isinstance(node, Symbol) and node.name == "gamma2"}


def key(problem: Problem, meanings: Mapping[str, str]) -> list[Block]:
    """Of the letters that occur."""
    named = short_names(problem)
    names = [
        *(node.name for node in nodes_of(problem) if isinstance(node, Symbol) and node not in named),
        *named.values(),
    ]
    stems = {name.rstrip("0123456789") for name in names}
    greek = {"gamma": "γ", "rho": "ρ", "lambda": "λ"}
    found = (
        ([greek.get(one, one) for one in group.split() if one in stems], words) for group, words in meanings.items()
    )
    rows = [[", ".join(letters), words] for letters, words in found if letters]
    caption = "The letters. A number as a subscript tells goals, or components, apart"
    return [Table(caption, ["", ""], rows, 2)] if rows else []
