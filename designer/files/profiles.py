"""A measured road: distances, and the elevation of one track or more."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from designer.errors import ReadError, quoted
from designer.files import erd
from designer.files import units as unit_reader
from designer.files.records import converted, times
from designer.files.records.cautions import gap_in, missing_marks
from designer.files.records.channel import UNSTATED, Channel, chosen
from designer.files.records.checks import checked_values
from designer.files.records.header import STATEMENT, read_header
from designer.files.records.labels import Label, labels_of
from designer.files.records.shares import shares
from designer.files.records.spellings import is_length
from designer.files.tables import Table, read_table, without_word_columns
from designer.files.text import table_text
from plants.system import Array

_SIDES = [re.compile(rf"{word}|(?<![a-z]){word[0]}(wp|wt|hs)?(?![a-z])|^z{word[0]}$|^{word[0]}elev|{other}", re.I)
          for word, other in (("left", "links"), ("right", "rechts"))]  # fmt: skip
_HEAD = 5000  # characters above the numbers that are searched for units
_MOST_TWIST = 3.0  # m: no change of crossfall moves one track this far from the other
_METRIC = (1e-3, 1e-2, 1.0)  # beside elevations in these units, distances are in metres by custom


@dataclass(frozen=True)
class Profile:
    """In metres, as the file has them. `elevations` has a column for each track: one, or the left and the right."""

    distances: Array
    elevations: Array
    tracks: tuple[str, ...]
    notes: tuple[str, ...]


@dataclass(frozen=True)
class _Survey:
    """In the file's units. `label` is that of the distances."""

    distances: Array
    label: Label
    channels: list[Channel]


def read_profile(
    data: bytes,
    tracks: int,
    units: str | None = None,
    distance_units: str | None = None,
    spacing: float | None = None,
    channel: int | str | Sequence[int | str] | None = None,
    scaled: bool = False,
) -> Profile:
    """`tracks` is how many the vehicle has. The others are the keys of [[simulate]]; `scaled` if it has scale."""
    text = table_text(data)
    survey = _erd(text, spacing) if text.lstrip().startswith(erd.MARK) else _columns(text, spacing)
    picked = _tracks(survey.channels, tracks, channel)
    notes = [note for track in picked for note in checked_values(track, units is not None, scaled)]
    factors = [converted(track.unit, units, "m", UNSTATED, notes).to_si for track in picked]
    distances = survey.distances
    if spacing is None:
        distances = distances * _metres(distance_units or survey.label.unit, survey.label, factors[0], notes)
    elevations = np.column_stack([track.values * factor for track, factor in zip(picked, factors)])
    if channel is None and np.ptp(elevations[:, 0] - elevations[:, -1]) > _MOST_TWIST:
        raise ReadError(
            "its two columns part too far to be the tracks of one road; check units, and say which is the elevation, "
            "as in channel = 2"
        )
    return Profile(distances, elevations, tuple(track.name for track in picked), tuple(dict.fromkeys(notes)))


def _erd(text: str, spacing: float | None) -> _Survey:
    if spacing is not None:
        raise ReadError("this is an ERD file, which gives its own spacing; remove the key spacing")
    file = erd.read_erd(text)
    return _Survey(file.spacing * np.arange(len(file.channels[0].values)), Label(unit=file.unit), file.channels)


def _columns(text: str, spacing: float | None) -> _Survey:
    table = read_table(without_word_columns(text), STATEMENT)
    matrix, labels = table.matrix(), labels_of(table)
    axis = _distance_column(matrix, labels, table, spacing)
    counter = 0 if axis == 1 and times.counts_rows(matrix[:, 0]) else None
    places = [place for place in range(len(labels)) if place not in (axis, counter)]
    stated = cache(lambda words: (read_header(words), _stated_units(words, labels)[1]))
    channels, marks = [], missing_marks(table.words)
    for place, words in zip(places, shares(table, places)):
        (header, height), label, values = stated(words), labels[place], matrix[:, place]
        unit = None if label.unreadable else label.unit or height
        channel = Channel(values, (label.text, label.name), {}, unit, header.count, scalings=header.scalings)
        channels.append(replace(channel, unit_doubt=label.doubt, fault=gap_in(values, marks, table.lines)))
    if axis is None:
        return _Survey((spacing or 0.0) * np.arange(len(matrix)), Label(), channels)
    along = None if labels[axis].unreadable else labels[axis].unit or _stated_units(table.header, labels)[0]
    return _Survey(matrix[:, axis], replace(labels[axis], unit=along), channels)


