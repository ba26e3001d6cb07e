"""The [minimize] and [[require]] tables."""

from dataclasses import replace
from typing import Any

import numpy as np

from designer.analysis.norms import is_stable
from designer.errors import ReadError
from designer.files import polynomials
from designer.files.formulas import Ratio
from designer.files.units import in_decibels, quantity
from designer.goals import GOALS, Goal
from designer.goals.base import Kind
from designer.goals.norm import Filter
from designer.readers import picks
from designer.readers.controller import PROBE, Sensing
from designer.readers.keys import keys_of, refuse_foreign
from designer.readers.noise import ROAD_NOISE, Noise
from designer.readers.picks import Pick
from designer.readers.source import Place
from designer.readers.tables import as_written, choice, read, refuse
from designer.readers.transfers import Transfers, system_of
from designer.readers.weights import Weights
from plants.delays import Echo
from plants.filters import comfort_weighting, driven
from plants.plant import AffineMatrix, Plant
from plants.realisation import transfer_function
from plants.system import Array, System
from plants.taps import with_tally

_MAX_FILTER_ORDER = 30


def kind_of(table: Any) -> type[Goal]:
    return next(goal for goal in GOALS if goal.kind == table.kind)


def check_keys(table: Any, required: bool, place: Place) -> bool:
    """Whether the table has the keys that its kind needs. Those that do nothing are noted too."""
    kind = kind_of(table)
    if ("require" if required else "minimize") not in kind.tables:
        (place / "kind").error(f'"{kind.kind}" can only stand under {"[minimize]" if required else "[[require]]"}')
        return False
    refuse_foreign(table, kind, GOALS, place, f'with kind = "{kind.kind}"')
    limits, faults = tuple(key for key in kind.limit_keys() if key in keys_of(kind)), kind.faults(table, required)
    if not required:
        refuse(table, limits, place, "under [minimize]: limits go under [[require]]")
    elif limits and len(table.given(*limits)) != 1:
        faults.insert(0, ("below", "give one limit: " + "either " * (len(limits) > 1) + " or ".join(limits)))
    reported = {mistake.key.removesuffix(" (as set)") for mistake in place.mistakes}
    dotted, related = ".".join(map(str, place.key)), (*kind.limit_keys(), *(() if limits else keys_of(kind)))
    for key, message in faults:
        if not reported & {f"{dotted}.{other}" for other in (key, *related)}:
            (place / key).error(message)
    return not faults


