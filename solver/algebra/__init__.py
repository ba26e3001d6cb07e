"""Noncommutative rational expressions over known and unknown matrices."""

from solver.algebra.evaluation import Point, value_of
from solver.algebra.nodes import (
    Array,
    Expr,
    Symbol,
    block,
    combine,
    identity,
    inv,
    known,
    number,
    parameter,
    scaled,
    sym,
    total,
    trace,
    unknown,
    zero,
)

__all__ = [
    "Array",
    "Expr",
    "Point",
    "Symbol",
    "block",
    "combine",
    "identity",
    "inv",
    "known",
    "number",
    "parameter",
    "scaled",
    "sym",
    "total",
    "trace",
    "unknown",
    "value_of",
    "zero",
]
