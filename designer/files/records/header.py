"""What free text above a table states: the number of points, the time step, the peak and the units."""

import re
from dataclasses import dataclass

from designer.errors import quoted
from designer.files.records.cautions import Scaling, missing_marks, scalings
from designer.files.records.channel import Peak
from designer.files.records.spellings import SIGNAL_UNIT, TIME_UNIT, seconds_in, signal_unit
from designer.files.records.steps import stated_steps

_FLAGS = re.IGNORECASE | re.MULTILINE
_MAX_LINES, _MAX_LINE = 400, 400  # more of a header is not searched
_VALUE = r"(?P<value>[-+]?(?:[0-9]{1,12}(?:[.,][0-9]{1,20})?|[.,][0-9]{1,20})(?:[ED][-+]?[0-9]{1,3})?)"
_GROUPED = r"(?:[1-9][0-9]{0,2}(?:,[0-9]{3}){1,3}|[1-9][0-9]?(?:[ '][0-9]{3}){1,3})(?![0-9.])"
_WHOLE = rf"(?P<value>{_GROUPED}|[0-9]{{1,12}})(?![0-9]|\.[0-9])"
_IS = r"""[ \t"]{0,60}(?:[=:,;]|\b(?:of|is)\b)?[ \t",;]{0,60}"""
_WORD = r"(?<![a-z])"
_COUNTS = (
    rf"{_WORD}(?:npts|ndata|n_?points|n_?samples|(?:number|no\.?|num\.?|total)[ _]?(?:of)?[ _]?(?:data[ _]?)?"
    rf"(?:points|samples|values|data)){_IS}{_WHOLE}",
    rf"^[\W_]{{0,5}}(?:data )?(?:points|samples|count)[ \t]*[=:,;]{_IS}{_WHOLE}",
    r"\b(?P<value>[0-9]{1,12})[\s,;]{1,60}[0-9.,ED+-]{1,30}[\s,;]{1,60}NPTS",
    rf"(?<![0-9.,]){_WHOLE} (?:data )?(?:points|samples)(?: at\b|, *[0-9.]+ sps)",
    rf"total de muestras{_IS}{_WHOLE}",
)


def _named(names: str, unit: str) -> str:
    """A name, then a value. Its unit may stand before the value or after it."""
    before = rf"(?:(?:[ _]?[(\[]|_| in )(?P<before>{unit})(?![a-z])[)\]]?)?"
    return rf"{_WORD}(?:{names}){before}{_IS}{_VALUE}(?:[ \t,;]{{0,9}}[(\[]?(?P<after>{unit})(?![a-z/]))?"


_PEAK = _named(
    r"pga|peak value|(?:peak|max(?:imum|\.)?)[ _]?(?:ground[ _])?(?:acc[a-z]*\.?|amplitude)"
    r"|amplitude ?max\.?(?: [a-z]{1,2}(?=:))?|^[\W_]{0,5}peak",
    SIGNAL_UNIT,
)
_PEAKS_BY_NAME = rf"pga values \((?P<unit>{SIGNAL_UNIT})\) *:(?P<values>.*)"  # as Turkey's AFAD lists them
_OTHER_EXTREME = rf"(?: *~ *{_VALUE.replace('value', 'other')})?"
_DECLARED = (
    r"(?:(?:units?(?:_label)?|unidades|einheit)(?: +(?:of|are|is|in)\b|\"? *[:=,;\t])+[ \t\"]*|\bunits? *(?=[(\[]))"
    r"(?P<text>[^\n]{1,40})"
)
_SOME_UNIT = rf"[.0-9]|(?:{SIGNAL_UNIT}|counts?|lsb|m?v|volts?|raw)\b|\w+/"  # and not, say, a recording unit's name
_MENTIONED = r"(?:[(\[]|\bin +|acc[a-z]*_)(?P<text>[^\n]{1,40})"
# A unit on such a line is that of something other than the data.
_ASIDE = re.compile(
    r"scale|range|sensitiv|resolution|trigger|threshold|peak|max|min\b|pg[avd]|rms|offset|noise|depth|height|"
    r"altitude|elevation *[(\[].*[0-9]|itude *\([NE]\)|distance.*[0-9]|vs30",
    re.IGNORECASE,
)
_TIME_UNIT = rf"{_WORD}times?(?: (?:is|are))?(?: in |[ _]units?{_IS}| ?[(\[]|_)(?P<unit>{TIME_UNIT})(?![-\w^/⁻])"
STATEMENT = re.compile(  # a line that is not a row, however many numbers it has
    r"NPTS|^\W{0,3}(dt|fs|pga|units?|sampl[a-z]+|time step|number of|gain|multiplier|scal[a-z]+|offset|sensitivity"
    r"|calibration|missing|no ?data|delta_x|rate|interval)\b",
    re.IGNORECASE,
)
_SEGMENTED = re.compile(r"^Multi_Headings\W+No", _FLAGS)  # LabVIEW then counts only the first of its writes
_WRAPS = r"\bNPTS\b|(?:points|values|samples) (?:across|per (?:line|row))|row[- ]?wise|left to right"


