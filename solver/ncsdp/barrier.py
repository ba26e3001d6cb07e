"""Newton's method on a barrier: weight f(x) - Σ wᵢ log det Fᵢ(x). For the method of centers, and local search."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from solver.algebra import Array
from solver.monitor import monitor
from solver.ncsdp.forms import Entries
from solver.ncsdp.newton import NewtonSystem, Workspace
from solver.ncsdp.program import Program
from solver.ncsdp.scaling import central, cholesky

_FAR = 1e12  # a center this many times further out than its start does not exist


@dataclass(frozen=True)
class Center:
    """`decrement` is the length of the Newton step that remains, in the barrier's own norm."""

    x: Array
    decrement: float
    steps: int
    system: NewtonSystem | None
    escaped: bool = False


@dataclass
class Barrier:
    """`tether` is (a point, a stiffness for each coordinate): a pull that gives an unbounded set a center."""

    program: Program
    weights: Sequence[float]
    objective_weight: float = 0.0
    tether: tuple[Array, Array] | None = None

    def __call__(self, x: Array) -> float:
        try:
            at = self.program.point(x)
            value = self.objective_weight * self.program.cost(at)
            if self.tether is not None:
                value += self.tether[1] @ (x - self.tether[0]) ** 2 / 2
            for weight, inequality in zip(self.weights, self.program.inequalities):
                value -= 2 * weight * np.log(np.diagonal(cholesky(inequality.F.value(at)))).sum()
        except np.linalg.LinAlgError:
            return np.inf
        return float(value) if np.isfinite(value) else np.inf

    def newton(self, x: Array, workspace: Workspace) -> tuple[Array, NewtonSystem]:
        """The downhill gradient, and the Hessian: the primal-dual matrix with Z = w F⁻¹."""
        at = self.program.point(x)
        downhill = -self.objective_weight * self.program.slope(at)
        curvature = self.program.objective.curvature(at, np.full((1, 1), -self.objective_weight))
        if self.tether is not None:
            anchor, stiffness = self.tether
            downhill -= stiffness * (x - anchor)
            curvature += [Entries(u, u, np.diag(stiffness[place])) for u, place in self.program.layout.place.items()]
        jacobians = []
        for weight, inequality in zip(self.weights, self.program.inequalities):
            scaling = central(inequality.F.value(at), weight)
            jacobians.append(inequality.F.jacobian(at).congruent(scaling.G))
            downhill += jacobians[-1].adjoint(np.diag(scaling.v))
            curvature += inequality.F.curvature(at, scaling.Z)
        return downhill, NewtonSystem(self.program, jacobians, curvature, workspace)

    def center(
        self,
        x: Array,
        workspace: Workspace,
        accuracy: float,
        limit: int,
        search: Callable[["Barrier", Array, Array, float], float],
        enough: Callable[[Array], bool] = lambda x: False,
    ) -> Center:
        size, decrement, system = np.abs(x).max(initial=1.0), np.inf, None
        for steps in range(limit + 1):
            try:
                downhill, system = self.newton(x, workspace)
            except np.linalg.LinAlgError:
                return Center(x, np.inf, steps, None)
            step = system.approximate(downhill) if workspace.shift > 1e-8 else system.solve(downhill, 1e-8)
            decrement = float(np.sqrt(abs(downhill @ step)))
            if not decrement > accuracy or steps == limit or monitor().expired or enough(x):
                break
            length = search(self, x, step, decrement)
            if not length:
                break
            x = x + length * step
            monitor().count_newton_step(f"decrement {decrement:.1e}")
            if np.abs(x).max() > _FAR * size:
                return Center(x, decrement, steps + 1, system, escaped=True)
        return Center(x, decrement, steps, system)


def _backtracked(barrier: Barrier, x: Array, step: Array, decrement: float, length: float) -> float:
    here = barrier(x)
    noise = 1e-13 * abs(here) + 1e-9
    while length > 1e-14:
        if barrier(x + length * step) <= here - 1e-4 * length * decrement**2 + noise:
            return length
        length /= 2
    return 0.0


def damped(barrier: Barrier, x: Array, step: Array, decrement: float) -> float:
    """Nesterov and Nemirovsky's step length, which needs no search on a self-concordant barrier."""
    return _backtracked(barrier, x, step, decrement, 1.0 if decrement < 0.25 else 1 / (1 + decrement))


def searched(barrier: Barrier, x: Array, step: Array, decrement: float) -> float:
    """Near the minimum along the step: bracket it by doubling, and narrow the bracket by golden sections."""
    middle = damped(barrier, x, step, decrement)
    if decrement < 0.25 or not middle:
        return middle
    low, high, least = 0.0, 2 * middle, barrier(x + middle * step)
    while high < 1e9 and (value := barrier(x + high * step)) < least:
        low, middle, high, least = middle, high, 2 * high, value
    for _ in range(6):
        trial = middle + 0.382 * ((high if high - middle > middle - low else low) - middle)
        if (value := barrier(x + trial * step)) < least:
            low, high = (middle, high) if trial > middle else (low, middle)
            middle, least = trial, value
        else:
            low, high = (low, trial) if trial > middle else (trial, high)
    return middle


def connected(barrier: Barrier, x: Array, step: Array, decrement: float) -> float:
    """For a nonconvex barrier: grow the damped step while it falls, and so never leap a gap in the feasible set."""
    length = damped(barrier, x, step, decrement)
    least = barrier(x + length * step)
    while length and length < 1e6 and (value := barrier(x + 1.5 * length * step)) < least:
        length, least = 1.5 * length, value
    return length
