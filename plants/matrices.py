"""Plants given by their matrices: state-space and second-order, with entries affine in named parameters."""

from collections.abc import Mapping, Sequence
from functools import partial
from operator import itemgetter
from typing import Any

import numpy as np

from plants.damping import Damping, Inherent
from plants.descriptor import Descriptor
from plants.mechanics import Readout, passed_through, second_order
from plants.nodes import Base, numbered
from plants.plant import AffineMatrix, ModelError, Parameters, Plant, Signals
from plants.system import Array

Matrices = Mapping[str, AffineMatrix]
Choice = int | Sequence[bool] | None
# What the rows and the columns of each matrix count.
STATE_SPACE = {"A": "xx", "E": "xx", "Bw": "xw", "Bu": "xu", "Cz": "zx", "Cy": "yx"}
STATE_SPACE |= {"Dzw": "zw", "Dzu": "zu", "Dyw": "yw", "Dyu": "yu"}
SECOND_ORDER = {"M": "qq", "K": "qq", "D": "qq", "Bw": "qw", "Bu": "qu"}
_COUNTED = {
    "x": "states",
    "q": "degrees of freedom",
    "w": "disturbances",
    "u": "controls",
    "z": "outputs z",
    "y": "outputs y",
}
MOTIONS = (("position", "m"), ("velocity", "m/s"), ("acceleration", "m/s²"))
_SINGULAR = 1e14


def _completed(given: Matrices, pattern: Mapping[str, str]) -> tuple[dict[str, AffineMatrix], dict[str, int]]:
    """Every matrix, the absent ones zero, and the sizes. A lone 0 fits anywhere, and a flat list is turned to fit."""
    sizes: dict[str, tuple[int, str]] = {}
    matrices = {}
    for key, (rows, columns) in ((key, tuple(letters)) for key, letters in pattern.items()):
        matrix = given.get(key)
        if matrix is None or (sizes and matrix.shape == (1, 1) and not matrix.slopes and not matrix.constant.any()):
            continue
        if len(matrix.shape) == 1:
            column = rows in sizes and sizes[rows][0] == matrix.shape[0] and sizes.get(columns, (1,))[0] == 1
            matrix = matrix.mapped(partial(np.expand_dims, axis=1 if column else 0))
        for letter, size, what in zip((rows, columns), matrix.shape, ("row", "column")):
            expected, source = sizes.setdefault(letter, (size, key))
            if size != expected:
                cause = "it must be square" if source == key else f"{source} gives {expected} {_COUNTED[letter]}"
                raise ModelError(
                    key, f"{key} is {matrix.shape[0]}×{matrix.shape[1]}, but {cause}; give it {expected} {what}(s)"
                )
        matrices[key] = matrix
    counts = dict.fromkeys(_COUNTED, 0) | {letter: size for letter, (size, _) in sizes.items()}
    absent = {key: AffineMatrix(np.zeros((counts[letters[0]], counts[letters[1]]))) for key, letters in pattern.items()}
    return absent | matrices, counts


def partitioned(given: Matrices, controls: Choice, measurements: Choice) -> dict[str, AffineMatrix]:
    """B, C and D split as for hinfsyn: the last inputs are the controls, and the last outputs the measurements.

    In place of a count, a flag for each input or output may say which they are.
    With neither, each input is both a disturbance and a control, and each output both z and y.
    """
    if mixed := sorted(given.keys() & STATE_SPACE.keys() - {"A", "E"}):
        raise ModelError(mixed[0], "give either B, C and D, or their parts Bw, Bu, Cz and so on, but not both")
    whole, counts = _completed(given, {"A": "xx", "B": "xu", "C": "yx", "D": "yu"})
    parts = {"x": np.arange(counts["x"])}
    parts["w"], parts["u"] = _parted(controls, counts["u"], "controls", "inputs")
    parts["z"], parts["y"] = _parted(measurements, counts["y"], "measurements", "outputs")
    split = {key: given[key] for key in ("A", "E") if key in given}
    for key, (rows, columns) in ((key, tuple(letters)) for key, letters in STATE_SPACE.items() if key[0] in "BCD"):
        if (matrix := whole[key[0]].mapped(itemgetter(np.ix_(parts[rows], parts[columns])))).constant.size:
            split[key] = matrix
    return split


