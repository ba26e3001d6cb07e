"""Three ways to solve P2's Newton equation, beside a bare double-precision Cholesky factorisation of its size."""

import time

import numpy as np
import scipy.linalg

from benchmarks.measure import Options, Run, best_of, heading, measure, row
from benchmarks.riccati_pair import instance, ours
from solver.ncsdp import newton
from solver.ncsdp.coordinates import as_gradient, as_matrix
from solver.ncsdp.forms import Terms

_MOST_PRODUCTS = 3000


def cholesky(size: int) -> Run:
    H = np.eye(size, order="F")
    H += 1 / size
    begun = time.perf_counter()
    scipy.linalg.lapack.dpotrf(H, lower=1, clean=0, overwrite_a=1)
    return Run(seconds=time.perf_counter() - begun)


def in_double(data: dict) -> Run:
    newton.SINGLE_FROM = np.inf
    return ours(data)


def _kronecker_preconditioner(system: newton.NewtonSystem):
    """The nearest form δ ↦ WδW that has the same partial trace as H; its inverse costs two products."""
    layout = system._program.layout
    pieces = [piece for J in system._jacobians if J.size > 1 for piece in J.gram()] + system._curvature
    pieces = [piece for piece in pieces if isinstance(piece, Terms)]
    X = pieces[0].u
    P = sum(np.einsum("tij,tkk", a, b) for piece in pieces for a, b in ((piece.A, piece.C), (piece.C, piece.A)))
    P = (P + P.T) / 4
    inverse, place = np.linalg.inv(P) * np.sqrt(np.trace(P)), layout.place[X]
    weights = as_gradient(X, as_matrix(X, np.ones(layout.size)[place]))
    scalars = np.ones(layout.size)
    scalars[place] = 0
    diagonal = scalars @ system.times(scalars)

    def apply(gradient: np.ndarray) -> np.ndarray:
        step = gradient / diagonal
        step[place] = as_gradient(X, inverse @ as_matrix(X, gradient[place] / weights) @ inverse) / weights
        return step

    return apply


def matrix_free(data: dict) -> Run:
    """Along the ordinary run, count the products that conjugate gradients need for each step's first equation."""
    from scipy.sparse.linalg import LinearOperator, cg

    solve, counts, spent = newton.NewtonSystem.solve, [], []

    def counting(system: newton.NewtonSystem, gradient: np.ndarray, *rest: float) -> np.ndarray:
        if not hasattr(system, "counted"):
            system.counted, steps, begun = True, [], time.perf_counter()
            H, M = (LinearOperator((len(gradient),) * 2, f) for f in (system.times, _kronecker_preconditioner(system)))
            cg(H, gradient, rtol=1e-3, maxiter=_MOST_PRODUCTS, M=M, callback=steps.append)
            counts.append(len(steps))
            spent.append(time.perf_counter() - begun)
        return solve(system, gradient, *rest)

    newton.NewtonSystem.solve = counting
    ours(data)
    return Run(details=counts, seconds=sum(spent))


def main(options: Options) -> None:
    heading("n", "factor", "seconds", "per step", "bare Cholesky", "ratio", "MB")
    for n in (64, 128):
        bare = best_of(options, cholesky, (n * (n + 1) // 2 + 1,), (8,), options.cap).seconds
        for name, work in (("single, then double (the default)", ours), ("double", in_double)):
            run = best_of(options, work, (instance(n),), (instance(4),), options.cap)
            step = run.seconds / run.iterations
            row(n, name, run.seconds, step, bare, step / bare, round(run.megabytes))
    heading("n", "matrix-free products at each step, for one equation of four, to 1e-3", "seconds")
    for n in (32, 64):
        run = measure(matrix_free, instance(n), cap=options.cap)
        row(n, ", ".join(map(str, run.details)), run.seconds)
