"""Which inputs of a whole system are controls, and which outputs measurements: as stated, or else with a warning."""

import re
from dataclasses import dataclass

from designer.readers.schema import plant as schema
from designer.readers.source import Place
from designer.readers.tables import refuse
from plants import matrices
from plants.plant import AffineMatrix

WHOLE = ("B", "C", "D")
_ADVICE = "= N to make the last N"  # ends up in every warning of an assumed partition, and in no other


@dataclass(frozen=True)
class _Side:
    """The keys and the words for the inputs, or for the outputs."""

    labels: str
    count: str
    letter: str
    outer: str
    inner: str


_INPUTS = _Side("inputs", "controls", "w", "a disturbance w", "a control u")
_OUTPUTS = _Side("outputs", "measurements", "z", "a performance output z", "a measurement y")


def is_about_partition(warning: str) -> bool:
    return _ADVICE in warning


def in_parts(given: dict[str, AffineMatrix], table: schema.StateSpace, place: Place) -> dict[str, AffineMatrix]:
    if not given.keys() & set(WHOLE):
        idle = ("controls", "measurements", *(key for key in ("inputs", "outputs") if getattr(table, key)))
        refuse(table, idle, place, "unless the plant is given as A, B, C and D")
        return given
    controls = _choice(table, _INPUTS, place, bool(given.keys() & {"B", "D"}))
    measurements = _choice(table, _OUTPUTS, place, bool(given.keys() & {"C", "D"}))
    # Beside a labelled system, a part that is given by its own name replaces the system's.
    labelled = isinstance(controls, list) or isinstance(measurements, list)
    own = {key: given[key] for key in given if labelled and key not in ("A", "E", *WHOLE)}
    return matrices.partitioned({key: given[key] for key in given if key not in own}, controls, measurements) | own


def _choice(table: schema.StateSpace, side: _Side, place: Place, present: bool) -> matrices.Choice:
    labels, count = getattr(table, side.labels) or [], getattr(table, side.count)
    if count is not None or not present:
        return count
    how = (
        f"set {side.count} {_ADVICE} {side.labels} the {side.count}, or label the others "
        f"{side.letter}1, {side.letter}2 and so on"
    )
    numbered = [re.fullmatch(rf"{side.letter}(_?[0-9]+|\[[0-9]+\])?", label) is not None for label in labels]
    subscripted = [label for label, sure in zip(labels, numbered) if label.startswith(f"{side.letter}_") and not sure]
    for label in subscripted:
        place.warn(f'"{label}" was taken as {side.outer}, by its name; to be sure, {how}')
    if any(numbered) or subscripted:
        return [not sure and label not in subscripted for label, sure in zip(labels, numbered)]
    place.warn(
        f"it is not stated which {side.labels} are the {side.count}, so each was taken as both {side.outer} and "
        f"{side.inner}. That is wrong for a generalized plant, such as augw makes: {how}"
    )
    return None
