"""The words around a matrix in a text file. A unit or a factor in them is applied or refused, never dropped."""

import re

import numpy as np

from designer.errors import ReadError, quoted
from designer.files import units
from designer.files.records.cautions import scalings
from designer.files.tables import Table
from plants.system import Array

# Only these are taken for units: brackets may as well hold the name of a case.
_NAME = (
    r"(?:[kKMG]?(?:N|Pa)|daN|[cmk]?m|[kM]?g|[tk]g?f|t|tonnes?|tons?|lb[fms]?|kips?|slugs?|[pk]si|in|inch(?:es)?|ft|feet"
    r"|(?:milli|centi)met(?:er|re)s|deg(?:rees)?|m?rad|m?s|sec|k?Hz|rpm|%|[kKM]?N(?:mm|m?s|s?m))(?:\^?-?[1-4]|[²³⁴])?"
)
_UNIT = rf"(?:1/)?{_NAME}(?:(?: ?[*·/] ?|[-. ])(?:{_NAME}|\({_NAME}(?:[*·. ]{_NAME}){{0,4}}\))){{0,5}}"
_STATED = re.compile(
    rf"(?:(?<![A-Za-z])\(|\[|\((?!t\)))\s*(?:in )?({_UNIT})\s*[)\]]"
    rf"|(?:\b(?i:in|units?(?: of| are)?)[ :=,;\t]{{1,9}}|(?<=\w)_(?=[kMG]N|[cm]m))({_UNIT})(?![\w/])"
    rf"|(?<![\w/])((?=\w+(?:[*·.-]\w+)?/){_UNIT})(?![\w/])"
)
# Plainly a unit, though not spelt as above: "KIPS/IN", "kp/cm", "kilonewtons per metre".
_MISSPELT = re.compile(
    r"(?<![\w/.:-])[a-z][-\w*·.^]{0,20}(?:/| per )(?:[cm]?m|(?:milli|centi)?met(?:er|re)|in(?:ch)?|f(?:oo)?t|rad)"
    r"(?![\w/-]|\.\w)|[(\[](?:kips?|ton(?:ne)?s?|lb[fms]?|slugs?|kn)[)\]]",
    re.IGNORECASE,
)
_MISSPELT_SI = re.compile(r"(?:n|newtons?|kg)(?:[-*·.]?(?:m|s|sec))?(?:/| per )(?:m|met(?:er|re)|rad)", re.IGNORECASE)
# What is left of a title when its unit is taken out, if that unit is plainly the whole matrix's.
_WHOLE = re.compile(
    r"(?:[a-z]\w{0,2}|(?:\w+ ){0,2}(?:stiffness|mass|damping|inertia|matrix)\w*(?: matrix)?(?: [a-z]\w{0,2})?"
    r"|(?:all )?(?:values|entries)(?: are)?)?",
    re.IGNORECASE,
)
_ADVICE = 'head the file with one unit, as in "K (kN/m)", or give the numbers in SI and delete these words'
_MAX_LINE = 2000  # more of a line is not searched


def in_si(matrix: Array, table: Table) -> Array:
    lines = [line[:_MAX_LINE].strip() for line in table.words.split("\n")]
    for one in scalings(table.words):
        raise ReadError(f"it says {quoted(one.line)}, which may call for a factor; apply it, and delete these words")
    stated = [(line, factors) for line in lines if (factors := _factors(line))]
    changing = [(line, factors) for line, factors in stated if set(factors) != {1.0}]
    if not changing:
        return matrix
    line, factors = changing[0]
    rest = " ".join(re.findall(r"\w+", _STATED.sub(" ", line)))
    cells = [cell for cell in re.split(r"[,;\t|]|\s{2,}", line) if cell.strip(' "')]
    if len(stated) == 1 and len(factors) == len(cells) == matrix.shape[-1] > 1:  # a heading for each column
        return matrix * np.array(factors)
    heads_a_column = len(cells) == matrix.shape[-1] > 1 and not re.fullmatch(rf"\W*{_UNIT}\W*", cells[-1])
    if all(own == factors[:1] for _, own in stated) and _WHOLE.fullmatch(rest) and not heads_a_column:
        return matrix * factors[0]
    raise ReadError(f"it says {quoted(line)}, and it is not clear which numbers are in that unit; {_ADVICE}")


def _factors(line: str) -> list[float]:
    """That take each unit of this line to SI."""
    for written in _MISSPELT.findall(_STATED.sub(" ", line)):
        if not _MISSPELT_SI.fullmatch(written):
            raise ReadError(f"it says {quoted(line)}, and the unit {quoted(written)} is not understood; {_ADVICE}")
    factors = []
    for found in _STATED.finditer(line):
        written = next(filter(None, found.groups()))
        try:
            if units.doubt(written) or written in ("lb", "lbs"):
                raise ReadError(f"{quoted(written)} has several meanings, such as a mass and a force")
            factors.append(units.unit_of(written, None).to_si)
        except units.BrokenLibraryError:
            raise
        except ReadError as error:
            raise ReadError(f"it says {quoted(line)}, but {error}; {_ADVICE}") from None
    return factors
