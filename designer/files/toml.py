"""TOML text: parsing it, finding the line of a key, and changing a value by its dotted path."""

import copy
import re
import tomllib
from typing import Any

from designer.errors import ReadError, quoted
from designer.files.limits import MAX_NESTING
from designer.files.text import may_be_thousands, plain

Key = tuple[str | int, ...]
_OPAQUE = re.compile(
    r'''("""(?:[^"\\]|\\.|"(?!""))*+"{3,5}|\'\'\'.*?\'{3,5}|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*'|#[^\n]*)''', re.DOTALL
)
_HINTS = {
    "Invalid value": "text, and a number with a unit, go in quotes",
    "Expected newline": 'write one key = value on a line; a number with a unit goes in quotes, as in "2 kN/m"',
    "Cannot overwrite": "the key is given twice",
    "Cannot declare": "the table is given twice; for several requirements write [[require]]",
    "Unclosed array": 'separate entries by commas, or put a MATLAB matrix in quotes: "[1 2; 3 4]"',
    "Unescaped": "write a path with / or in single quotes",
    "Invalid hex": "write a path with / or in single quotes",
}


def _mended(code: str) -> str:
    """Numbers as other programs write them, outside strings and comments."""
    code = re.sub(r"(?<![\w.])([0-9][0-9.]{0,40})[dD]([-+]?[0-9]+)\b(?! *=)", r"\1e\2", plain(code))
    code = re.sub(r"(?<=[-+ =,\[])\.(?=[0-9])", "0.", re.sub(r"(?<=[0-9])\.(?=[eE][-+]?[0-9]|[\s,\]])", ".0", code))
    return re.sub(
        r"(?m)(^[ \t]*\w+ *= *)([-+]?[0-9]+,[0-9]+(?:[eE][-+]?[0-9]+)?)(?=[ \t]*$)",
        lambda found: found[0] if may_be_thousands(found[2]) else found[1] + found[2].replace(",", "."),
        code,
    )


def parse(text: str) -> dict[str, Any]:
    try:
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            parts = _OPAQUE.split(text)
            return tomllib.loads("".join(part if i % 2 else _mended(part) for i, part in enumerate(parts)))
    except RecursionError:
        raise ReadError(f"brackets are nested more than {MAX_NESTING} deep") from None
    except ValueError as error:
        hint = next((f"; {hint}" for start, hint in _HINTS.items() if str(error).startswith(start)), "")
        where = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(where[1]) - 1].strip()[:100] if where else ""
        if re.search(r"= *[-+]?[0-9]+,[0-9]", line):
            hint = "; the comma may be a decimal comma or a thousands separator: use a decimal point, and no separators"
        elif set(line) & set("“”‘’"):
            hint = '; use straight quotes: "'
        raise ReadError(f"this is not valid TOML: {str(error)[:200]}{hint}" + f"\n    {line}" * bool(line)) from None


def line_of(text: str, key: Key) -> int | None:
    """Of the key, or else of the nearest table or key that holds it."""
    blanked = _OPAQUE.sub(lambda found: '""' + "\n" * found[0].count("\n") if found[0][0] != "#" else "", text)
    lines: dict[Key, int] = {}
    table: Key = ()
    counts: dict[Key, int] = {}
    for index, line in enumerate(blanked.split("\n"), 1):
        if header := re.fullmatch(r"(\[\[?) *([^\W\d][\w.-]*) *\]\]?", line.strip()):
            table = tuple(header[2].split("."))
            if header[1] == "[[":
                counts[table] = counts.get(table, -1) + 1
            if table[:1] in counts:
                table = (table[0], counts[table[:1]], *table[1:])
            lines.setdefault(table, index)
            lines.setdefault(table[:1], index)
        elif assigned := re.match(r"([\w.-]+) *=", line.strip()):
            lines.setdefault((*table, *assigned[1].split(".")), index)
    return next((lines[key[:length]] for length in range(len(key), 0, -1) if key[:length] in lines), None)


def value_of(text: str) -> Any:
    """A value from the command line: TOML if it reads as that, else the text itself."""
    try:
        parsed = parse(f"value = {text}")
    except ReadError:
        return text.strip()
    return parsed["value"] if len(parsed) == 1 else text.strip()


def changed(data: dict[str, Any], path: str, value: Any) -> dict[str, Any]:
    """A copy with one value set. Lists count from zero; tables on the way are made as needed."""
    parts = path.strip().split(".")
    if not all(parts) or len(parts) > MAX_NESTING:
        raise ReadError("give a dotted path such as plant.sprung_mass or require.0.below")
    top = holder = copy.copy(data)
    for depth, part in enumerate(parts):
        above = ".".join(parts[:depth])
        step: Any = part
        if isinstance(holder, list):
            if not (part.isascii() and part.isdigit() and len(part) < 9 and int(part) < len(holder)):
                raise ReadError(f"{above} is a list of {len(holder)}, counted from 0; {quoted(part)} is not in it")
            step = int(part)
        elif not isinstance(holder, dict):
            raise ReadError(f"{above} is a single value, with no {quoted(part)} in it")
        if depth == len(parts) - 1:
            holder[step] = value
        else:
            holder[step] = copy.copy(holder[step] if isinstance(holder, list) else holder.get(step, {}))
            holder = holder[step]
    return top
