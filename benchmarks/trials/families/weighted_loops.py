"""Full-order mixed sensitivity: integrators, slow and repeated weight poles, little or no weight on the control.

Each is solved in two realisations. Then a limit that one of those designs meets is asked for, and one that its bound
rules out.
"""

import numpy as np
import scipy.linalg
import scipy.signal

from benchmarks.trials import checks
from benchmarks.trials.tally import Findings

COUNT = 120


def _system(zeros, poles, gain):
    return scipy.signal.tf2ss(gain * np.atleast_1d(np.poly(zeros).real), np.poly(poles).real)


def instance(seed: int) -> tuple[dict, str]:
    random = np.random.default_rng([11, seed])
    speed, kind = 10 ** random.uniform(-1, 2), "h2" if seed % 4 == 3 else "hinf"

    def near():
        return speed * 10 ** random.uniform(-1, 0.7)

    menu = [[0], [0], [0, 0], [-near()], [-near()] * 2, [near() / 3], list(near() * np.exp([1.6j, -1.6j]))]
    poles = [pole for index in random.choice(len(menu), random.integers(1, 3), replace=False) for pole in menu[index]]
    zeros = [random.choice([-near(), 5 * near()])] if len(poles) > 1 and random.random() < 0.4 else []
    gain = np.prod(np.abs(1j * speed - np.array(poles))) / np.prod(np.abs(1j * speed - np.array(zeros)))
    A, B, C, _ = _system(zeros, poles, gain * 10 ** random.uniform(-0.5, 0.5))
    order = random.integers(1, 3)
    slow = speed * 10 ** random.uniform(-4 if order == 1 else -3, -2)
    if kind == "hinf":
        Aw, Bw, Cw, Dw = _system([-speed * 2 ** (1 / order)] * order, [-slow] * order, 0.5)
    else:
        Aw, Bw, Cw, Dw = _system([-speed] * (order - 1), [-slow] * order, speed)
    effort = random.choice([1.0, 0.1, 0.1, 1e-2, 1e-4, 0.0])
    on_output = 0.5 * (effort == 0 or random.random() < 0.3)  # a weight on T
    n, k = len(A), len(Aw)
    plant = checks.whole(
        A=np.block([[A, np.zeros((n, k))], [-Bw @ C, Aw]]),
        Bw=np.vstack([np.zeros((n, 1)), Bw]),
        Bu=np.vstack([B, np.zeros((k, 1))]),
        Cz=np.block([[-Dw @ C, Cw], [np.zeros((1, n + k))], [on_output * C, np.zeros((1, k))]]),
        Dzw=np.vstack([Dw, [[0], [0]]]),
        Dzu=np.array([[0], [effort], [0]]),
        Cy=np.hstack([-C, np.zeros((1, k))]),
        Dyw=np.ones((1, 1)),
    )
    if seed % 5 == 4:
        dt, size = 0.1 / speed, n + k
        flow = scipy.linalg.expm(dt * np.pad(np.hstack([plant["A"], plant["Bw"], plant["Bu"]]), ((0, 2), (0, 0))))[
            :size
        ]
        plant |= {"A": flow[:, :size], "Bw": flow[:, [size]], "Bu": flow[:, [size + 1]], "dt": dt}
    return plant, kind


def tables(plant: dict, kind: str) -> dict:
    return {"plant": plant, "controller": {"structure": "output-feedback"}, "minimize": {"kind": kind, "to": "z"}}


def realisations(seed: int) -> tuple[list[dict], str]:
    plant, kind = instance(seed)
    size = scipy.linalg.matrix_balance(plant["A"], permute=False, separate=True)[1][0]
    even = plant | {"A": plant["A"] * size / size[:, None], "Cz": plant["Cz"] * size, "Cy": plant["Cy"] * size}
    even |= {key: plant[key] / size[:, None] for key in ("Bw", "Bu")}
    return [plant, checks.realised_anew(even, np.random.default_rng(seed), dense=seed % 2 == 1)], kind


def trial(seed: int, findings: Findings) -> None:
    (plants, kind), results, values = realisations(seed), [], []
    for plant in plants:
        results.append(result := checks.run(findings, tables(plant, kind)))
        findings.true(result.status != "infeasible", "a plant that can be stabilised is infeasible")
        findings.hoped(result.status == "optimal", f"{result.status}, not optimal")
        if result.objective is not None:
            values.append(checks.norm(checks.closed(plant, checks.controller_of(result)), kind, plant.get("dt")))
            if not abs(values[-1] / result.objective - 1) < checks.AGREE / 10:
                values[-1] = checks.exact_norm(plant, checks.controller_of(result), kind)
            checks.agrees(findings, result.objective, values[-1], "the objective")
            delicate = any("in their last digit" in text for text in result.to_dict().get("warnings", ()))
            findings.hoped(not delicate, "the figure comes with a warning about rounding")
    if not values:
        return
    checks.unbeaten(findings, results, values)
    limited = tables(plants[seed // 2 % 2], kind) | {"minimize": None}
    for factor in (1.05, 0.9):
        limit = {"kind": kind, "to": "z", "below": factor * min(values)}
        result = checks.run(findings, {key: part for key, part in limited.items() if part} | {"require": [limit]})
        if factor > 1:
            findings.true(result.status != "infeasible", "a limit that a design meets is infeasible")
            findings.hoped(result.status == "feasible", "a limit that a design meets was not met")
        elif any(one.status == "optimal" and not one["objective"].get("gap_is_absolute") for one in results):
            findings.true(not result.ok, "a limit below the proved optimum is met")
            findings.hoped(result.status == "infeasible", "a limit below the optimum was not refuted")
