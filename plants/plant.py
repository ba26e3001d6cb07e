"""The plant type: descriptor matrices affine in named parameters, with named signals and their units."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from plants.delays import DeadTime, Echo, pade
from plants.descriptor import Descriptor
from plants.exact import Exact, Linear
from plants.interconnection import connect_descriptor, side_by_side
from plants.nodes import Nodes
from plants.system import Array, System

Parameters = Mapping[str, float]
Build = Callable[[Parameters], Descriptor]
# The orders of the Padé approximants, to search on and to make a convex design on, for up to so many dead times.
_PADE_ORDERS = {2: (10, 4), 4: (8, 2), 9: (6, 2), np.inf: (4, 1)}


class ModelError(ValueError):
    """A model cannot be built. `key` names the argument at fault."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


@dataclass(frozen=True)
class Signals:
    """Named groups of rows or columns. Each single component has a name and a unit too."""

    components: tuple[str, ...] = ()
    units: tuple[str, ...] = ()
    groups: Mapping[str, tuple[int, ...]] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.components)

    def adding(self, name: str, unit: str, count: int | None = None) -> "Signals":
        """With one more signal: a scalar, or with `count` a vector whose components count from one."""
        names = [name] if count is None else [f"{name}{i + 1}" for i in range(count)]
        return self.extended(name, names, [unit] * len(names))

    def extended(self, name: str, components: Sequence[str], units: Sequence[str]) -> "Signals":
        group = {name: tuple(range(len(self), len(self) + len(components)))} if components else {}
        return Signals((*self.components, *components), (*self.units, *units), {**self.groups, **group})

    def renamed(self, chosen: Sequence[int], name: str, components: Sequence[str], units: Sequence[str]) -> "Signals":
        """With these, which may lie apart, as one signal."""
        names, measures = dict(zip(chosen, components)), dict(zip(chosen, units))
        return Signals(
            tuple(names.get(i, own) for i, own in enumerate(self.components)),
            tuple(measures.get(i, own) for i, own in enumerate(self.units)),
            {**self.groups, name: tuple(chosen)},
        )

    @property
    def visible(self) -> list[str]:
        """The groups that a user can name. The others have a space in their names."""
        return [name for name in self.groups if " " not in name]

    def find(self, name: str) -> tuple[int, ...] | None:
        if name in self.groups:
            return self.groups[name]
        return (self.components.index(name),) if name in self.components else None

    def names(self, chosen: Sequence[int]) -> list[str]:
        return [self.components[i] for i in chosen]


