"""One series of a file, with what the file says about it, and the choice of one among several."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from designer.errors import ReadError, quoted
from designer.files.records.cautions import Scaling
from designer.files.text import number
from plants.system import Array

UNSTATED = "does not state its units"


@dataclass(frozen=True)
class Peak:
    """As a header states it. `rounding` is half its last digit. With no `unit`, the header gives none."""

    size: float
    rounding: float
    unit: str | None = None

    @classmethod
    def written(cls, text: str, unit: str | None = None) -> "Peak":
        last_digit = re.sub(r"[0-9](?=[.,]?[0-9])", "0", re.split("[eEdD]", text)[0])
        last_digit = re.sub(r"[0-9](?=\.?$)", "1", last_digit) + text[len(last_digit) :]
        return cls(abs(number(text, True)), abs(number(last_digit, True)) / 2, unit)


@dataclass(frozen=True)
class Channel:
    """`values` are in the file's units. `steps` are in seconds, by what states them; all must agree.

    `names` holds the name to show and then its other spellings, and `number` is the file's own, if it has one. One of
    the `peaks` must be that of the values. `padding` is how many values a full last row may add to the `count`.
    `no_unit` says why the unit is not known, and `unit_doubt` why it may be wrong. `scalings` have not been applied.
    A `fault` is an error only if this channel is chosen. `bare_times` says that nothing calls its times seconds.
    """

    values: Array
    names: tuple[str, ...] = ()
    steps: dict[str, float] = field(default_factory=dict)
    unit: str | None = None
    count: int | None = None
    peaks: tuple[Peak, ...] = ()
    number: int | None = None
    padding: int = 0
    no_unit: str = UNSTATED
    notes: tuple[str, ...] = ()
    unit_doubt: str | None = None
    scalings: tuple[Scaling, ...] = ()
    fault: str | None = None
    bare_times: bool = False

    @property
    def name(self) -> str:
        return self.names[0] if self.names else ""


def _bare(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())


def chosen(channels: Sequence[Channel], wanted: int | str | None, otherwise: str = "") -> Channel:
    """By its number, counted from one unless the file numbers them, or by its name."""
    if wanted is None and len(channels) == 1:
        return channels[0]
    numbers = [channel.number or position for position, channel in enumerate(channels, 1)]
    by_number = [channel for channel, own in zip(channels, numbers) if str(own) == str(wanted)]
    exactly = [channel for channel in channels if str(wanted) in channel.names]
    loosely = [channel for channel in channels if _bare(str(wanted)) in filter(None, map(_bare, channel.names))]
    named = exactly or loosely
    matches = [] if wanted is None else (by_number or named) if isinstance(wanted, int) else (named or by_number)
    if len(matches) == 1:
        return matches[0]
    listing = [f"{own} {quoted(c.name)}" if c.name else str(own) for c, own in zip(channels, numbers)]
    held = (
        f"{len(channels)} channel{'s' * (len(channels) > 1)} ({', '.join(listing[:12])}{', …' * (len(listing) > 12)})"
    )
    if wanted is None:
        raise ReadError(f"it holds {held}; say which is meant, as in channel = {numbers[0]}{otherwise}")
    fault = "several are" if matches else "none is"
    raise ReadError(f"it holds {held}, and {fault} {quoted(wanted)}; give one of these numbers as channel")
