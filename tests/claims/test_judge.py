"""The judge believes no method: wrong candidates and forged evidence change no status."""

from dataclasses import replace

import control
import numpy as np
import pytest
from pytest import approx

import designer
from benchmarks.trials import checks
from benchmarks.trials.families import weighted_loops
from designer.controllers.gain import Entries
from designer.design import Candidate
from designer.running.designing import solve_design
from designer.running.workers import Workers
from designer.synthesis.duals import dual_point
from designer.verdict import interpolation
from designer.verdict.evidence import Conflict, Findings, FixedMode, FreePoles, Side, Stationary
from designer.verdict.judge import Judge
from plants.system import static
from tests.support import oracles
from tests.support.inputs import design_of, random_plant

PLANT = random_plant(3)
H2 = {"kind": "h2", "to": "z"}
REGULATOR = -control.lqr(PLANT["A"], PLANT["Bu"], PLANT["Cz"].T @ PLANT["Cz"], np.eye(2))[0]


def cost(K):
    return oracles.norm(oracles.state_feedback_loop(PLANT, K), "h2")


def verdict_on(design, gain=None, *evidence):
    judge, candidates = Judge(design), () if gain is None else (Candidate(static(gain, None), {}),)
    claims = [Stationary(*candidates) if one is Stationary else one for one in evidence]
    judge.hear(Findings(candidates, tuple(claims)))
    return judge.verdict()


def honest(design):
    return dual_point(design, {design.goals[0]: np.eye(4)}, {}, None)


def test_an_optimum_needs_a_bound_and_a_design_near_it():
    design = design_of({"plant": PLANT, "minimize": H2})
    assert verdict_on(design, REGULATOR).status == "feasible"
    assert verdict_on(design, 2 * REGULATOR, honest(design)).status == "feasible"
    found = verdict_on(design, REGULATOR, honest(design))
    assert found.status == "optimal" and found.lower_bound == approx(cost(REGULATOR), rel=1e-6)


@pytest.mark.parametrize("part", ["Λ", "L", "U"])
@pytest.mark.parametrize("factor", [1.001, 3.0, -1.0])
def test_a_forged_dual_point_gives_no_bound(part, factor):
    design = design_of({"plant": PLANT, "minimize": H2})
    point = honest(design)
    forged = tuple(replace(one, **{part: factor * getattr(one, part)}) for one in point.left.inside)
    assert interpolation.lower_bound(design, replace(point, left=Side(forged))) == 0


def test_a_claim_to_be_at_rest_is_tested():
    design = design_of({"plant": PLANT, "minimize": H2})
    assert verdict_on(design, REGULATOR, Stationary).status == "local"
    found = verdict_on(design, 1.3 * REGULATOR, Stationary)
    assert found.status == "feasible" and found.verified.objective < cost(1.3 * REGULATOR)


def test_a_candidate_that_misses_a_limit_or_the_pattern_is_refused():
    limited = design_of({"plant": PLANT, "require": [H2 | {"below": 1.0001 * cost(REGULATOR)}]})
    patterned = design_of({"plant": PLANT, "minimize": H2, "controller": {"pattern": 1 - np.eye(2, 4)}})
    assert verdict_on(limited, REGULATOR).status == "feasible"
    assert verdict_on(limited, 2 * REGULATOR).status == verdict_on(patterned, REGULATOR).status == "not-found"


@pytest.mark.parametrize(("factor", "status"), [(0.999, "infeasible"), (1.001, "not-found")])
def test_a_conflict_needs_a_proof(factor, status):
    design = design_of({"plant": PLANT, "require": [H2 | {"below": factor * cost(REGULATOR)}]})
    assert verdict_on(design, None, Conflict(design.requirements)).status == "not-found"
    assert verdict_on(design, None, Conflict(design.requirements, proof=honest(design))).status == status


def test_a_mode_that_can_be_moved_proves_nothing():
    design, (poles, vectors) = design_of({"plant": PLANT, "minimize": H2}), np.linalg.eig(PLANT["A"].T)
    unstable = poles.real.argmax()
    claim = FixedMode({}, poles[unstable], vectors[:, unstable], True)
    assert poles[unstable].real > 0 and verdict_on(design, None, claim, FreePoles()).status == "not-found"


def test_entries_of_a_gain_can_be_fixed_or_tied():
    plant = random_plant(5, stable=True)
    design = design_of({"plant": plant, "minimize": H2})
    gain = Entries(np.array([[0, 1, -1, -1], [-1, -1, 0, 1]]), 0.05 * (np.arange(8).reshape(2, 4) == 2))
    design = replace(design, controller=replace(design.controller, gain=gain, patterned=True))
    verdict = solve_design(design, Workers(1)).verdict
    K = verdict.verified.candidate.controller.D
    assert verdict.status == "local" and (K[0, :2] == K[1, 2:]).all() and K[0, 2] == 0.05
    for step in 0.02 * np.random.default_rng(0).normal(size=(10, 2)):
        moved = oracles.state_feedback_loop(plant, gain.matrix(K[0, :2] + step))
        assert oracles.norm(moved, "h2") >= verdict.verified.objective * (1 - 1e-6)


@pytest.mark.skipif(np.finfo(np.longdouble).eps > 1e-18, reason="this processor has no extended precision")
def test_a_loop_that_hangs_on_cancellations_has_its_true_figure():
    """In a dense realisation with a slow double weight pole, against the loop in 80 digits."""
    plants, kind = weighted_loops.realisations(33)
    result = designer.run(weighted_loops.tables(plants[1], kind))
    assert result.objective == pytest.approx(checks.exact_norm(plants[1], checks.controller_of(result), kind), rel=2e-5)
