"""What the words of a file say of its numbers beyond their unit: factors, offsets, and marks for missing values."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from designer.errors import quoted
from designer.files.text import NUMBER
from plants.system import Array

_WORD = r"(?<![a-z])"
_MULTIPLIES = (
    r"(?:scal(?:e|ing)|cal(?:ibration|\.)?|conversion|correction|gain)[ _]?(?:factor|const(?:ant)?|coeff[a-z]*)"
    r"|multipli(?:er|cator|cation)|(?:multipl(?:y|ied)|divided?|scaled)[a-z ]{0,20} by|divisor"
    r"|^\W{0,5}(?:factor|faktor|scale|scaling)(?= *[\"=:,;\t])(?!.*[0-9]:[0-9])"
    r"|[a-z]*(?:kalibrier|skalierungs|umrechnungs)faktor"
)
_MAY_MULTIPLY = (
    r"gain|calibration|cal(?= *[:=])|exponent|sensitivity|slope"
    r"|(?<!damping )(?<!quality )(?<!decimation )fa[ck]tor"
    r"|attenuation|(?<!full.)(?<!magnitude.)(?<!horizontal.)scal(?:e|ing)"
    r"|amplification|y_?mult|polarity|skalierung|empfindlichkeit"
)
_MAY_ADD = r"(?<!time.)(?<!utc.)(?<!gmt.)(?<!zone.)(?<!trigger.)offset|bias|intercept|zero[ _](?:level|point|value)"
_SCALING = re.compile(
    rf"{_WORD}(?:(?P<sure>{_MULTIPLIES})|(?P<adds>{_MAY_ADD})|{_MAY_MULTIPLY})s?(?![a-z])", re.IGNORECASE
)
_WRITTEN_FACTOR = re.compile(  # one that has no name, as in "K x 10^6", "in 1/100 g" or "16384 LSB/g"
    r"(?:[*×]|\bx|\btimes|\bin|[(\[]) ?(?:10 ?(?:\^|\*\*)|10[⁻²³⁴⁵⁶⁹]|1(?:\.0*)?e[-+]?[0-9]|1,?000+\b|1/10+\b|0\.0*1 )"
    r"|\b(?:values|data)[a-z ]{0,12}(?:[*×/]|\bx) ?[.0-9]|\bin (?:tenths|hundredths|thousand|million)"
    r"|(?:/|per )(?:lsb|count|digit)\b|\b(?:lsb|counts?)(?:/| per )|\b1 (?:lsb|count) *=",
    re.IGNORECASE,
)
_NOT_A_FACTOR = re.compile(r"\b(date|due|cert\w*|id|no|on)\b|[0-9]+([-/.])[0-9]+\2[0-9]", re.IGNORECASE)
_NEXT_STATEMENT = re.compile(r"[A-Za-z]{2,20} *[:=]")
_ALONE = re.compile(rf"(?:(?<![\w.^/-])|(?<=\bx))(?>{NUMBER})")
_MISSING = re.compile(
    rf"{_WORD}(?:missing|no[ _-]?(?:data|value|reading)|null|fill|invalid|bad|dummy|undefined|nan|n/a|gaps?|dropouts?|"
    r"error[ _]?(?:value|code|flag)|not (?:available|measured|recorded)|over(?:flow|range|load)|fehlwert)"
    r"(?:values?|data)?(?![a-z])",
    re.IGNORECASE,
)
_SMALLEST_MARK = 99  # a smaller positive number on such a line counts the missing values
_USUAL_MARK = re.compile(r"9{3,}(\.9*)?|3276[78]|9\.9+1?e\+[0-9]+|1e\+[23][0-9]")
_STANDS_OUT = 3  # times the size of every other value, or of every other jump between neighbours
_MAX_LINE = 400  # more of a line is not searched


@dataclass(frozen=True)
class Scaling:
    """A line with a factor or an offset. It is `sure` if it tells the reader to multiply."""

    line: str
    sure: bool


def _lines(text: str) -> Iterator[str]:
    return (line[:_MAX_LINE].strip() for line in text.split("\n") if line)


def _numbers(text: str) -> list[float]:
    """A lone comma between digits is a decimal mark; any other parts two numbers."""
    found = []
    for written in _ALONE.findall(re.sub("(?<![0-9]),", " ", text).replace("D", "e").replace("d", "e")):
        readings = written.split(",") if "." in written or written.count(",") > 1 else [written.replace(",", ".")]
        found += [float(one) for one in readings if one.strip("+-") and one.count(".") < 2]
    return found


def scalings(text: str) -> list[Scaling]:
    """Those that would change the numbers: a factor of 1 and an offset of 0 do not."""
    found = []
    for line in _lines(text):
        said = " ".join(line.strip('#%!" ,;\t').split())
        found += [Scaling(said, False)] * bool(_WRITTEN_FACTOR.search(line))
        for name in _SCALING.finditer(line):
            rest = line[name.end() :]
            if not (first := _ALONE.search(rest)) or _NOT_A_FACTOR.search(rest[: first.end() + 8]):
                continue
            following = _NEXT_STATEMENT.search(rest, first.end())
            if set(_numbers(rest[: following.start() if following else None])) - {0.0 if name["adds"] else 1.0}:
                found.append(Scaling(said, bool(name["sure"])))
    return list({one.line: one for one in sorted(found, key=lambda one: one.sure)}.values())


def missing_marks(text: str) -> list[float]:
    numbers = (one for line in _lines(text) if _MISSING.search(line) for one in _numbers(line))
    return sorted({one for one in numbers if one < 0 or one >= _SMALLEST_MARK})


def gap_in(values: Array, marks: Sequence[float], lines: Sequence[int]) -> str | None:
    """Where a value is missing, if one is. `lines` has the line of each."""
    if not (missing := np.isnan(values) | np.isin(values, marks)).any():
        return None
    first, others = int(missing.argmax()), int(missing.sum()) - 1
    mark = "" if np.isnan(values[first]) else f", which the file marks as {values[first]:g}"
    more = f", and so are {others} more" * bool(others)
    return f"line {lines[first]}: a value is missing{mark}{more}; fill each gap, or cut the file short of them"


def unmarked_gaps(values: Array) -> list[str]:
    """What to say of a value such as -999 that the file does not explain."""
    return [
        f"it holds {mark:g}, which was used as a value; if it marks a gap, fill that"
        for mark in sorted({values.min(), values.max()})
        if _USUAL_MARK.fullmatch(f"{abs(mark):.10g}") and _stands_out(values, mark)
    ]


def _stands_out(values: Array, mark: float) -> bool:
    marked, jumps = values == mark, np.abs(np.diff(values))
    at_edge = marked[1:] != marked[:-1]
    by_size = abs(mark) >= _STANDS_OUT * np.abs(values[np.abs(values) != abs(mark)]).max(initial=0)
    return bool(by_size or jumps[at_edge].max(initial=0) > _STANDS_OUT * jumps[~at_edge].max(initial=0))


def unapplied(found: Sequence[Scaling], state: str) -> list[str]:
    advice = "give any factor as scale or time_scale, or scale = 1 if the numbers are right as they stand"
    return [f"it says {quoted(one.line)}, which {state}; {advice}" for one in found[:3]]
