"""The files that drive the simulations: what was read from them, and the response spectra of ground motions."""

from collections.abc import Sequence

import numpy as np

from designer.analysis.histories import History
from designer.readers.recordings import ACCELERATION
from designer.results.content.common import COLOURS
from designer.results.summary import reading_cells
from plants.earthquakes import response_spectrum
from reports.content import Block, Figure, Panel, Series, Table
from reports.text import number

_DAMPING = 0.05
_SHORTEST, _LONGEST, _PERIODS = 0.02, 10.0, 90  # s: the range of the usual spectra
_MOST_MARKED = 6  # of a structure's longest periods
_MEMBER, _GROUND, _MARKS = 5, 6, {"passive": 2, "redesigned": COLOURS["redesigned passive"]}  # colours


def what_was_read(histories: Sequence[History]) -> list[Block]:
    rows = [[str(read["format"]), *reading_cells(read)] for h in histories if (read := h.excitation.record)]
    header = ["Format", "File", "Channel", "Points", "Step", "Peak"]
    return [Table("What was read, before any scaling", header, rows, 3)] if rows else []


def response_spectra(name: str, members: Sequence[History]) -> list[Block]:
    """Of the records as they were played. Nothing unless they are accelerations."""
    if not all(h.excitation.record and h.excitation.record["unit"] == ACCELERATION for h in members):
        return []
    marked = {label: periods[:_MOST_MARKED] for label, periods in members[0].periods.items()}
    own = np.concatenate([np.zeros(0), *marked.values()])
    ends = min(_SHORTEST, own.min(initial=np.inf) / 2), max(_LONGEST, 2 * own.max(initial=0.0))
    periods = np.union1d(np.geomspace(*ends, _PERIODS), own)
    spectra = np.array(
        [response_spectrum(h.excitation.samples[:, 0], h.excitation.step, periods, _DAMPING) for h in members]
    )
    if len(members) == 1:
        series = [Series("record", periods, spectra[0], colour=_GROUND)]
    else:
        series = [Series("mean", periods, spectra.mean(axis=0), colour=_GROUND)]
        series += [Series("each record", periods, spectrum, colour=_MEMBER) for spectrum in spectra]
    marks = [
        Series(f"periods, {label}", [period] * 2, [0, 1.05 * spectra.max()], "dashed", _MARKS[label])
        for label, some in marked.items()
        for period in some
    ]
    listing = "; ".join(f"{k} {', '.join(number(T, 3) for T in some)} s" for k, some in marked.items() if len(some))
    caption = f"Response spectrum of {name}, at {_DAMPING:.0%} damping."
    caption += f" The dashed lines are the structure's longest periods, without control: {listing}." * bool(listing)
    panel = Panel("period (s)", f"pseudo-acceleration ({ACCELERATION})", [series[0], *marks, *series[1:]], log_x=True)
    return [Figure(caption, [panel], "spectrum")]
