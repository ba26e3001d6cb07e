"""The [[simulate]] tables."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import PurePath
from typing import Any

import numpy as np

from designer.design import Excitation
from designer.errors import ReadError
from designer.files.limits import MAX_SAMPLES, MAX_SUITE_SAMPLES
from designer.files.units import physical
from designer.readers.noise import Noise
from designer.readers.recordings import Drive, driven_over, recorded
from designer.readers.schema import inputs as schema
from designer.readers.signals import named
from designer.readers.source import Place
from designer.readers.tables import read, refuse
from designer.readers.transfers import system_of
from plants import earthquakes, roads
from plants.plant import Plant
from plants.simulation import simulate
from plants.system import Array

# Each kind, with the keys that it takes beside name, input and speed.
_KINDS = {
    "record": ("units", "dt", "channel", "column", "wrapped", "scale", "time_scale"),
    "profile": ("units", "distance_units", "spacing", "channel", "scale"),
    "step": ("duration",),
    "bump": ("duration",),
    "random": ("duration",),
}
_BUMP_LENGTH, _BUMP_SPEED = 2.0, 10.0
_RANDOM_DURATION, _RANDOM_STEP = 20.0, 0.002


def read_simulations(raws: list[Any], plant: Plant | None, noise: Noise, place: Place) -> list[Excitation]:
    """One excitation for each table, or for each file of a table that names a suite."""
    return [one for index, raw in enumerate(raws) for one in _read_table(raw, index, plant, noise, place / index)]


def _read_table(raw: Any, index: int, plant: Plant | None, noise: Noise, place: Place) -> list[Excitation]:
    before, table = len(place.mistakes), read(schema.Simulation, raw, place)
    if table is None or len(place.mistakes) > before:
        return []
    if len(kinds := table.given(*_KINDS)) != 1:
        place.error(f"give exactly one of {', '.join(_KINDS)}")
        return []
    [kind], columns = kinds, None
    idle = dict.fromkeys(key for keys in _KINDS.values() for key in keys if key not in _KINDS[kind])
    refuse(table, tuple(idle), place, f"with {kind}")
    refuse(table, ("column",) * bool(table.given("channel")), place, "beside channel")
    if table.time_scale > 1:
        (place / "time_scale").warn(f"it slows the record down; to speed it up, write {1 / table.time_scale:.4g}")
    if plant is None:
        return []
    with (place / "input").trying():
        columns = plant.disturbances if table.input is None else named(plant.inputs, table.input)
        if not columns:
            raise ReadError("the plant has no disturbance; name the input to drive")
    with (place / kind).trying():
        return _Reader(table, plant, columns, noise, place / kind).excitations(kind, index) if columns else []
    return []


class _Reader:
    """One method for each kind, giving what drives the inputs."""

    def __init__(
        self, table: schema.Simulation, plant: Plant, columns: tuple[int, ...], noise: Noise, place: Place
    ) -> None:
        self._table, self._plant, self._columns, self._noise, self._place = table, plant, columns, noise, place
        self._unit = plant.inputs.units[columns[0]] or None
        self._wheels = [plant.wheels[column] for column in columns if column < len(plant.wheels)]
        self._speed = table.speed or (noise.road.speed if noise.road else None)

    def excitations(self, kind: str, index: int) -> list[Excitation]:
        table, folder = self._table, self._place.source.folder
        if table.speed and not self._wheels and kind != "profile":
            raise ReadError("speed does nothing except on a vehicle's road; remove it")
        if kind not in ("record", "profile"):
            drive = getattr(self, kind)()
            return [self._excitation(table.name or kind, drive, kind)] if drive else []
        given, found = getattr(table, kind), list[Excitation]()
        with _about(given):
            names = folder.matching(given) if (is_suite := folder.is_pattern(given)) else [given]
        for name in names:
            with self._place.trying(), _about(name):
                one = self._excitation(table.name or PurePath(name).stem, getattr(self, kind)(name), kind)
                found.append(replace(one, name=name, suite=(index, table.name or given)) if is_suite else one)
            if sum(len(one.samples) for one in found) > MAX_SUITE_SAMPLES:
                raise ReadError(f"the suite passes the limit of {MAX_SUITE_SAMPLES:,} samples; narrow the pattern")
        return found

    def _excitation(self, name: str, drive: Drive, kind: str) -> Excitation:
        plant, count = self._plant, len(drive.samples)
        # A bump and a random road are made for each wheel, and have their delays in them.
        delays = () if drive.samples.ndim > 1 and kind != "profile" else self._delays()
        duration = drive.step * (count - 1) + max(delays, default=0.0)
        if plant.dt and duration > MAX_SAMPLES * plant.dt:
            raise ReadError(f"it passes the limit of {MAX_SAMPLES:,} samples of the plant; shorten it")
        if drive.step and delays and duration > 2 * MAX_SAMPLES * drive.step:
            raise ReadError(f"the rear wheels would follow after more than {MAX_SAMPLES:,} samples; raise the speed")
        samples = np.broadcast_to(drive.samples.reshape(count, -1), (count, len(self._columns)))
        inputs = self._table.input or ", ".join(plant.inputs.names(self._columns))
        later = f"; the rear wheels meet it {max(delays):.4g} s later" if delays else ""
        description = f"{drive.description}, at {inputs}{later}"
        return Excitation(name, description, self._columns, drive.step, samples, delays, drive.record)

    def _delays(self) -> tuple[float, ...]:
        gaps = [gap for _, gap in self._wheels]
        if len(set(gaps)) < 2:
            return ()
        if self._speed is None:
            self._place.warn(
                "no speed is known, so all wheels move together and the body hardly pitches; add one to this table, "
                'as in speed = "72 km/h"'
            )
            return ()
        return tuple(gap / self._speed for gap in gaps)

    def _amount(self, value: Any) -> tuple[float, str]:
        amount = physical(value, self._unit)
        return amount, f"{amount:g} {self._unit or ''}".strip()

    def _times(self, duration: float, step: float) -> Array:
        if duration > MAX_SAMPLES * step:
            raise ReadError(f"it would pass the limit of {MAX_SAMPLES:,} samples; shorten its duration")
        return step * np.arange(max(2, round(duration / step)) + 1)

    def record(self, name: str) -> Drive:
        return recorded(name, self._table, self._unit, bool(self._wheels), self._place)

    def profile(self, name: str) -> Drive:
        if not self._wheels:
            raise ReadError("a profile drives only a vehicle's road; for any other input give a record in time")
        if self._speed is None:
            raise ReadError('a profile needs the speed at which it is driven; add one, as in speed = "80 km/h"')
        tracks = len({track for track, _ in self._plant.wheels})
        return driven_over(name, self._table, self._speed, self._wheels, tracks, self._place)

    def step(self) -> Drive:
        height, text = self._amount(self._table.step)
        return Drive(f"a step of {text}", self._table.duration or 0.0, np.full(2, height))

    def bump(self) -> Drive | None:
        raw: Any = self._table.bump
        if (bump := read(schema.Bump, raw if isinstance(raw, dict) else {"height": raw}, self._place)) is None:
            return None
        if bump.duration and bump.length:
            raise ReadError("give the bump a length or a duration, not both")
        speed = bump.speed or self._speed or _BUMP_SPEED
        (height, text), lasts = self._amount(bump.height), bump.duration or (bump.length or _BUMP_LENGTH) / speed
        delays = [gap / speed for _, gap in self._wheels] or [0.0]
        times = self._times(self._table.duration or max(delays) + max(3.0, 5 * lasts), lasts / 100)
        samples = np.transpose([roads.bump(height, lasts, times - delay) for delay in delays])
        pace = f" at {speed:.4g} m/s" * any(delays)
        return Drive(f"a bump of {text} that lasts {lasts:.3g} s{pace}", lasts / 100, samples)

    def random(self) -> Drive | None:
        raw: Any = self._table.random
        if (table := read(schema.Random, {} if raw is True else raw, self._place)) is None:
            return None
        random, road = np.random.default_rng(table.seed), self._noise.road
        times = self._times(self._table.duration or _RANDOM_DURATION, _RANDOM_STEP)
        if table.peak is not None:
            refuse(table, ("roughness", "speed"), self._place, "with peak")
            peak, text = self._amount(table.peak)
            return Drive(
                f"a synthetic earthquake with a peak of {text}",
                _RANDOM_STEP,
                earthquakes.synthetic(peak, times, random),
            )
        if self._wheels:
            roughness, speed = table.roughness or (road and road.roughness), table.speed or self._speed
            if not roughness or not speed:
                raise ReadError('give the road, as in { class = "C", speed = "72 km/h" }')
            samples = roads.Road(roughness, speed).sample(self._wheels, times, random)
            return Drive(f"a class {roughness} road at {speed:.4g} m/s", _RANDOM_STEP, samples)
        refuse(table, ("roughness", "speed"), self._place, "except on a vehicle's road")
        step = self._plant.dt or _RANDOM_STEP  # in discrete time the intensity is each sample's variance
        times = self._times(self._table.duration or _RANDOM_DURATION, step)
        sizes = np.sqrt(
            [self._noise.intensities.get(c, 1.0) / (1.0 if self._plant.dt else step) for c in self._columns]
        )
        samples, filters = sizes * random.standard_normal((len(times), len(sizes))), self._noise.filters
        for i, column in enumerate(self._columns):
            if column in filters:
                samples[:, [i]] = simulate(system_of(filters[column], self._plant.dt), step, samples[:, [i]])
        return Drive("filtered noise" if filters.keys() & self._columns else "white noise", step, samples)


@contextmanager
def _about(name: str) -> Iterator[None]:
    try:
        yield
    except ReadError as error:
        raise ReadError(f"{name}: {error}") from None
