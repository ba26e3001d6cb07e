"""`designer run --watch`: the same work again whenever the file, or one that it names, is saved."""

import os
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn

from designer.commands.terminal import complain, say
from designer.errors import InputError
from designer.readers.source import Source, open_source

_POLL = 0.2  # seconds. Asking works on every file system, network shares included


def on_every_save(file: str, changes: Mapping[str, Any], result: Path, work: Callable[[], object]) -> NoReturn:
    """Until Ctrl-C. A mistake in the input is shown, and waited out. The work's own `result` is not watched."""
    if not os.path.isfile(file):
        open_source(file)  # which says what is wrong with the name
    while True:
        own, source = _stamp(Path(file)), None
        with suppress(InputError):
            source = open_source(file).with_changes(changes)
        seen = own, _data_stamps(source, result)  # before the work, so that a save during it is not missed
        try:
            work()
        except InputError as error:
            complain(error)
        say(f"watching {file}; Ctrl-C ends", error=True)
        before = seen
        # An editor may save in several steps, so a change counts once it has stood for one poll.
        while (now := (_stamp(Path(file)), _data_stamps(source, result))) == seen or now != before or not now[0]:
            before = now
            time.sleep(_POLL)
        say(f"\n{time.strftime('%H:%M:%S')} saved; solving again", error=True)


def _stamp(path: Path) -> tuple[int, ...]:
    """Empty if there is no such file."""
    try:
        status = path.stat()
    except (OSError, ValueError):
        return ()
    return status.st_mtime_ns, status.st_size, status.st_ino


def _data_stamps(source: Source | None, result: Path) -> dict[Path, tuple[int, ...]]:
    names = [] if source is None else source.named_files()
    paths = (Path(source.name).parent / form for name in names for form in {name, name.replace("\\", "/")} if source)
    return {path: _stamp(path) for path in paths if os.path.abspath(path) != os.path.abspath(result)}
