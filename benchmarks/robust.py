"""Skogestad's distillation column beside dkpy, and output feedback for two masses on an uncertain spring.

dkpy (`pip install dkpy`) runs as its manual does: three fits of order 4, on 61 frequencies, in one process. Both
controllers are judged by SLICOT's AB13MD. The two masses are timed as a whole process, beside that of the suspension.
"""

import tempfile
from pathlib import Path

import numpy as np

import designer
from benchmarks.measure import Options, Run, heading, measure, row
from benchmarks.whole_process import seconds

_GAINS = np.array([[87.8, -86.4], [108.2, -109.6]])
DISTILLATION = {
    "plant": {"model": "transfer-function", "G": [[f"{gain}/(75*s + 1)" for gain in gains] for gains in _GAINS]},
    "uncertain": {"u": {"relative": "(s + 0.2)/(0.5*s + 1)"}},
    "minimize": {"kind": "mu", "from": "reference", "to": {"error": "0.5 * (10*s + 1)/(10*s + 1e-5)"}},
}
TWO_MASSES = """
plant = { model = "mass-spring", masses = [1, 1], stiffnesses = [1], dampings = [0], actuators = [1] }
controller = { structure = "output-feedback", sensors = ["position2"] }
noise = { sensor = 1e-4 }
uncertain = { k1 = { range = [0.5, 2] } }
minimize = { kind = "h2", from = ["load2", "sensor"], to = { position2 = 1, force = 1 } }
"""


def column_mu(A: np.ndarray, B: np.ndarray, C: np.ndarray, D: np.ndarray, points: int = 600) -> float:
    """Of the column under u = K error."""
    from slycot import ab13md

    def at(s: complex) -> float:
        G, K = _GAINS / (75 * s + 1), C @ np.linalg.solve(s * np.eye(len(A)) - A, B) + D
        S, error, performance = np.linalg.inv(np.eye(2) + G @ K), (s + 0.2) / (0.5 * s + 1), (s + 0.1) / (2 * s + 2e-6)
        M = np.vstack([error * K @ S, performance * S]) @ np.hstack([-G, np.eye(2)])
        return ab13md(M, np.array([1, 1, 2]), np.array([2, 2, 2]))[0]

    return max(map(at, 1j * np.geomspace(1e-8, 1e4, points)))


def _ours() -> Run:
    controller = designer.run(DISTILLATION)["controller"]
    return Run(details=[np.array(controller[key]) for key in "ABCD"])


def _theirs() -> Run:
    import dkpy

    example = dkpy.example_skogestad2006_p325()
    iteration = dkpy.DkIterListOrder(
        dkpy.HinfSynSlicot(), dkpy.SsvLmiBisection(n_jobs=1), dkpy.DScaleFitSlicot(), fit_orders=[4, 4, 4]
    )
    blocks = [dkpy.ComplexFullBlock(size, size) for size in (1, 1, 2)]
    K = iteration.synthesize(example["P"], example["n_y"], example["n_u"], np.logspace(-3, 3, 61), blocks)[0]
    return Run(details=[K.A, K.B, K.C, K.D])


def main(options: Options) -> None:
    heading("distillation column", "μ", "order", "seconds")
    for name, work, imports in (("designer", _ours, ["sympy"]), ("dkpy", _theirs, ["control", "cvxpy"])):
        run = measure(work, cap=options.cap, imports=imports)
        found = (run.failure, None) if run.failure else (f"{column_mu(*run.details):.4f}", len(run.details[0]))
        row(name, *found, run.seconds)
    heading("command", "seconds", "beside", "seconds", "ratio")
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "two-masses.toml")).write_text(TWO_MASSES)
        ours, plain = (
            seconds("-m", "designer", "run", str(file), "--report", "none", times=3)
            for file in (path, "examples/suspension.toml")
        )
    row("`run two-masses.toml --report none`", ours, "`run suspension.toml --report none`", plain, ours / plain)
