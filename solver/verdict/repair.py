"""From the rough multipliers of an iteration to a dual point whose gradient vanishes to rounding.

An interior-point method leaves a residual, and small positive numbers where an exact dual point has zeros. So ever
larger parts are cut off, and after each cut Newton's method removes the residual. `solver.evidence` judges the result.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import count

import numpy as np
import scipy.linalg

from solver.algebra import Array, Expr
from solver.convex import program_of
from solver.evidence.duals import PROOF_RESIDUAL, DualPoint, Lagrangian, Stationarity
from solver.methods import Analysis
from solver.monitor import monitor
from solver.ncsdp.coordinates import as_gradient
from solver.ncsdp.forms import Piece, act
from solver.ncsdp.newton import NewtonSystem, Workspace
from solver.ncsdp.phase_one import holds
from solver.ncsdp.scaling import pair
from solver.problem import Values
from solver.verdict.factors import factor_step

_CUTS = (0.0, 1e-13, 1e-10, 1e-8, 1e-6, 1e-4, 1e-2)  # eigenvalues and rows, relative to the largest of all multipliers
_DENSE_WORK = 3e9  # operations for one Gauss-Newton step; a larger problem has the structured Newton step alone
_LARGE_WORK = 1e7  # from here damped steps are tried first, since cutting and clipping cost more
_DAMPING = 0.9  # of the way to the cone's boundary
_STEPS = 60  # where the solution is singular, a step only quarters the residual
_HARMLESS = 1e-8  # what a residual may be worth, relative to the bound, without further steps
_SOLVED = 1e-8  # what a Newton step may leave of the residual's square
_NOISE = 1e-14  # of an equality's multiplier, relative to the largest force
_ROUNDING = 2e-17  # the least that a residual counts as, beside the largest terms of the gradient

Checked = tuple[DualPoint, Stationarity]


class Repair:
    """For the Lagrangian of a convex problem with this cost; with none, for a proof that there is no point.

    Its constraints are the inequalities, in the program's order, and then the equalities.
    """

    def __init__(self, analysis: Analysis, cost: Expr | None) -> None:
        self.program = program_of(analysis.certificate, analysis.unknowns, cost)
        constraints = sorted(analysis.constraints, key=lambda constraint: constraint.is_equality)
        self.lagrangian = Lagrangian(cost, constraints, analysis.unknowns)
        self._count, self._has_cost = len(self.program.inequalities), cost is not None
        self.curved = not all(F.is_affine for F in (self.program.objective, *(i.F for i in self.program.inequalities)))

    def candidates(
        self, values: Values, multipliers: Sequence[Array], aim: float, tight: bool = False
    ) -> Iterator[Checked]:
        """Dual points with a residual of at most `aim`. With `tight`, the Lagrangian's value is driven to zero too."""
        if len(multipliers) != self._count or not all(np.isfinite(Z).all() for Z in multipliers):
            return
        x = self.program.layout.vector(values)
        if not self.is_guarded(x):
            return
        work = len(x) ** 2 * (len(x) * self.curved + sum(Z.size for Z in multipliers))
        tried = set()
        for here, roots in self._guesses(x, multipliers):
            pattern = (*((V.shape[1], int(V.any(axis=1).sum())) for V in roots), np.count_nonzero(here))
            if pattern in tried or monitor().expired:
                continue
            tried.add(pattern)
            inside = self._has_cost and not tight and work > _LARGE_WORK and all(V.shape[1] == len(V) for V in roots)
            ways = [self._by_damped_newton] * (inside and not self.curved) + [self._by_newton] * (not tight)
            ways += [self._by_gauss_newton] * (work <= _DENSE_WORK)
            for way in ways or [self._by_newton]:
                with suppress(np.linalg.LinAlgError, ValueError):
                    found = _converged(way(here, roots, tight), aim, tight)
                    if found and (self._has_cost or any(V.any() for V in found[0].factors)):
                        yield found
                        break

    def is_guarded(self, x: Array) -> bool:
        return not self.curved or holds(self.program, x, self.program.guards)

    def _guesses(self, x: Array, multipliers: Sequence[Array]) -> Iterator[tuple[Array, list[Array]]]:
        """Points and factors with ever more cut off: beside the largest multiplier, and then each beside itself."""
        whole = [_root(Z) for Z in multipliers]
        largest = max((Z.max() for Z in multipliers), default=0.0)
        if self._has_cost:  # it sets a scale, beside which all multipliers may be nothing
            largest = max(largest, np.abs(self.program.slope(self.program.point(x))).max())
        for cut in _CUTS:
            here = np.where(np.abs(x) < np.sqrt(cut) / 10, 0.0, x) if self.curved and self._has_cost else x
            here = here if holds(self.program, here, self.program.guards) else x
            yield here, [_cut(V, cut * (largest or 1.0)) for V in whole]
        for cut in _CUTS[1:] if not self._has_cost else ():
            yield x, [_cut(V, cut * Z.max(), rows=False) for V, Z in zip(whole, multipliers)]
            yield x, [_cut(V, cut * Z.max()) for V, Z in zip(whole, multipliers)]

    def without_noise(self, found: Checked, clearance: float) -> Checked:
        """A proof must not rest on a part of a multiplier so small that the residual could hide it."""
        dual, state = found
        x, random = self.program.layout.vector(dual.values), np.random.default_rng(0)
        sizes, residual = self.vector(state.slope_sizes), np.abs(self.vector(state.slopes))
        noise = clearance * max(_ROUNDING * sizes.max(), residual.max())
        at, roots = self.program.point(x), []
        for inequality, V in zip(self.program.inequalities, dual.factors):
            V = V @ np.linalg.svd(V, full_matrices=False)[2].T if V.size else V
            jacobian, kept = inequality.F.jacobian(at), []
            for v in V.T:
                shaken = v * random.uniform(0.5, 1.5, len(v))
                force, terms = (np.abs(jacobian.adjoint(np.outer(u, u))).max() for u in (v, shaken))
                # The terms show the size of a part whose own force cancels.
                kept.append(v.any() and (max(force, terms) > noise or not terms))
            roots.append(V[:, np.array(kept, bool)])
        return self.checked(x, roots)

    def vector(self, matrices: Values) -> Array:
        vector = np.zeros(self.program.layout.size)
        for X, matrix in matrices.items():
            vector[self.program.layout.place[X]] = as_gradient(X, matrix)
        return vector

    def checked(self, x: Array, roots: Sequence[Array]) -> Checked:
        """With the multipliers of the equalities that suit these of the inequalities best."""
        values, shapes = self.program.layout.values(x), [h.shape for h in self.program.equations]
        dual = DualPoint(values, (*roots, *map(np.zeros, shapes)))
        state = self.lagrangian(dual)
        if not shapes:
            return dual, state
        rows, used = self.program.equalities.held, self.program.equalities.used
        y = np.zeros(len(rows))
        noise = _NOISE * self.vector(state.slope_sizes).max()
        for _ in range(2):  # the second pass weighs each entry by terms that include the equalities' own
            sizes = self.vector(state.slope_sizes)
            weights = 1 / np.maximum(sizes[used], 1e-6 * sizes.max() or 1.0)
            lengths = np.linalg.norm(rows * weights, axis=1)
            lengths[lengths == 0] = 1
            weighted = (rows * weights / lengths[:, None]).T
            y = y + _least_squares(weighted, weights * self.vector(state.slopes)[used]) / lengths
            y[np.abs(y) * np.abs(rows).max(axis=1) < noise] = 0
            dual = DualPoint(values, (*roots, *self.program.equalities.split(y)))
            state = self.lagrangian(dual)
        return dual, state

    def _curvature(self, x: Array, roots: Sequence[Array]) -> list[Piece]:
        at = self.program.point(x)
        pieces = self.program.objective.curvature(at, -np.ones((1, 1)))
        return pieces + [p for i, V in zip(self.program.inequalities, roots) for p in i.F.curvature(at, V @ V.T)]

    def bends(self, x: Array, roots: Sequence[Array], moves: Array) -> Array:
        """What each move of the point adds to the Lagrangian's gradient."""
        pieces = self._curvature(x, roots)
        return np.array([act(pieces, self.program.layout, move) for move in moves]).reshape(-1, len(x))

    def _moved(self, x: Array, step: Array) -> Array:
        """Only a curved Lagrangian depends on the point, and it is convex only within the guards."""
        if not self.curved:
            return x
        if not self.is_guarded(x + step):
            raise np.linalg.LinAlgError("the step leaves the region of convexity")
        return x + step

    def _by_newton(self, x: Array, roots: Sequence[Array], tight: bool) -> Iterator[Checked]:
        """Z = G M G', with M corrected by the solver's own Newton equation, factorised once."""
        yield (found := self.checked(x, roots))
        at = self.program.point(x)
        metrics, middles = [], []
        for inequality, V in zip(self.program.inequalities, roots):
            G, v = np.pad(V, ((0, 0), (0, len(V) - V.shape[1]))), np.ones(len(V))
            if self._has_cost and V.shape[1] == len(V):
                with suppress(np.linalg.LinAlgError):
                    scaling = pair(inequality.F.value(at), V)
                    G, v = scaling.G, scaling.v
            metrics.append(G)
            middles.append(np.diag(v))
        jacobians = [i.F.jacobian(at).congruent(G) for i, G in zip(self.program.inequalities, metrics)]
        system = NewtonSystem(self.program, jacobians, self._curvature(x, roots), Workspace())
        while True:
            downhill = -self.vector(found[1].slopes)
            step = system.solve(downhill, _SOLVED * abs(float(downhill @ system.approximate(downhill))), 4)
            middles = [M - J.apply(step) for M, J in zip(middles, jacobians)]
            x, spectra = self._moved(x, step), [np.linalg.eigh(M) for M in middles]
            halves = [(U * np.sqrt(values.clip(0)))[:, values > 0] for values, U in spectra]
            middles = [half @ half.T for half in halves]
            yield (found := self.checked(x, [G @ half for G, half in zip(metrics, halves)]))

    def _by_damped_newton(self, x: Array, roots: Sequence[Array], tight: bool) -> Iterator[Checked]:
        """The least change of each Z in its own metric, and never as far as the boundary of its cone."""
        yield (found := self.checked(x, roots))
        while True:
            at = self.program.point(x)
            jacobians = [i.F.jacobian(at).congruent(V) for i, V in zip(self.program.inequalities, roots)]
            system = NewtonSystem(self.program, jacobians, self._curvature(x, roots), Workspace())
            downhill = -self.vector(found[1].slopes)
            step = system.solve(downhill, _SOLVED * abs(float(downhill @ system.approximate(downhill))), 4)
            spectra = [np.linalg.eigh(J.apply(step)) for J in jacobians]
            length = _DAMPING / max([_DAMPING, *(values[-1] for values, _ in spectra)])
            x = self._moved(x, length * step)
            roots = [V @ U * np.sqrt(1 - length * values) for V, (values, U) in zip(roots, spectra)]
            yield (found := self.checked(x, roots))

    def stacks(self, x: Array) -> list[Array]:
        """Each inequality's derivative along each coordinate."""
        return self._stacks(x) if self.curved else self._fixed_stacks

    def _stacks(self, x: Array) -> list[Array]:
        at = self.program.point(x)
        return [inequality.F.jacobian(at).stacked() for inequality in self.program.inequalities]

    @cached_property
    def _fixed_stacks(self) -> list[Array]:
        return self._stacks(np.zeros(self.program.layout.size))

    def _by_gauss_newton(self, x: Array, roots: Sequence[Array], tight: bool) -> Iterator[Checked]:
        """On the factors V themselves, which keeps their rank and lets their range turn."""
        equalities = self.program.equalities
        for turn in count():
            dual, state = self.checked(x, roots)
            yield dual, state
            stacks = self.stacks(x)
            residual, sizes = self.vector(state.slopes), self.vector(state.slope_sizes)
            if tight:
                slacks = self.program.slacks(self.program.point(x))
                stacks = [np.concatenate([D, F[None]]) for D, F in zip(stacks, slacks)]
                residual, sizes = np.append(residual, state.value), np.append(sizes, state.size)
            weights, others, moves = 1 / np.where(sizes > 0, sizes, np.inf), [], np.zeros((0, len(x)))
            if self.curved:
                units = np.eye(len(equalities.reduce(x)))
                moves = (np.abs(x).max() or 1.0) * np.array([*map(equalities.expand, units)]).reshape(-1, len(x))
                others.append(np.pad(-self.bends(x, roots, moves).T, ((0, int(tight)), (0, 0))))
            if self.program.equations:
                forces = np.column_stack([equalities.rows, *[equalities.misses(x)] * tight]).T
                weights = 1 / np.maximum(sizes, 1e-6 * sizes.max() or 1.0)
                lengths = np.linalg.norm(forces * weights[:, None], axis=0)
                others.append(forces / np.where(lengths > 0, lengths, 1))
            roots, rest = factor_step(stacks, roots, others, residual, weights, not self._has_cost, bold=turn % 3 == 1)
            x = self._moved(x, rest[: len(moves)] @ moves)


