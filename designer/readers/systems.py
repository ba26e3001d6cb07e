"""A python-control system as the table of a `state-space` plant."""

from typing import Any

from designer.errors import ReadError


def is_system(value: Any) -> bool:
    """Without importing python-control, which is slow."""
    return any(kind.__name__ == "LTI" and kind.__module__.startswith("control") for kind in type(value).__mro__)


def system_table(system: Any) -> dict[str, Any]:
    """If some inputs are labelled w… or some outputs z…, the rest are the controls and the measurements."""
    import control

    try:
        system = control.ss(system)
    except (TypeError, ValueError, NotImplementedError) as error:
        raise ReadError(f"the system has no state-space form: {error}") from None
    if system.dt is True:
        raise ReadError("the discrete system has no sample time; give it a number as dt")
    table = {"model": "state-space", "A": system.A} | ({"dt": system.dt} if system.dt else {})
    w = [i for i, label in enumerate(system.input_labels) if label.startswith("w")]
    z = [i for i, label in enumerate(system.output_labels) if label.startswith("z")]
    if not w and not z:
        return table | {"B": system.B, "C": system.C, "D": system.D}
    inputs = {"w": w, "u": [i for i in range(system.ninputs) if i not in w]}
    outputs = {"z": z, "y": [i for i in range(system.noutputs) if i not in z]}
    matrices = {f"B{v}": system.B[:, columns] for v, columns in inputs.items()}
    for output, rows in outputs.items():
        matrices[f"C{output}"] = system.C[rows]
        matrices |= {f"D{output}{v}": system.D[rows][:, columns] for v, columns in inputs.items()}
    return table | {key: matrix for key, matrix in matrices.items() if matrix.size}
