"""The most integral action under a limit on the sensitivity, with and without dead time: a PI, and then a PID."""

import numpy as np

from benchmarks.trials import checks, single_loops
from benchmarks.trials.tally import Findings

COUNT = 30


def trial(seed: int, findings: Findings) -> None:
    random = np.random.default_rng([141, seed])
    G, limit = single_loops.process(random, delayed=seed % 2 == 0), random.uniform(1.7, 2.5)
    ceiling, lag = 20 / abs(G(1j * G.speed)), 0.1 / G.speed

    def figures(K):
        columns = (lambda s, S, KS, T: [G(s) * S / s], lambda s, S, KS, T: [S], lambda s, S, KS, T: [KS])
        return [single_loops.peak(G, K, column) for column in columns]

    def cost(gains):
        kp, ki, kd = gains
        K = np.diag([0, -1 / lag]), np.array([[1], [1 / lag]]), np.array([[ki, -kd / lag]]), np.array([[kp + kd / lag]])
        load, sensitivity, effort = figures(K)
        return load if single_loops.is_stable(G, K) and sensitivity <= limit and effort <= ceiling else np.inf

    tables = {
        "plant": G.table,
        "minimize": {"kind": "hinf", "from": "load", "to": "y", "weight": "1/s"},
        "require": [
            {"kind": "hinf", "from": "reference", "to": to, "below": most}
            for to, most in (("error", limit), ("u", ceiling))
        ],
    }
    values = []
    for keys in ({"terms": "pi"}, {"filter": lag}):
        result = checks.run(findings, tables | {"controller": {"structure": "pid"} | keys})
        findings.true(not values or result.status != "infeasible", "a PID is infeasible where a PI is not")
        findings.hoped(result.status == "local", f"{keys}: it ends {result.status}")
        if not result.ok:
            continue
        K, stated = checks.controller_of(result), [result.objective, *(r["achieved"] for r in result["requirements"])]
        findings.true(single_loops.is_stable(G, K), "the loop is not stable")
        for said, computed, what in zip(stated, figures(K), ("the objective", "the sensitivity", "the effort")):
            checks.agrees(findings, said, computed, what)
        values.append(result.objective)
        if result.status == "local":
            gains = np.array([result["controller"]["pid"][key][0][0] for key in ("kp", "ki", "kd")])
            checks.unimproved(findings, lambda at: result.objective if at is gains else cost(at), gains)  # noqa: B023
    findings.true(len(values) < 2 or values[1] <= values[0] * (1 + checks.PROBE), "the PID is worse than the PI")
