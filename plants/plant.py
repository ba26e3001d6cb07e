"""The plant type: descriptor matrices affine in named parameters, with named signals and their units."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from plants.delays import Echo
from plants.system import Array, System

Parameters = Mapping[str, float]


class ModelError(ValueError):
    """A model cannot be built. `key` names the argument at fault."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


@dataclass(frozen=True)
class Descriptor:
    """E dx/dt = A x + B v, and y = F dx/dt + C x + D v.

    Keeping E and F apart keeps masses, and the accelerations that they divide, affine.
    """

    E: Array
    A: Array
    B: Array
    F: Array
    C: Array
    D: Array

    @cached_property
    def matrix(self) -> Array:
        return np.block([[self.E, self.A, self.B], [self.F, self.C, self.D]])

    @classmethod
    def from_matrix(cls, M: Array, n: int) -> "Descriptor":
        return cls(M[:n, :n], M[:n, n : 2 * n], M[:n, 2 * n :], M[n:, :n], M[n:, n : 2 * n], M[n:, 2 * n :])

    def explicit(self, dt: float | None) -> System:
        rates = np.linalg.solve(self.E, np.hstack([self.A, self.B]))
        direct = np.hstack([self.C, self.D])
        outputs = direct + self.F @ rates
        # An absolute acceleration has no feedthrough from the ground: two terms cancel, and must do so exactly.
        outputs[np.abs(outputs) < 1e-12 * np.abs(direct)] = 0
        return System.from_matrix(np.vstack([rates, outputs]), len(self.E), dt)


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

    This is the true model, whose delays are the `echoes` among its inputs. Each of `approximations`, the coarsest
    first, builds a model with the same signals and no delay. One may be designed on, but gives no figure.
    """

    build: Callable[[Parameters], Descriptor]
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
    approximations: tuple[Callable[[Parameters], Descriptor], ...] = ()

    def approximated(self, index: int = 0) -> "Plant":
        if not self.approximations:
            return self
        return replace(self, build=self.approximations[index], echoes=(), approximations=())

    def descriptor(self, values: Parameters | None = None) -> Descriptor:
        return self.build({**self.parameters, **(values or {})})

    def at(self, values: Parameters | None = None) -> System:
        return self.descriptor(values).explicit(self.dt)

    def slope(self, name: str) -> Descriptor:
        """The derivative of the descriptor matrices in one parameter."""
        nothing = dict.fromkeys(self.parameters, 0.0)
        size = abs(self.parameters[name]) or 1.0
        base, moved = self.build(nothing), self.build(nothing | {name: size})
        return Descriptor.from_matrix((moved.matrix - base.matrix) / size, len(base.E))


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
