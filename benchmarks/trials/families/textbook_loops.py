"""Mixed sensitivity on a transfer function, with and without dead time, under a slow or a truly integrating weight.

Then a limit that the design meets is asked for.
"""

import numpy as np

from benchmarks.trials import checks, single_loops
from benchmarks.trials.tally import Findings

COUNT = 60


def trial(seed: int, findings: Findings) -> None:
    random = np.random.default_rng([14, seed])
    G = single_loops.process(random, delayed=seed % 3 == 2)
    slow, effort = G.speed * 1e-3 * (seed % 2), abs(G(1j * G.speed)) * 10 ** random.uniform(-1, 0)
    on_error, on_output = ([0.5, G.speed], [1, slow]), ([1, G.speed], [0.01, 3 * G.speed])
    weights = {"error": single_loops.text(*on_error), "u": effort}
    if third := random.random() < 0.4:
        weights["y"] = single_loops.text(*on_output)

    def weighted(s, S, KS, T):
        W1, W3 = (np.polyval(above, s) / np.polyval(below, s) for above, below in (on_error, on_output))
        return W1 * S, effort * KS, third * W3 * T

    def checked(result, stated):
        K = checks.controller_of(result)
        findings.true(single_loops.is_stable(G, K), "the loop is not stable")
        checks.agrees(findings, stated, value := single_loops.peak(G, K, weighted), "the norm")
        return value

    goal = {"kind": "hinf", "from": "reference", "to": weights}
    best = checks.run(findings, {"plant": G.table, "minimize": goal})
    findings.true(best.status != "infeasible", "a plant that can be stabilised is infeasible")
    findings.hoped(best.status == ("local" if G.delay else "optimal"), f"it ends {best.status}")
    if best.objective is None:
        return
    values = [checked(best, best.objective)]
    limited = checks.run(findings, {"plant": G.table, "require": [goal | {"below": 1.05 * values[0]}]})
    findings.true(limited.status != "infeasible", "a limit that a design meets is infeasible")
    findings.hoped(limited.status == "feasible", "a limit that a design meets was not met")
    values += [checked(limited, limited["requirements"][0]["achieved"])] if limited.ok else []
    checks.unbeaten(findings, [best], values)
