"""A discrete control law as one C99 file that needs no library."""

import json
from collections.abc import Sequence
from itertools import zip_longest

import numpy as np

from designer.export.law import Law
from designer.export.vector import Vector, vector_of
from designer.results.plain import Record
from plants.system import Array

_SELF_TEST = """
// The number of outputs that are wrong on this target. It must be zero.
int controller_self_test(void) {
    controller_state state;
    controller_real u[CONTROLLER_OUTPUTS];
    int wrong = 0;
    controller_reset(&state);
    for (int k = 0; k < CONTROLLER_TEST_SAMPLES; k++) {
        controller_step(&state, controller_test_y[k], u);
        for (int i = 0; i < CONTROLLER_OUTPUTS; i++) {
            controller_real error = u[i] - controller_test_u[k][i];
            wrong += !(error <= controller_test_tolerance[i] && -error <= controller_test_tolerance[i]);
        }
    }
    return wrong;
}"""
_CLIP = """
static controller_real controller_clip(controller_real value, controller_real low, controller_real high) {
    return value < low ? low : value > high ? high : value;
}"""
Term = tuple[str, str, str]  # a matrix, the vector that it multiplies, and the size of that


def c_source(law: Law, record: Record, single: bool, remarks: Sequence[str]) -> str:
    """`remarks` go into the comment at its head."""
    vector = vector_of(law, np.float32 if single else np.float64)
    parts = [
        head_lines(law, record, remarks),
        type_lines(law, single),
        _constants(law, single),
        _reset(law),
        _step(law),
    ]
    return "\n\n".join("\n".join(lines) for lines in (*parts, self_test_lines(vector, single))) + "\n"


def _comment(text: object) -> str:
    """In ASCII, and in quotes, so that no backslash or trigraph can end the line and carry the comment on."""
    return json.dumps(str(text).replace("²", "^2").replace("·", "*"))


def head_lines(law: Law, record: Record, remarks: Sequence[str]) -> list[str]:
    table = record["controller"]
    lines = [
        "// A controller exported by designer.",
        f"// Design: {_comment(record.get('title', ''))}",
        "//",
        "// Call controller_reset once, then controller_step at every sample. The sign is u = +K y, in SI units.",
        "// A signal whose name ends in _integral is an input like any other: the caller integrates it.",
    ]
    if law.integrals:
        lines.append("// Go on integrating it while a control is at its limit: the anti-windup corrects it in here.")
    for letter, side in (("y", "input"), ("u", "output")):
        for i, (name, unit) in enumerate(zip_longest(table[f"{side}s"], table.get(f"{side}_units", ()))):
            lines.append(f"//   {letter}[{i}]: {_comment(name)}" + f" in {_comment(unit)}" * bool(unit))
    lines.append("// Define CONTROLLER_TEST for a test vector, and controller_self_test to run it.")
    return lines + ["//"] * bool(remarks) + [f"// {_comment(remark)}" for remark in remarks]


def _memory(law: Law) -> dict[str, str]:
    """The arrays of the state, with their sizes."""
    arrays = {"x": "CONTROLLER_STATES" if law.system.order else "1"}
    if law.rate_limit is not None:
        arrays["last_u"] = "CONTROLLER_OUTPUTS"
    if law.integrals:
        arrays["correction"] = "CONTROLLER_INTEGRALS"
    return arrays


def type_lines(law: Law, single: bool) -> list[str]:
    s = law.system
    sizes = {"STATES": s.order, "INPUTS": s.D.shape[1], "OUTPUTS": len(s.D)}
    sizes |= {"INTEGRALS": len(law.integrals)} if law.integrals else {}
    lines = [f"#define CONTROLLER_{name} {size}" for name, size in sizes.items()]
    if s.dt is not None:
        lines.append(f"#define CONTROLLER_SAMPLE_TIME {float(s.dt)!r}  // seconds")
    lines += ["", f"typedef {'float' if single else 'double'} controller_real;", "", "typedef struct {"]
    lines += [f"    controller_real {name}[{size}];" for name, size in _memory(law).items()]
    return [*lines, "} controller_state;"]


def _row(values: Array, single: bool) -> str:
    """The largest number stands for no limit."""
    largest = float(np.finfo(np.float32 if single else np.float64).max)
    finite = np.clip(values, -largest, largest).tolist()
    return "{" + ", ".join(f"{np.float32(value)!s}f" if single else repr(value) for value in finite) + "}"


def array_lines(name: str, M: Array, sizes: str, single: bool) -> list[str]:
    head = f"static const controller_real controller_{name}" + "".join(f"[CONTROLLER_{n}]" for n in sizes.split())
    if M.ndim == 1:
        return [f"{head} = {_row(M, single)};"]
    return [f"{head} = {{", *(f"    {_row(row, single)}," for row in M), "};"]


