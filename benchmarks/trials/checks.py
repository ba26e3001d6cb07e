"""What holds for every design, and an evaluation of its loop that shares no code with the product."""

from collections.abc import Callable

import mpmath
import numpy as np
import scipy.linalg
import scipy.optimize

import designer
from benchmarks.trials.tally import Findings

AGREE = 1e-4  # between the product's figures and those computed here
PROBE = 1e-3  # the gain that refutes `local`
TIME_LIMIT = 120
_NAMES = {"A": "xx", "Bw": "xw", "Bu": "xu", "Cz": "zx", "Cy": "yx", "Dzw": "zw", "Dzu": "zu", "Dyw": "yw", "Dyu": "yu"}


def whole(**given) -> dict:
    """The table of a state-space plant, with the absent matrices zero."""
    sizes = {letter: M.shape[i] for key, M in given.items() if key in _NAMES for i, letter in enumerate(_NAMES[key])}
    zeros = {key: np.zeros([sizes[letter] for letter in letters]) for key, letters in _NAMES.items()}
    return {"model": "state-space"} | zeros | given


def realised_anew(plant: dict, random: np.random.Generator, dense: bool) -> dict:
    """With the states in another order and other units, and so the controls and sensors. `dense` also mixes them."""
    n = len(plant["A"])
    T = np.linalg.qr(random.normal(size=(n, n)))[0] if dense else np.eye(n)[random.permutation(n)]
    units = {"x": 10 ** random.uniform(-3, 3, n), "w": 1.0, "z": 1.0}
    units |= {
        "u": 10 ** random.uniform(-3, 3, plant["Bu"].shape[1]),
        "y": 10 ** random.uniform(-3, 3, len(plant["Cy"])),
    }
    changed = {}
    for key, (rows, columns) in _NAMES.items():
        M = (T.T @ plant[key] if rows == "x" else plant[key]) @ (T if columns == "x" else np.eye(plant[key].shape[1]))
        changed[key] = M * units[columns] / np.reshape(units[rows], (-1, 1))
    return plant | changed


def controller_of(result: designer.Result) -> tuple:
    table = result["controller"]
    n, m, p = len(table["A"]), len(table["inputs"]), len(table["outputs"])
    return tuple(np.reshape(table[key], shape) for key, shape in zip("ABCD", [(n, n), (n, m), (p, n), (p, m)]))


def closed(plant: dict, K: tuple) -> tuple:
    """(A, B, C, D) from w to z, for a plant whose Dyu is zero."""
    Ak, Bk, Ck, Dk = K
    Bu, Cy, Dzu, Dyw = (plant[key] for key in ("Bu", "Cy", "Dzu", "Dyw"))
    return (
        np.block([[plant["A"] + Bu @ Dk @ Cy, Bu @ Ck], [Bk @ Cy, Ak]]),
        np.vstack([plant["Bw"] + Bu @ Dk @ Dyw, Bk @ Dyw]),
        np.hstack([plant["Cz"] + Dzu @ Dk @ Cy, Dzu @ Ck]),
        plant["Dzw"] + Dzu @ Dk @ Dyw,
    )


def poles(A: np.ndarray, dt: float | None = None, exactly: bool = False) -> np.ndarray:
    """In rad/s."""
    if exactly:
        with mpmath.workdps(60):
            found = np.array(mpmath.eig(mpmath.matrix(A.tolist()), left=False, right=False), complex)
    else:
        found = np.linalg.eigvals(A).astype(complex)
    return np.log(found + 1e-300) / dt if dt else found


def region(A: np.ndarray, dt: float | None = None) -> dict:
    """The tightest that holds these poles, with the keys of a `poles` requirement."""
    p = poles(A, dt)
    return {"min_decay": -p.real.max(), "min_damping": (-p.real / abs(p)).min(), "max_frequency": abs(p).max()}


def norm(loop: tuple, kind: str, dt: float | None = None) -> float:
    """From the frequency response alone: by quadrature, or by a search around every peak of a grid."""
    A, B, C, D = loop
    p = poles(A, dt)
    if p.real.max() > -1e-7 * abs(p).max() and len(A) < 25:  # near enough to the axis for rounding to matter
        p = poles(A, dt, exactly=True)
    A, T = scipy.linalg.matrix_balance(A, permute=False)
    B, C = np.linalg.solve(T, B), C @ T
    return _norm(lambda s: C @ np.linalg.solve(s[:, None, None] * np.eye(len(A)) - A, B[None]) + D, p, kind, dt)


