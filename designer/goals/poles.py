"""A region for the poles of the loop."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any, Self

import numpy as np

from designer.analysis.dynamics import Dynamics
from designer.analysis.guarantees import all_stable, pole_discs
from designer.goals.base import Figure, Goal, Polytope, Reading, Vicinity
from designer.goals.pieces import Measure, Pieces
from designer.goals.rows import Rows
from designer.readers.source import Place
from designer.readers.tables import Measured, Table
from plants.exact import Linear, rational
from plants.plant import Plant
from plants.system import Array, System, continuous
from solver.algebra import Expr, block, number, scaled, sym
from solver.algebra.nodes import selector
from solver.problem import Constraint, negative

_FIGURES = {
    "min_decay": ("slowest decay (1/s)", -1),
    "min_damping": ("least damping ratio", -1),
    "max_frequency": ("fastest pole (rad/s)", 1),
}
_UNPROVED = np.array([-np.inf, -np.inf, np.inf])


class RegionKeys(Table):
    min_decay: Annotated[float, Measured("rad/s", "zero or positive")] = 0.0
    min_damping: Annotated[float, Measured("", "zero or positive")] = 0.0
    max_frequency: Annotated[float | None, Measured("rad/s", "positive")] = None


@dataclass(frozen=True)
class Region:
    """Where poles must lie, in rad/s."""

    min_decay: float = 0.0
    min_damping: float = 0.0
    max_frequency: float = np.inf

    def __and__(self, other: "Region") -> "Region":
        decay, damping = max(self.min_decay, other.min_decay), max(self.min_damping, other.min_damping)
        return Region(decay, damping, min(self.max_frequency, other.max_frequency))

    @property
    def is_half_plane(self) -> bool:
        return not self.min_damping and np.isinf(self.max_frequency)


@dataclass(frozen=True, eq=False, kw_only=True)
class Poles(Goal):
    """Its value is the least decay rate, the least damping ratio and the highest frequency.

    The poles of weights and noise filters are not the loop's: theirs are the `ignored` states, which come last.
    If one of them lies outside the region it `intrudes`, and no inequality can state the goal.
    """

    kind, title = "poles", "pole region"
    keys, tables = (RegionKeys,), ("require",)
    counts_poles = True

    region: Region = Region()
    ignored: tuple[int, ...] = ()
    intrudes: bool = False
    followed: int | None = None  # how many of the worst poles get a piece for each side; by default all

    @classmethod
    def faults(cls, table: Any, required: bool) -> list[tuple[str, str]]:
        faults = [] if table.given(*_FIGURES) else [("kind", f"give at least one of {', '.join(_FIGURES)}")]
        faults += [("min_damping", "a damping ratio here is below 1")] * (table.min_damping >= 1)
        if table.max_frequency is not None and table.max_frequency <= table.min_decay:
            faults.append(("max_frequency", "it must be above min_decay, or the region is empty"))
        return faults

    @classmethod
    def read(cls, table: Any, required: bool, place: Place, reading: Reading) -> Goal | None:
        region = Region(table.min_decay, table.min_damping, table.max_frequency or np.inf)
        name = table.name or cls.title
        return cls(name=name, description="closed-loop poles", region=region)

    def on(self, plant: Plant) -> Self:
        A = plant.at().A
        filters = np.delete(np.arange(len(A)), plant.own_states(len(A)))
        poles = continuous(np.linalg.eigvals(A[np.ix_(filters, filters)]), plant.dt)
        return replace(self, ignored=tuple(map(int, filters)), intrudes=not all(map(self.allows, poles)))

    def _counted(self, loop: System) -> tuple[Array, Array]:
        """The states that count, and their dynamics."""
        kept = np.delete(np.arange(loop.order), list(self.ignored))
        return kept, loop.A[np.ix_(kept, kept)]

    def value(self, loop: Linear, hidden_modes: bool = False) -> Array:
        return _figures(continuous(np.linalg.eigvals(self._counted(rational(loop))[1]), loop.dt))

    def worst(self, values: Array, polytope: Polytope | None = None) -> Array:
        return np.append(values[:, :2].min(axis=0), values[:, 2].max())

    def severity(self, values: Array) -> Array:
        shortfalls = [
            figure.sign * (values[:, figure.index] / figure.limit - 1) if figure.limit else -values[:, 0]
            for figure in self.figures(())
        ]
        return np.max(shortfalls, axis=0)

    def meets(self, achieved: Array) -> bool:
        region = self.region
        damped = achieved[1] >= region.min_damping or not region.min_damping
        return bool(achieved[0] >= region.min_decay and damped and achieved[2] <= region.max_frequency)

    def allows(self, pole: complex) -> bool:
        return self.meets(_figures(np.array([pole])))

    def tightened(self, factor: float | Array) -> Self:
        region, least = self.region, float(np.min(factor))
        damping = min(region.min_damping / least, (1 + region.min_damping) / 2)
        return replace(self, region=Region(region.min_decay / least, damping, region.max_frequency * least))

    @property
    def decay(self) -> float:
        return self.region.min_decay

    def bound(self, polytope: Sequence[System], typical: Array) -> Array:
        """Each part of the region is the stability of another matrix."""
        scale, dt, region = polytope[0].balancing(), polytope[0].dt, self.region
        matrices = [self._counted(loop.rescaled(scale))[1] for loop in polytope]
        if dt is not None:
            centre, radius = (
                (0.0, np.exp(-region.min_decay * dt)) if region.is_half_plane else _largest_disc(region, dt)
            )
            stay = all_stable([(A - centre * np.eye(len(A))) / radius for A in matrices], dt)
        else:
            sine, cosine = np.sqrt(1 - region.min_damping**2), region.min_damping
            turn = np.array([[sine, cosine], [-cosine, sine]])
            stay = (
                all_stable([A + region.min_decay * np.eye(len(A)) for A in matrices], None)
                and (np.isinf(region.max_frequency) or all_stable([A / region.max_frequency for A in matrices], 1.0))
                and (not cosine or all_stable([np.kron(turn, A) for A in matrices], None))
            )
        return np.array([region.min_decay, region.min_damping, region.max_frequency]) if stay else _UNPROVED

    def quick_bound(self, polytope: Sequence[System], typical: Array) -> Array | None:
        """From discs that hold the poles. A region of sampled poles is not convex, so it needs this."""
        if (dt := polytope[0].dt) is None or self.region.is_half_plane:
            return None
        centres, radii = pole_discs([self._counted(loop)[1] for loop in polytope])
        size = np.abs(centres)
        slowest, fastest = -np.log(size + radii + 1e-300), -np.log((size - radii).clip(1e-300))
        widest = np.where(radii < size, np.abs(np.angle(centres)) + np.arcsin((radii / size).clip(0, 1)), np.pi)
        widest = widest.clip(0, np.pi)
        damping = slowest / np.hypot(slowest, widest)
        figures = np.array([slowest.min() / dt, damping.min(), np.hypot(fastest, widest).max() / dt])
        return figures if np.isfinite(figures).all() else _UNPROVED

    def measure(self, near: Vicinity) -> Measure:
        """How far the worst poles lie beyond each side of the region."""
        region, rate = self.region, near.rate if self.followed else self.region.min_decay or near.rate

        def measure(s: System, dynamics: Dynamics) -> Pieces:
            counted = Dynamics(self._counted(s)[1], s.dt) if self.ignored else dynamics
            (eigenvalues, V), poles = counted.modes, counted.poles
            size = np.abs(poles) + 1e-300
            # Each side is its values, and the factor c for which they change by Re(c dλ).
            sides = []
            if region.min_decay > -np.inf:
                sides.append(((poles.real + region.min_decay) / rate, np.full(len(poles), 1 / rate)))
            if region.min_damping:
                sides.append((region.min_damping + poles.real / size, 1 / size - poles.real * poles.conj() / size**3))
            if region.max_frequency < np.inf:
                sides.append((np.log(size / region.max_frequency), poles.conj() / size**2))
            picks = [(values[i], i, c[i]) for values, c in sides for i in (-values).argsort()[: self.followed].tolist()]

            def gradient(index: int) -> Array:
                _, i, factor = picks[index]
                factor = factor if s.dt is None else factor / (s.dt * (eigenvalues[i] or 1e-150))
                own = (factor * counted.inverse_modes[i, :, None] * V[:, i]).real
                if not self.ignored:
                    return own
                slope, kept = np.zeros(s.A.shape), self._counted(s)[0]
                slope[np.ix_(kept, kept)] = own
                return slope

            return Pieces(np.array([value for value, *_ in picks]), gradient)

        return measure

    @property
    def has_inequalities(self) -> bool:
        return not self.intrudes

    def is_exact(self, sampled: bool, uncertain: bool) -> bool:
        return not uncertain and (not sampled or self.region.is_half_plane)

    def inequalities(self, rows: Rows, level: Expr) -> list[Constraint]:
        """Chilali and Gahinet's LMI regions. For sampled poles only the decay is convex, or an inscribed disc."""
        region, A, E, name = self.region, rows.A, rows.E, self.name
        if rows.dt is not None and rows.inscribed:
            centre, radius = _largest_disc(region, rows.dt)
            moved = 1 / radius * (A - centre * E)
            return [Constraint(rows.product(moved, moved), "<", rows.product(E, E), name)]
        if rows.dt is not None:
            shrink = number(float(np.exp(-2 * region.min_decay * rows.dt)))
            return [Constraint(rows.product(A, A), "<", scaled(shrink, rows.product(E, E)), name)]
        constraints = [negative(sym(rows.product(A + region.min_decay / rows.rate * E, E)), name)]
        if np.isfinite(region.max_frequency):
            slowed = rows.rate / region.max_frequency * A
            constraints.append(Constraint(rows.product(slowed, slowed), "<", rows.product(E, E), name))
        if region.min_damping:
            n, cosine, sine = A.shape[0], region.min_damping, float(np.sqrt(1 - region.min_damping**2))
            upper = rows.product(block([[sine * A], [-cosine * A]]), selector(2 * n, 0, n) @ E)
            lower = rows.product(block([[cosine * A], [sine * A]]), selector(2 * n, n, n) @ E)
            constraints.append(negative(sym(upper + lower), name))
        return constraints

    def figures(self, outputs: Sequence[str]) -> list[Figure]:
        return [figure for figure in self.every_figure() if 0 < figure.limit < np.inf] or self.every_figure()[:1]

    def every_figure(self) -> list[Figure]:
        limits = [getattr(self.region, key) for key in _FIGURES]
        return [Figure(i, label, limits[i], sign, key) for i, (key, (label, sign)) in enumerate(_FIGURES.items())]

    def recorded(self, values: Array) -> Any:
        return dict(zip(_FIGURES, values))

    def recorded_limit(self) -> Any:
        return {figure.key: figure.limit for figure in self.figures(())}

    def outline(self, reach: float) -> Array | None:
        region = self.region
        radius, angle = min(region.max_frequency, 1.1 * reach), np.arccos(region.min_damping)
        arc = radius * np.exp(1j * np.linspace(np.pi - angle, np.pi + angle, 100))
        corner = -region.min_decay * (1 - 1j * np.tan(angle)) if region.min_damping else arc[0]
        outline = np.concatenate([[corner], arc, [np.conj(corner), corner]])
        return np.minimum(outline.real, -region.min_decay) + 1j * outline.imag


STABILITY = Poles(name="stability")


def _figures(poles: Array) -> Array:
    size = np.abs(poles)
    return np.array([-poles.real.max(), (-poles.real / np.where(size > 0, size, 1)).min(), size.max()])


def _largest_disc(region: Region, dt: float) -> tuple[float, float]:
    """Its centre on the real axis and its radius, found on a grid of the plane of sampled poles."""
    rates = np.geomspace(1e-4, 20, 300)
    s = (-rates[:, None] + 1j * np.append(0, np.geomspace(1e-4, np.pi, 300))).ravel() / dt
    inside = (-s.real >= np.maximum(region.min_decay, region.min_damping * abs(s))) & (abs(s) <= region.max_frequency)
    outside, centres = np.exp(s[~inside] * dt), np.exp(-rates[::2])
    radii = np.array([np.abs(outside - centre).min(initial=1 - centre) for centre in centres])
    return float(centres[radii.argmax()]), 0.97 * float(radii.max())
