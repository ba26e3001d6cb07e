"""The variables of a MATLAB 5 file, taken apart so that one that scipy cannot read spoils no other.

After a header of 128 bytes, each variable is an element: its kind and its size in four bytes each, then its content.
"""

import struct
import zlib
from collections.abc import Iterator

from designer.errors import ReadError
from designer.files.limits import MAX_ENTRIES

DAMAGED = "this MATLAB file is damaged; save it again"
_HEADER, _TAG = 128, 8
_COMPRESSED = 15  # a kind of element
_PLAIN = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16}  # the kinds that hold numbers or a name
_MOST_PARTS = 6  # dimensions, name, two of sparse indices, real and imaginary values
_OPAQUE = 17  # the class of an object such as ss, tf, string or table
_MAX_UNPACKED = 32 * MAX_ENTRIES
_MAX_VARIABLES = 10_000


def _is_version_4(data: bytes) -> bool:
    return 0 in data[:4]


def _words(data: bytes, content: bytes, at: int) -> tuple[int, int]:
    return struct.unpack_from("<II" if data[126:128] == b"IM" else ">II", content, at)


def separated(data: bytes) -> Iterator[bytes]:
    """A whole file for each variable."""
    if _is_version_4(data) or len(data) <= _HEADER:
        yield data
        return
    position = _HEADER
    for _ in range(_MAX_VARIABLES + 1):
        if position >= len(data):
            return
        end = position + _TAG + _words(data, data, position)[1]
        yield data[:_HEADER] + data[position:end]
        position = end
    raise ReadError(f"it holds more than the limit of {_MAX_VARIABLES:,} variables; save those that are needed")


def _opening(alone: bytes, size: int = 256) -> bytes:
    """The first bytes of the variable, from its own tag on."""
    if _words(alone, alone, _HEADER)[0] == _COMPRESSED:
        return zlib.decompressobj().decompress(alone[_HEADER + _TAG :], size)
    return alone[_HEADER : _HEADER + size]


def object_name(alone: bytes) -> str | None:
    """None for any other variable. An object has no dimensions: its name follows its flags."""
    if _is_version_4(alone) or len(alone) <= _HEADER:
        return None
    opening = _opening(alone)
    if _words(alone, opening, 2 * _TAG)[0] & 0xFF != _OPAQUE:
        return None
    kind, size = _words(alone, opening, 3 * _TAG)
    # A name of up to four letters shares its tag, whose first word then holds the size as well.
    start, size = (3 * _TAG + 4, kind >> 16) if kind >> 16 else (4 * _TAG, size)
    return opening[start : start + size].decode("latin-1")


def require_sound(alone: bytes) -> None:
    """A compressed matrix may unpack to any size at all, and a part of an unknown kind crashes scipy's process."""
    if _is_version_4(alone):
        return
    if (size := _words(alone, _opening(alone), 0)[1]) > _MAX_UNPACKED:
        raise ReadError(f"the variable is too large: the limit is {MAX_ENTRIES:,} entries")
    content, position = _opening(alone, size + 2 * _TAG), 3 * _TAG  # past its tag and its flags
    if len(content) > size + _TAG:
        raise ReadError(DAMAGED)
    for _ in range(_MOST_PARTS):
        if position + _TAG > len(content):
            return
        kind, length = _words(alone, content, position)
        if kind & 0xFFFF not in _PLAIN:
            raise ReadError(DAMAGED)
        position += _TAG if kind >> 16 else _TAG + length + -length % _TAG
