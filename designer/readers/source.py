"""An input as it was given, and places in it at which mistakes are noted."""

import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from designer.errors import InputError, Mistake, ReadError
from designer.files import toml
from designer.files.folder import Folder, read_bytes
from designer.files.limits import MAX_FILE_BYTES, MAX_NESTING, MAX_TOML_BYTES
from designer.files.sparse_files import LARGE
from designer.files.text import decode
from designer.readers.systems import formula_table, is_system, system_table
from plants.plant import ModelError
from solver.errors import ExpressionError

_MAX_MISTAKES = 50


class Memory:
    """A large model, which is dear to make, and the `key` of what it was made from. It stays in its own process.

    While `probed` is set, the plant that is read has stand-ins for the modes left out.
    """

    def __init__(self) -> None:
        self.key, self.probed, self.matrices = "", False, dict[str, Any]()
        self.large: Any = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Memory, ()


@dataclass(frozen=True)
class Source:
    """`data` is None for an SDPA file. `changes` are the values set from outside, which `data` already holds."""

    name: str
    text: str
    data: dict[str, Any] | None
    folder: Folder
    changes: Mapping[str, Any] = field(default_factory=dict)
    memory: Memory = field(default_factory=Memory, compare=False)

    @property
    def stem(self) -> str:
        return Path(self.name).stem

    @property
    def listing(self) -> str:
        return self.text or json.dumps(self.data, default=str, ensure_ascii=False)

    def with_changes(self, changes: Mapping[str, Any]) -> "Source":
        data, mistakes = self.data, []
        for path, value in changes.items():
            try:
                if data is None:
                    raise ReadError("an SDPA file has no keys to set")
                data = toml.changed(data, path, _plain(value, key=path))
            except ReadError as error:
                mistakes.append(Mistake(self.name, path, str(error)))
        if mistakes:
            raise InputError(mistakes)
        return replace(self, data=data, changes={**self.changes, **changes})

    def bundled(self) -> "Source":
        """With copies of the files that it names, for a machine that cannot see them."""
        files = {}
        for name in self.named_files():
            with suppress(ReadError):
                files[name] = self.folder.read(name)
        return replace(self, folder=Folder(None, files))

    def named_files(self) -> Iterator[str]:
        """Whether they exist or not. A pattern stands for those that fit it now."""
        for key, given in _file_names(self.data):
            with suppress(ReadError):
                yield from self.folder.matching(given) if key != "file" and self.folder.is_pattern(given) else [given]


def _file_names(value: Any) -> Iterator[tuple[str, str]]:
    """With the keys that give them."""
    for key, part in value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ():
        if key in ("file", "record", "profile") and isinstance(part, str):
            yield key, part
        elif not isinstance(part, float):
            yield from _file_names(part)


def _plain(value: Any, depth: int = 0, key: str = "") -> Any:
    """With Python's arrays, paths and systems turned into what a file could hold."""
    if depth > MAX_NESTING:
        raise ReadError(f"tables and lists are nested more than {MAX_NESTING} deep")
    if isinstance(value, float | int | str) and not isinstance(value, np.generic):
        return value
    if is_system(value):
        value = (key != "plant" and formula_table(value)) or system_table(value)
    if isinstance(value, Mapping):
        if is_system(value.get("system")):
            value = system_table(value["system"]) | {key: part for key, part in value.items() if key != "system"}
        return {str(own): _plain(part, depth + 1, str(own)) for own, part in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(part, depth + 1) for part in value]
    if hasattr(value, "toarray"):
        if key in ("M", "D", "K", "Bw", "Bu") and value.shape[0] > LARGE:
            return value
        value = value.toarray()
    return (
        value.tolist()
        if isinstance(value, np.ndarray | np.generic)
        else os.fspath(value)
        if isinstance(value, Path)
        else value
    )


def open_source(given: str | os.PathLike[str] | Mapping[str, Any]) -> Source:
    name = "<dict>" if isinstance(given, Mapping) else os.fspath(given)
    try:
        if isinstance(given, Mapping):
            return Source(name, "", _plain(given), Folder(Path()))
        path, sdpa = Path(name), name.lower().endswith(".dat-s")
        text = decode(read_bytes(path, MAX_FILE_BYTES if sdpa else MAX_TOML_BYTES))
        return Source(name, text, None if sdpa else _plain(toml.parse(text)), Folder(path.parent))
    except ReadError as error:
        raise InputError.at(name, "", str(error)) from None


@dataclass(frozen=True)
class Place:
    """A key of a source. All the places in one source share their lists of mistakes and of warnings."""

    source: Source
    key: toml.Key = ()
    mistakes: list[Mistake] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def __truediv__(self, part: str | int) -> "Place":
        return replace(self, key=(*self.key, part))

    @property
    def root(self) -> "Place":
        return replace(self, key=())

    @property
    def written(self) -> Any:
        """The value here, as the source has it. None if it has none."""
        value: Any = self.source.data
        with suppress(LookupError, TypeError):
            for part in self.key:
                value = value[part]
            return value
        return None

    def _mistake(self, message: str) -> Mistake:
        dotted = ".".join(map(str, self.key))
        if any(f"{dotted}.".startswith(f"{path}.") for path in self.source.changes):
            return Mistake(self.source.name, f"{dotted} (as set)", message)
        return Mistake(self.source.name, dotted, message, toml.line_of(self.source.text, self.key))

    def error(self, message: str) -> None:
        self.mistakes.append(self._mistake(message))
        if len(self.mistakes) >= _MAX_MISTAKES:
            self.raise_if_mistaken()

    def warn(self, message: str) -> None:
        if (warning := str(self._mistake(message))) not in self.warnings:
            self.warnings.append(warning)

    @contextmanager
    def trying(self) -> Iterator[None]:
        """Note a failure of the block as a mistake here, and go on after it."""
        try:
            yield
        except ModelError as error:
            (self / error.key).error(str(error))
        except (ReadError, ExpressionError) as error:
            self.error(str(error))

    def raise_if_mistaken(self) -> None:
        if self.mistakes:
            raise InputError(sorted(self.mistakes, key=lambda mistake: mistake.line or 0))