def _least_squares(A: Array, b: Array) -> Array:
    return scipy.linalg.lstsq(A, b, cond=1e-13, lapack_driver="gelsy")[0] if A.size else np.zeros(A.shape[1])


def _converged(iterates: Iterator[Checked], aim: float, tight: bool) -> Checked | None:
    """The best iterate, if it is good enough. They end once the error no longer matters, or no longer halves."""
    best, least, record, idle = None, aim, np.inf, 0
    for _, found in zip(range(_STEPS), iterates):
        state = found[1]
        error = max(state.residual, abs(state.value) / (state.size or 1.0) if tight else 0.0)
        best, least = (found, error) if error <= least else (best, least)
        record, idle = (error, 0) if error < record / 2 else (record, idle + 1)
        harmless = error <= aim / 4 and state.worth(found[0].values) < _HARMLESS * abs(state.value)
        if error <= PROOF_RESIDUAL / 4 or harmless or idle == (4 if best is None else 2) or monitor().expired:
            break
    return best


def _root(Z: Array) -> Array:
    """V with Z = VV', as accurate in each row as Z is."""
    rows = np.sqrt(np.diagonal(Z).clip(0))
    safe = np.where(rows > 0, rows, np.inf)
    values, vectors = np.linalg.eigh(Z / safe / safe[:, None])
    return rows[:, None] * vectors * np.sqrt(values.clip(1e-17))


def _cut(V: Array, least: float, rows: bool = True) -> Array:
    """Without the eigenvalues of VV', and then the rows, that are smaller than this."""
    if not least or not V.size:
        return V
    _, singular, turn = np.linalg.svd(V, full_matrices=False)
    V = V @ turn[singular**2 > least].T
    return V * ((V**2).sum(axis=1, keepdims=True) > least * rows)
