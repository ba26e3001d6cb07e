"""The examples that ship with designer."""

import tomllib
from pathlib import Path

from designer.errors import InputError, quoted, suggestion
from designer.results.publishing import write


def _folder() -> Path:
    installed = Path(__file__).parents[1] / "shipped_examples"
    return installed if installed.is_dir() else Path(__file__).parents[2] / "examples"


def titles() -> dict[str, str]:
    paths = sorted(_folder().glob("*.toml"), key=lambda path: path.stem)
    return {path.stem: tomllib.loads(path.read_text("utf-8"))["title"] for path in paths}


def copy_example(name: str, folder: Path) -> list[Path]:
    """The example's file first, then any data that it names. Nothing is written if any of them exists."""
    stem = name.lower().removesuffix(".toml")
    if stem not in titles():
        raise InputError.at("", "", f"there is no example {quoted(name)}; {suggestion(stem, titles())}")
    paths = sorted(_folder().glob(f"{stem}.*"), key=lambda path: path.suffix != ".toml")
    files = {folder / path.name: path.read_bytes() for path in paths}
    for path in files:
        if path.exists() or path.is_symlink():
            raise InputError.at(path, "", "it exists already, and is left as it is; move it, or use another folder")
    write(files)
    return list(files)
