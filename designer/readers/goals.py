"""The [minimize] and [[require]] tables."""

from dataclasses import replace
from typing import Any

import numpy as np

from designer.analysis.norms import is_stable
from designer.errors import ReadError
from designer.files.units import in_decibels, quantity
from designer.goals import GOALS, Goal
from designer.goals.norm import Filter
from designer.readers import signals
from designer.readers.keys import keys_of, refuse_foreign
from designer.readers.noise import ROAD_NOISE, Noise
from designer.readers.source import Place
from designer.readers.tables import as_written, choice, read, refuse
from plants.delays import Echo
from plants.filters import comfort_weighting, driven, filtered, transfer_function
from plants.plant import Plant
from plants.system import Array, System

_LIMITS = ("below", "below_passive")
_MAX_FILTER_ORDER = 30


def _kind_of(table: Any) -> type[Goal]:
    return next(goal for goal in GOALS if goal.kind == table.kind)


def check_keys(table: Any, required: bool, place: Place) -> bool:
    """Whether the table has the keys that its kind needs. Those that do nothing are noted too."""
    kind = _kind_of(table)
    if ("require" if required else "minimize") not in kind.tables:
        (place / "kind").error(f'"{kind.kind}" can only stand under {"[minimize]" if required else "[[require]]"}')
        return False
    refuse_foreign(table, kind, GOALS, place, f'with kind = "{kind.kind}"')
    limits, faults = tuple(key for key in _LIMITS if key in keys_of(kind)), kind.faults(table, required)
    if not required:
        refuse(table, limits, place, "under [minimize]: limits go under [[require]]")
    elif limits and len(table.given(*limits)) != 1:
        faults.insert(0, ("below", "give one limit: " + "either " * (len(limits) > 1) + " or ".join(limits)))
    reported = {mistake.key.removesuffix(" (as set)") for mistake in place.mistakes}
    dotted, related = ".".join(map(str, place.key)), _LIMITS if limits else (*_LIMITS, *keys_of(kind))
    for key, message in faults:
        if not reported & {f"{dotted}.{other}" for other in (key, *related)}:
            (place / key).error(message)
    return not faults


