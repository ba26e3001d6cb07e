"""A scheduled controller as C code. The measured parameters are its last inputs.

A continuous one is integrated by the trapezoidal rule at the present parameters, which is Tustin's rule if they rest:
the state solves (I − h A / 2) x = z + h B y / 2, and z becomes 2 x − z.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from designer.analysis import bernstein
from designer.errors import ReadError
from designer.export.c_source import array_lines, head_lines, self_test_lines, type_lines
from designer.export.law import Law
from designer.export.vector import Vector, inputs_for, vector_from
from designer.results.plain import Record
from designer.schedule import Schedule
from plants.interconnection import block_of
from plants.system import Array

_BEYOND = 0.1  # of each range: the test vector passes both ends by this much
_BLEND = """
// K = [D C; B A] at these parameters. Beyond its range, a parameter counts as the nearer end.
static void controller_blend(const controller_real *p, controller_real K[CONTROLLER_ROWS][CONTROLLER_COLUMNS]) {
    controller_real basis[CONTROLLER_PARAMETERS][CONTROLLER_DEGREE + 1];
    for (int a = 0; a < CONTROLLER_PARAMETERS; a++) {
        controller_real t = (p[a] - controller_low[a]) / (controller_high[a] - controller_low[a]);
        t = t > 0 ? (t < 1 ? t : 1) : 0;
        t = controller_skew[a] * t / (1 + (controller_skew[a] - 1) * t);
        for (int i = 0; i <= CONTROLLER_DEGREE; i++) basis[a][i] = i ? 0 : 1;
        for (int d = 1; d <= controller_degree[a]; d++) {
            for (int i = d; i > 0; i--) basis[a][i] = (1 - t) * basis[a][i] + t * basis[a][i - 1];
            basis[a][0] *= 1 - t;
        }
    }
    for (int i = 0; i < CONTROLLER_ROWS; i++)
        for (int j = 0; j < CONTROLLER_COLUMNS; j++) K[i][j] = 0;
    for (int k = 0; k < CONTROLLER_TERMS; k++) {
        controller_real weight = 1;
        for (int a = CONTROLLER_PARAMETERS - 1, rest = k; a >= 0; a--) {
            weight *= basis[a][rest % (controller_degree[a] + 1)];
            rest /= controller_degree[a] + 1;
        }
        for (int i = 0; i < CONTROLLER_ROWS; i++)
            for (int j = 0; j < CONTROLLER_COLUMNS; j++) K[i][j] += weight * controller_K[k * CONTROLLER_ROWS + i][j];
    }
}

void controller_reset(controller_state *state) {
    for (int i = 0; i < (int)(sizeof state->x / sizeof state->x[0]); i++) state->x[i] = 0;
}"""
_SOLVE = """
// Elimination with pivoting. The last column of M is the right side.
static void controller_solve(controller_real M[CONTROLLER_STATES][CONTROLLER_STATES + 1], controller_real *x) {
    for (int k = 0; k < CONTROLLER_STATES; k++) {
        int best = k;
        for (int i = k + 1; i < CONTROLLER_STATES; i++)
            if ((M[i][k] < 0 ? -M[i][k] : M[i][k]) > (M[best][k] < 0 ? -M[best][k] : M[best][k])) best = i;
        for (int j = k; j <= CONTROLLER_STATES; j++) {
            controller_real kept = M[k][j];
            M[k][j] = M[best][j];
            M[best][j] = kept;
        }
        for (int i = k + 1; i < CONTROLLER_STATES; i++) {
            controller_real factor = M[i][k] / M[k][k];
            for (int j = k; j <= CONTROLLER_STATES; j++) M[i][j] -= factor * M[k][j];
        }
    }
    for (int i = CONTROLLER_STATES - 1; i >= 0; i--) {
        x[i] = M[i][CONTROLLER_STATES];
        for (int j = i + 1; j < CONTROLLER_STATES; j++) x[i] -= M[i][j] * x[j];
        x[i] /= M[i][i];
    }
}"""
_OPENING = """
void controller_step(controller_state *state, const controller_real *y, controller_real *u) {
    controller_real K[CONTROLLER_ROWS][CONTROLLER_COLUMNS], v[CONTROLLER_COLUMNS];  // v is the sensors, then the state
    controller_blend(y + CONTROLLER_SENSORS, K);
    for (int j = 0; j < CONTROLLER_SENSORS; j++) v[j] = y[j];"""
_TRAPEZOID = """\
    controller_real M[CONTROLLER_STATES][CONTROLLER_STATES + 1], half = (controller_real)(CONTROLLER_SAMPLE_TIME / 2);
    for (int i = 0; i < CONTROLLER_STATES; i++) {
        const controller_real *row = K[CONTROLLER_OUTPUTS + i];
        for (int j = 0; j < CONTROLLER_STATES; j++) M[i][j] = -half * row[CONTROLLER_SENSORS + j];
        M[i][i] += 1;
        M[i][CONTROLLER_STATES] = state->x[i];
        for (int j = 0; j < CONTROLLER_SENSORS; j++) M[i][CONTROLLER_STATES] += half * row[j] * y[j];
    }
    controller_solve(M, v + CONTROLLER_SENSORS);
    for (int i = 0; i < CONTROLLER_STATES; i++) state->x[i] = 2 * v[CONTROLLER_SENSORS + i] - state->x[i];"""
_RECURSION = """\
    for (int i = 0; i < CONTROLLER_STATES; i++) v[CONTROLLER_SENSORS + i] = state->x[i];
    for (int i = 0; i < CONTROLLER_STATES; i++) {
        state->x[i] = 0;
        for (int j = 0; j < CONTROLLER_COLUMNS; j++) state->x[i] += K[CONTROLLER_OUTPUTS + i][j] * v[j];
    }"""
_CLOSING = """\
    for (int i = 0; i < CONTROLLER_OUTPUTS; i++) {
        u[i] = 0;
        for (int j = 0; j < CONTROLLER_COLUMNS; j++) u[i] += K[i][j] * v[j];
    }
}"""


def as_stored(schedule: Schedule, single: bool) -> Schedule:
    """With its states in balanced units, which pivoting needs, and its coefficients rounded as they are written."""
    n = schedule.order
    size = block_of(np.abs(schedule.gains).max(axis=tuple(range(len(schedule.axes)))), n, None).balancing()
    rows, columns = (np.append(np.ones(count - n), size) for count in schedule.gains.shape[-2:])
    gains = schedule.gains * columns / rows[:, None]
    if single and np.abs(gains).max() > np.finfo(np.float32).max:
        raise ReadError("the schedule has numbers too large for single precision; use double")
    return replace(schedule, gains=gains.astype(np.float32).astype(float) if single else gains)


def with_parameters(record: Record, schedule: Schedule) -> Record:
    """With the parameters among the controller's inputs."""
    table, count = record["controller"], len(record["controller"]["inputs"])
    units = [*table.get("input_units", ()), *[""] * count][:count]
    inputs = {
        "inputs": [*table["inputs"], *(axis.name for axis in schedule.axes)],
        "input_units": [*units, *(axis.unit for axis in schedule.axes)],
    }
    return record | {"controller": table | inputs}