@dataclass(frozen=True)
class Header:
    """`declared` are said to be the data's units, and `mentioned` may be. `marks` stand for missing values.

    `unread` are statements of the step that were not understood. `wraps` says that the text describes one series
    running along the rows.
    """

    count: int | None
    steps: dict[str, float]
    peaks: tuple[Peak, ...]
    declared: tuple[str, ...]
    mentioned: tuple[str, ...]
    scalings: tuple[Scaling, ...]
    marks: tuple[float, ...]
    unread: tuple[str, ...]
    time_unit: float | None
    wraps: bool


def read_header(text: str, decimal_commas: bool = False) -> Header:
    """`decimal_commas` says that the numbers below it have them."""
    lines = [line[:_MAX_LINE] for line in text.split("\n")]
    text = "\n".join(lines if len(lines) <= _MAX_LINES else lines[: _MAX_LINES // 2] + lines[-_MAX_LINES // 2 :])
    count = next((found for pattern in _COUNTS if (found := re.search(pattern, text, _FLAGS))), None)
    steps, unread = stated_steps(text, decimal_commas)
    time_unit = re.search(rf"{_TIME_UNIT}(?![)\]]?{_IS}[.0-9])", text, _FLAGS)
    return Header(
        int(re.sub("[^0-9]", "", count["value"])) if count and not _SEGMENTED.search(text) else None,
        {f"its header's {quoted(said)}": step for said, step in steps.items()},
        tuple(_peaks(text)),
        _units(_DECLARED, text, keep_unknown=True),
        _units(_MENTIONED, text, keep_unknown=False),
        tuple(scalings(text)),
        tuple(missing_marks(text)),
        tuple(unread),
        seconds_in(time_unit["unit"]) if time_unit else None,
        re.search(_WRAPS, text, _FLAGS) is not None,
    )


def _peaks(text: str) -> list[Peak]:
    peaks = []
    for found in re.finditer(_PEAK + _OTHER_EXTREME, text, _FLAGS):
        if re.search(r"time\W*(of|at)?\W*$", text[max(found.start() - 12, 0) : found.start()].split("\n")[-1], _FLAGS):
            continue  # the time at which it came
        unit = signal_unit(found["before"] or found["after"] or "")
        extremes = [Peak.written(written, unit) for written in (found["value"], found["other"]) if written]
        peaks.append(max(extremes, key=lambda peak: peak.size))
    for found in re.finditer(_PEAKS_BY_NAME, text, _FLAGS):
        peaks += [
            Peak.written(one, signal_unit(found["unit"])) for one in re.findall(rf"\) *{_VALUE}", found["values"])
        ]
    return peaks


def _units(pattern: str, text: str, keep_unknown: bool) -> tuple[str, ...]:
    """A unit that a factor follows, as in "g x 100", is not known."""
    units = []
    for found in re.finditer(f"(?=({pattern}))", text, _FLAGS):
        before = re.split(r"[\n,;]", text[max(found.start() - _MAX_LINE, 0) : found.start()])[-1]
        written = found["text"].lstrip('([" ')
        if _ASIDE.search(before + found[1].split(",")[0] * (not keep_unknown)) or re.search(
            r"(time|horizontal|\bx)[\W_]*$", before, _FLAGS
        ):
            continue
        known = re.match(rf"(?:{SIGNAL_UNIT})(?![\w/^])(?![)\]]? *(?:[*/×]|x ?[0-9]|times\b))", written, _FLAGS)
        if known and (unit := signal_unit(known[0])):
            listed = re.match(rf"[^\n,;\t]*(?:[,;\t] *\"?(?:{_SOME_UNIT})[^\n,;\t:=]*)+$", written, _FLAGS)
            others = re.split(r"[,;\t]", listed[0])[1:] if listed and keep_unknown else []
            units += [unit, *(signal_unit(other.strip('" ')) or other.strip('" ') for other in others)]
        elif keep_unknown and re.match(_SOME_UNIT, written, _FLAGS):
            units.append(written.strip('()[]" \t,;.'))
    return tuple(dict.fromkeys(filter(None, units)))
