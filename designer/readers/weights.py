"""Frequency weights on a goal's signals, and the filters that they add to the plant."""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from designer.analysis.norms import is_stable
from designer.errors import ReadError
from designer.files import polynomials
from designer.files.formulas import Ratio
from designer.files.limits import MAX_STATES
from designer.readers.transfers import system_of
from plants.filters import Block, attached, filtered
from plants.interconnection import side_by_side
from plants.plant import Plant
from plants.system import System, static
from plants.taps import differentiated

_LEAK = 1e-4  # of the slowest corner frequency: how fast an integrating weight forgets, in the model to design on
_WISHED = 10.0
_MOST_INTEGRATORS = 3


def derivatives(
    plant: Plant, rows: Sequence[int], count: int, columns: Sequence[int], name: str
) -> tuple[Plant, list[tuple[int, ...]]]:
    """These rows, and so many of their derivatives. They must not follow any of these inputs at once."""
    ladder = [tuple(rows)]
    if count and plant.dt is not None:
        raise ReadError(f"the factor on {name} has more zeros than poles, so it looks into the future; divide it by z")
    for _ in range(count):
        watched = [*columns, *(one.column for one in plant.dead_times)]
        if (direct := plant.build(plant.parameters).explicit(None).part(ladder[-1], watched).D).any():
            source = plant.inputs.components[watched[np.argwhere(direct)[0][1]]]
            raise ReadError(
                f"the factor on {name} has {count} more zero(s) than poles, and {name} follows "
                f"{'a dead time' if ' ' in source else source} too closely for that, so the product is improper; "
                "add a fast pole"
            )
        plant = differentiated(plant, ladder[-1], hidden := f"rate {len(plant.outputs)}")
        ladder.append(plant.outputs.groups[hidden])
    return plant, ladder


def _summed(parts: Sequence[System]) -> System:
    """With an input for each."""
    each = side_by_side(parts)
    return replace(each, C=each.C.sum(axis=0, keepdims=True), D=each.D.sum(axis=0, keepdims=True))


def _with_rates(ratio: Ratio, dt: float | None) -> System:
    """Its further inputs are the derivatives of the first."""
    rates, proper = polynomials.polynomial_part(ratio)
    return _summed([system_of(proper, dt), static(np.array([rates]).reshape(1, -1), dt)])


class Weights:
    """`plant` grows by the filters. Goals with the same weight on the same signal share one."""

    def __init__(self, plant: Plant) -> None:
        self.plant, self._bare = plant, plant
        self._made: dict[Hashable, int] = {}

    def integrates(self, ratio: Ratio) -> bool:
        return bool(polynomials.integrating_part(ratio, int(self.plant.dt is not None))[0])

    def _leak(self, ratio: Ratio) -> float:
        """For a discrete plant, in each sample."""
        bare, dt, own = self._bare, self._bare.dt, polynomials.factored(ratio)
        poles, corners = (
            np.abs(roots - (dt is not None))
            for roots in (np.linalg.eigvals(bare.at().A), np.append(own.zeros, own.poles))
        )
        poles, corners = poles[poles > 1e-7 * poles.max(initial=0.0)], corners[corners > 0]
        # A weight's own corner shows the bandwidth that is wished for, and much slower poles are then no guide.
        speeds = [*corners, *poles.clip(corners.min() / _WISHED if len(corners) else 0)]
        limits = [*speeds, *(1 / one.seconds for one in bare.dead_times), *[0.02] * (dt is not None)]
        return float(f"{_LEAK * min(limits, default=1.0):.1g}")

    def _block(self, ratio: Ratio) -> Block:
        dt, origin = self.plant.dt, int(self.plant.dt is not None)
        residues, rest = polynomials.integrating_part(ratio, origin)
        if not is_stable(stable := _with_rates(rest, dt)) or len(residues) > _MOST_INTEGRATORS:
            raise ReadError(
                f"a weight must be stable, apart from at most {_MOST_INTEGRATORS} integrators; "
                "move its other poles a little into the stable region"
            )
        if not (count := len(residues)):
            return Block(stable)
        chain = System(
            origin * np.eye(count) + np.eye(count, k=-1), np.eye(count, 1), np.array([residues]), np.zeros((1, 1)), dt
        )
        both = _summed([chain, stable])
        shared = np.eye(both.D.shape[1] - 1)[[0, *range(both.D.shape[1] - 1)]]
        x = polynomials.variable_of(ratio) - origin
        leaky = ratio * (x / (x + polynomials.exactly(self._leak(ratio), ratio))) ** count
        whole = _with_rates(leaky, dt)
        if whole.order != both.order:  # a zero has cancelled the leak
            raise ReadError("a zero of the weight is too near its integrator; take both out")
        return Block(whole, (), replace(both, B=both.B @ shared, D=both.D @ shared), count)

    def _attach(self, key: Hashable, block: Block, reads: Sequence[int], drives: Sequence[int]) -> None:
        name, side = f"weighted {len(self._made) + 1}", "inputs" if drives else "outputs"
        bare = getattr(self.plant, side).components[(drives or reads)[0]]
        plant = attached(self.plant, block, reads, drives, name)
        if plant.built_order > MAX_STATES + self._bare.built_order:
            raise ReadError(f"the weights pass the limit of {MAX_STATES} states")
        [self._made[key]] = made = getattr(plant, side).groups[name]
        self.plant = replace(plant, **{side: getattr(plant, side).renamed(made, name, [f"weighted {bare}"], [""])})

    def behind(self, row: int, ratio: Ratio, columns: Sequence[int]) -> int:
        """The row of this output after the weight. The goal's `columns` decide whether the product is proper."""
        name, count = self.plant.outputs.components[row], max(polynomials.excess(ratio), 0)
        if (key := ("to", row, ratio, tuple(columns) if count else ())) not in self._made:
            self.plant, ladder = derivatives(self.plant, [row], count, [*columns, *self.plant.controls], name)
            self._attach(key, self._block(ratio), [rows[0] for rows in ladder], ())
        return self._made[key]

    def all_behind(self, rows: tuple[int, ...], W: System) -> tuple[int, ...]:
        """The same for a stable weight in state-space form."""
        if (key := (rows, W.matrix.tobytes())) not in self._made:
            names = [f"weighted {own.removeprefix('weighted ')}" for own in self.plant.outputs.names(rows)]
            self._made[key] = len(self.plant.outputs)
            self.plant = filtered(self.plant, rows, W, f"weighted {len(self._made)}", names)
        return tuple(range(self._made[key], self._made[key] + len(rows)))

    def before(self, column: int, ratio: Ratio) -> int:
        """The column that drives this input through the weight."""
        if polynomials.excess(ratio) > 0:
            raise ReadError("a weight on an input must have no more zeros than poles; move the rest to the outputs")
        if (key := ("from", column, ratio)) not in self._made:
            self._attach(key, self._block(ratio), (), [column])
        return self._made[key]
