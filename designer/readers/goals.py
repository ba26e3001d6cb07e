"""The [minimize] and [[require]] tables."""

from dataclasses import replace
from typing import Any

import numpy as np

from designer.analysis.closed_loop import value
from designer.analysis.norms import is_stable
from designer.design import GRAMIAN_KINDS, NORM_KINDS, WORST_RATIO, Goal, Region
from designer.errors import ReadError
from designer.files.units import quantity
from designer.readers import signals
from designer.readers.noise import ROAD_NOISE, Noise
from designer.readers.schema import design as schema
from designer.readers.source import Place
from designer.readers.tables import choice, read, refuse
from plants.filters import comfort_weighting, driven, filtered, transfer_function
from plants.plant import Plant
from plants.system import Array, System

_CHANNEL = ("source", "to", "weight")
_LIMITS = ("below", "below_passive")
_REGION = ("min_decay", "min_damping", "max_frequency")
_TITLES = {"h2": "H2 norm", "hinf": "H∞ norm", "variance": "variance", "peak": "energy-to-peak gain"}
_MAX_FILTER_ORDER = 30


def check_keys(table: schema.Goal, required: bool, place: Place) -> bool:
    """Whether the table has the keys that its kind needs. Those that do nothing are noted too."""
    kind, faults = table.kind, []
    if kind == ("worst-ratio" if required else "poles"):
        (place / "kind").error(f'"{kind}" can only stand under {"[minimize]" if required else "[[require]]"}')
        return False
    idle = {
        "poles": _CHANNEL + _LIMITS,
        "growth-rate": (*_CHANNEL, *_REGION, "below_passive"),
        "worst-ratio": _CHANNEL + _REGION,
    }
    refuse(table, idle.get(kind, _REGION), place, f'with kind = "{kind}"')
    if not required:
        refuse(table, _LIMITS, place, "under [minimize]: limits go under [[require]]")
    elif kind == "poles":
        faults += [] if table.given(*_REGION) else [("kind", f"give at least one of {', '.join(_REGION)}")]
        faults += [("min_damping", "a damping ratio here is below 1")] * (table.min_damping >= 1)
        if table.max_frequency is not None and table.max_frequency <= table.min_decay:
            faults.append(("max_frequency", "it must be above min_decay, or the region is empty"))
    elif len(table.given(*_LIMITS)) != 1:
        faults.append(("below", "give one limit: either below or below_passive"))
    if kind in NORM_KINDS and table.to is None:
        faults.append(("to", "this key is missing; name the signals that the goal is about"))
    reported = {mistake.key.removesuffix(" (as set)") for mistake in place.mistakes}
    dotted = ".".join(map(str, place.key))
    for key, message in faults:
        if not reported & {f"{dotted}.{other}" for other in (key, *_LIMITS, *_REGION)}:
            (place / key).error(message)
    return not faults


