"""Validation of one table at a time, and the types of the values in tables."""

import re
from functools import partial
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, WithJsonSchema

from designer.errors import ReadError, nearest, quoted, suggestion
from designer.files.limits import MAX_MAGNITUDE
from designer.files.units import physical, quantity
from designer.readers.source import Place

_NUMBER = {"type": ["number", "string"]}
_NUMBERS = {"anyOf": [_NUMBER, {"type": "array", "items": _NUMBER}]}
_FILE = {
    "type": "object",
    "properties": {"file": {"type": "string"}, "key": {"type": "string"}},
    "required": ["file"],
    "additionalProperties": False,
}
_EXPECTED = {"string": "text in quotes", "bool": "true or false", "int": "a whole number", "list": "a list"}
_EXPECTED |= {"dict": "a table", "model": "a table"}


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, defer_build=True)

    def given(self, *keys: str) -> list[str]:
        return [key for key in keys if key in self.model_fields_set]


Kind = TypeVar("Kind", bound=Table)


def _measured(unit: str | None, sign: str, value: Any) -> float:
    found = (physical if unit else quantity)(value, unit)
    if (sign == "positive" and found <= 0) or (sign == "zero or positive" and found < 0):
        raise ReadError(f"it must be {sign}, not {quoted(value)}")
    if sign == "positive" and found < 1 / MAX_MAGNITUDE:
        raise ReadError(f"{quoted(value)} is below the limit of {1 / MAX_MAGNITUDE:g}; check its units")
    return found


def as_written(value: Any) -> Any:
    """A list that was written as one string, "[1 2]", as its entries. Anything else as it is."""
    if isinstance(value, str) and value.strip().startswith("["):
        return re.split(r",\s+|[;\s]+|,(?=[-+]|[0-9]*\.)", value.strip(" []"))
    return value


def _several(unit: str | None, sign: str, value: Any) -> list[float]:
    if not isinstance(value := as_written(value), list):
        return [_measured(unit, sign, value)]
    found, faults = [], []
    for index, entry in enumerate(value):
        try:
            found.append(_measured(unit, sign, entry))
        except ReadError as error:
            faults.append(f"entry {index + 1}: {error}")
    if faults:
        raise ReadError("; ".join(faults[:5]))
    return found


class Measured:
    """In `Annotated`: a number in SI, or a string with a unit of this dimension. With `several`, a list of them."""

    def __init__(self, unit: str | None, sign: str = "", several: bool = False) -> None:
        self._validator = BeforeValidator(partial(_several if several else _measured, unit, sign))
        self._schema = (_NUMBERS if several else _NUMBER) | ({"description": f"in {unit}"} if unit else {})

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        return self._validator.__get_pydantic_core_schema__(source, handler)

    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> Any:
        return dict(self._schema)


def choice(value: Any, choices: tuple[str, ...]) -> str:
    """Whatever its letter case, and with spaces or underscores for hyphens."""

    def bare(text: str) -> str:
        return re.sub(r"[-_\s‐-–]", "", text.lower().replace("∞", "inf").replace("infinity", "inf"))

    for option in choices if isinstance(value, str) else ():
        if bare(option) == bare(value):
            return option
    raise ReadError(f"{quoted(value)} is not known here; {suggestion(str(value), choices)}")


class OneOf:
    """In `Annotated`: one of these names."""

    def __init__(self, *choices: str) -> None:
        self._choices = choices

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        return BeforeValidator(lambda value: choice(value, self._choices)).__get_pydantic_core_schema__(source, handler)

    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> Any:
        return {"enum": list(self._choices)}


def _listed(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


# These are checked by whoever reads them, who knows the plant and the folder.
Matrix = Annotated[Any, WithJsonSchema({"anyOf": [{"type": ["number", "string", "array"]}, _FILE]})]
Numbers = Annotated[Any, WithJsonSchema(_NUMBERS)]
Node = Annotated[Any, WithJsonSchema({"type": ["integer", "string"]})]
Formula = Annotated[Any, WithJsonSchema({"type": ["string", "number", "array", "object"]})]
Signals = Annotated[Any, WithJsonSchema({"type": ["string", "array", "object"]})]
Texts = Annotated[
    list[str], BeforeValidator(_listed), WithJsonSchema({"type": ["string", "array"], "items": {"type": "string"}})
]
Seconds = Annotated[float | None, Measured("s", "positive")]


def _message(error: Any) -> str:
    kind, context = error["type"], error.get("ctx", {})
    if kind == "value_error":
        return str(context["error"])
    if expected := _EXPECTED.get(kind.removesuffix("_type")):
        return f"it must be {expected}, not {quoted(error['input'])}"
    return f"{error['msg'].replace('Input should', 'it must')}, not {quoted(error['input'])}"


def read(kind: type[Kind], raw: Any, place: Place, stand_ins: dict[str, Any] | None = None) -> Kind | None:
    """The table without its faulty keys, which are noted as mistakes. None if it cannot do without one of them.

    `stand_ins` replace faulty keys, so that what depends on this table can still be checked.
    """
    try:
        return kind.model_validate(raw)
    except ValidationError as failure:
        errors = failure.errors()
    if not isinstance(raw, dict):
        place.error(f"it must be a table of keys, not {quoted(raw)}")
        return None
    keys = [field.alias or name for name, field in kind.model_fields.items()]
    unused = [key for key in keys if key not in raw]
    meant = {
        error["loc"][0]: nearest(str(error["loc"][0]), unused) for error in errors if error["type"] == "extra_forbidden"
    }
    for error in errors:
        key = error["loc"][0]
        if key in meant:
            (place / key).error(f"unknown key; {suggestion(str(key), unused if meant[key] else keys)}")
        elif error["type"] != "missing":
            (place / key).error(_message(error))
        elif key not in meant.values():
            (place / key).error("this key is missing; add it")
    faulty = {error["loc"][0] for error in errors}
    kept = {key: value for key, value in raw.items() if key not in faulty}
    # A misspelt key is taken as it was meant, if its value fits, so that its absence is not reported as well.
    for mended in ({right: raw[key] for key, right in meant.items() if right} | kept, kept):
        try:
            return kind.model_validate({key: v for key, v in (stand_ins or {}).items() if key in faulty} | mended)
        except ValidationError:
            continue
    return None


def entries(raw: Any, place: Place) -> dict[str, Any]:
    """A table whose keys are the user's own names."""
    if not isinstance(raw, dict):
        place.error(f"it must be a table of names, not {quoted(raw)}")
    return raw if isinstance(raw, dict) else {}


def repeated(raw: Any, place: Place) -> list[Any]:
    if not isinstance(raw, list):
        place.error(f"write it with double brackets, as [[{place.key[-1]}]]")
    return raw if isinstance(raw, list) else []


def refuse(table: Table, keys: tuple[str, ...], place: Place, reason: str) -> None:
    """These keys do nothing here."""
    for key in table.given(*keys):
        (place / (type(table).model_fields[key].alias or key)).error(f"it does nothing {reason}; remove it")