class GoalReader:
    """`plant` grows by the filters that the goals need."""

    def __init__(self, sensing: Sensing, noise: Noise, transfers: Transfers) -> None:
        plant, measured, self._estimating = sensing.plant, sensing.measured, not sensing.structure.closes_loop
        self._weights, self._noise, self._transfers, self._measured = Weights(plant), noise, transfers, measured
        self._inputs, self._outputs, self.dt = plant.inputs, plant.outputs, plant.dt

    @property
    def plant(self) -> Plant:
        return self._weights.plant

    def goal(self, table: Any, required: bool, place: Place) -> Goal | None:
        kind = kind_of(table)
        goal, limits = (
            kind.read(table, required, place, self),
            table.given(*set(kind.limit_keys()) & set(keys_of(kind))),
        )
        if goal is None or not required or not limits or goal.on_parameters:
            return goal
        with (place / limits[0]).trying():
            return replace(goal, limit=self._limit(table, limits[0], goal, place / limits[0]))
        return None

    def channel(self, table: Any, place: Place, goal: Kind) -> Kind | None:
        """The goal, with the signals that the table names."""
        before, source, common, further = len(place.mistakes), table.source, None, None
        if source is None:
            quiet = set(self.plant.controls)
            source = [name for name in self._inputs.visible if quiet.isdisjoint(self._inputs.groups[name])]
        with (place / "from").trying():
            if source == [] and table.source is None:
                raise ReadError("the plant has no disturbance; give it Bw")
            sources = picks.picked(self._inputs, source, self._transfers, place / "from")
        with (place / "to").trying():
            targets = picks.picked(self._outputs, table.to, self._transfers, place / "to")
        if table.weight is not None:
            with (place / "weight").trying():
                common, further = self._weight(table.weight, place / "weight")
        if len(place.mistakes) > before:
            return None
        targets = [pick.times(common) for pick in targets]
        units = picks.common_unit(self._outputs, targets), picks.common_unit(self._inputs, sources)
        to = picks.described(table.to) + " (frequency-weighted)" * (table.weight is not None)
        description = goal.described(picks.described(source), to)
        goal = replace(goal, name=table.name or description, description=description, unit=goal.unit_of(*units))
        places = place / "from", place / ("to" if common is None else "weight")
        return self._between(
            goal, self._excited(goal.stochastic or self._estimating, sources), targets, further, places
        )

    def around_loop(self, table: Any, place: Place, goal: Kind) -> Kind | None:
        """From a disturbance at each end of the shaped plant, post G pre, to the signals there."""
        controls, noise = self.plant.controls, self._inputs.groups.get("sensor") or self._inputs.groups.get(PROBE)
        if not noise or not controls or self._inputs.components[controls[0]] not in self._outputs.components:
            (place / "kind").error(
                'loop shaping needs a controller on sensors; set controller.structure = "output-feedback"'
            )
            return None
        before, commands = (
            len(place.mistakes),
            [self._outputs.components.index(n) for n in self._inputs.names(controls)],
        )
        with (place / "pre").trying():
            pre = self._shaping(table.pre, len(controls))
        with (place / "post").trying():
            post = self._shaping(table.post, len(noise))
        if len(place.mistakes) > before:
            return None
        sources = [Pick("the controls", i).times(W) for i, W in zip(controls, pre)]
        sources += [Pick("the sensors", i).times(1 / W) for i, W in zip(noise, post)]
        targets = [Pick("the sensors", i).times(W) for i, W in zip(self._measured, post)]
        targets += [Pick("the controls", i).times(1 / W) for i, W in zip(commands, pre)]
        found = self._between(goal, sources, targets, None, (place / "pre", place / "post"))
        return found and replace(found, sources=(), targets=())

    def at_the_break(self, where: str, place: Place, goal: Kind) -> Kind | None:
        """From a signal added at the controls, or at the sensors, to the sum."""
        if not self._measured or self._estimating:
            (place / "kind").error("there is no loop to have margins; give the plant a controller")
            return None
        rows, columns = self.plant.commands, self.plant.controls
        if where == "sensors":
            groups = self._inputs.groups
            rows, columns = self._outputs.groups["measured"], groups.get("sensor") or groups[PROBE]
        ones = np.ones(len(rows))
        return replace(goal, rows=rows, columns=columns, weights=ones, amplitudes=ones)

    def tallied(self, goal: Kind, expression: AffineMatrix) -> Kind:
        """On a channel of its own, whose gain is this expression in the parameters."""
        row, column = len(self.plant.outputs), len(self.plant.inputs)
        self._weights.plant = with_tally(self.plant, expression)
        return replace(goal, rows=(row,), columns=(column,), weights=np.ones(1), amplitudes=np.ones(1))

    def _shaping(self, raw: Any, count: int) -> list[Ratio]:
        texts = raw if isinstance(raw, list) else [1 if raw is None else raw] * count
        if len(texts) != count:
            raise ReadError(f"give one weight, or a list of {count}")
        ratios = [self._transfers.ratio(text, "a weight") for text in texts]
        for ratio in ratios:
            if not ratio or polynomials.excess(ratio) or not is_stable(system_of(1 / ratio, self.dt)):
                raise ReadError(
                    "it is inverted too, so it needs as many zeros as poles, and stable ones; "
                    "to a roll-off add a far zero, as in (0.001*s + 1)/(0.1*s + 1)"
                )
        return ratios

    def _between(
        self, goal: Kind, sources: list[Pick], targets: list[Pick], further: System | None, places: tuple[Place, Place]
    ) -> Kind | None:
        weights, before = self._weights, len(places[0].mistakes)
        sides = [any(p.ratio is not None and weights.integrates(p.ratio) for p in side) for side in (sources, targets)]
        with places[0].trying():
            if all(sides):
                raise ReadError("weights on both sides integrate; put all the integrators on one side")
            columns, amplitudes = self._driven(goal.stochastic, sources)
        if len(places[0].mistakes) > before:
            return None
        with places[1].trying():
            rows = tuple(p.index if p.ratio is None else weights.behind(p.index, p.ratio, columns) for p in targets)
            echoes = tuple(
                Echo(columns.index(echo.early), columns.index(echo.late), echo.delay)
                for echo in self.plant.echoes
                if echo.early in columns
            )
            goal = replace(
                goal,
                columns=columns,
                amplitudes=amplitudes,
                echoes=echoes,
                rows=rows if further is None else weights.all_behind(rows, further),
                weights=np.array([pick.size for pick in targets]),
                sources=picks.weightings(self._inputs, sources),
                targets=picks.weightings(self._outputs, targets, further),
                integrates=any(sides),
            )
            self._require_finite(goal, places[1])
            return goal
        return None

    def _excited(self, stochastic: bool, sources: list[Pick]) -> list[Pick]:
        """[noise] counts in a variance, and for an estimator. The sensors' always counts: they have no natural size."""
        noise, sensors = self._noise, self._inputs.groups.get("sensor", ())
        return [
            replace(pick, size=pick.size * np.sqrt(noise.intensities.get(pick.index, 1.0))).times(
                noise.filters.get(pick.index)
            )
            if stochastic or pick.index in sensors
            else pick
            for pick in sources
        ]

    def _driven(self, stochastic: bool, sources: list[Pick]) -> tuple[tuple[int, ...], Array]:
        """The columns that drive these inputs through their filters, and their amplitudes."""
        road, wheels, weights = self._inputs.groups.get("road", ()), self.plant.wheels, self._weights
        on_road, pairs = [pick for pick in sources if stochastic and self._noise.road and pick.index in road], []
        if on_road and self._noise.road:
            if len(on_road) != len(road) or {(pick.size, pick.ratio) for pick in on_road} != {(on_road[0].size, None)}:
                raise ReadError('a road with a class passes under every wheel; write from = "road"')
            if ROAD_NOISE not in self.plant.inputs.groups:
                (W, echoes), rough = self._noise.road.under(wheels), self._noise.road.approximately_under(wheels)
                weights.plant = driven(self.plant, road, W, ROAD_NOISE, echoes, rough)
            pairs = [(column, on_road[0].size) for column in self.plant.inputs.groups[ROAD_NOISE]]
        for pick in (pick for pick in sources if pick not in on_road):
            pairs.append((pick.index if pick.ratio is None else weights.before(pick.index, pick.ratio), pick.size))
        return tuple(column for column, _ in pairs), np.array([size for _, size in pairs])

    def _weight(self, raw: Any, place: Place) -> tuple[Ratio | None, System | None]:
        """As a formula, or else as a system."""
        if isinstance(raw, str) and raw.strip().isalpha() and raw.strip() not in ("s", "z", *self._transfers.values):
            if self.dt is not None:
                raise ReadError("the comfort weightings are for continuous time; give a transfer function in z")
            return None, comfort_weighting(choice(raw, ("wk", "wd")))
        if not isinstance(raw, dict) or "tf" in raw:
            if not (ratio := self._transfers.ratio(raw, "a weight")):
                raise ReadError("it is zero, so the goal would measure nothing")
            return ratio, None
        if (table := read(Filter, raw, place)) is None:
            return None, None
        num, den = (list(np.trim_zeros(part, "f")) for part in (table.num, table.den))
        if not num or not len(num) <= len(den) <= _MAX_FILTER_ORDER + 1:
            raise ReadError(
                "the filter must be proper: a num that is not zero, and a den at least as long, of order "
                f"at most {_MAX_FILTER_ORDER}"
            )
        if not is_stable(W := transfer_function(num, den, self.dt)):
            raise ReadError('the filter must be stable; move its poles a little to the left, or write it as in "1/s"')
        return None, W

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
        passive = goal.value(self.plant.truly(), hidden_modes=True)
        if not (np.isfinite(passive) & (passive > 0)).all():
            cause = "zero" if np.isfinite(passive).all() else "infinite, as it is not stable"
            raise ReadError(f"the value on the uncontrolled plant is {cause}; give the limit itself with below")
        return limit * passive
