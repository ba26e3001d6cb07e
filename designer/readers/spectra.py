"""An entry of [noise] that names its spectrum."""

import numpy as np

from designer.analysis.dynamics import lyapunov
from designer.errors import ReadError
from designer.files.units import physical
from designer.readers.schema import inputs as schema
from designer.readers.source import Place
from designer.readers.tables import as_written, refuse
from plants import spectra
from plants.interconnection import in_series
from plants.realisation import transfer_function
from plants.spectra import Polynomials

_SOIL, _FILTER, _GUST = ("frequency", "damping"), ("low_frequency", "low_damping"), ("speed", "length")
_DAVENPORT_LENGTH = 1200.0  # m


def formula_of(table: schema.Spectrum, place: Place) -> tuple[str, float]:
    """The filter, and the variance that it gives to white noise of unit intensity."""
    windy, drifts = table.spectrum in spectra.WIND, table.spectrum == "kanai-tajimi"
    keys = _GUST if windy else _SOIL if drifts else (*_SOIL, *_FILTER)
    idle = tuple(key for key in (*_SOIL, *_FILTER, *_GUST, *("intensity",) * windy) if key not in keys)
    refuse(table, idle, place, f'with spectrum = "{table.spectrum}"')
    length = table.length or (_DAVENPORT_LENGTH if table.spectrum == "davenport" else 0.0)
    if missing := [key for key in keys if not (length if key == "length" else getattr(table, key))]:
        raise ReadError(f"this spectrum needs {' and '.join(missing)}; add {'them' if missing[1:] else 'it'}")
    if len(table.given("intensity", "rms")) != 1:
        raise ReadError("give its size, as rms" + ", or as the intensity of the noise before the filter" * (not windy))
    if windy:
        return _text(spectra.wind(table.spectrum, table.speed, length)), 1.0
    parts = [spectra.kanai_tajimi(table.frequency, table.damping)]
    parts += [] if drifts else [spectra.high_pass(table.low_frequency, table.low_damping)]
    return "*".join(map(_text, parts)), _variance(parts)


def sizes_of(table: schema.Spectrum, units: list[str]) -> list[float]:
    """The rms of each component."""
    given = stated if isinstance(stated := as_written(table.rms), list) else [stated] * len(units)
    sizes = [physical(one, unit or None) for one, unit in zip(given, units)]
    if len(given) != len(units) or min(sizes) < 0:
        raise ReadError(f"give one rms, or one for each of the {len(units)} components, none negative")
    return sizes


def _text(ratio: Polynomials) -> str:
    sides = (" + ".join(f"{c:.15g}*s^{len(side) - 1 - i}" for i, c in enumerate(side) if c) for side in ratio)
    return "({})/({})".format(*sides)


def _variance(parts: list[Polynomials]) -> float:
    first, *rest = (transfer_function(*part) for part in parts)
    s = in_series(first, rest[0]) if rest else first
    return float(np.sum(s.C @ lyapunov(s.A, s.B @ s.B.T, None) @ s.C.T))
