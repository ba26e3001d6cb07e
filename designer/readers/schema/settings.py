"""The [solver] table."""

from typing import Annotated

from pydantic import Field

from designer.readers.schema.values import Seed
from designer.readers.tables import Measured, OneOf, Table
from solver.driver import METHODS

_METHODS = ("auto", "two-step", *dict.fromkeys(method for methods in METHODS.values() for method in methods))


class Solver(Table):
    method: Annotated[str, OneOf(*_METHODS)] = "auto"
    tolerance: Annotated[float, Measured("", "positive")] = 1e-8
    max_iterations: Annotated[int, Field(ge=1, le=100_000)] = 200
    starts: Annotated[int, Field(ge=1, le=1000)] = 1
    seed: Seed = 0
    theta: Annotated[float, Measured("", "positive")] = 0.001
    line_search: bool = True