def _parted(choice: Choice, size: int, count_key: str, flags_key: str) -> tuple[Array, Array]:
    """The others, and the chosen."""
    every = np.arange(size)
    if choice is None:
        return every, every
    if isinstance(choice, int):
        if choice > size:
            raise ModelError(count_key, f"the plant has only {size} to choose from; give at most {size}")
        return every[: size - choice], every[size - choice :]
    if len(choice) != size:
        raise ModelError(flags_key, f"there are {len(choice)} labels for {size} {flags_key}; give one for each")
    flags = np.array(choice, bool)
    return every[~flags], every[flags]


def _is_singular(matrix: Array) -> bool:
    rows = np.abs(matrix).max(axis=1)
    if not rows.all():
        return True
    matrix = matrix / rows[:, None]
    columns = np.abs(matrix).max(axis=0)
    return not columns.all() or bool(np.linalg.cond(matrix / columns) > _SINGULAR)


def inputs_of(disturbances: int, controls: int, shaken: bool = False) -> Signals:
    ground = Signals().adding("ground", "m/s²") if shaken else Signals()
    return ground.adding("w", "", disturbances).adding("u", "", controls)


def _plant(
    build: partial, parameters: Parameters, counts: Mapping[str, int], outputs: Signals, **fields: object
) -> Plant:
    inputs = inputs_of(counts["w"], counts["u"], bool(counts.get("ground")))
    return Plant(
        build,
        dict(parameters),
        dict.fromkeys(parameters, ""),
        inputs,
        outputs.adding("u", "", counts["u"]),
        controls=tuple(range(len(inputs) - counts["u"], len(inputs))),
        disturbances=tuple(range(len(inputs) - counts["u"])),
        **fields,  # type: ignore[arg-type]
    )


def _state_space(matrices: Matrices, values: Parameters) -> Descriptor:
    m = {key: matrix(values) for key, matrix in matrices.items()}
    B = np.hstack([m["Bw"], m["Bu"]])
    (n, inputs), controls = B.shape, m["Bu"].shape[1]
    C = np.vstack([np.eye(n), m["Cz"], m["Cy"], np.zeros((controls, n))])
    direct = np.block([[m["Dzw"], m["Dzu"]], [m["Dyw"], m["Dyu"]]])
    D = np.vstack([np.zeros((n, inputs)), direct, np.eye(controls, inputs, inputs - controls)])
    return Descriptor(m["E"], m["A"], B, np.zeros_like(C), C, D)


def state_space(given: Matrices, parameters: Parameters, dt: float | None = None) -> Plant:
    matrices, counts = _completed(given, STATE_SPACE)
    if "E" not in given:
        matrices["E"] = AffineMatrix(np.eye(counts["x"]))
    if _is_singular(matrices["E"](parameters)):
        raise ModelError("E", "E is singular; eliminate the algebraic equations, so that every state has a derivative")
    outputs = Signals().adding("x", "", counts["x"]).adding("z", "", counts["z"]).adding("y", "", counts["y"])
    shown = ("z" if counts["z"] else "x", "u")
    states = tuple(range(counts["x"]))
    return _plant(partial(_state_space, matrices), parameters, counts, outputs, states=states, shown=shown, dt=dt)


