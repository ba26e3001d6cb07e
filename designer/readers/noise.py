"""The [noise] table: intensities of the disturbances, a road's roughness, and noise on the sensors."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from designer.analysis.norms import is_stable
from designer.errors import ReadError, quoted
from designer.files.formulas import Ratio
from designer.files.text import bounded
from designer.files.units import in_decibels, parsed, physical, split, unit_of
from designer.readers.schema import inputs as schema
from designer.readers.signals import named
from designer.readers.source import Place
from designer.readers.spectra import formula_of, sizes_of
from designer.readers.tables import entries, read
from designer.readers.transfers import Transfers, system_of
from plants.plant import Plant
from plants.roads import Road

ROAD_NOISE = "road noise"  # the inputs that drive the road's shaping filter
_PER_ROOT_HERTZ = re.compile(r"(.*?) ?/ ?(?:sqrt ?\(?Hz\)?|√\(?Hz\)?|rt ?Hz|Hz\^(?:0?\.5|\(1/2\)))", re.IGNORECASE)
_PER_RADIAN = re.compile(r"/ ?\(rad/s(ec)?\)|s(ec)?(\^?[0-9]|[²³])?\)? ?/ ?rad\b|/ ?\(?rad[ *·]s")


@dataclass(frozen=True)
class Noise:
    """`intensities` are by column of the plant's inputs, and 1 where absent. So are the `filters` that colour them."""

    intensities: dict[int, float] = field(default_factory=dict)
    filters: dict[int, Ratio] = field(default_factory=dict)
    road: Road | None = None


def intensity(value: Any, unit: str, dt: float | None, place: Place) -> float:
    """Of white noise on a signal in this unit, or in discrete time its variance. The unit is empty if not known."""
    parts = split(value)
    if parts is None or not parts[1]:
        return physical(value)
    size, text = physical(parts[0]), parts[1]
    if root := _PER_ROOT_HERTZ.fullmatch(text):
        size, text = math.copysign(size**2, size), f"({root[1] or 1})^2/Hz"
    if _PER_RADIAN.search(text):
        raise ReadError("a density per rad/s follows several conventions; give it per Hz, or give the intensity itself")
    if in_decibels(value):
        raise ReadError("decibels need a reference; give the intensity, or a density per Hz")
    own = parsed(text, gravity=True) if unit else unit_of(text, None, gravity="Hz" in text)
    if unit and own.dimension != parsed(f"({unit})^2*s").dimension:
        advice = f'give an intensity in ({unit})²·s, or a one-sided density, as in "1 ({unit})^2/Hz"'
        if own.dimension != parsed(f"({unit})^2").dimension:
            raise ReadError(f"the unit {quoted(parts[1])} has the wrong dimension; {advice}")
        place.warn(f"{quoted(value)} has the unit of a variance, and was taken as the intensity; {advice}")
    if own.hertz >= 0:
        return bounded(size * own.to_si)
    # A density per hertz is one-sided. Sampled, it spreads up to half the sampling rate.
    return bounded(size * own.to_si / 2 / (dt or 1.0))


def intensities(value: Any, columns: Sequence[int], plant: Plant, place: Place) -> list[float]:
    entries = value if isinstance(value, list) else [value] * len(columns)
    found = [intensity(entry, plant.inputs.units[column], plant.dt, place) for entry, column in zip(entries, columns)]
    if len(entries) != len(columns) or min(found) < 0:
        raise ReadError(f"give one intensity, or one for each of the {len(columns)} components, none negative")
    return found


def read_noise(raw: Any, plant: Plant, transfers: Transfers, place: Place) -> Noise:
    """The plant has an input `sensor` if the table asks for one that it can have."""
    found, filters, road = dict[int, float](), dict[int, Ratio](), None
    for name, value in entries(raw, place).items():
        with (place / name).trying():
            if name == "sensor" and name not in plant.inputs.groups:
                raise ReadError(
                    'it does nothing without sensors; remove it, or set controller.structure = "output-feedback"'
                )
            columns = named(plant.inputs, name)
            if not isinstance(value, dict):
                found |= dict(zip(columns, intensities(value, columns, plant, place / name)))
            elif "spectrum" in value:
                before, spectrum = len(place.mistakes), read(schema.Spectrum, value, place / name)
                if spectrum is not None and len(place.mistakes) == before:
                    sizes, ratio = _spectrum(spectrum, columns, plant, transfers, place / name)
                    found, filters = found | dict(zip(columns, sizes)), filters | dict.fromkeys(columns, ratio)
            elif value.keys() & {"intensity", "filter"}:
                if coloured := read(schema.FilteredNoise, value, place / name):
                    found |= dict(zip(columns, intensities(coloured.intensity, columns, plant, place / name)))
                    with (place / name / "filter").trying():
                        filters |= dict.fromkeys(columns, _filter(coloured.filter, transfers))
            elif name != "road" or not plant.wheels:
                raise ReadError(
                    "give an intensity, { intensity, filter } or { spectrum, … }; "
                    "only a vehicle's road has a class and a speed"
                )
            elif table := read(schema.RoadNoise, value, place / name):
                road = Road(table.roughness, table.speed)
    return Noise(found, filters, road)


def _spectrum(
    table: schema.Spectrum, columns: Sequence[int], plant: Plant, transfers: Transfers, place: Place
) -> tuple[list[float], Ratio]:
    if plant.dt is not None:
        raise ReadError("the named spectra are for continuous time; give a filter in z")
    formula, variance = formula_of(table, place)
    if table.rms is None:
        return intensities(table.intensity, columns, plant, place), _filter(formula, transfers)
    sizes = sizes_of(table, [plant.inputs.units[column] for column in columns])
    return [size**2 / variance for size in sizes], _filter(formula, transfers)


def _filter(raw: Any, transfers: Transfers) -> Ratio:
    ratio = transfers.ratio(raw, "a noise filter")
    transfers.require_proper(ratio, transfers.text(raw))
    if not ratio or not is_stable(system_of(ratio, transfers.dt)):
        raise ReadError("it must be stable and not zero; for a drift use a slow pole, as in 1/(s + 0.001)")
    return ratio
