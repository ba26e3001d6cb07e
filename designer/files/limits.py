"""Limits on what is read, set above real use. docs/values.md lists them with the solver's own."""

from collections.abc import Sequence
from math import prod

from designer.errors import ReadError
from solver.algebra.operands import MAX_SIZE

MAX_TOML_BYTES = 10_000_000
MAX_FILE_BYTES = 100_000_000
MAX_ENTRIES = 10_000_000
MAX_SAMPLES = 1_000_000
MAX_CHANNELS = 1000
MAX_SUITE_FILES = 200
MAX_SUITE_SAMPLES = 5_000_000
MAX_STATES = 1000
MAX_DEGREES = 500_000  # of freedom, in a sparse model
MAX_NONZEROS = 30_000_000
MAX_SPARSE_BYTES = 600_000_000
MAX_PORTS = 100  # the points at which a sparse model is loaded or watched
MAX_GROUP = 2000  # degrees of freedom, for a goal on all of them
MAX_NESTING = 20
MAX_FORMULA_CHARACTERS = 10_000
MAX_DEGREE = 200
MAX_DELAYS = 40
MAX_TRANSFER_ENTRIES = 144
MAX_TRANSFER_STATES = 400
MAX_SIGNALS = 100
MAX_SAMPLED_STATES = 300
MAX_SAMPLED_SPEED = 1000  # the fastest pole times the sample time
MAX_DELAY_SAMPLES = 100
MAX_SWEEP_POINTS = 10_000
# The square of anything larger, or of its reciprocal, leaves too little of the range of floating point.
MAX_MAGNITUDE = 1e60


def require_shape(shape: Sequence[int]) -> None:
    if max(shape, default=0) > MAX_SIZE or prod(shape) > MAX_ENTRIES:
        raise ReadError(
            f"the matrix is too large: {'×'.join(map(str, shape))}, where the limit is {MAX_SIZE} rows or columns "
            f"and {MAX_ENTRIES:,} entries"
        )


def require_sparse_shape(shape: Sequence[int], nonzeros: int) -> None:
    if max(shape, default=0) > MAX_DEGREES or nonzeros > MAX_NONZEROS:
        raise ReadError(
            f"the matrix is too large: {'×'.join(map(str, shape))}, where the limit for a sparse one is "
            f"{MAX_DEGREES:,} rows or columns and {MAX_NONZEROS:,} entries"
        )
