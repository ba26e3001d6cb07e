"""An oscillator whose stiffness and mass move. No path of them, at any allowed rate, may beat what is guaranteed."""

import numpy as np

from benchmarks.trials import checks, moving_loops
from benchmarks.trials.tally import Findings

COUNT = 24
_STEP, _STEPS = 0.1, 200
_STAIRS = 1.002  # a path that moves in small steps is a little rougher than its rate allows


def trial(seed: int, findings: Findings) -> None:
    random, kind = np.random.default_rng([17, seed]), ("h2", "hinf")[seed % 2]
    damping, effort, noise = random.uniform(0.02, 0.3), 10 ** random.uniform(-0.7, 0), 10 ** random.uniform(-2, -1)
    nominal, dynamic = {"k": random.uniform(1, 3), "m": random.uniform(0.5, 2)}, bool(seed // 2 % 2)
    schedule = {}
    for name in [["k"], ["m"], ["k", "m"]][seed // 4 % 3]:
        low, high = nominal[name] * random.uniform(0.2, 0.7), nominal[name] * random.uniform(1.5, 3)
        rate = {"rate": (high - low) * 10 ** random.uniform(-1.5, -0.3)} if seed // 12 % 2 else {}
        schedule[name] = {"range": [low, high]} | rate
    sensing = {"controller": {"structure": "output-feedback", "sensors": "position"}, "noise": {"sensor": noise}}
    tables = {
        "plant": {"model": "second-order", "M": "m", "K": "k", "D": damping, "Bw": 1, "Bu": 1},
        "parameters": nominal,
        "schedule": schedule,
        "minimize": {"kind": kind, "to": {"position": 1, "u": effort}},
        "solver": {"refine": seed > 3},
    }

    def plant(values: dict) -> dict:
        k, m = (nominal | values).values()
        push, A = np.array([[0], [1 / m]]), np.array([[0, 1], [-k / m, -damping / m]])
        seen = {"Cy": np.eye(1, 2), "Bw": push @ np.eye(1, 2), "Dyw": np.sqrt([[0, noise]])}
        seen = seen if dynamic else {"Cy": np.eye(2), "Bw": push}
        return checks.whole(A=A, Bu=push, Cz=np.diag([1.0, 0]), Dzu=np.array([[0], [effort]]), **seen)

    result = checks.run(findings, tables | (sensing if dynamic else {}))
    findings.hoped(result.ok, "no design was found")
    if not result.ok:
        return
    table, bound = result["controller"], result["objective"]["bound"]
    for path in moving_loops.paths(schedule, _STEP, _STEPS, random):
        if kind == "hinf":
            seen = moving_loops.gain(plant, table, path, _STEP)
        else:
            seen = np.sqrt(moving_loops.greatest_variances(plant, table, path, _STEP).sum(axis=1).max())
        room = _STAIRS if seed // 12 % 2 else 1 + checks.AGREE
        findings.true(seen <= bound * room, f"{bound:.6g} is guaranteed, and a path gives {seen:.6g}")
    worst = result["objective"]["worst_at"]
    held = checks.norm(checks.closed(plant(worst), moving_loops.controller_at(table, worst)), kind)
    checks.agrees(findings, result.objective, held, "the objective")
    fixed = result["schedule"]["fixed"].get("bound", np.inf)
    findings.hoped(
        bound <= fixed * 1.0101, f"a fixed controller is guaranteed {fixed:.6g}, and the schedule {bound:.6g}"
    )
