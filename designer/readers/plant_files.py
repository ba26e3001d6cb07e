"""A state-space plant in a .mat or .npz file. No key that looks like one of its matrices is dropped in silence."""

import re
from contextlib import suppress

import numpy as np

from designer.errors import ReadError
from designer.files.matrix_files import Archive, read_archive
from designer.readers.partition import WHOLE
from designer.readers.schema import plant as schema
from designer.readers.source import Place
from plants.matrices import STATE_SPACE
from plants.plant import AffineMatrix, ModelError
from plants.system import Array

# The other common names for the parts of a generalized plant, as files from MATLAB have them.
_NUMBERED = {"B1": "Bw", "B2": "Bu", "C1": "Cz", "C2": "Cy", "D11": "Dzw", "D12": "Dzu", "D21": "Dyw", "D22": "Dyu"}
_KNOWN = {key: key for key in STATE_SPACE} | _NUMBERED
_LOOKS_LIKE = re.compile(r"[A-E](_?([a-z0-9]{1,5}|[A-Z0-9]{1,2})|_\w+)?|[a-e](_?[wuzy0-9]{1,2})?")
_SAMPLE_TIMES = ("dt", "Ts")
_OTHER_SPELLINGS = re.compile(r"d_?t|t_?s(amp(le|ling)?)?|sampl(e|ing)_?(time|period|interval)", re.IGNORECASE)
_MAY_BE_SAMPLING = re.compile(r"[Tt]_?[d0a]?|h|(?i:f_?s|.*sampl.*(rate|freq.*)|delta_?t|t(ime)?_?step)")


def in_file(table: schema.StateSpace, place: Place) -> tuple[dict[str, AffineMatrix], float | None]:
    """The matrices that the table does not give itself, and the sample time."""
    name = table.file or ""
    try:
        archive = read_archive(name, place.source.folder.read(name))
        if archive is None:
            raise ReadError('it must be a .mat or .npz file; for one matrix write A = { file = "A.csv" }')
        if "A" not in archive and not table.given("A"):
            raise ReadError(
                f"it holds no matrix A, only {', '.join(list(archive)[:20]) or 'nothing'}; name each matrix, as in "
                f'A = {{ file = "{name}", key = "…" }}. Save a MATLAB system as [A, B, C, D] = ssdata(sys)'
            )
        roles = _roles(archive, table)
        found = _matrices(archive, {own: key for own, key in roles.items() if not table.given(key)})
        notes = _unused(archive, roles, table, name)
        dt = None if table.dt else _sample_time(archive, roles, notes)
    except ReadError as error:
        raise ModelError("file", f"{name}: {error}") from None
    for note in notes:
        (place / "file").warn(f"{name}: {note}")
    given = {key: AffineMatrix(M if M.ndim else np.atleast_2d(M)) for key, M in found.items() if M.size}
    return given, dt


def _roles(archive: Archive, table: schema.StateSpace) -> dict[str, str]:
    """Which matrix of the plant each of the file's keys is."""
    names = dict(_KNOWN)
    if "B1" in archive or "C1" in archive:  # as COMPleib names them
        names |= {own: key for own, key in (("B", "Bu"), ("C", "Cy")) if not {key, f"{own}2"} & archive.keys()}
    elif not any(key in archive or table.given(key) for key in ("Bw", "Bu", "Cz", "Cy", "B2", "C2")):
        names |= {key: key for key in WHOLE}
    return {own: key for own, key in names.items() if own in archive}


def _matrices(archive: Archive, roles: dict[str, str]) -> dict[str, Array]:
    found: dict[str, Array] = {}
    for own, key in roles.items():
        if (matrix := archive[own]()).ndim > 2:
            raise ReadError(f"{own} is a list of matrices; save one")
        if not np.array_equal(found.setdefault(key, matrix), matrix):
            raise ReadError(f"it holds both {key} and {own}, which differ; say which is meant, under the key {key}")
    return found


def _unused(archive: Archive, roles: dict[str, str], table: schema.StateSpace, name: str) -> list[str]:
    """Refuses a matrix that the plant seems to lack, and names any other that is left out."""
    values = [getattr(table, key) for key in table.given(*STATE_SPACE, *WHOLE)]
    claimed = {value.get("key") for value in values if isinstance(value, dict) and isinstance(value.get("key"), str)}
    filled, left = {*roles.values(), *table.given(*STATE_SPACE, *WHOLE)}, []
    for own in archive:
        if own in roles or own in claimed or not _LOOKS_LIKE.fullmatch(own) or _is_zero(archive, own):
            continue
        if places := _open_places(own, filled):
            raise ReadError(
                f"it holds {own}, which would be left out though the plant has no {' or '.join(places)}; say what it "
                f'is, as in {places[-1]} = {{ file = "{name}", key = "{own}" }}, or set {places[-1]} = 0'
            )
        left.append(own)
    how = f'to use one, name it, as in Bu = {{ file = "{name}", key = "…" }}'
    return [f"the plant leaves out {', '.join(left[:20])}; {how}"] if left else []


def _is_zero(archive: Archive, own: str) -> bool:
    """Or empty. Nothing is lost by leaving that out."""
    try:
        return not archive[own]().any()
    except ReadError:
        return False


def _open_places(own: str, filled: set[str]) -> list[str]:
    """The plant's missing matrices that this key may well be meant for."""
    letter = own[0].upper()
    if letter in filled:  # it is there whole
        return []
    spelt = {name.lower(): key for name, key in _KNOWN.items() if len(name) > 1}
    if key := spelt.get(own.replace("_", "").lower()):
        return [] if key in filled else [key]
    missing = [key for key in STATE_SPACE if key[0] == letter and key not in filled]
    if own == "B" or (own == "C" and "Cz" in missing) or (own == "D" and len(missing) == 4):
        return missing
    return []


def _scalars(archive: Archive, names: re.Pattern[str]) -> dict[str, Array]:
    """A vector or an object under such a name is something else, such as the times of a simulation."""
    found = {}
    for key in filter(names.fullmatch, archive):
        with suppress(ReadError):
            found[key] = archive[key]().ravel()
    return {key: value for key, value in found.items() if len(value) == 1}


def _sample_time(archive: Archive, roles: dict[str, str], notes: list[str]) -> float | None:
    steps = {key: archive[key]().ravel() for key in _SAMPLE_TIMES if key in archive}
    steps |= _scalars(archive, _OTHER_SPELLINGS)
    if any(len(step) != 1 or step[0] < 0 for step in steps.values()) or len({*map(tuple, steps.values())}) > 1:
        raise ReadError(f"its {' and '.join(steps)} must be one sample time, or 0; give the plant's as dt")
    dt = next((float(step[0]) for step in steps.values()), 0.0)
    if dt and archive.keys() - {*roles, *_SAMPLE_TIMES}:  # in a whole workspace it may be the step of a simulation
        notes.append(
            f"its {next(iter(steps))} makes the plant discrete, with a sample time of {dt:g} s; confirm with the key "
            "dt, or for a continuous plant name each matrix in place of file"
        )
    hints = [key for key, value in _scalars(archive, _MAY_BE_SAMPLING).items() if value[0] > 0]
    if hints and not steps:
        notes.append(
            f"the plant was taken as continuous, though the file holds {' and '.join(hints[:5])}; if it is discrete, "
            "give its sample time as dt"
        )
    return dt or None
