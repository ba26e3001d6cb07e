"""Where the files that an input names come from: a folder on disk, or copies that travelled with it."""

import stat
from dataclasses import dataclass, field
from pathlib import Path

from designer.errors import ReadError, nearest
from designer.files.limits import MAX_FILE_BYTES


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

    def read(self, name: str) -> bytes:
        if name not in self.files:
            if self.path is None:
                raise ReadError("there is no such file")
            try:
                self.files[name] = read_bytes(self.path / name)
            except ReadError:
                if "\\" not in name:
                    raise
                self.files[name] = read_bytes(self.path / name.replace("\\", "/"))  # written on Windows
        return self.files[name]
