"""Which columns of a table are channels, and which column of times belongs to each."""

import numpy as np

from designer.files.records import times
from designer.files.records.labels import Label
from plants.system import Array


def clocks_of(matrix: Array, labels: list[Label], step_known: bool) -> dict[int, int | None]:
    """The columns that are channels, each with the column of its times, or None. All count from zero."""
    rows, width = matrix.shape
    if width < 2 or rows < 2:
        return dict.fromkeys(range(width))
    rising = [times.rises(column[~np.isnan(column)]) for column in matrix.T]
    timed = [place for place, label in enumerate(labels) if label.is_time and (not place or rising[place])]
    counters = [place for place, label in enumerate(labels) if label.is_index and times.counts_rows(matrix[:, place])]
    bare = not (labels[0].is_time or labels[0].is_distance or labels[0].unit)
    if bare and times.counts_rows(matrix[:, 0]) and (timed or step_known or (width > 2 and rising[1])):
        counters.append(0)
    first = int(0 in counters)
    enough = rows > 3 or (width == 2 and not step_known)
    if enough and not timed and first < width - 1 and rising[first] and _may_be_axis(labels[first]):
        timed = [first]
    in_pairs = width % 2 == 0 and all(rising[::2]) and not any(rising[1::2]) and all(map(_may_be_axis, labels[::2]))
    if rows > 3 and in_pairs and 0 in timed:
        timed = list(range(0, width, 2))
    places = [place for place in range(width) if place not in {*timed, *counters}]
    return {place: _own_clock(place, places, timed, labels) for place in places}


def _may_be_axis(label: Label) -> bool:
    return label.unit is None or label.is_distance


def _own_clock(place: int, places: list[int], timed: list[int], labels: list[Label]) -> int | None:
    """The nearest on the side where the file puts its times. Of several together, one that has a unit."""
    if not timed:
        return None
    before, after = [other for other in reversed(timed) if other < place], [other for other in timed if other > place]
    side = (before or after) if timed[0] < places[0] else (after or before)
    low, high = min(side[0], place), max(side[0], place)
    beyond = [other for other in places if not low <= other <= high]
    together = [one for one in side if not any(min(one, side[0]) < other < max(one, side[0]) for other in beyond)]
    return min(together, key=lambda one: (labels[one].seconds is None, one))
