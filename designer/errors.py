"""Bad input, reported with the file, the key and the fix."""

import difflib
from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Mistake:
    file: str
    key: str
    message: str
    line: int | None = None

    def __str__(self) -> str:
        place = f"{self.file}, line {self.line}" if self.line else self.file
        return ": ".join(part for part in (place, self.key, self.message) if part)


class InputError(ValueError):
    """The input cannot be used. `mistakes` lists all that is wrong, each with `file`, `line`, `key` and `message`."""

    def __init__(self, mistakes: Iterable[Mistake]) -> None:
        self.mistakes = tuple(dict.fromkeys(mistakes))
        super().__init__(self.mistakes)

    @classmethod
    def at(cls, file: object, key: str, message: str, line: int | None = None) -> "InputError":
        return cls([Mistake(str(file), key, message, line)])

    def __str__(self) -> str:
        return "\n".join(map(str, self.mistakes))


class ReadError(ValueError):
    """One value or file cannot be read. Whoever asked for it knows the key, and makes a `Mistake` of this."""


def nearest(name: str, choices: Iterable[str], cutoff: float = 0.6) -> str | None:
    lowered = {choice.lower(): choice for choice in choices}
    close = difflib.get_close_matches(name[:100].lower(), lowered, 1, cutoff)
    return lowered[close[0]] if close else None


def suggestion(name: str, choices: Iterable[str]) -> str:
    choices = list(choices)
    listing = ", ".join(choices[:24]) + ", …" * (len(choices) > 24)
    if close := nearest(name, choices):
        return f'did you mean "{close}"?'
    return f"choose from {listing}" if choices else "there are none to choose from"


def quoted(value: object) -> str:
    """A user's value, short enough for a message."""
    text = f'"{value}"' if isinstance(value, str) else str(value).lower() if isinstance(value, bool) else str(value)
    return text if len(text) <= 60 else text[:57] + "…"
