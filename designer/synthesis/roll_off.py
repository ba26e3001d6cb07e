"""A low-pass filter on a controller, which keeps it from stirring the modes that its design model left out."""

from dataclasses import replace

import numpy as np

from designer.design import Candidate, Design
from designer.verdict.evaluation import Verified, verify
from plants.interconnection import in_series, side_by_side
from plants.realisation import transfer_function
from solver.monitor import monitor

_CORNERS = 4.0 / 2.0 ** np.arange(7)  # times the highest natural frequency of the design model


def rolled_off(design: Design, small: Design, candidate: Candidate) -> tuple[Verified, float] | None:
    """The best on the plant of `design`, and its corner. None if none is acceptable, or the order is not free."""
    K, structure = candidate.controller, design.controller
    count = min(K.D.shape)
    if not structure.may_shrink or K.dt is not None or structure.least_order or K.order + 2 * count > structure.order:
        return None
    own = small.plant.at(candidate.parameters).keeping(np.arange(small.plant.physical))
    best = None
    for corner in _CORNERS * np.abs(own.poles().imag).max() * (not monitor().expired):
        if corner:
            low_pass = side_by_side([transfer_function([corner**2], [1, np.sqrt(2) * corner, corner**2])] * count)
            filtered = in_series(K, low_pass) if count == len(K.D) else in_series(low_pass, K)
            found = verify(design, replace(candidate, controller=filtered.balanced()))
            if best is not None and found.cost >= best[0].cost:
                break
            best = (found, float(corner)) if found.acceptable else None
    return best
