"""Limits of every kind, set just above what a planted gain achieves, for every structure that contains that gain."""

import numpy as np

from benchmarks.trials import checks, planted_gains
from benchmarks.trials.tally import Findings

COUNT = 240
_STRUCTURES = ("state-feedback", "static-output-feedback", "output-feedback", 1)
_ROOM = 1.05


def _value(loop: tuple, kind: str, dt: float | None):
    A, B, C, D = loop
    if kind == "poles":
        return checks.region(A, dt)
    if kind == "variance":
        return [checks.norm((A, B, C[[i]], D[[i]]), "h2", dt) ** 2 for i in range(len(C))]
    return checks.norm(loop, kind, dt)


def _requirement(kind: str, value) -> dict:
    if kind == "poles":
        return {"kind": kind} | {k: v * _ROOM if k == "max_frequency" else v / _ROOM for k, v in value.items()}
    return {"kind": kind, "to": "z", "below": (_ROOM * np.array(value)).tolist()}


def _check(findings: Findings, asked: dict, stated: dict, value) -> None:
    if asked["kind"] == "poles":
        for key, figure in value.items():
            # A repeated pole moves with the root of the rounding.
            checks.agrees(findings, stated["achieved"][key], figure, key, zero=1e-3 * figure)
            side = 1 if key == "max_frequency" else -1
            findings.true(side * (figure / asked[key] - 1) <= checks.AGREE, f"{key} is called met, and is not")
        return
    for said, figure, limit in zip(*map(np.atleast_1d, (stated["achieved"], value, asked["below"]))):
        checks.agrees(findings, said, figure, asked["kind"], zero=1e-9 * limit)
        findings.true(figure <= limit * (1 + 1e-6), f"{asked['kind']} is called met, and is not")


def trial(seed: int, findings: Findings) -> None:
    random, structure = np.random.default_rng([12, seed]), _STRUCTURES[seed % 4]
    plant, gain = planted_gains.plant_and_gain(random, structure == "state-feedback", seed % 5 == 4, noisy=False)
    loop, dt = checks.closed(plant, gain), plant.get("dt")
    kinds = random.choice(["h2", "hinf", "variance", "peak", "poles"], random.integers(1, 4), replace=False).tolist()
    tables = {"plant": plant, "controller": planted_gains.controller_table(structure)}
    tables["require"] = [_requirement(kind, _value(loop, kind, dt)) for kind in kinds]
    if aim := random.choice([None, "h2", "hinf"]):
        tables["minimize"] = {"kind": aim, "to": "z"}
    result = checks.run(findings, tables)
    findings.true(result.status != "infeasible", "a planted design is called infeasible")
    findings.hoped(result.ok, "a planted design was not found")
    if not result.ok:
        return
    found = checks.closed(plant, checks.controller_of(result))
    for asked, stated in zip(tables["require"], result["requirements"]):
        _check(findings, asked, stated, _value(found, asked["kind"], dt))
    if aim:
        known = checks.norm(loop, aim, dt)
        checks.agrees(findings, result.objective, value := checks.norm(found, aim, dt), "the objective")
        checks.unbeaten(findings, [result], [known, value])
        findings.hoped(value <= known * 1.005, "worse than the planted design")
