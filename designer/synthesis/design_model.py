"""A design on a model with fewer states, and the way back for its controller."""

from dataclasses import dataclass, replace

import numpy as np

from designer.controllers import OutputFeedback, StateFeedback
from designer.design import Candidate, Design
from designer.synthesis.balanced_truncation import BalancedTruncation
from designer.synthesis.modal_reduction import ModalReduction
from plants.projection import Projection, projected

Reducer = ModalReduction | BalancedTruncation


def reducer_of(design: Design) -> Reducer:
    plant, goals = design.plant, design.goals
    sensors = () if isinstance(design.controller, StateFeedback) else design.sensors
    rows = dict.fromkeys([*(row for g in goals for row in g.rows), *sensors, *(one.row for one in plant.dead_times)])
    columns = [*(column for g in goals for column in g.columns), *plant.controls, *(t.column for t in plant.dead_times)]
    return (BalancedTruncation if plant.nodes is None else ModalReduction)(
        design, list(rows), [*dict.fromkeys(columns)]
    )


@dataclass(frozen=True)
class DesignModel:
    whole: Design
    design: Design
    projection: Projection

    def lifted(self, candidate: Candidate) -> Candidate:
        """A gain on the model's states becomes one on the plant's own, through the model's equations."""
        if not isinstance(self.whole.controller, StateFeedback):
            return candidate
        plant, (n, kept), K = self.whole.plant, self.projection.right.shape, candidate.controller
        P = plant.build(candidate.parameters)
        weighed = self.projection.left @ P.E[:n, :n]
        coordinates = np.linalg.solve(weighed @ self.projection.right, weighed)
        own = np.linalg.solve(P.C[list(plant.states[:n]), :n].T, (K.D[:, :kept] @ coordinates).T).T
        D = np.hstack([own, K.D[:, kept:]])
        return replace(candidate, controller=replace(K, B=np.zeros((0, D.shape[1])), D=D))


def design_model(whole: Design, projection: Projection) -> DesignModel:
    plant, structure = projected(whole.plant, projection), whole.controller
    requirements = tuple(goal.on(plant) for goal in whole.requirements)
    design = replace(whole, plant=plant, objective=whole.objective and whole.objective.on(plant), order="full")
    design = replace(design, requirements=requirements, excitations=(), actuator=None, devices=(), placement=None)
    if isinstance(structure, StateFeedback):
        structure = structure.whole(
            plant.states, tuple(plant.outputs.names(plant.states)), design.passable(plant.states)
        )
    elif isinstance(structure, OutputFeedback) and not structure.patterned:
        structure = replace(structure, passable=structure.passable & design.passable(structure.sensors))
        order = structure.order if structure.stated else max(plant.approximated().at().order, structure.least_order)
        structure = replace(structure.with_order(order), stated=structure.stated, sacrifice=structure.sacrifice)
    return DesignModel(whole, replace(design, controller=structure), projection)
