"""Numbers and users' words, as they are shown anywhere."""

import math
import unicodedata
from collections.abc import Sequence


def number(value: float, digits: int = 6) -> str:
    if not math.isfinite(value):
        return str(value)
    text = f"{value + 0.0:.{digits}g}"
    mantissa, _, exponent = text.partition("e")
    if exponent and 0 < int(exponent) < 6:
        return f"{float(text):.0f}"
    return f"{mantissa}e{int(exponent)}" if exponent else text


def percent(share: float) -> str:
    """Of a size that need not be known exactly. A tiny one is rounded up."""
    return "0.001%" if share < 1e-5 else f"{100 * share:.2g}%" if share < 0.995 else f"{100 * share:.0f}%"


def in_words(parts: Sequence[str], most: int = 6) -> str:
    """As a sentence lists them."""
    shown = [*parts[: most - 1], f"{len(parts) - most + 1} more"] if len(parts) > most else parts
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def printable(text: str, keep: str = "") -> str:
    """With control characters spelt out, so that they cannot steer a terminal, reorder a line or break a file."""

    def harmless(char: str) -> bool:
        steers = unicodedata.bidirectional(char) in ("LRE", "RLE", "LRO", "RLO", "PDF", "LRI", "RLI", "FSI", "PDI")
        return char in keep or not (
            steers or unicodedata.category(char) in ("Cc", "Cs", "Zl", "Zp") or char in "\ufffe\uffff"
        )

    return (
        text if text.isprintable() else "".join(c if harmless(c) else c.encode("unicode_escape").decode() for c in text)
    )