class GoalReader:
    """`plant` grows by the filters that the goals need."""

    def __init__(self, plant: Plant, noise: Noise) -> None:
        self.plant, self._noise = plant, noise
        self._inputs, self._outputs = plant.inputs, plant.outputs
        self._filters: dict[tuple[tuple[int, ...], bytes], tuple[int, ...]] = {}

    def goal(self, table: schema.Goal, required: bool, place: Place) -> Goal | None:
        if table.kind == "worst-ratio":
            return replace(WORST_RATIO, name=table.name or WORST_RATIO.name)
        goal: Goal | None
        if table.kind == "poles":
            region = Region(table.min_decay, table.min_damping, table.max_frequency or np.inf)
            return Goal("poles", table.name or "pole region", region=region, description="closed-loop poles")
        if table.kind == "growth-rate":
            goal = Goal(table.kind, table.name or "growth rate", description="growth rate of a quadratic V", unit="1/s")
        else:
            goal = self._norm(table, required, place)
        if goal is None or not required:
            return goal
        with (place / table.given(*_LIMITS)[0]).trying():
            return replace(goal, limit=self._limit(table, goal))
        return None

    def _norm(self, table: schema.Goal, required: bool, place: Place) -> Goal | None:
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
        unit = _unit(
            table.kind,
            signals.common_unit(self._outputs, rows, weights),
            signals.common_unit(self._inputs, columns, amplitudes),
        )
        to = signals.described(table.to) + (" (frequency-weighted)" if W is not None else "")
        description = (
            f"variance of {to}"
            if table.kind == "variance"
            else f"{_TITLES[table.kind]}, {signals.described(source)} → {to}"
        )
        with (place / "from").trying():
            columns, amplitudes = self._excited(table.kind, columns, amplitudes)
            rows = rows if W is None else self._behind(rows, W)
            each = required and table.kind == "variance"
            goal = Goal(
                table.kind,
                table.name or description,
                columns,
                amplitudes,
                rows,
                weights,
                None,
                each,
                Region(),
                description,
                unit,
            )
            self._require_finite(goal, place / "to")
            return goal
        return None

    def _excited(self, kind: str, columns: tuple[int, ...], amplitudes: Array) -> tuple[tuple[int, ...], Array]:
        """Intensities count in a variance. The sensors' count in every goal, as they have no natural size."""
        noise, sensors = self._noise, self._inputs.groups.get("sensor", ())
        sizes = [
            noise.intensities.get(column, 1.0) if kind == "variance" or column in sensors else 1.0 for column in columns
        ]
        pairs = list(zip(columns, amplitudes * np.sqrt(sizes)))
        road = self._inputs.groups.get("road", ())
        if kind == "variance" and noise.road and (on_road := [size for column, size in pairs if column in road]):
            if len(on_road) != len(road) or len(set(on_road)) > 1:
                raise ReadError('a road with a class passes under every wheel; write from = "road"')
            if ROAD_NOISE not in self.plant.inputs.groups:
                self.plant = driven(self.plant, road, noise.road.under(self.plant.wheels), ROAD_NOISE)
            pairs = [(c, on_road[0]) for c in self.plant.inputs.groups[ROAD_NOISE]] + [
                p for p in pairs if p[0] not in road
            ]
        return tuple(column for column, _ in pairs), np.array([size for _, size in pairs])

    def _weight(self, raw: Any, place: Place) -> System | None:
        if isinstance(raw, str):
            if self.plant.dt is not None:
                raise ReadError("the comfort weightings are for continuous time; give num and den in powers of z")
            return comfort_weighting(choice(raw, ("wk", "wd")))
        if (table := read(schema.Filter, raw, place)) is None:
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
        if goal.kind in GRAMIAN_KINDS and self.plant.dt is None and direct.any():
            row, column = np.argwhere(direct)[0]
            output, source = (
                self.plant.outputs.components[goal.rows[row]],
                self.plant.inputs.components[goal.columns[column]],
            )
            road = ', give the road a class under [noise] and use kind = "variance"' * bool(self.plant.wheels)
            place.error(
                f"there is direct feedthrough from {source} to {output}, so the {_TITLES[goal.kind]} is infinite; "
                f'choose another signal, add a low-pass weight{road}, or use kind = "hinf"'
            )

    def _limit(self, table: schema.Goal, goal: Goal) -> Array:
        count = len(goal.rows) if goal.each else 1
        numbers = table.below_passive
        if numbers is None:
            unit = goal.unit if goal.unit and goal.kind in ("variance", "hinf", "growth-rate") else None
            numbers = [quantity(one, unit) for one in (table.below if isinstance(table.below, list) else [table.below])]
        if len(numbers) not in (1, count):
            raise ReadError(
                f"there are {len(numbers)} limits; give one"
                + f", or one for each of the {count} components" * (count > 1)
            )
        limit = np.array(numbers) * np.ones(count)
        if goal.kind != "growth-rate" and (limit <= 0).any():
            raise ReadError(f"a limit must be positive, not {limit.min():g}")
        if table.below_passive is None:
            return limit
        passive = value(goal, self.plant.at(), hidden_modes=True)
        if not (np.isfinite(passive) & (passive > 0)).all():
            cause = "zero" if np.isfinite(passive).all() else "infinite, as it is not stable"
            raise ReadError(f"the value on the uncontrolled plant is {cause}; give the limit itself with below")
        return limit * passive


def _unit(kind: str, output: str, source: str) -> str:
    def grouped(unit: str) -> str:
        return unit if unit.isalpha() else f"({unit})"

    if kind == "variance":
        return output and f"{grouped(output)}²"
    return f"{grouped(output)}/{grouped(source)}" if kind == "hinf" and output and source else ""
