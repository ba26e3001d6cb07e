"""From bytes to text, and from text to one number. Every reader of text goes through here."""

import codecs
import gzip
import io
import math
import re
import zlib

from designer.errors import ReadError, quoted
from designer.files.limits import MAX_FILE_BYTES, MAX_MAGNITUDE

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_TYPOGRAPHY = str.maketrans("−–\u00a0\u202f\u2009（）", "--   ()")
NUMBER = r"[-+]?(?:[0-9]+(?:[.,][0-9]+)*[.]?|[.,][0-9]+)(?:[eEdD][-+]?[0-9]+)?"
_NUMBER = re.compile(NUMBER)
_GROUPED = {mark: re.compile(rf"[-+]?[1-9][0-9]{{0,2}}(\{mark}[0-9]{{3}})+") for mark in ".,"}
_GZIP = b"\x1f\x8b"
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_EXPONENT = str.maketrans("dD", "ee")


def decode(data: bytes) -> str:
    """By its byte-order mark; else UTF-16 if it looks so, UTF-8 if it is valid, or Windows-1252. Lines end in \\n."""
    encodings = [encoding for mark, encoding in _MARKS if data.startswith(mark)][:1]
    if not encodings and 0 in data[:200]:
        encodings = ["utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"]
    for encoding in encodings or ("utf-8", "cp1252"):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return _unix(text.lstrip("\ufeff").removesuffix("\x1a"))
    raise ReadError("this is not text in UTF-8, UTF-16 or Windows-1252; save it as UTF-8 text")


def unpacked(data: bytes, limit: int = MAX_FILE_BYTES) -> bytes:
    """The content of a gzip file; any other data as they are."""
    if not data.startswith(_GZIP):
        return data
    try:
        content = gzip.GzipFile(fileobj=io.BytesIO(data)).read(limit + 1)
    except (OSError, EOFError, zlib.error):
        raise ReadError("this gzip file is damaged; fetch it again") from None
    if len(content) > limit:
        raise ReadError(f"the file is too large once unpacked: the limit is {limit / 1e6:.0f} MB")
    return content


def table_text(data: bytes) -> str:
    """The text of a data file, which may be gzipped."""
    data = unpacked(data)
    if data.startswith(_WORKBOOKS):
        raise ReadError("spreadsheets and zip archives are not read; save the sheet as CSV, or unpack the archive")
    if data.startswith((b"MATLAB ", b"\x93NUMPY")) and 0 in data[:200]:
        raise ReadError("this is a MATLAB or NumPy file, and text is needed here; save the columns as CSV")
    return decode(data)


def _unix(text: str) -> str:
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def plain(text: str) -> str:
    """With typographic minus signs, spaces and brackets made ordinary."""
    return text if text.isascii() else text.translate(_TYPOGRAPHY)


def is_number(text: str) -> bool:
    return _NUMBER.fullmatch(text) is not None


def may_be_thousands(text: str, mark: str = ",") -> bool:
    return _GROUPED[mark].fullmatch(text) is not None


def number(text: str, comma_is_decimal: bool = False) -> float:
    """1.5, 1,5 and 1.5D0 alike. 1,500 could mean two things, so it needs `comma_is_decimal`."""
    text = plain(text).strip()
    if not is_number(text):
        raise ReadError(f"{quoted(text)} is not a finite number")
    digits = text.translate(_EXPONENT)
    if "," in digits or digits.count(".") > 1:
        last = max(digits.rfind(","), digits.rfind("."))
        whole, other = digits[:last], "." if digits[last] == "," else ","
        unclear = may_be_thousands(digits) and not comma_is_decimal
        if unclear or not (may_be_thousands(whole, other) or not set(whole) & set(".,")):
            raise ReadError(
                f"{quoted(text)} is ambiguous: its marks may be decimal commas or thousands separators; "
                "write it with a decimal point and no separators"
            )
        digits = f"{whole.replace(other, '')}.{digits[last + 1 :]}"
    return bounded(float(digits))


def bounded(value: float) -> float:
    if value != value or value in (math.inf, -math.inf):
        raise ReadError(f"{value} is not a finite number")
    if abs(value) > MAX_MAGNITUDE:
        raise ReadError(f"a number is beyond the limit of {MAX_MAGNITUDE:g}; check its units")
    return float(value)
