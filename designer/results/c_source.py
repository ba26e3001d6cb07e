"""A discrete controller as one C99 file that needs no library."""

import json
from itertools import zip_longest

from designer.results.plain import Record
from plants.system import Array, System


def _comment(text: object) -> str:
    """In ASCII, and in quotes, so that no backslash or trigraph can end the line and carry the comment on."""
    return json.dumps(str(text))


def _matrix(name: str, M: Array, rows: str, columns: str) -> list[str]:
    body = [f"    {{{', '.join(map(repr, row))}}}," for row in M.tolist()]
    return [f"static const double {name}[CONTROLLER_{rows}][CONTROLLER_{columns}] = {{", *body, "};"]


def _sums(target: str, count: str, terms: list[tuple[str, str, str]]) -> list[str]:
    products = [f"        for (int j = 0; j < CONTROLLER_{n}; j++) sum += {M}[i][j] * {v}[j];" for M, v, n in terms]
    head = [f"    for (int i = 0; i < CONTROLLER_{count}; i++) {{", "        double sum = 0.0;"]
    return [*head, *products, f"        {target}[i] = sum;", "    }"]


def c_source(controller: System, record: Record) -> str:
    table, n = record["controller"], controller.order
    lines = [
        "// A controller exported by designer.",
        f"// Design: {_comment(record.get('title', ''))}",
        "//",
        "// Call controller_reset once, then controller_step at every sample. The sign is u = +K y, in SI units.",
        "// A signal whose name ends in _integral is an input like any other: the caller integrates it.",
    ]
    for letter, side in (("y", "input"), ("u", "output")):
        for i, (name, unit) in enumerate(zip_longest(table[f"{side}s"], table.get(f"{side}_units", ()))):
            lines.append(f"//   {letter}[{i}]: {_comment(name)}" + f" in {_comment(unit)}" * bool(unit))
    sizes = {"STATES": n, "INPUTS": controller.D.shape[1], "OUTPUTS": controller.D.shape[0]}
    lines += ["", *(f"#define CONTROLLER_{name} {size}" for name, size in sizes.items())]
    if controller.dt is not None:
        lines.append(f"#define CONTROLLER_SAMPLE_TIME {float(controller.dt)!r}  // seconds")
    lines += ["", "typedef struct {", f"    double x[{'CONTROLLER_STATES' if n else 1}];", "} controller_state;", ""]
    if n:
        lines += _matrix("controller_A", controller.A, "STATES", "STATES")
        lines += _matrix("controller_B", controller.B, "STATES", "INPUTS")
        lines += _matrix("controller_C", controller.C, "OUTPUTS", "STATES")
    lines += _matrix("controller_D", controller.D, "OUTPUTS", "INPUTS")
    clearing = "    for (int i = 0; i < CONTROLLER_STATES; i++) state->x[i] = 0.0;" if n else "    state->x[0] = 0.0;"
    lines += ["", "void controller_reset(controller_state *state) {", clearing, "}", ""]
    lines.append("void controller_step(controller_state *state, const double *y, double *u) {")
    direct = ("controller_D", "y", "INPUTS")
    if n:
        lines.append("    double next[CONTROLLER_STATES];")
        lines += _sums("u", "OUTPUTS", [("controller_C", "state->x", "STATES"), direct])
        lines += _sums("next", "STATES", [("controller_A", "state->x", "STATES"), ("controller_B", "y", "INPUTS")])
        lines.append("    for (int i = 0; i < CONTROLLER_STATES; i++) state->x[i] = next[i];")
    else:
        lines += ["    (void)state;", *_sums("u", "OUTPUTS", [direct])]
    return "\n".join([*lines, "}", ""])
