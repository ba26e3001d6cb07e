"""A small single loop's controller as people read it: zeros, poles and gain."""

from collections import Counter

import numpy as np
import scipy.linalg

from designer.results.plain import Record
from plants.realisation import Factored
from plants.system import Array, System

_MOST_ORDER = 10
_AGREES = 1e-6  # relative, in the response
_DIGITS = 6


def factored_form(system: System) -> Record:
    """Empty for any other controller, or if the factors would not give its response."""
    if system.D.shape != (1, 1) or not 0 < system.order <= _MOST_ORDER:
        return {}
    s, origin = system.balanced(), float(system.dt is not None)
    poles = np.linalg.eigvals(s.A).astype(complex)
    speeds = np.abs(poles - origin)
    reach = speeds.max() or 1.0
    points = origin + (0.3 + 1j) * np.append(speeds[speeds > 1e-9 * reach], reach)
    response = s.at(points)[:, 0, 0]
    size = np.abs(response - s.D[0, 0]).max() or 1.0
    pencil = scipy.linalg.matrix_balance(s.weighted(np.array([reach / size]), np.ones(1)).matrix, permute=False)[0]
    zeros = scipy.linalg.eigvals(pencil, np.diag([*[1.0] * s.order, 0.0]))
    zeros = zeros[np.abs(zeros) < 1e9 * reach]
    shape = Factored(1.0, zeros, poles)(points)
    gain = float((response[-1] / shape[-1]).real)
    if not gain or not np.allclose(gain * shape, response, _AGREES, 0):
        return {}
    variable = "s" if system.dt is None else "z"
    above, below = (_factors(roots, variable) for roots in (zeros, poles))
    text = "*".join([f"{gain:.{_DIGITS}g}", *above]) + "/" + (f"({'*'.join(below)})" if len(below) > 1 else below[0])
    pairs = {
        key: [[root.real, root.imag] for root in np.sort(roots)] for key, roots in (("zeros", zeros), ("poles", poles))
    }
    return {"zpk": pairs | {"gain": gain, "formula": text}}


def _factors(roots: Array, variable: str) -> list[str]:
    def term(coefficient: float, power: str = "") -> str:
        digits = _DIGITS if variable == "s" else _DIGITS + 3  # sampled roots crowd near one
        return f" {'-' if coefficient < 0 else '+'} {abs(coefficient):.{digits}g}{power}" * bool(coefficient)

    factors = Counter(
        f"({variable}^2{term(-2 * root.real, f'*{variable}')}{term(abs(root) ** 2)})"
        if root.imag
        else f"({variable}{term(-root.real)})"
        if root
        else variable
        for root in sorted(roots[roots.imag >= 0], key=abs)
    )
    return [factor + f"^{count}" * (count > 1) for factor, count in factors.items()]
