"""Half cars on a random road at any speed, passive or controlled, against quadrature with the exact wheelbase delay."""

import numpy as np

from benchmarks.trials import checks, planted_gains
from benchmarks.trials.tally import Findings

COUNT = 40
_STRUCTURES = ("none", "static-output-feedback", "none", 1)
_DENSITY, _REFERENCE, _FLAT_BELOW = 256e-6, 0.1, 0.011  # class C in m³, and two spatial frequencies in cycles/m


def _variances(car: dict, speed: float, controller: tuple | None) -> dict:
    """From the equations of motion in heave, pitch and the two wheels, at each frequency."""
    hertz = np.exp(logs := np.linspace(np.log(1e-5), np.log(2e3), 30_000))
    s = 2j * np.pi * hertz[:, None, None]
    stroke = np.array([[-1, car["front_distance"], 1, 0], [-1, -car["rear_distance"], 0, 1]])
    wheels, strut = np.eye(4)[2:], car["suspension_stiffness"] + s * car["suspension_damping"]
    force = np.zeros((1, 2, 2))  # for each stroke
    if controller is not None:
        A, B, C, D = controller
        force = s * (D + C @ np.linalg.solve(s * np.eye(len(A)) - A, B[None]))
    inertia = np.diag([car["sprung_mass"], car["pitch_inertia"], *[car["unsprung_mass"]] * 2])
    dynamics = s**2 * inertia + stroke.T @ (strut * np.eye(2) + force) @ stroke
    delay = (car["front_distance"] + car["rear_distance"]) / speed
    road = np.concatenate([s**0, np.exp(-s * delay)], axis=1)
    motion = np.linalg.solve(
        dynamics + car["tire_stiffness"] * wheels.T @ wheels, car["tire_stiffness"] * wheels.T @ road
    )
    density = _DENSITY * _REFERENCE**2 / ((hertz / speed) ** 2 + _FLAT_BELOW**2) / speed
    signals = {"body_acceleration": s**2 * motion[:, :1], "stroke": stroke @ motion, "force": force @ stroke @ motion}
    return {name: np.trapezoid(abs(G[..., 0].T) ** 2 * density * hertz, logs) for name, G in signals.items()}


def trial(seed: int, findings: Findings) -> None:
    random, structure = np.random.default_rng([15, seed]), _STRUCTURES[seed % 4]
    typical = {"sprung_mass": 600, "pitch_inertia": 1000, "front_distance": 1.2, "rear_distance": 1.5}
    typical |= {"unsprung_mass": 40, "suspension_stiffness": 2e4, "suspension_damping": 1400, "tire_stiffness": 2e5}
    car, speed = {name: value * random.uniform(0.7, 1.4) for name, value in typical.items()}, random.uniform(5, 45)
    passive, controlled = _variances(car, speed, None), structure != "none"
    limits = {"stroke": 1.3 * passive["stroke"].max()} | ({"force": random.uniform(50, 250) ** 2} if controlled else {})
    tables = {
        "plant": {"model": "half-car"} | car,
        "controller": planted_gains.controller_table(structure) | ({"sensors": ["stroke_rate"]} if controlled else {}),
        "noise": {"road": {"class": "C", "speed": speed}},
        "minimize": {"kind": "variance", "to": "body_acceleration"},
        "require": [{"kind": "variance", "to": name, "below": limit} for name, limit in limits.items()],
    }
    result = checks.run(findings, tables)
    findings.true(result.status != "infeasible", "limits that the passive car meets are infeasible")
    findings.hoped(result.ok, "no design was found")
    if not result.ok:
        return
    true = _variances(car, speed, checks.controller_of(result)) if controlled else passive
    comfort = true["body_acceleration"][0]
    checks.agrees(findings, result.objective, comfort, "the comfort")
    checks.unbeaten(findings, [result], [comfort])
    findings.hoped(comfort <= passive["body_acceleration"][0] * (1 + checks.AGREE), "worse than the passive car")
    for (name, limit), stated in zip(limits.items(), result["requirements"]):
        for said, figure in zip(stated["achieved"], true[name]):
            checks.agrees(findings, said, figure, name, zero=checks.AGREE * limit)
