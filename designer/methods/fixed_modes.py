"""Modes that the controls cannot move or the sensors cannot see, among those that would have to be moved."""

from collections.abc import Iterator

import numpy as np

from designer.design import Design
from designer.methods.base import Work
from designer.verdict.evidence import Findings, FixedMode, FreePoles
from designer.verdict.modes import feedback_path
from plants.plant import Parameters
from plants.system import continuous

_CLUSTER = 1e-5  # of the fastest pole. Rounding splits a repeated eigenvalue, but leaves the cluster's mean accurate
_SUSPECT = 1e-8  # a coupling this weak is handed in, for the judge to decide
_CORNERS = 8


def applies(work: Work) -> bool:
    return (
        work.design.controlled
        and not work.design.tuned
        and not work.design.plant.dead_times
        and bool(work.design.freedoms)
    )


def solve(work: Work) -> Findings:
    design = work.design
    places = [{}, *design.corners()[:_CORNERS]] if design.uncertain else [{}]
    found = [mode for at in places for seen in (True, False) for mode in _weakly_coupled(design, at, seen)]
    pushing_poles = design.objective is not None and design.objective.is_eigenvalue
    return Findings(evidence=(*found, *[FreePoles()] * pushing_poles))


def _weakly_coupled(design: Design, at: Parameters, seen: bool) -> Iterator[FixedMode]:
    (A, B), dt = feedback_path(design, at, seen), design.plant.dt
    eigenvalues = np.linalg.eigvals(A)
    radius = max(np.abs(eigenvalues).max(), 1e-3 * np.linalg.norm(A)) or 1.0
    means = {complex(eigenvalues[np.abs(eigenvalues - one) < _CLUSTER * radius].mean()) for one in eigenvalues}
    trials = np.array([one for one in dict.fromkeys([*means, *eigenvalues]) if one.imag >= 0])
    trials = trials[np.argsort(-continuous(trials, dt).real, kind="stable")]
    ahead = np.linalg.eig(A.T)
    for eigenvalue, pole in zip(trials, continuous(trials, dt)):
        if pole.real < -1e-9 * (radius if dt is None else 1 / dt) and all(g.allows(pole) for g in design.requirements):
            continue
        # A mode that stands apart has only the one eigenvector, which settles it without a decomposition.
        near = np.abs(ahead[0] - eigenvalue) < 1e2 * _CLUSTER * radius
        if near.sum() == 1 and np.linalg.norm(ahead[1][:, near].T @ B) > 1e2 * _SUSPECT * np.linalg.norm(A):
            continue
        for _ in range(3):
            U, values, _ = np.linalg.svd(np.hstack([A - eigenvalue * np.eye(len(A)), B]), full_matrices=False)
            if values[-1] > _SUSPECT * values[0]:
                break
            yield FixedMode(at, complex(eigenvalue), vector := U[:, -1].conj(), seen)
            eigenvalue = vector @ A @ vector.conj()