@dataclass(frozen=True)
class Plant:
    """`build` is affine in the parameters, and can be pickled.

    `states` are the outputs that state feedback reads; filters may add states that are not among them. `shown` are
    the signals that a report plots. For a vehicle, `wheels` gives each road input's (track, distance behind the front).

    The plant's own states come first. Of the further ones, `integrals` are among the `states`, and feedback passes
    through the `inner` ones too, such as a sensor's. The rest are those of filters.

    Only `truly` gives figures. It has the `dead_times`, for which `at` has fine Padé approximants, and it has the
    `integrators` of weights, by `unleaky`, which in `build` leak a little. The `echoes` among the inputs are exact
    in both. Each of `approximations`, the coarsest first, builds a model with the same signals and no echo.
    """

    build: Build
    parameters: Parameters
    parameter_units: Mapping[str, str]
    inputs: Signals
    outputs: Signals
    controls: tuple[int, ...]
    disturbances: tuple[int, ...]
    states: tuple[int, ...]
    shown: tuple[str, ...]
    dt: float | None = None
    wheels: tuple[tuple[int, float], ...] = ()
    notes: tuple[str, ...] = ()
    echoes: tuple[Echo, ...] = ()
    approximations: tuple[Build, ...] = ()
    sensor: str = "y"  # that is fed back, unless others are named
    integrals: tuple[int, ...] = ()
    inner: tuple[int, ...] = ()
    dead_times: tuple[DeadTime, ...] = ()
    integrators: tuple[int, ...] = ()
    unleaky: Build | None = None
    nodes: Nodes | None = None  # of a mechanical model
    whole_order: int = 0  # of the large sparse model, if this one stands for it

    @property
    def commands(self) -> tuple[int, ...]:
        """The outputs that repeat the controls."""
        return tuple(self.outputs.components.index(name) for name in self.inputs.names(self.controls))

    @property
    def has_delay(self) -> bool:
        return bool(self.approximations or self.dead_times)

    @property
    def is_rational(self) -> bool:
        """Whether `at` is the true model."""
        return not self.dead_times and not self.integrators

    @property
    def built_order(self) -> int:
        """Without the states of Padé approximants, which come last."""
        return len(self.build(self.parameters).E)

    def own_states(self, order: int) -> Array:
        """Of a model of this order from `at`: those that are not a filter's."""
        first_pade = order - len(self.dead_times) * self._pade_order(coarse=False)
        return np.unique(
            np.array([*range(self.physical), *self.integrals, *self.inner, *range(first_pade, order)], int)
        )

    @property
    def physical(self) -> int:
        """The count of its own states."""
        return len(self.states) - len(self.integrals)

    def _pade_order(self, coarse: bool) -> int:
        return next(orders for most, orders in _PADE_ORDERS.items() if len(self.dead_times) <= most)[coarse]

    def approximated(self, index: int = 0) -> "Plant":
        """A plant whose true model is rational, and small enough for a convex design."""
        if self.is_rational and not self.approximations:
            return self
        build, order = self.approximations[index] if self.approximations else self.build, self._pade_order(coarse=True)
        first = len(build(self.parameters).E)
        plain = replace(self, echoes=(), approximations=(), dead_times=(), integrators=(), unleaky=None)
        inner = (*self.inner, *range(first, first + order * len(self.dead_times)))
        return replace(plain, build=partial(_with_pade, build, self.dead_times, order), inner=inner)

    def descriptor(self, values: Parameters | None = None) -> Descriptor:
        values = {**self.parameters, **(values or {})}
        return _with_pade(self.build, self.dead_times, self._pade_order(coarse=False), values)

    def at(self, values: Parameters | None = None) -> System:
        return self.descriptor(values).explicit(self.dt)

    @property
    def runs_away(self) -> bool:
        """Whether a mode grows, at the nominal parameters and by more than rounding moves a repeated pole."""
        poles = self.at().poles()
        poles = poles[np.isfinite(poles)]
        return bool((poles.real > 1e-4 * np.abs(poles).max(initial=0.0)).any())

    def truly(self, values: Parameters | None = None) -> Linear:
        if self.is_rational:
            return self.at(values)
        whole = (self.unleaky or self.build)({**self.parameters, **(values or {})}).explicit(self.dt)
        rows = [*range(len(self.outputs)), *(one.row for one in self.dead_times)]
        columns = [*range(len(self.inputs)), *(one.column for one in self.dead_times)]
        return Exact(whole.part(rows, columns), tuple(one.seconds for one in self.dead_times), self.integrators)

    def slope(self, name: str) -> Descriptor:
        """The derivative of the descriptor matrices in one parameter."""
        size = abs(self.parameters[name]) or 1.0
        nothing = dict.fromkeys(self.parameters, 0.0)
        base, moved = self.descriptor(nothing), self.descriptor(nothing | {name: size})
        return Descriptor.from_matrix((moved.matrix - base.matrix) / size, len(base.E))


def _with_pade(build: Build, dead_times: tuple[DeadTime, ...], order: int, values: Parameters) -> Descriptor:
    if not dead_times:
        return build(values)
    block = side_by_side([pade(one.seconds, order) for one in dead_times])
    return connect_descriptor(build(values), block, [one.row for one in dead_times], [one.column for one in dead_times])


@dataclass(frozen=True)
class AffineMatrix:
    constant: Array
    slopes: Mapping[str, Array] = field(default_factory=dict)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.constant.shape

    def __call__(self, values: Parameters) -> Array:
        return sum((values[name] * slope for name, slope in self.slopes.items()), self.constant)

    def mapped(self, linear: Callable[[Array], Array]) -> "AffineMatrix":
        return AffineMatrix(linear(self.constant), {name: linear(slope) for name, slope in self.slopes.items()})
