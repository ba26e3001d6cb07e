"""One plant under a static gain, the same in other units, a controller of order one, and one of full order."""

from itertools import pairwise

import numpy as np

from benchmarks.trials import checks, planted_gains
from benchmarks.trials.tally import Findings

COUNT = 80
_SAME = 1.005  # two results agree within the gap that `optimal` allows


def _solved(findings: Findings, plant: dict, kind: str, structure: str | int):
    tables = {
        "plant": plant,
        "controller": planted_gains.controller_table(structure),
        "minimize": {"kind": kind, "to": "z"},
    }
    result = checks.run(findings, tables)
    findings.true(result.status != "infeasible", "a plant that can be stabilised is infeasible")
    findings.hoped(result.ok, f"no design for {structure}")
    if not result.ok:
        return result, np.inf
    A, B, C, D = checks.controller_of(result)

    def cost(K: np.ndarray) -> float:
        n = len(A)
        return checks.norm(checks.closed(plant, (K[:n, :n], K[:n, n:], K[n:, :n], K[n:, n:])), kind, plant.get("dt"))

    checks.agrees(findings, result.objective, value := cost(K := np.block([[A, B], [C, D]])), "the objective")
    if result.status == "local":
        checks.unimproved(findings, cost, K)
    return result, value


def trial(seed: int, findings: Findings) -> None:
    random, kind = np.random.default_rng([13, seed]), ("h2", "hinf")[seed % 2]
    plant, gain = planted_gains.plant_and_gain(random, False, sampled=seed % 5 == 4, noisy=kind == "hinf")
    ladder = [_solved(findings, plant, kind, one) for one in ("static-output-feedback", 1, "output-feedback")]
    other = _solved(findings, checks.realised_anew(plant, random, dense=True), kind, "static-output-feedback")
    results, values = zip(*ladder, other)
    checks.unbeaten(findings, list(results), [*values, checks.norm(checks.closed(plant, gain), kind, plant.get("dt"))])
    for (_, poorer), (_, richer) in pairwise(ladder):
        findings.hoped(richer <= poorer * _SAME, f"a richer controller has {richer:.6g}, and a poorer {poorer:.6g}")
    pair = values[0], values[-1]
    findings.hoped(max(pair) <= min(pair) * _SAME, "other units gave {1:.6g} for {0:.6g}".format(*pair))
