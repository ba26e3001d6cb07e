"""The coordinates of a mechanical model with devices, and how each node moves in them.

A new node that has inertia adds a position and a velocity to the state. One that has none, as between a spring and a
damper in series, adds a position only. The state is (q, ξ, q', ξ', the model's other states, η), with η for those.
"""

import numpy as np

from plants.nodes import Nodes
from plants.parts import DAMPER, INERTER, Parts, PartsError
from plants.system import Array


class Layout:
    """`places` has rows on the coordinates (q, ξ, η). Each motion is a row on the state's derivative and the state."""

    def __init__(self, nodes: Nodes, order: int, parts: Parts) -> None:
        self.hosts = {name: _host(name, nodes, parts) for name in parts.nodes}
        self.leaders = _leaders(parts)
        copies = {name: len(nodes.places[host]) for name, host in self.hosts.items()}
        self.heavy = [name for name in parts.nodes if self.leaders.get(name) != name]
        self.light = [name for name in parts.nodes if self.leaders.get(name) == name]
        ends = nodes.coordinates + np.cumsum([0, *(copies[name] for name in self.heavy + self.light)])
        self.inertial, size = int(ends[len(self.heavy)]), int(ends[-1])
        self.own = {name: np.eye(copies[name], size, first) for name, first in zip(self.heavy + self.light, ends)}
        self.places = {name: np.pad(rows, ((0, 0), (0, size - rows.shape[1]))) for name, rows in nodes.places.items()}
        if parts.slab is not None and nodes.base is not None:
            for name in filter(str.isdigit, nodes.places):
                self.places[name] = self.places[name] + nodes.base.share(name) * self.own[parts.slab]
        for name, rows in self.own.items():
            self.places[name] = rows + self.own[self.leaders[name]] if self.leaders.get(name, name) != name else rows
        n, m, rest = nodes.coordinates, self.inertial, order - 2 * nodes.coordinates
        self.order = size + m + rest
        self.old = np.r_[:n, m : m + n, 2 * m : 2 * m + rest]
        self._positions = np.r_[:m, 2 * m + rest : self.order]
        self._equations = np.r_[m : 2 * m, 2 * m + rest : self.order]
        self._require_ends(parts)
        self._require_dampers(parts)

    def direction(self, first: str, second: str | None) -> Array:
        return self.places[first] if second is None else self.places[first] - self.places[second]

    def forces(self, direction: Array) -> Array:
        """A column for each row: how a unit force along it enters the equations."""
        columns = np.zeros((self.order, len(direction)))
        columns[self._equations] = direction.T
        return columns

    def motion(self, direction: Array, derivative: int) -> Array:
        rows, m = np.zeros((len(direction), 2, self.order)), self.inertial
        if derivative == 0:
            rows[:, 1, self._positions] = direction
        elif derivative == 1:
            rows[:, 1, m : 2 * m], rows[:, 0, self._positions[m:]] = direction[:, :m], direction[:, m:]
        else:
            rows[:, 0, m : 2 * m] = direction[:, :m]
        return rows.reshape(len(direction), -1)

    def has_inertia(self, node: str) -> bool:
        return not self.places[node][:, self.inertial :].any()

    def _require_ends(self, parts: Parts) -> None:
        pairs = [(e.device, e.first, e.second) for e in parts.elements if e.second is not None]
        for device, first, second in [*((name, *ends) for name, ends in parts.strokes.items()), *pairs]:
            require_apart(device, self.places[first], self.places[second])

    def _require_dampers(self, parts: Parts) -> None:
        """Without inertia, only a damper gives a node an equation of motion."""
        dampers = [self.direction(e.first, e.second) for e in parts.elements if e.derivative == DAMPER and e.value]
        held = np.vstack([np.zeros((0, len(self._positions))), *dampers])[:, self.inertial :]
        for name in self.light:
            freed = np.vstack([held, self.own[name][:, self.inertial :]])
            if not len(held) or np.linalg.matrix_rank(freed) > np.linalg.matrix_rank(held):
                raise PartsError(
                    name,
                    "its node has no mass, and no damper holds it. Give springs in series as one spring, and put an "
                    'actuator across the whole of its brace, since the force passes through; or add a "mass" there',
                )


def require_apart(device: str, first: Array, second: Array) -> None:
    if len(first) != len(second):
        advice = 'name one corner at both ends, as in ["wheel1", "body1"], or all, as in ["wheel", "body"]'
        raise PartsError(device, advice)
    if not (first - second).any():
        raise PartsError(device, "its two ends move as one; give two different nodes")


def _host(name: str, nodes: Nodes, parts: Parts) -> str:
    """The node of the model itself from which this one hangs."""
    host = name
    for _ in parts.nodes:
        if (host := parts.nodes[host]) in nodes.places:
            return host
    raise PartsError(name, "it hangs only from devices that hang from it; join one of them to the structure")


def _leaders(parts: Parts) -> dict[str, str]:
    """Inerters may tie new nodes to each other and to no mass. The first of each such set leads it, with no inertia."""
    from scipy.sparse.csgraph import connected_components  # slow to import

    index = {name: i for i, name in enumerate(parts.nodes)}
    anchor = len(index)
    tied = np.zeros((anchor + 1, anchor + 1), bool)
    for element in (e for e in parts.elements if e.derivative == INERTER and e.value):
        tied[index.get(element.first, anchor), index.get(element.second or "", anchor)] = True
    tied[index.get(parts.slab or "", anchor), anchor] = True
    sets, names = connected_components(tied, directed=False)[1], list(index)
    return {name: names[int(np.argmax(sets == sets[i]))] for name, i in index.items() if sets[i] != sets[anchor]}
