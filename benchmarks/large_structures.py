"""An absorber on a lattice, beside SciPy's sparse eigensolver and factorisation; and two whole runs of the command."""

import tempfile
import time
from pathlib import Path

import scipy.io
import scipy.sparse as sparse
from scipy.sparse.linalg import eigsh, splu

from benchmarks.measure import Options, Run, heading, measure, row
from benchmarks.whole_process import seconds

_SIDES = (100, 316)
_LATTICE = """
[plant]
model = "second-order"
M = {{ file = "M.mtx" }}
K = {{ file = "K.mtx" }}
rayleigh = {{ mass = 2, stiffness = 1e-4 }}
loads = [{load}]
[[device]]
name = "absorber"
kind = "tuned-mass-damper"
at = {centre}
mass = 5
stiffness = 9e4
damping = 200
[tune]
absorber_stiffness = {{ scale = [0.5, 2] }}
absorber_damping = {{ scale = [0.05, 4] }}
[minimize]
kind = "hinf"
to = "position{centre}"
"""
_BEAM = """
[plant]
model = "second-order"
M = { file = "M.mtx" }
K = { file = "K.mtx" }
rayleigh = { ratio = 0.02, modes = [1, 3] }
loads = [999]
actuators = [499]
[controller]
structure = "output-feedback"
sensors = ["position999"]
[noise]
sensor = 1e-12
[minimize]
kind = "h2"
to = { position999 = 1, u = 1e-5 }
"""
_TOWER = """
[plant]
model = "second-order"
M = {{ file = "{file}", key = "M76" }}
D = {{ file = "{file}", key = "C76" }}
K = {{ file = "{file}", key = "K76" }}
loads = [76]
[[device]]
name = "top"
kind = "tuned-mass-damper"
at = 76
mass = 500
stiffness = 505
damping = 201
[tune]
top_stiffness = {{ scale = [0.5, 2] }}
top_damping = {{ scale = [0.05, 2] }}
[minimize]
kind = "hinf"
to = "position76"
"""


def _lattice(side: int) -> tuple:
    """Its whole mass, and so its lowest frequencies, are the same at any size."""
    line = sparse.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(side, side))
    return 0.01 * (317 / (side + 1)) ** 2 * sparse.identity(side**2, format="csc"), 1e6 * sparse.kronsum(
        line, line, "csc"
    )


def _written(folder: str, text: str, *matrices: object) -> str:
    for name, matrix in zip("MK", matrices):
        scipy.io.mmwrite(Path(folder, f"{name}.mtx"), matrix, precision=17, symmetry="symmetric")
    (path := Path(folder, "design.toml")).write_text(text)
    return str(path)


def _design(path: str) -> Run:
    import designer

    result = designer.run(path)
    return Run(result.objective, details=result["reduction"])


def _peer(side: int, modes: int) -> Run:
    (M, K), begun = _lattice(side), time.perf_counter()
    eigsh(K, modes, M, sigma=0) if modes else splu(K)
    return Run(seconds=time.perf_counter() - begun)


def main(options: Options) -> None:
    from tests.support.frames import cantilever

    heading("masses", "seconds", "MB", "peak gain", "30 modes, s", "ratio", "factorisation, s", "its MB")
    for side in _SIDES:
        load, centre = (round(a * side - 1) * side + round(b * side) for a, b in ((0.3165, 0.38), (0.5, 0.5)))
        with tempfile.TemporaryDirectory() as folder:
            path = _written(folder, _LATTICE.format(load=load, centre=centre), *_lattice(side))
            ours = measure(_design, path, cap=options.cap, imports=["designer.api.jobs"])
        modes, factors = (measure(_peer, side, count, cap=options.cap) for count in (30, 0))
        ratio = ours.seconds / modes.seconds
        row(
            side**2,
            ours.seconds,
            round(ours.megabytes),
            f"{ours.value:.5g}",
            modes.seconds,
            ratio,
            factors.seconds,
            round(factors.megabytes),
        )
    heading("whole run", "seconds", "the suspension, s", "ratio")
    texts = {"a beam of 1000 degrees of freedom": (_BEAM, *cantilever(500))}
    if options.data is not None:
        texts["76 storeys"] = (_TOWER.format(file=(options.data / "structures" / "B76_inp.mat").resolve().as_posix()),)
    plain = seconds("-m", "designer", "run", "examples/suspension.toml", "--report", "none", times=2)
    for name, parts in texts.items():
        with tempfile.TemporaryDirectory() as folder:
            whole = seconds("-m", "designer", "run", _written(folder, *parts), "--report", "none", times=2)
        row(name, whole, plain, whole / plain)