def scheduled_source(schedule: Schedule, nominal: Law, record: Record, single: bool, remarks: Sequence[str]) -> str:
    """`nominal` is the sampled law at the nominal values, and `record` has the parameters among its inputs."""
    s, axes, (rows, columns) = nominal.system, schedule.axes, schedule.gains.shape[-2:]
    wide = Law(replace(s, B=np.pad(s.B, ((0, 0), (0, len(axes)))), D=np.pad(s.D, ((0, 0), (0, len(axes))))))
    terms = schedule.gains.size // (rows * columns)
    sizes = {"SENSORS": s.D.shape[1], "PARAMETERS": len(axes), "DEGREE": max(schedule.degrees), "TERMS": terms}
    sizes |= {"ROWS": rows, "COLUMNS": columns, "TERM_ROWS": terms * rows}
    degrees = ", ".join(map(str, schedule.degrees))
    constants = [
        *(f"#define CONTROLLER_{name} {size}" for name, size in sizes.items()),
        f"static const int controller_degree[CONTROLLER_PARAMETERS] = {{{degrees}}};",
        *(
            line
            for name in ("low", "high", "skew")
            for line in array_lines(name, np.array([getattr(axis, name) for axis in axes]), "PARAMETERS", single)
        ),
        *array_lines("K", schedule.gains.reshape(-1, columns), "TERM_ROWS COLUMNS", single),
    ]
    integrates = bool(schedule.order) and schedule.dt is None
    motion = _TRAPEZOID if integrates else _RECURSION if schedule.order else "    (void)state;"
    scheduled = f"The controller is scheduled: the last {len(axes)} of its inputs are the measured parameters."
    parts = [
        head_lines(wide, record, [scheduled, *remarks]),
        type_lines(wide, single),
        [*constants, _BLEND, *[_SOLVE] * integrates, _OPENING, motion, _CLOSING],
        self_test_lines(_vector(schedule, nominal, np.float32 if single else np.float64), single),
    ]
    return "\n\n".join("\n".join(lines) for lines in parts) + "\n"


def _vector(schedule: Schedule, nominal: Law, real: type[np.floating]) -> Vector:
    sensors = inputs_for(nominal)
    shares = np.linspace(-_BEYOND, 1 + _BEYOND, len(sensors))
    path = [axis.low + (axis.high - axis.low) * np.roll(shares, 7 * i) for i, axis in enumerate(schedule.axes)]
    inputs = np.column_stack([sensors, *path]).astype(real)
    exact, rounded = (_outputs(schedule, nominal.system.dt, inputs, kind) for kind in (np.longdouble, real))
    return vector_from(inputs, exact, exact, rounded, real)


def _outputs(schedule: Schedule, step: float | None, inputs: Array, real: type[np.floating]) -> Array:
    """What the C code computes from rest, in about this arithmetic."""
    z, found, count = np.zeros(schedule.order, real), [], len(schedule.axes)
    for row in inputs.astype(real):
        y, K = row[:-count], schedule.gains.astype(real)
        for axis, value in zip(schedule.axes, row[-count:]):
            weights = bernstein.basis(len(K) - 1, axis.coordinate(float(value))).astype(real)
            K = np.asarray(sum(weight * term for weight, term in zip(weights, K)))
        s = block_of(K, schedule.order, None)
        if schedule.dt is None and step is not None and schedule.order:
            M, right = np.eye(s.order, dtype=real) - real(step / 2) * s.A, z + real(step / 2) * s.B @ y
            x = np.zeros_like(z)
            for _ in range(3 if real is np.longdouble else 1):  # LAPACK has no long numbers, so they are refined
                kind = np.float64 if real is np.longdouble else real
                x = x + np.linalg.solve(M.astype(kind), (right - M @ x).astype(kind))
            z = 2 * x - z
        else:
            x, z = z, s.A @ z + s.B @ y
        found.append(s.C @ x + s.D @ y)
    return np.array(found)
