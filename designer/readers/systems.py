"""A python-control system as what a file could hold: the table of a `state-space` plant, or a formula."""

from typing import Any

from designer.errors import ReadError


def is_system(value: Any) -> bool:
    """Without importing python-control, which is slow."""
    return any(kind.__name__ == "LTI" and kind.__module__.startswith("control") for kind in type(value).__mro__)


def formula_table(system: Any) -> dict[str, Any] | None:
    """The explicit form of a transfer function, or of rows of them. None for any other system."""
    import control

    if not isinstance(system, control.TransferFunction):
        return None
    variable = "z" if system.dt else "s"

    def text(coefficients: Any) -> str:
        return " + ".join(f"{float(value)!r}*{variable}^{power}" for power, value in enumerate(coefficients[::-1]))

    rows = [[f"({text(n)})/({text(d)})" for n, d in zip(*row)] for row in zip(system.num, system.den)]
    timed = {} if system.dt is None else {"dt": system.dt if system.dt is True else float(system.dt)}
    return {"tf": rows[0][0] if system.issiso() else rows} | timed


def system_table(system: Any) -> dict[str, Any]:
    """With its labels, which may say how its inputs and outputs are parted."""
    import control

    try:
        system = control.ss(system)
    except (TypeError, ValueError, NotImplementedError) as error:
        raise ReadError(f"the system has no state-space form: {error}") from None
    if system.dt is True:
        raise ReadError("the discrete system has no sample time; give it a number as dt")
    table = {"model": "state-space", "inputs": system.input_labels, "outputs": system.output_labels}
    matrices = {key: matrix for key in "ABCD" if (matrix := getattr(system, key)).size or key == "A"}
    return table | matrices | ({"dt": system.dt} if system.dt else {})
