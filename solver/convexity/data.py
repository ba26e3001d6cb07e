"""The sign of known data, on which a proof of convexity may rest."""

import numpy as np

from solver.algebra import Expr, value_of
from solver.definite import is_definite, is_semidefinite
from solver.evidence.points import holds_to
from solver.evidence.precise import Precise, arithmetic_for

# For each row, relative to the terms: what storing a singular semidefinite matrix such as C'C in doubles does to it.
_STORAGE = 16 * float(np.finfo(float).eps)


def is_semidefinite_data(constant: Expr) -> bool:
    """An eigenvalue that is further below zero than storage explains belongs to the data, however small it is."""
    if is_definite(value := value_of(constant)):
        return True
    return is_semidefinite(value) and holds_to(_STORAGE * len(value), Precise({}, arithmetic_for(constant))(constant))
