"""Where the files that an input names come from: a folder on disk, or copies that travelled with it."""

import glob
import os
import re
import stat
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from itertools import islice
from pathlib import Path

from designer.errors import ReadError, nearest
from designer.files.limits import MAX_FILE_BYTES, MAX_SUITE_FILES


def read_bytes(path: Path, limit: int = MAX_FILE_BYTES) -> bytes:
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise ReadError("this is a folder or a device; name a file")
        if status.st_size > limit:
            raise ReadError(
                f"the file is too large: {status.st_size / 1e6:.0f} MB, and the limit is {limit / 1e6:.0f} MB"
            )
        return path.read_bytes()
    except FileNotFoundError:
        raise ReadError(f"there is no such file; {_advice(path)}") from None
    except OSError as error:
        raise ReadError(f"the file cannot be read: {error.strerror}") from None
    except ReadError:
        raise
    except ValueError:
        raise ReadError("this is not a valid path") from None


def _advice(path: Path) -> str:
    try:
        close = nearest(path.name, [other.name for other in path.parent.iterdir() if other.is_file()], 0.75)
    except OSError:
        close = None
    return f'did you mean "{close}"?' if close else f"it was looked for in {path.parent.absolute()}"


@dataclass
class Folder:
    """`files` keeps what has been read. With no `path`, that is all there is."""

    path: Path | None
    files: dict[str, bytes] = field(default_factory=dict)

    def read(self, name: str, limit: int = MAX_FILE_BYTES) -> bytes:
        if name not in self.files:
            if self.path is None:
                raise ReadError("there is no such file")
            try:
                self.files[name] = read_bytes(self.path / name, limit)
            except ReadError:
                if "\\" not in name:
                    raise
                self.files[name] = read_bytes(self.path / name.replace("\\", "/"), limit)  # written on Windows
        return self.files[name]

    def is_pattern(self, name: str) -> bool:
        """A name with *, ? or [...] in it, unless a file is called just that."""
        if not re.search(r"[*?\[]", name) or name in self.files:
            return False
        return self.path is None or not os.path.isfile(self.path / name.replace("\\", "/"))

    def matching(self, pattern: str) -> list[str]:
        """The names of the files that fit, in any letter case, with those that are numbered in order."""
        parts = re.sub(r"[\\/]+", "/", pattern).split("/")
        if self.path is None:
            names = [name for name in self.files if _fits(name.split("/"), parts)]
        else:
            try:
                found = glob.iglob("/".join(map(_in_any_case, parts)), root_dir=self.path)
                files = (name.replace(os.sep, "/") for name in found if os.path.isfile(self.path / name))
                names = list(islice(files, MAX_SUITE_FILES + 1))
            except (ValueError, OSError, re.error):
                raise ReadError("this is not a valid path") from None
        if not names:
            where = f"; it was tried in {self.path.absolute()}" if self.path else ""
            raise ReadError(f"no file fits this pattern{where}")
        if len(names) > MAX_SUITE_FILES:
            raise ReadError(f"the pattern fits more than the limit of {MAX_SUITE_FILES} files; narrow it")
        return sorted(names, key=lambda name: (re.sub("[0-9]+", lambda digits: digits[0].zfill(20), name), name))


def _fits(parts: list[str], patterns: list[str]) -> bool:
    return len(parts) == len(patterns) and all(map(fnmatchcase, parts, map(_in_any_case, patterns)))


def _in_any_case(part: str) -> str:
    """Agencies write both .AT2 and .at2, and a suite must be the same on every system."""
    if not glob.has_magic(part):
        return part
    return re.sub(r"(\[[^\]]*\])|[a-zA-Z]", lambda found: found[1] or f"[{found[0].lower()}{found[0].upper()}]", part)