def _structure(matrices: Matrices, T: Array, inherent: Inherent, rigid: Array, values: Parameters) -> Descriptor:
    """`rigid` has the ground's influence as its column, if the ground moves."""
    M, D, K = (T.T @ matrices[key](values) @ T for key in "MDK")
    loads = T.T @ np.hstack([-matrices["M"](values) @ rigid, matrices["Bw"](values), matrices["Bu"](values)])
    inputs, count = loads.shape[1], matrices["Bu"].shape[1]
    carried = np.pad(rigid, ((0, 0), (0, inputs - rigid.shape[1])))
    readouts = [
        Readout(T),
        Readout(T, 1),
        Readout(T, 2, carried),
        passed_through(len(M), inputs, inputs - count, count),
    ]
    return second_order(M, D + inherent(M, K), K, loads, readouts)


def structure(
    given: Matrices, parameters: Parameters, damping: Damping | None = None, influence: Array | None = None
) -> Plant:
    """M q'' + D q' + K q = Bw w + Bu u - M influence ground."""
    matrices, counts = _completed(given, SECOND_ORDER)
    M, n = matrices["M"](parameters), counts["q"]
    massless: Any = ~(M.any(axis=0) | M.any(axis=1))
    kept = np.flatnonzero(~massless)
    if (np.diagonal(M) < 0).any():
        raise ModelError(
            "M", f"degree of freedom {_listed(np.diagonal(M) < 0)} has a negative mass; masses are positive"
        )
    if not len(kept) or _is_singular(M[np.ix_(kept, kept)]):
        raise ModelError("M", "M is singular; give each degree of freedom a mass, or a whole row and column of zeros")
    T = _condensation(matrices, parameters, massless) if massless.any() else np.eye(n)
    notes = (f"The massless degrees of freedom {_listed(massless)} were condensed statically.",) * bool(massless.any())
    outputs = Signals()
    for name, unit in MOTIONS:
        outputs = outputs.adding(name, unit, n)
    inherent = Inherent.of(damping or Damping(), T.T @ M @ T, T.T @ matrices["K"](parameters) @ T)
    rigid, base = np.zeros((n, 0)), None
    if influence is not None:
        rigid = influence[:, None]
        base = Base(0, influence[kept], {str(i + 1): float(share) for i, share in enumerate(influence)})
    states = tuple(int(i) for i in (*kept, *(kept + n)))
    shown = ("position", "velocity", "acceleration", "u")
    return _plant(
        partial(_structure, matrices, T, inherent, rigid),
        parameters,
        counts | {"ground": rigid.shape[1]},
        outputs,
        states=states,
        shown=shown,
        notes=notes,
        nodes=numbered(T, base),
    )


def _listed(chosen: Array) -> str:
    numbers = [str(i + 1) for i in np.flatnonzero(chosen)]
    return ", ".join(numbers[:30]) + (", …" if len(numbers) > 30 else "")


def _condensation(matrices: Matrices, parameters: Parameters, massless: Array) -> Array:
    """T with q = T q_kept: the massless degrees of freedom follow the others, where that is exact."""
    K = matrices["K"](parameters)
    if _is_singular(K[np.ix_(massless, massless)]):
        raise ModelError(
            "M", f"degrees of freedom {_listed(massless)} have no mass, and too little stiffness to fix them"
        )
    T = np.eye(len(K))[:, ~massless]
    T[massless] = -np.linalg.solve(K[np.ix_(massless, massless)], K[np.ix_(massless, ~massless)])
    causes = {"K": "a stiffness that depends on a parameter", "D": "damping", "M": "a mass that depends on a parameter"}
    for key, matrix in matrices.items():
        for part in (matrix.constant, *matrix.slopes.values()):
            follow = T if key in causes else np.eye(part.shape[1])
            forced = np.abs(part @ follow) > 1e-8 * (np.abs(part) @ np.abs(follow)).max(
                axis=1, keepdims=True, initial=0
            )
            if (blamed := massless & forced.any(axis=1)).any():
                raise ModelError(
                    key,
                    f"the massless degrees of freedom {_listed(blamed)} carry {causes.get(key, 'a load')}, "
                    "so they cannot be condensed; give them a mass in M",
                )
    return T
