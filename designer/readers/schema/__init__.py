"""The tables of design files and problem files. Their JSON Schemas are made from these."""

from typing import Any

from designer.readers.schema.design import DesignFile
from designer.readers.schema.problem import ProblemFile


def json_schema(kind: str) -> dict[str, Any]:
    """Of a "design" file or a "problem" file."""
    schema = (DesignFile if kind == "design" else ProblemFile).model_json_schema()
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}