def _stated_units(text: str, labels: list[Label]) -> tuple[str | None, str | None]:
    """Of the distances and of the elevations, as the text above the headings gives them."""
    for label in labels:
        text = text.replace(label.text, "") if label.unit else text
    found: dict[bool, set[str]] = {True: set(), False: set()}
    for clause in re.split(r"\n|[,;] (?=[a-zA-Z]{4})| and ", text[-_HEAD:]):
        header = read_header(clause)
        found[Label(name=clause).names_distance] |= set(filter(is_length, header.declared or header.mentioned))
    along, height = (found[key].pop() if len(found[key]) == 1 else None for key in (True, False))
    return along, height


def _distance_column(matrix: Array, labels: list[Label], table: Table, spacing: float | None) -> int | None:
    if len(matrix) < 2:
        raise ReadError("it holds one row; a profile needs at least two")
    if spacing is not None:
        if len(labels) > 1 and len(matrix) > 3 and times.rises(matrix[:, 0]):
            raise ReadError("its first column rises like a distance; remove spacing, or that column")
        return None
    if len(labels) < 2:
        raise ReadError('it has no column of distances; give the distance between rows, as in spacing = "25 mm"')
    counted = len(labels) > 2 and times.counts_rows(matrix[:, 0]) and not labels[0].is_distance
    axis = int(counted and (labels[0].is_index or labels[1].is_distance) and times.rises(matrix[:, 1]))
    if not times.rises(matrix[:, axis]):
        axis = next((i for i, label in enumerate(labels) if label.names_distance and times.rises(matrix[:, i])), axis)
    if labels[axis].is_time:
        raise ReadError(f"its first column is {quoted(labels[axis].text)}, a time; give the file as record")
    if (gaps := np.diff(matrix[:, axis])).min() <= 0:
        at = int(np.argmax(gaps <= 0)) + 1
        raise ReadError(
            f"the distance must rise from row to row, but line {table.lines[at]} has {matrix[at, axis]:.10g} after "
            f"{matrix[at - 1, axis]:.10g}; sort the rows, or give spacing if the file holds elevations only"
        )
    return axis


def _tracks(channels: list[Channel], tracks: int, wanted: int | str | Sequence[int | str] | None) -> list[Channel]:
    if isinstance(wanted, list | tuple):
        if not 1 <= len(wanted) <= tracks:
            raise ReadError(f"the vehicle runs on {tracks} track(s), and channel names {len(wanted)}")
        return [chosen(channels, one) for one in wanted]
    assert wanted is None or isinstance(wanted, int | str)
    if wanted is None and tracks == len(channels) == 2:
        left, right = ([track for track in channels if side.search(track.names[1])] for side in _SIDES)
        if len(left) == len(right) == 1 and left[0] is not right[0]:
            return left + right
        if len({re.sub("[0-9]", "", track.names[1]) for track in channels}) == 1:  # unnamed, or numbered
            return channels
    return [chosen(channels, wanted, ", or channel = [1, 2] for the left and the right track" * (tracks == 2))]


def _metres(unit: str | None, label: Label, elevation: float, notes: list[str]) -> float:
    if unit is not None:
        return unit_reader.unit_of(unit, "m").to_si
    if label.unreadable or label.has_brackets or not np.isclose(elevation, _METRIC).any():
        raise ReadError('the unit of its distances is not known; give it, as in distance_units = "ft"')
    if elevation != 1:
        notes.append('its distances have no unit, and were taken as metres; confirm with distance_units = "m"')
    return 1.0
