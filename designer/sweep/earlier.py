"""A folder that another version swept into. Its answers are not mixed with this one's, and none of them is lost."""

from contextlib import suppress
from itertools import count
from pathlib import Path

from designer.errors import InputError
from designer.results import publishing
from designer.running.identity import identity

_STAMP = ".version"  # the first release wrote none
_REPLACED = ("sweep.csv", *(f"report.{kind}" for kind in publishing.FORMATS))


def take_over(folder: Path) -> list[str]:
    """Copies what this sweep would replace, if another version wrote it. Gives the warning about that."""
    stamp, own = folder / _STAMP, identity().encode()
    with suppress(OSError):
        if stamp.read_bytes() == own:
            return []
    paths = [folder / name for name in _REPLACED if (folder / name).is_file()]
    number = next(free for free in count(1) if not any(folder.glob(f"*.{free}.*")))
    copies = [path.with_suffix(f".{number}{path.suffix}") for path in paths]
    try:
        files = {copy: path.read_bytes() for copy, path in zip(copies, paths)}
    except OSError as error:
        raise InputError.at(folder, "", f"its sweep cannot be read ({error.strerror}); name another place") from None
    publishing.write(files | {stamp: own})
    kept = ["points/"] * any(folder.glob("points/*.json")) + [copy.name for copy in copies]
    if not kept:
        return []
    return [
        f"{folder} holds a sweep by another version of designer, whose answers may differ, so its points were not "
        f"resumed. What it saved is kept in {', '.join(kept)}"
    ]
