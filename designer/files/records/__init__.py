"""Recorded signals such as earthquakes. A file for each agency's format, and `columns` for any other text."""

from dataclasses import dataclass, replace

import numpy as np

from designer.errors import ReadError, quoted
from designer.files import units as unit_reader
from designer.files.records import asa, cosmos, csmip, esm, geonet, knet, smc
from designer.files.records.channel import UNSTATED, Channel, chosen
from designer.files.records.checks import agreed_step, checked_values, peak_fault, peak_fits
from designer.files.records.columns import WRAP_ADVICE, read_columns
from designer.files.records.spellings import signal_unit
from designer.files.text import plain, table_text
from designer.files.units import BrokenLibraryError, Unit
from plants.system import Array

_FORMATS = (knet, esm, smc, csmip, geonet, cosmos, asa)
_HEAD = 20_000  # characters in which a format must show itself


@dataclass(frozen=True)
class Record:
    """Equally spaced values, in the SI `unit`. `bare_times` says that nothing in the file calls its times seconds."""

    step: float
    values: Array
    unit: str
    format: str
    channel: str
    notes: tuple[str, ...]
    bare_times: bool


def read_record(
    data: bytes,
    expected: str | None,
    units: str | None = None,
    dt: float | None = None,
    channel: int | str | None = None,
    column: int | None = None,
    wrapped: bool | None = None,
    scaled: bool = False,
) -> Record:
    """`expected` is the signal's SI unit. The others are the keys of [[simulate]]; `scaled` if it has scale."""
    text = plain(table_text(data))
    if agency := next((one for one in _FORMATS if one.recognises(text[:_HEAD])), None):
        if wrapped is not None:
            raise ReadError(f"this is a {agency.NAME} file, whose layout is known; remove wrapped")
        name, channels = agency.NAME, agency.channels(text.split("\n"))
        found = chosen(channels, column if channel is None else channel)
    else:
        table = read_columns(text, expected, dt, False if column and wrapped is None else wrapped)
        name = "text"
        if column is not None and column not in table.places:
            raise ReadError(f"column {column} holds no signal; give channel instead, which does not count the times")
        unlabelled = len(table.places) > 1 and table.places[0] == 1 and not table.channels[0].name
        wanted = channel if column is None else table.places.index(column) + 1
        found = chosen(table.channels, wanted, WRAP_ADVICE * unlabelled)
    notes = checked_values(found, units is not None, scaled)
    step = agreed_step(found.steps | ({} if dt is None else {"the key dt": dt}))
    unit = _unit(found, units, expected, notes)
    return Record(step, found.values * unit.to_si, unit.si_name, name, found.name, tuple(notes), found.bare_times)


def _unit(channel: Channel, given: str | None, expected: str | None, notes: list[str]) -> Unit:
    """The key wins over the file, with a note where they differ."""
    peaks = tuple(replace(peak, unit=signal_unit(peak.unit or "")) for peak in channel.peaks)
    stated = signal_unit(channel.unit or "")
    channel = replace(channel, unit=stated, peaks=peaks, no_unit=_why_no_unit(channel))
    unit, keyed = converted(stated, given, expected, channel.no_unit, notes), replace(channel, unit=given or stated)
    # Where the file speaks of counts or of a factor, its peak need not be that of the numbers as they stand.
    plain_numbers = (stated or channel.no_unit == UNSTATED) and not channel.scalings
    if plain_numbers and not peak_fits(channel) and not peak_fits(keyed):
        raise ReadError(f"{peak_fault(channel if stated else keyed)}; give the true units, or mend the header")
    if not stated and not peak_fits(keyed):
        notes.append(f"{peak_fault(keyed)}; check units")
    return unit


def _why_no_unit(channel: Channel) -> str:
    return f"gives its units as {quoted(channel.unit)}, which cannot be converted" if channel.unit else channel.no_unit


def converted(stated: str | None, given: str | None, expected: str | None, why_not: str, notes: list[str]) -> Unit:
    """The unit that a file `stated`, unless one is `given`. Where they differ, `notes` gets a word on it."""
    if given is not None:
        unit = unit_reader.unit_of(given, expected, gravity=True)
        own = unit_reader.parsed(stated, True) if stated else unit
        if own.dimension != unit.dimension or not np.isclose(own.factor, unit.factor, rtol=1e-3, atol=0):
            notes.append(f"the file states its units as {stated}, but units = {quoted(given)} was used")
        return unit
    if stated is None:
        example = 'units = "g" or units = "m/s^2"' if expected == "m/s²" else f'units = "{expected or 1}"'
        raise ReadError(f"the file {why_not}; give the units, as in {example}")
    try:
        return unit_reader.unit_of(stated, expected, gravity=True)
    except BrokenLibraryError:
        raise
    except ReadError as error:
        raise ReadError(f"the file states its units, and {error}") from None
