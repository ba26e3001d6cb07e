"""Simulations that are driven by a file: a record in time, or a measured road."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from designer.errors import ReadError
from designer.files.limits import MAX_SAMPLES
from designer.files.profiles import read_profile
from designer.files.records import Record, read_record
from designer.readers.schema import inputs as schema
from designer.readers.source import Place
from plants import profiles
from plants.earthquakes import GRAVITY
from plants.roads import Wheels
from plants.system import Array

ACCELERATION = "m/s²"
_HIGHEST_GROUND = 5 * GRAVITY  # above any earthquake on record
_COARSEST_GROUND = 0.1  # s: a longer step cannot hold the motion that shakes a building
_COARSEST_ROAD = 0.1  # s: nor the motion of a wheel
_OFFSET = 0.5  # a mean of this much of the rms is gravity or a sensor's bias, since the ground ends at rest
_DATUM = 0.5  # m: a road that starts higher than this, and than its own rise and fall, is measured from elsewhere
_STEEPEST_ROAD = 0.5  # rms slope
_WIDEST_GAP = 10.0  # m: more is a hole in the survey, or a wrong unit
_HIGHEST_ROAD = 10.0  # m, in a record


@dataclass(frozen=True)
class Drive:
    """One column of `samples` serves all inputs. `record` is what was read from a file, as result.json gives it."""

    description: str
    step: float
    samples: Array
    record: dict[str, Any] | None = None


def _as_read(name: str, points: int, step: float, values: Array, unit: str) -> dict[str, Any]:
    return {"file": name, "points": points, "step": step, "peak": float(np.abs(values).max()), "unit": unit}


def _scaled(table: schema.Simulation) -> tuple[str, dict[str, float]]:
    """In words, and as keys of the result."""
    pace = table.time_scale
    words = f", times {table.scale:g}" * (table.scale != 1)
    words += f", played {max(pace, 1 / pace):.4g} times {'faster' if pace < 1 else 'slower'}" * (pace != 1)
    return words, {key: value for key in ("scale", "time_scale") if (value := getattr(table, key)) != 1}


def recorded(name: str, table: schema.Simulation, unit: str | None, on_road: bool, place: Place) -> Drive:
    if isinstance(table.channel, list):
        raise ReadError("a record drives the input with one channel; give one")
    data = place.source.folder.read(name)
    scaled = bool(table.given("scale"))
    record = read_record(data, unit, table.units, table.dt, table.channel, table.column, table.wrapped, scaled)
    values, notes = record.values, list(record.notes)
    if on_road:
        values = _road_heights(record, table.scale, notes)
    elif record.unit == ACCELERATION:
        notes += _ground_doubts(record, table)
    elif record.bare_times and record.step >= 1:
        notes.append(
            f'its first column was taken as seconds, {record.step:g} apart; confirm with the heading "time (s)"'
        )
    for note in notes:
        place.warn(f"{name}: {note}")
    read = _as_read(name, len(values), record.step, values, record.unit)
    (words, keys), channel = _scaled(table), f", channel {record.channel}" * bool(table.channel and record.channel)
    facts = f"{len(values)} points, {record.step:g} s apart, peak {read['peak']:.5g} {record.unit}".strip()
    read |= {"format": record.format, "channel": record.channel or None} | keys
    return Drive(
        f"the record {name}{channel} ({facts}){words}", record.step * table.time_scale, table.scale * values, read
    )


def _ground_doubts(record: Record, table: schema.Simulation) -> list[str]:
    if record.bare_times and record.step >= 1:
        raise ReadError(
            f"its first column rises by {record.step:g}, which may be seconds, milliseconds or a count; give the time "
            'step as dt, or head the column "time (ms)"'
        )
    doubts, values = [], table.scale * record.values
    if (peak := np.abs(values).max()) > _HIGHEST_GROUND:
        doubts.append(f"a peak of {peak / GRAVITY:.3g} g is implausible for an earthquake; check units and scale")
    if record.step * table.time_scale > _COARSEST_GROUND:
        doubts.append(f"a time step of {record.step * table.time_scale:g} s is implausibly long; check its unit")
    if abs(values.mean()) > _OFFSET * np.sqrt(np.mean(values**2)) and len(values) > 100:
        doubts.append(
            f"its mean of {values.mean() / GRAVITY:.3g} g was kept; if that is gravity or a bias, subtract it"
        )
    return doubts


def _road_heights(record: Record, scale: float, notes: list[str]) -> Array:
    values = record.values
    has_datum = abs(values[0]) > max(_DATUM, np.ptp(values))
    if record.bare_times and (record.step > _COARSEST_ROAD or has_datum):
        raise ReadError(
            f"its first column, in steps of {record.step:g}, looks like distance; give the file as profile, with a "
            'speed. If it is time, head it "time (s)" or give dt'
        )
    if record.bare_times:
        notes.append("its first column was taken as time; if it is distance, give the file as profile, with a speed")
    if has_datum:
        notes.append(f"its first height, {values[0]:g} m, was taken as the datum and removed")
        values = values - values[0]
    if (peak := abs(scale) * np.abs(values).max()) > _HIGHEST_ROAD:
        notes.append(f"a peak of {peak:.3g} m is implausible for a road; check units and scale")
    return values


def driven_over(name: str, table: schema.Simulation, speed: float, wheels: Wheels, tracks: int, place: Place) -> Drive:
    """`wheels` are those that the road drives, of a vehicle that has this many `tracks`."""
    data = place.source.folder.read(name)
    scaled = bool(table.given("scale"))
    profile = read_profile(data, tracks, table.units, table.distance_units, table.spacing, table.channel, scaled)
    gaps, length = np.diff(profile.distances), float(np.ptp(profile.distances))
    spacing = profiles.even_spacing(profile.distances, MAX_SAMPLES)
    if spacing > 1.01 * np.median(gaps):
        raise ReadError(f"evenly spaced, it would pass the limit of {MAX_SAMPLES:,} samples; cut it at its widest gap")
    slope = abs(table.scale) * np.sqrt(np.mean((np.diff(profile.elevations, axis=0) / gaps[:, None]) ** 2))
    doubts = [f"an rms slope of {slope:.0%} is implausible for a road; check the units"] * bool(slope > _STEEPEST_ROAD)
    if gaps.max() > _WIDEST_GAP:
        doubts.append(f"two of its points are {gaps.max():.4g} m apart, and the road between was taken as straight")
    for note in (*profile.notes, *doubts):
        place.warn(f"{name}: {note}")
    rises, mean_gap = profile.elevations - profile.elevations[0], length / len(gaps)
    read, (words, keys) = _as_read(name, len(rises), mean_gap / speed, rises, "m"), _scaled(table)
    read |= {"format": "profile", "channel": ", ".join(filter(None, profile.tracks)) or None}
    read |= {"spacing": mean_gap, "length": length, "speed": speed} | keys
    facts = f"{len(rises)} points over {length:.5g} m, peak {read['peak']:.5g} m from the first"
    heights = table.scale * profiles.heights(profile.distances, profile.elevations, spacing)
    under = heights[:, [min(track, heights.shape[1] - 1) for track, _ in wheels]]
    return Drive(f"the profile {name} ({facts}){words}, driven at {speed:.4g} m/s", spacing / speed, under, read)
