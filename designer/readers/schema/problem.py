"""The tables of a problem file."""

from typing import Annotated, Any, Literal

from pydantic import Field, SkipValidation, WithJsonSchema

from designer.readers.schema.settings import Solver
from designer.readers.schema.values import (
    Size,
)
from designer.readers.tables import Matrix, Table, Texts

Sizes = Annotated[list[Size], Field(min_length=2, max_length=2)]
# A matrix whose entries may be complex, or its two parts.
Data = Matrix | Annotated[Any, WithJsonSchema({"type": "object", "required": ["real", "imag"]})]


class Block(Table):
    symmetric: Size | None = None
    shape: Sizes | None = None
    diagonal: Size | None = None
    skew: Size | None = None
    hermitian: Size | None = None
    complex: Sizes | None = None
    identity: Size | None = None


class Unknown(Block):
    blocks: SkipValidation[list[Size | Block | Literal["scalar"]] | None] = None


class Statement(Table):
    minimize: str | None = None
    maximize: str | None = None
    subject_to: Texts = Field(default_factory=list)


class Ellipsoid(Table):
    shape: str
    dynamics: str | None = None
    box: Matrix | None = None
    labels: Texts = Field(default_factory=list)


class ProblemFile(Table):
    """Matrix inequalities, as on paper."""

    title: str | None = None
    data: SkipValidation[dict[str, Data]] = Field(default_factory=dict)
    unknowns: SkipValidation[dict[str, Unknown | Literal["scalar"]]]
    define: SkipValidation[dict[str, Annotated[Any, WithJsonSchema({"type": "string"})]]] = Field(default_factory=dict)
    start: SkipValidation[dict[str, Data]] = Field(default_factory=dict)
    problem: SkipValidation[Statement]
    ellipsoid: SkipValidation[Ellipsoid | None] = None
    solver: SkipValidation[Solver] = Field(default_factory=dict)  # type: ignore[assignment]
