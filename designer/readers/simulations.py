"""The [[simulate]] tables."""

from pathlib import PurePath
from typing import Any

import numpy as np

from designer.design import Excitation
from designer.errors import ReadError
from designer.files.limits import MAX_SAMPLES
from designer.files.records import read_record
from designer.files.units import quantity
from designer.readers.noise import Noise
from designer.readers.schema import inputs as schema
from designer.readers.signals import named
from designer.readers.source import Place
from designer.readers.tables import read, refuse
from plants import earthquakes, roads
from plants.plant import Plant
from plants.system import Array

_KINDS = ("record", "step", "bump", "random")
_BUMP_LENGTH, _BUMP_SPEED = 2.0, 10.0
_RANDOM_DURATION, _RANDOM_STEP = 20.0, 0.002


def read_simulation(raw: Any, plant: Plant | None, noise: Noise, place: Place) -> Excitation | None:
    before, table = len(place.mistakes), read(schema.Simulation, raw, place)
    if table is None or len(place.mistakes) > before:
        return None
    if len(kinds := table.given(*_KINDS)) != 1:
        place.error(f"give exactly one of {', '.join(_KINDS)}")
        return None
    [kind], columns = kinds, None
    refuse(table, ("duration",) if kind == "record" else ("units", "dt", "column", "scale"), place, f"with {kind}")
    if plant is None:
        return None
    with (place / "input").trying():
        columns = plant.disturbances if table.input is None else named(plant.inputs, table.input)
        if not columns:
            raise ReadError("the plant has no disturbance; name the input to drive")
    if not columns:
        return None
    with (place / kind).trying():
        reader = _Reader(table, plant, columns, noise, place / kind)
        if made := getattr(reader, kind)():
            description, step, samples = made
            if plant.dt and step * len(samples) > MAX_SAMPLES * plant.dt:
                raise ReadError(f"it passes the limit of {MAX_SAMPLES:,} samples of the plant; shorten it")
            samples = np.broadcast_to(samples.reshape(len(samples), -1), (len(samples), len(columns)))
            name = table.name or (PurePath(table.record).stem if table.record else kind)
            inputs = table.input or ", ".join(plant.inputs.names(columns))
            return Excitation(name, f"{description}, at {inputs}", columns, step, samples)
    return None


_Made = tuple[str, float, Array] | None


class _Reader:
    """One method for each kind, giving a description, the time step and the samples."""

    def __init__(
        self, table: schema.Simulation, plant: Plant, columns: tuple[int, ...], noise: Noise, place: Place
    ) -> None:
        self._table, self._columns, self._noise, self._place = table, columns, noise, place
        self._unit = plant.inputs.units[columns[0]] or None
        self._wheels = [plant.wheels[column] for column in columns if column < len(plant.wheels)]

    def _amount(self, value: Any) -> tuple[float, str]:
        amount = quantity(value, self._unit)
        return amount, f"{amount:g} {self._unit or ''}".strip()

    def _times(self, duration: float, step: float) -> Array:
        if duration > MAX_SAMPLES * step:
            raise ReadError(f"it would pass the limit of {MAX_SAMPLES:,} samples; shorten its duration")
        return step * np.arange(max(2, round(duration / step)) + 1)

    def record(self) -> _Made:
        table, name = self._table, self._table.record or ""
        try:
            record = read_record(self._place.source.folder.read(name), self._unit, table.units, table.dt, table.column)
        except ReadError as error:
            raise ReadError(f"{name}: {error}") from None
        for note in record.notes:
            self._place.warn(f"{name}: {note}")
        values = table.scale * record.values
        peak = self._amount(float(f"{np.abs(values).max():.5g}"))[1]
        return f"the record {name} ({len(values)} points, {record.step:g} s apart, peak {peak})", record.step, values

    def step(self) -> _Made:
        height, text = self._amount(self._table.step)
        return f"a step of {text}", self._table.duration or 0.0, np.full(2, height)

    def bump(self) -> _Made:
        raw: Any = self._table.bump
        if (bump := read(schema.Bump, raw if isinstance(raw, dict) else {"height": raw}, self._place)) is None:
            return None
        if bump.duration and bump.length:
            raise ReadError("give the bump a length or a duration, not both")
        speed = bump.speed or (self._noise.road.speed if self._noise.road else _BUMP_SPEED)
        (height, text), lasts = self._amount(bump.height), bump.duration or (bump.length or _BUMP_LENGTH) / speed
        delays = [gap / speed for _, gap in self._wheels] or [0.0]
        times = self._times(self._table.duration or max(delays) + max(3.0, 5 * lasts), lasts / 100)
        samples = np.transpose([roads.bump(height, lasts, times - delay) for delay in delays])
        return f"a bump of {text} that lasts {lasts:.3g} s", lasts / 100, samples

    def random(self) -> _Made:
        raw: Any = self._table.random
        if (table := read(schema.Random, {} if raw is True else raw, self._place)) is None:
            return None
        random, road = np.random.default_rng(table.seed), self._noise.road
        times = self._times(self._table.duration or _RANDOM_DURATION, _RANDOM_STEP)
        if table.peak is not None:
            refuse(table, ("roughness", "speed"), self._place, "with peak")
            peak, text = self._amount(table.peak)
            return (
                f"a synthetic earthquake with a peak of {text}",
                _RANDOM_STEP,
                earthquakes.synthetic(peak, times, random),
            )
        if self._wheels:
            roughness, speed = table.roughness or (road and road.roughness), table.speed or (road and road.speed)
            if not roughness or not speed:
                raise ReadError('give the road, as in { class = "C", speed = "72 km/h" }')
            samples = roads.Road(roughness, speed).sample(self._wheels, times, random)
            return f"a class {roughness} road at {speed:.4g} m/s", _RANDOM_STEP, samples
        refuse(table, ("roughness", "speed"), self._place, "except on a vehicle's road")
        sizes = np.sqrt([self._noise.intensities.get(column, 1.0) / _RANDOM_STEP for column in self._columns])
        return "white noise", _RANDOM_STEP, sizes * random.standard_normal((len(times), len(sizes)))