def _constants(law: Law, single: bool) -> list[str]:
    s, n = law.system, law.system.order
    arrays = [
        ("A", s.A, "STATES STATES"),
        ("B", s.B, "STATES INPUTS"),
        ("C", s.C, "OUTPUTS STATES"),
        ("D", s.D, "OUTPUTS INPUTS"),
    ]
    if law.limit is not None:
        arrays.append(("limit", law.limit, "OUTPUTS"))
    if law.rate_limit is not None:
        arrays.append(("largest_change", law.rate_limit * s.dt, "OUTPUTS"))
    if law.unwinding is not None:
        arrays += [("E", law.unwinding[:n], "STATES OUTPUTS"), ("F", law.unwinding[n:], "INTEGRALS OUTPUTS")]
    lines = [line for name, M, sizes in arrays if M.size for line in array_lines(name, M, sizes, single)]
    if law.integrals:
        places = ", ".join(map(str, law.integrals))
        lines.append(f"static const int controller_integral[CONTROLLER_INTEGRALS] = {{{places}}};  // places in y")
    return lines + [_CLIP] * law.saturates


def _each(count: str, statement: str) -> str:
    return f"    for (int i = 0; i < CONTROLLER_{count}; i++) {statement};"


def _sums(assignment: str, count: str, terms: list[Term]) -> list[str]:
    products = [
        f"        for (int j = 0; j < CONTROLLER_{n}; j++) sum += controller_{M}[i][j] * {v}[j];" for M, v, n in terms
    ]
    head = [f"    for (int i = 0; i < CONTROLLER_{count}; i++) {{", "        controller_real sum = 0;"]
    return [*head, *products, f"        {assignment} sum;", "    }"]


def _reset(law: Law) -> list[str]:
    body = [f"    for (int i = 0; i < {size}; i++) state->{name}[i] = 0;" for name, size in _memory(law).items()]
    return ["void controller_reset(controller_state *state) {", *body, "}"]


def _limiting(law: Law) -> list[str]:
    lines = []
    if law.rate_limit is not None:
        lines += [
            "        controller_real last = state->last_u[i], change = controller_largest_change[i];",
            "        u[i] = controller_clip(u[i], last - change, last + change);",
        ]
    if law.limit is not None:
        lines.append("        u[i] = controller_clip(u[i], -controller_limit[i], controller_limit[i]);")
    if law.rate_limit is not None:
        lines.append("        state->last_u[i] = u[i];")
    if law.unwinding is not None:
        lines = ["        controller_real command = u[i];", *lines, "        shortfall[i] = u[i] - command;"]
    return ["    for (int i = 0; i < CONTROLLER_OUTPUTS; i++) {", *lines, "    }"] if lines else []


def _step(law: Law) -> list[str]:
    dynamic, unwinds, y = bool(law.system.order), law.unwinding is not None, "corrected" if law.integrals else "y"
    lines = ["void controller_step(controller_state *state, const controller_real *y, controller_real *u) {"]
    lines += ["    controller_real next[CONTROLLER_STATES];"] * dynamic
    lines += ["    controller_real shortfall[CONTROLLER_OUTPUTS];  // sat(u) - u, for the anti-windup"] * unwinds
    lines += ["    (void)state;"] * (not law.has_memory)
    if law.integrals:
        lines += ["    controller_real corrected[CONTROLLER_INPUTS];", _each("INPUTS", "corrected[i] = y[i]")]
        lines.append(_each("INTEGRALS", "corrected[controller_integral[i]] += state->correction[i]"))
    lines += _sums("u[i] =", "OUTPUTS", [("C", "state->x", "STATES")] * dynamic + [("D", y, "INPUTS")])
    lines += _limiting(law)
    if dynamic:
        terms = [("A", "state->x", "STATES"), ("B", y, "INPUTS")] + [("E", "shortfall", "OUTPUTS")] * unwinds
        lines += [*_sums("next[i] =", "STATES", terms), _each("STATES", "state->x[i] = next[i]")]
    if law.integrals:
        lines += _sums("state->correction[i] +=", "INTEGRALS", [("F", "shortfall", "OUTPUTS")])
    return [*lines, "}"]


def self_test_lines(vector: Vector, single: bool) -> list[str]:
    return [
        "#ifdef CONTROLLER_TEST",
        f"#define CONTROLLER_TEST_SAMPLES {len(vector.inputs)}",
        *array_lines("test_y", vector.inputs, "TEST_SAMPLES INPUTS", single),
        *array_lines("test_u", vector.outputs, "TEST_SAMPLES OUTPUTS", single),
        *array_lines("test_tolerance", vector.tolerance, "OUTPUTS", single),
        _SELF_TEST,
        "#endif",
    ]
