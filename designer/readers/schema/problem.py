"""The tables of a problem file."""

from typing import Annotated, Any, Literal

from pydantic import Field, SkipValidation, WithJsonSchema

from designer.readers.schema.settings import Solver
from designer.readers.schema.values import (
    Size,
)
from designer.readers.tables import Matrix, Table, Texts


class Unknown(Table):
    symmetric: Size | None = None
    shape: Annotated[list[Size], Field(min_length=2, max_length=2)] | None = None


class Statement(Table):
    minimize: str | None = None
    maximize: str | None = None
    subject_to: Texts = Field(default_factory=list)


class ProblemFile(Table):
    """Matrix inequalities, as on paper."""

    title: str | None = None
    data: SkipValidation[dict[str, Matrix]] = Field(default_factory=dict)
    unknowns: SkipValidation[dict[str, Unknown | Literal["scalar"]]]
    define: SkipValidation[dict[str, Annotated[Any, WithJsonSchema({"type": "string"})]]] = Field(default_factory=dict)
    start: SkipValidation[dict[str, Matrix]] = Field(default_factory=dict)
    problem: SkipValidation[Statement]
    solver: SkipValidation[Solver] = Field(default_factory=dict)  # type: ignore[assignment]
