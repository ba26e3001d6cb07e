"""Units as headers spell them. Only these are taken for units: brackets may as well hold the name of a station."""

import re

_SECONDS = {
    r"s(?:ec(?:ond)?s?)?": 1.0,
    r"m(?:illi)?s(?:ec(?:ond)?s?)?": 1e-3,
    r"(?:[uµμ]|micro)s(?:ec(?:ond)?s?)?": 1e-6,
    r"n(?:ano)?s(?:ec(?:ond)?s?)?": 1e-9,
    r"min(?:ute)?s?": 60.0,
    r"h(?:(?:ou)?rs?)?": 3600.0,
}
TIME_UNIT = "|".join(_SECONDS)
_S = r"s(?:e[cg](?:ond)?)?"
_LENGTH = r"(?:milli|centi|kilo)?met(?:er|re)s?|inch(?:es)?|feet|miles?|[cmkuµμ]?m|in|ft|mi"
_PER_SECOND_SQUARED = (
    rf" ?(?:/|_| per ) ?{_S}(?: ?(?:/|_| per ) ?{_S}|\^?2|\*\*2|²|s| squared)|[ .*·]?s(?:\^?-2|⁻²|\^[({{]-2[)}}])|p?s2"
)
_PER_SECOND = rf" ?(?:/|_| per ) ?{_S}|[ .*·]?s(?:\^?-1|⁻¹)"
_OTHERS = {r"g(?:['’]?s)?": "g", "gals?": "gal", "mgal": "mGal", "mg|milli-?g": "mg", "[uµμ]g|micro-?g": "ug"}
_OTHERS |= {
    "% ?g": "%g",
    "n|newtons?": "N",
    "kn": "kN",
    "(?-i:MN)": "MN",
    "lb[fs]?": "lbf",
    "kips?": "kip",
    "kgf": "kgf",
}
SIGNAL_UNIT = "|".join([rf"(?:{_LENGTH})(?:{_PER_SECOND_SQUARED}|{_PER_SECOND})", *reversed(_OTHERS), _LENGTH])


def seconds_in(text: str) -> float | None:
    return next((size for pattern, size in _SECONDS.items() if re.fullmatch(pattern, text.strip(), re.I)), None)


def signal_unit(text: str) -> str | None:
    """In the spelling of a design file."""
    text = text.strip()
    for rate, spelt in ((_PER_SECOND_SQUARED, "/s^2"), (_PER_SECOND, "/s"), ("", "")):
        if found := re.fullmatch(rf"({_LENGTH})(?:{rate})", text, re.IGNORECASE):
            return found[1].lower() + spelt
    return next((unit for pattern, unit in _OTHERS.items() if re.fullmatch(pattern, text, re.IGNORECASE)), None)


def is_length(unit: str | None) -> bool:
    return re.fullmatch(_LENGTH, unit or "") is not None
