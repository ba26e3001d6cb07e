"""A passive stiffness from measured forces and displacements, by semidefinite least squares."""

import numpy as np

from designer.design import StiffnessFit
from designer.errors import ReadError
from plants.system import Array
from solver.algebra import known, sym, unknown, zero
from solver.driver import solve
from solver.problem import Constraint, Objective, Problem, Settings


def fit_stiffness(forces: Array, displacements: Array, symmetric: bool) -> StiffnessFit:
    """K with f ≈ K q for each row, and q'K q ≥ 0 for every q: no displacement gives back energy."""
    n = displacements.shape[1]
    if forces.shape != displacements.shape:
        sizes = " and ".join("×".join(map(str, matrix.shape)) for matrix in (forces, displacements))
        raise ReadError(f"the forces and displacements are {sizes}; give one row of each for every test")
    if np.linalg.matrix_rank(displacements) < n or not forces.any():
        raise ReadError(f"the tests do not determine the stiffness; measure {n} independent displacements or more")
    force, displacement = np.linalg.norm(forces), np.linalg.norm(displacements)
    K = unknown("K", n, None if symmetric else n)
    residual = known("q", displacements / displacement) @ K.T - known("f", forces / force)
    solution = solve(Problem((Constraint(sym(K), ">=", zero(n, n)),), Objective(residual, "norm")), Settings()).solution
    if not solution.solved:
        raise ReadError(f"the stiffness could not be fitted: {solution.message}")
    fits = solution.values[K] * force / displacement, np.linalg.lstsq(displacements, forces)[0].T
    passive, free = (float(np.linalg.norm(displacements @ fit.T - forces)) for fit in fits)
    return StiffnessFit(*fits, (passive, free))