class GoalReader:
    """`plant` grows by the filters that the goals need."""

    def __init__(self, plant: Plant, noise: Noise) -> None:
        self.plant, self._noise = plant, noise
        self._inputs, self._outputs = plant.inputs, plant.outputs
        self._filters: dict[tuple[tuple[int, ...], bytes], tuple[int, ...]] = {}

    def goal(self, table: Any, required: bool, place: Place) -> Goal | None:
        kind = _kind_of(table)
        goal, limits = kind.read(table, required, place, self), table.given(*set(_LIMITS) & set(keys_of(kind)))
        if goal is None or not required or not limits:
            return goal
        with (place / limits[0]).trying():
            return replace(goal, limit=self._limit(table, limits[0], goal, place / limits[0]))
        return None

    def channel(self, table: Any, place: Place, goal: Goal) -> Goal | None:
        """The goal, with the signals that the table names."""
        before, W = len(place.mistakes), None
        source = table.source
        if source is None:
            quiet = set(self.plant.controls)
            source = [name for name, columns in self._inputs.groups.items() if quiet.isdisjoint(columns)]
        with (place / "from").trying():
            if source == [] and table.source is None:
                raise ReadError("the plant has no disturbance; give it Bw")
            columns, amplitudes = signals.weighted(self._inputs, source)
        with (place / "to").trying():
            rows, weights = signals.weighted(self._outputs, table.to)
        if table.weight is not None:
            with (place / "weight").trying():
                W = self._weight(table.weight, place / "weight")
        if len(place.mistakes) > before:
            return None
        units = (
            signals.common_unit(self._outputs, rows, weights),
            signals.common_unit(self._inputs, columns, amplitudes),
        )
        to = signals.described(table.to) + (" (frequency-weighted)" if W is not None else "")
        description = goal.described(signals.described(source), to)
        goal = replace(goal, name=table.name or description, description=description, unit=goal.unit_of(*units))
        with (place / "from").trying():
            columns, amplitudes = self._excited(goal.stochastic, columns, amplitudes)
            echoes = tuple(
                Echo(columns.index(echo.early), columns.index(echo.late), echo.delay)
                for echo in self.plant.echoes
                if echo.early in columns
            )
            rows = rows if W is None else self._behind(rows, W)
            goal = replace(goal, columns=columns, amplitudes=amplitudes, echoes=echoes, rows=rows, weights=weights)
            self._require_finite(goal, place / "to")
            return goal
        return None

    def _excited(self, stochastic: bool, columns: tuple[int, ...], amplitudes: Array) -> tuple[tuple[int, ...], Array]:
        """Intensities count in a variance. The sensors' count in every goal, as they have no natural size."""
        noise, sensors = self._noise, self._inputs.groups.get("sensor", ())
        sizes = [noise.intensities.get(column, 1.0) if stochastic or column in sensors else 1.0 for column in columns]
        pairs = list(zip(columns, amplitudes * np.sqrt(sizes)))
        road, wheels = self._inputs.groups.get("road", ()), self.plant.wheels
        if stochastic and noise.road and (on_road := [size for column, size in pairs if column in road]):
            if len(on_road) != len(road) or len(set(on_road)) > 1:
                raise ReadError('a road with a class passes under every wheel; write from = "road"')
            if ROAD_NOISE not in self.plant.inputs.groups:
                (W, echoes), rough = noise.road.under(wheels), noise.road.approximately_under(wheels)
                self.plant = driven(self.plant, road, W, ROAD_NOISE, echoes, rough)
            others = [pair for pair in pairs if pair[0] not in road]
            pairs = [(column, on_road[0]) for column in self.plant.inputs.groups[ROAD_NOISE]] + others
        return tuple(column for column, _ in pairs), np.array([size for _, size in pairs])

    def _weight(self, raw: Any, place: Place) -> System | None:
        if isinstance(raw, str):
            if self.plant.dt is not None:
                raise ReadError("the comfort weightings are for continuous time; give num and den in powers of z")
            return comfort_weighting(choice(raw, ("wk", "wd")))
        if (table := read(Filter, raw, place)) is None:
            return None
        num, den = (list(np.trim_zeros(part, "f")) for part in (table.num, table.den))
        if not num or not len(num) <= len(den) <= _MAX_FILTER_ORDER + 1:
            raise ReadError(
                "the filter must be proper: a num that is not zero, and a den at least as long, of order "
                f"at most {_MAX_FILTER_ORDER}"
            )
        W = transfer_function(num, den, self.plant.dt)
        if not is_stable(W):
            raise ReadError(
                "the filter must be stable; move its poles a little to the left, or use controller.integrate"
            )
        return W

    def _behind(self, rows: tuple[int, ...], W: System) -> tuple[int, ...]:
        key = (rows, W.matrix.tobytes())
        if key not in self._filters:
            name = f"weighted {len(self._filters) + 1}"
            self.plant = filtered(self.plant, rows, W, name, [f"weighted {own}" for own in self._outputs.names(rows)])
            self._filters[key] = self.plant.outputs.groups[name]
        return self._filters[key]

    def _require_finite(self, goal: Goal, place: Place) -> None:
        direct = goal.channel(self.plant.at()).D
        if goal.forbids_feedthrough(self.plant.dt) and direct.any():
            row, column = np.argwhere(direct)[0]
            output, source = (
                self.plant.outputs.components[goal.rows[row]],
                self.plant.inputs.components[goal.columns[column]],
            )
            road = ', give the road a class under [noise] and use kind = "variance"' * bool(self.plant.wheels)
            place.error(
                f"there is direct feedthrough from {source} to {output}, so the {goal.title} is infinite; "
                f'choose another signal, add a low-pass weight{road}, or use kind = "hinf"'
            )

    def _limit(self, table: Any, key: str, goal: Goal, place: Place) -> Array:
        count, numbers = goal.components, getattr(table, key)
        if key == "below":
            numbers = [quantity(one, goal.limit_unit) for one in (numbers if isinstance(numbers, list) else [numbers])]
        if len(numbers) not in (1, count):
            raise ReadError(
                f"there are {len(numbers)} limits; give one"
                + f", or one for each of the {count} components" * (count > 1)
            )
        # Decibels were read as a ratio of amplitudes, and a variance goes with its square.
        written = as_written(place.written)
        powers = [
            2 / goal.power if in_decibels(one) else 1 for one in (written if type(written) is list else [written])
        ]
        limit = np.power(numbers, powers) * np.ones(count)
        if goal.scalable and (limit <= 0).any():
            raise ReadError(f"a limit must be positive, not {limit.min():g}")
        if key == "below":
            return limit
        passive = goal.value(self.plant.at(), hidden_modes=True)
        if not (np.isfinite(passive) & (passive > 0)).all():
            cause = "zero" if np.isfinite(passive).all() else "infinite, as it is not stable"
            raise ReadError(f"the value on the uncontrolled plant is {cause}; give the limit itself with below")
        return limit * passive