def exact_norm(plant: dict, K: tuple, kind: str) -> float:
    """With the loop closed and evaluated in 80 digits, for one that double precision cannot settle."""
    with mpmath.workdps(80):
        long, dt = np.vectorize(mpmath.mpf, [object]), plant.get("dt")
        A, B, C, D = closed({key: long(plant[key]) for key in _NAMES}, tuple(map(long, K)))
        values, V = mpmath.eig(mpmath.matrix(A.tolist()))
        left, right = C @ np.array(V.tolist()), np.array((V**-1).tolist()) @ B
        p = np.array([mpmath.log(value) / dt if dt else value for value in values], complex)
        return _norm(
            lambda points: np.array([left / (s - np.array(values)) @ right + D for s in points], complex), p, kind, dt
        )


def _norm(at: Callable[[np.ndarray], np.ndarray], p: np.ndarray, kind: str, dt: float | None) -> float:
    if p.real.max() >= 0:
        return np.inf

    def response(logs: np.ndarray) -> np.ndarray:
        return at(np.exp(1j * np.exp(logs) * dt) if dt else 1j * np.exp(logs))

    low, high = np.log(abs(p).min()) - 14, np.log(np.pi / dt) if dt else np.log(abs(p).max()) + 14
    around = (abs(p.imag)[:, None] + p.real[:, None] * np.sinh(np.linspace(-6, 6, 13))).ravel()
    edges = np.unique(np.clip([*np.linspace(low, high, int(2 * (high - low))), *np.log(around[around > 0])], low, high))
    nodes, weights = np.polynomial.legendre.leggauss(6)
    logs = (edges[:-1, None] + np.diff(edges)[:, None] * (nodes + 1) / 2).ravel()
    G = response(logs)
    if kind != "hinf":
        widths = (np.diff(edges)[:, None] * weights / 2).ravel() * np.exp(logs) * (dt or 1) / np.pi
        spread = np.einsum("k,kij,klj->il", widths, G, G.conj()).real
        return float(np.sqrt(np.trace(spread) if kind == "h2" else np.linalg.eigvalsh(spread)[-1]))
    gains = np.linalg.norm(G, 2, axis=(1, 2))
    summits = [i for i in np.argsort(-gains) if gains[i] >= gains[max(i - 1, 0) : i + 2].max()][:4]
    refined = (
        scipy.optimize.minimize_scalar(
            lambda x: -np.linalg.norm(response(np.array([x]))[0], 2), bounds=np.r_[low, logs, high][[i, i + 2]]
        ).fun
        for i in summits
    )
    return float(max(gains.max(), np.linalg.norm(response(np.array([high]))[0], 2), *(-value for value in refined)))


def run(findings: Findings, tables: dict) -> designer.Result:
    """With the checks that need nothing but the result."""
    result = findings.saw(designer.run(tables, time_limit=TIME_LIMIT))
    objective = result.to_dict().get("objective", {})
    if "lower_bound" in objective:
        findings.true(objective["lower_bound"] <= objective["achieved"] * (1 + 1e-6), "the bound is above the value")
    if result.status == "optimal" and "controller" in result:
        findings.true(objective.get("gap_is_absolute") or objective["gap"] <= 5e-3, "optimal, with a wide gap")
    findings.hoped(
        not any("lost its digits" in text for text in result.to_dict().get("warnings", ())), "a contradiction"
    )
    return result


def agrees(findings: Findings, stated: float, computed: float, what: str, zero: float = 0.0) -> None:
    holds = abs(stated - computed) <= AGREE * abs(computed) + zero and np.isfinite(computed)
    findings.true(holds, f"{what} is stated as {stated:.8g}, and is {computed:.8g}")


def unimproved(findings: Findings, cost: Callable[[np.ndarray], float], at: np.ndarray, box: tuple | None = None):
    """A `local` result: no seeded change of these numbers, by up to a few percent of each, does better."""
    random, here = np.random.default_rng(1), cost(at)
    for size in np.repeat([3e-2, 1e-2, 1e-3], 8):
        there = at * (1 + size * random.normal(size=at.shape))
        found = cost(np.clip(there, *box) if box else there)
        findings.true(found >= here * (1 - PROBE), f"local at {here:.6g}, and a probe finds {found:.6g}")


def unbeaten(findings: Findings, results: list[designer.Result], values: list[float]) -> None:
    """No lower bound of any result is beaten by any of these values, which controllers have achieved."""
    for result in results:
        bound = result.to_dict().get("objective", {}).get("lower_bound", 0.0)
        findings.true(bound <= min(values) * (1 + AGREE), f"the bound {bound:.8g} is beaten by {min(values):.8g}")
