"""A system that no state-space model holds as it is: one with dead time, or with integrators in its weights."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from plants.delays import pade
from plants.interconnection import connect, side_by_side
from plants.system import Array, System

_ORDER = 10  # of the Padé approximants in the rational twin
_EXACT_UP_TO = 0.5  # the phase lag, in radians, up to which they are exact to rounding
_TRUSTED_UP_TO = 8.0  # and up to which they have five digits


@dataclass(frozen=True)
class Exact:
    """The last inputs of `core` repeat its last outputs, so many `seconds` later: these are its ports.

    `integrators` are the states of integrating weights. They take no part in any feedback. `slow`, if it is given, has
    the same response at low frequencies and no such states.
    """

    core: System
    seconds: tuple[float, ...] = ()
    integrators: tuple[int, ...] = ()
    slow: System | None = None

    dt = property(lambda self: self.core.dt)
    order = property(lambda self: self.core.order)

    @property
    def shape(self) -> tuple[int, int]:
        """Outputs and inputs, without the ports."""
        return len(self.core.D) - len(self.seconds), self.core.D.shape[1] - len(self.seconds)

    @property
    def ports(self) -> tuple[range, range]:
        """Their rows and their columns."""
        return range(self.shape[0], len(self.core.D)), range(self.shape[1], self.core.D.shape[1])

    def part(self, rows: Sequence[int], columns: Sequence[int]) -> "Exact":
        return replace(self, core=self.core.part([*rows, *self.ports[0]], [*columns, *self.ports[1]]), slow=None)

    def weighted(self, outputs: Array, inputs: Array) -> "Exact":
        ones = np.ones(len(self.seconds))
        return replace(self, core=self.core.weighted(np.append(outputs, ones), np.append(inputs, ones)), slow=None)

    def balanced(self) -> "Exact":
        return replace(self, core=self.core.balanced())

    def unweighted(self) -> "Linear":
        """Without the integrators, for the signals that no weight has touched."""
        core = self.core.keeping(np.delete(np.arange(self.order), list(self.integrators)))
        return Exact(core, self.seconds) if self.seconds else core

    def approximated(self, chosen: Sequence[bool]) -> "Exact":
        """With Padé approximants, whose states come last, in place of the chosen delays."""
        if not any(chosen):
            return self
        closed, (rows, columns) = np.array(chosen), map(np.array, self.ports)
        block = side_by_side([pade(delay, _ORDER) for delay in np.array(self.seconds)[closed]])
        core = connect(self.core, block, rows[closed], columns[closed])
        core = core.part([*range(self.shape[0]), *rows[~closed]], [*range(self.shape[1]), *columns[~closed]])
        return Exact(core, tuple(np.array(self.seconds)[~closed]), self.integrators)

    @cached_property
    def twin(self) -> System:
        """The nearest rational system."""
        return self.approximated([True] * len(self.seconds)).core

    def poles(self) -> Array:
        """A loop with dead time has infinitely many. These are the slowest, and the twin has them."""
        poles = self.twin.poles()
        return poles[np.abs(poles) * max(self.seconds, default=0.0) <= _TRUSTED_UP_TO]

    def lags(self, frequencies: Array, approximate: bool = False) -> Array:
        """The response of each delay, or of its approximant in the twin: a row for each frequency."""
        if approximate:
            return np.transpose([pade(delay, _ORDER).response(frequencies)[:, 0, 0] for delay in self.seconds])
        return np.exp(-1j * np.outer(frequencies, self.seconds))

    def response(self, frequencies: Array) -> Array:
        (rows, columns), found = self.shape, np.zeros((len(frequencies), *self.shape), complex)
        if (low := frequencies * max(self.seconds, default=0.0) <= _EXACT_UP_TO).any():
            found[low] = (self.slow or self.twin).response(frequencies[low])
        if not low.all():
            # A hair off the axis, where the core may have a pole that the whole has not.
            G = self.core.at((1e-13 + 1j) * frequencies[~low])
            G[:, :, columns:] *= self.lags(frequencies[~low])[:, None]
            around = np.linalg.solve(np.eye(len(self.seconds)) - G[:, rows:, columns:], G[:, rows:, :columns])
            found[~low] = G[:, :rows, :columns] + G[:, :rows, columns:] @ around
        return found


Linear = System | Exact


def rational(system: Linear) -> System:
    return system.twin if isinstance(system, Exact) else system
