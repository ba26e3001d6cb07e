"""What a report says. Every string is plain text, except a formula's MathML, which the program itself prints."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from numpy.typing import ArrayLike

Tone = Literal["plain", "good", "caution", "bad"]
Style = Literal["line", "dashed", "limit", "marks", "joined", "bars", "spans", "sketch"]


@dataclass(frozen=True)
class Paragraph:
    text: str


@dataclass(frozen=True)
class Listing:
    text: str


@dataclass(frozen=True)
class Cell:
    text: str
    tone: Tone = "plain"


@dataclass(frozen=True)
class Table:
    """The first `labels` columns hold words and the others numbers."""

    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str | Cell]]
    labels: int = 1


@dataclass(frozen=True)
class Facts:
    """Short answers, each beside its topic. A topic with no answer is left out."""

    answers: Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Formula:
    """`mathml` is the content of a `math` element, and `text` says the same in the expression syntax."""

    mathml: str
    text: str
    note: str = ""


@dataclass(frozen=True)
class Series:
    """Series with the same label have the same colour throughout a figure. `colour` fixes it across figures."""

    label: str
    x: ArrayLike
    y: ArrayLike
    style: Style = "line"
    colour: int | None = None


@dataclass(frozen=True)
class Note:
    """Words at a point of a panel."""

    x: float
    y: float
    text: str
    side: Literal["left", "center", "right"] = "left"


@dataclass(frozen=True)
class Panel:
    """With `ticks`, the x values 0, 1, … are categories of those names. With `equal`, a circle looks round.

    With `rows` the y values are such categories, and "spans" join each pair of points by a bar.
    """

    x_label: str
    y_label: str
    series: Sequence[Series]
    title: str = ""
    log_x: bool = False
    log_y: bool = False
    ticks: Sequence[str] = ()
    equal: bool = False
    rows: Sequence[str] = ()
    notes: Sequence[Note] = ()

    @property
    def is_sketch(self) -> bool:
        """It then has no axes, and no values to read."""
        return any(series.style == "sketch" for series in self.series)


@dataclass(frozen=True)
class Figure:
    """`name` is what a program calls it; by default the title of its section."""

    caption: str
    panels: Sequence[Panel]
    name: str = ""


Block = Paragraph | Listing | Table | Facts | Formula | Figure


@dataclass(frozen=True)
class Section:
    """It is left out if it has no blocks. Those of the `appendix` come after all others."""

    title: str
    blocks: Sequence[Block]
    appendix: bool = False


@dataclass(frozen=True)
class Report:
    title: str
    subtitle: str
    verdict: str
    tone: Tone
    message: str
    sections: Sequence[Section]
