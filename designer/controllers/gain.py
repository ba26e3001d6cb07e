"""A controller as a map from its free parameters θ to the matrix K = [D C; B A]."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from plants.plant import Parameters
from plants.system import Array


class Gain(Protocol):
    @property
    def size(self) -> int:
        """Of θ."""

    @property
    def free(self) -> Array | None:
        """If θ is simply some entries of K, their mask."""

    def matrix(self, θ: Array) -> Array: ...

    def parameters(self, K: Array) -> Array:
        """Those whose matrix is nearest to K."""

    def slopes(self, θ: Array) -> Array:
        """The Jacobian: the derivative of K in each parameter."""


class Formula(Protocol):
    """K as a function of the tuned parameters, in place of θ."""

    def matrix(self, values: Parameters) -> Array: ...

    def slope(self, values: Parameters, name: str) -> Array: ...


@dataclass(frozen=True, eq=False)
class Entries:
    """Each entry of K is its `fixed` value plus the parameter that `slots` names, or none for -1.

    Entries with the same slot are tied.
    """

    slots: Array
    fixed: Array

    @classmethod
    def masked(cls, free: Array) -> "Entries":
        """With the other entries zero."""
        return cls(np.where(free, np.cumsum(free).reshape(free.shape) - 1, -1), np.zeros(free.shape))

    @cached_property
    def size(self) -> int:
        return int(self.slots.max(initial=-1)) + 1

    @cached_property
    def free(self) -> Array | None:
        return self.slots >= 0 if (self.slots >= 0).sum() == self.size else None

    def matrix(self, θ: Array) -> Array:
        return self.fixed + np.append(θ, 0.0)[self.slots]

    def parameters(self, K: Array) -> Array:
        used = self.slots >= 0
        slots = self.slots[used]
        return np.bincount(slots, (K - self.fixed)[used], self.size) / np.bincount(slots, minlength=self.size)

    def slopes(self, θ: Array) -> Array:
        return (self.slots == np.arange(self.size)[:, None, None]).astype(float)
