"""Writing into an output folder, so that a failure at any point leaves whole files that belong together."""

import os
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from designer.errors import InputError, suggestion

if TYPE_CHECKING:
    from reports.content import Report

FORMATS = ("html", "pdf")
RESULTS = ("result.json", "sweep.csv")


def report_formats(given: str | Sequence[str]) -> tuple[str, ...]:
    names = [name.strip().lower() for name in (given.split(",") if isinstance(given, str) else given)]
    for name in names if names != ["none"] else ():
        if name not in FORMATS:
            raise InputError.at("--report", "", f'cannot write "{name}"; {suggestion(name, FORMATS)}, or none alone')
    return tuple(name for name in FORMATS if name in names)


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or str(error)
        raise InputError.at(path, "", f"cannot write here ({cause}); free some space, or name another place") from None


def require_writable(folder: Path, result: str = "result.json") -> None:
    """Before the work is done, and without making the folder."""
    with _writing(folder):
        existing = next(place for place in (folder, *folder.absolute().parents) if place.exists())
        if not existing.is_dir():
            raise InputError.at(folder, "", f"{existing} is a file, not a folder; name another place")
        tempfile.TemporaryFile(dir=existing).close()
        for name in set(RESULTS) - {result}:
            if (folder / name).exists():
                raise InputError.at(folder, "", f"it holds {name}, whose report would be lost; name another place")


@contextmanager
def _staged(files: Mapping[Path, bytes]) -> Iterator[dict[Path, Path]]:
    drafts = {path: path.with_name(f".{path.name}.{os.getpid()}.part") for path in files}
    try:
        for path, draft in drafts.items():
            with draft.open("wb") as stream:
                stream.write(files[path])
                stream.flush()
                os.fsync(stream.fileno())
        yield drafts
    finally:
        for draft in drafts.values():
            with suppress(OSError):
                draft.unlink()


def write(files: Mapping[Path, bytes], outdated: Sequence[Path] = ()) -> None:
    """All are on the disk before anything changes. Then the `outdated` go, and the files take their places in order."""
    first = next(iter(files))
    with _writing(first.parent):
        first.parent.mkdir(parents=True, exist_ok=True)
        with _staged(files) as drafts:
            for path in outdated:
                path.unlink(missing_ok=True)
            for path, draft in drafts.items():
                draft.replace(path)


def prepare() -> None:
    """Load what the reports need, which takes a second."""
    import designer.results.content  # noqa: F401
    import reports.figures
    import reports.html
    import reports.pdf  # noqa: F401


def publish(folder: Path, name: str, text: str, formats: Sequence[str], content: Callable[[], "Report"]) -> list[Path]:
    """A result and its reports. If the reports fail or are interrupted, the result is written all the same."""
    files = {folder / name: text.encode()}
    try:
        if formats:
            from reports import render  # matplotlib is slow to import

            files |= {folder / f"report.{kind}": data for kind, data in render(content(), formats).items()}
    finally:
        reports = [folder / f"report.{kind}" for kind in FORMATS]
        write(files, reports if (folder / name).exists() else ())
    return list(files)
