"""Sampled control of a continuous plant, with delays of parts of a period, against the loop on a fine grid of time.

The best dynamic controller is found, and then limits that it meets are asked for.
"""

import numpy as np

from benchmarks.trials import checks, fine_sampling
from benchmarks.trials.tally import Findings

COUNT = 60


def trial(seed: int, findings: Findings) -> None:
    random = np.random.default_rng([15, seed])
    n, m, p, speed = random.integers(2, 5), random.integers(1, 3), random.integers(1, 3), 10 ** random.uniform(-1, 2)
    plant = checks.whole(
        A=speed * (random.normal(size=(n, n)) - np.eye(n)),
        Bw=random.normal(size=(n, 2)),
        Bu=speed * random.normal(size=(n, m)),
        Cz=np.vstack([random.normal(size=(1, n)), np.zeros((m, n))]),
        Dzu=0.3 * np.eye(1 + m, m, -1),
        Cy=random.normal(size=(p, n)),
        Dyu=random.normal(size=(p, m)) * (seed % 3 == 0),
    )
    period, sensor = 10 ** random.uniform(-1.3, -0.3) / speed, 0.01 / speed**2
    delay = period * random.choice([0, 0.25, 1, 1.5])

    def run(period: float, **tables):
        controller = {"structure": "output-feedback", "sample_time": period, "delay": delay}
        result = checks.run(findings, {"plant": plant, "controller": controller, "noise": {"sensor": sensor}} | tables)
        findings.true(result.status != "infeasible", "a planted design is infeasible")
        found = (
            fine_sampling.variances(plant, checks.controller_of(result), period, delay, sensor) if result.ok else None
        )
        return result, found

    objective = {"kind": "variance", "to": "z"}
    best, spread = run(period, minimize=objective)
    findings.hoped(best.status == "optimal", f"it ends {best.status}")
    if spread is None:
        return
    checks.agrees(findings, best.objective, spread.sum(), "the variance")
    limited, again = run(period, require=[{"kind": "rms", "to": "z", "below": list(1.02 * np.sqrt(spread))}])
    findings.hoped(limited.ok, "limits that a design meets were not met")
    for said, computed in zip(limited["requirements"][0]["achieved"], again) if limited.ok else ():
        checks.agrees(findings, said**2, computed, "an RMS")
    checks.unbeaten(findings, [best], [spread.sum(), *([again.sum()] if limited.ok else [])])
