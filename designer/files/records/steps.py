"""The time step as a header states it: as an interval or as a rate. One that is not understood is not passed over."""

import re
from contextlib import suppress

from designer.errors import ReadError
from designer.files.records.spellings import TIME_UNIT, seconds_in
from designer.files.text import NUMBER, may_be_thousands, number

_FLAGS = re.IGNORECASE | re.MULTILINE
_RATE_UNIT = (
    r"(?:k|m|kilo|mega)?(?:hz|hertz|sps|(?:samples?|scans?|pts|points|sa?) ?(?:/|per) ?s(?:ec(?:ond)?)?(?:/ch)?)|1/s|/s"
)
_UNIT = rf"{_RATE_UNIT}|{TIME_UNIT}"
_INTERVALS = (
    r"dt|delta[ _]?[tx]|Δt|time[ _]?(?:step|increment|interval)|(?:sampl(?:e|ing)|scan|log(?:ging)?)[ _]?"
    r"(?:interval|period|time(?!s)|step)|spacing of|intervals of|spaced at|abtastintervall|zeitschritt"
    r"|^[\W_]{0,5}(?:step|interval|delta|x?[ _]?increment)(?= ?[=:(\[,;\t])"
)
_RATES = (
    r"(?:sampl(?:e|ing)|scan|data|acquisition|logging)[ _]?(?:rate|freq(?:uency|\.)?)|sampled at|tasa de muestreo"
    r"|samples per second|abtast(?:rate|frequenz)|messrate|(?:fs|odr|^[\W_]{0,5}(?:rate|sampling))(?= ?[=:(\[,;\t])"
)
_NAME = re.compile(rf"(?<![a-z])(?:(?P<rate>{_RATES})|{_INTERVALS})(?=_|\b|[0-9])", _FLAGS)
# 25 600 and 25'600. Three digits and then three more may be two numbers, unless a unit follows.
_GROUPED = rf"(?:[1-9][0-9]?|[1-9][0-9]{{2}}(?=(?:[ '’][0-9]{{3}})+ ?(?:{_UNIT})))(?:[ '’][0-9]{{3}}){{1,3}}(?![0-9])"
_VALUE = r"[0-9]{1,12}(?:[.,][0-9]{1,20}|\.)?|[.,][0-9]{1,20}"
_STATED = re.compile(
    rf"(?:(?:[ _]?[(\[]|_| in )(?P<before>{_UNIT})(?![a-z])\.?[)\]]?)?"
    r"""[ \t"]{0,60}(?:[=:,;]|\b(?:of|is)\b)?[ \t",;]{0,60}"""
    rf"(?P<value>[-+]?(?:{_GROUPED}(?:[.,][0-9]{{1,20}})?|{_VALUE})(?:[ED][-+]?[0-9]{{1,3}})?)"
    rf"(?:[ \t,;\"]{{0,9}}[(\[]?(?P<after>{_UNIT})(?![a-z/]))?",
    _FLAGS,
)
_NAMELESS = (  # the older AT2 header, and steps that show themselves by their units
    re.compile(rf"(?:points|samples) at (?P<value>{_GROUPED}|{_VALUE}) ?(?P<after>{_UNIT})\b", _FLAGS),
    re.compile(rf"[0-9][\s;]{{1,60}}(?P<value>(?:{_VALUE})(?:E[-+]?[0-9]{{1,3}})?)[\s,;]{{1,60}}NPTS", _FLAGS),
    re.compile(
        rf"(?<![\w.,'’])(?<![0-9] )(?P<value>{_GROUPED}|{_VALUE}) ?(?!\w*h[ez]|1?/)(?P<after>{_RATE_UNIT})\b", _FLAGS
    ),
)
# After a value with no unit: more of the value, or a word that may be its unit.
_GOES_ON = re.compile(
    r"[-:/.,'’]?[0-9]| +[0-9]| ?[*×]|[ \t,;\"]*[(\[]?\w*/\w"
    r"| ?[(\[]?(?!(?:and|with|at|for|from|npts|in g)\b)[^\W\d]\w*+(?! *[=:])",
    re.IGNORECASE,
)
_HAS_NUMBER = re.compile(rf"[^\n,;]{{0,30}}?[=:,;\t ]\"? *(?>{NUMBER})")
_SMALLEST = 1e-30


def stated_steps(text: str, decimal_commas: bool) -> tuple[dict[str, float], list[str]]:
    """In seconds, by the words that state them. And the statements that could not be read."""
    steps, unread = {}, []
    for line in text.split("\n"):
        read_to = 0
        for name in _NAME.finditer(line):
            found, step = _STATED.match(line, name.end()), None
            if found and (found["after"] or not _GOES_ON.match(line, found.end()) or _is_next_word(line, found)):
                step = _step(found, bool(name["rate"]), decimal_commas)
            if found and step:
                steps[" ".join(line[name.start() : found.end()].split())], read_to = step, found.end()
            elif found or (_HAS_NUMBER.match(line, name.end()) and "NPTS" not in line[: name.start()].upper()):
                unread.append(" ".join(line[name.start() :].split()).rstrip(',;"'))
        for pattern in _NAMELESS:
            for found in pattern.finditer(line, read_to):
                if step := _step(found, False, decimal_commas):
                    steps[" ".join(found[0].split())] = step
    return steps, unread


def _is_next_word(line: str, found: re.Match[str]) -> bool:
    """With the unit given before the value, a word after it is not one."""
    return bool(found["before"]) and re.match(r" +[^\W\d]{2}", line[found.end() :]) is not None


def _step(found: re.Match[str], is_rate: bool, decimal_commas: bool) -> float | None:
    """None if the value could mean two things, or is not positive. Its unit decides between a rate and an interval."""
    parts, written = found.groupdict(), re.sub("[ '’]", "", found["value"])
    unit = parts.get("after") or parts.get("before") or ("Hz" if is_rate else "s")
    seconds = seconds_in(unit)
    if not seconds and may_be_thousands(written, "." if decimal_commas else ","):
        return None
    with suppress(ReadError):
        if (value := number(written, comma_is_decimal=True)) > _SMALLEST:
            return value * seconds if seconds else 1 / (value * _prefix(unit))
    return None


def _prefix(unit: str) -> float:
    if unit[0] in "kK":
        return 1e3
    return 1e6 if unit[0] == "M" or unit.startswith("mega") else 1e-3 if unit[0] == "m" else 1.0
