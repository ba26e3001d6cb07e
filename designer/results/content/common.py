"""Parts that every report has."""

import hashlib
import platform
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy

from designer import __version__
from designer.readers.source import Source
from designer.results.plain import Record
from designer.results.record import SOLVED, succeeded
from designer.results.summary import spent
from plants.system import Array
from reports.content import Block, Cell, Figure, Listing, Paragraph, Report, Section, Table, Tone
from reports.text import in_words, number
from reports.units import scale_for, with_handy_units

COLOURS = {"designed": 0, "passive": 1, "LQR": 2, "redesigned passive": 3}
COLOURS |= {"linear": 5, "no anti-windup": 4, "best passive": 2}
NO_TIME = "The time limit left no time for the rest of this report. result.json has the whole result."
_MOST_LISTED = 30_000  # characters of the input
_MOST_ROWS, _ACROSS = 40, 8
_HEADLINES = {
    "optimal": "Optimal",
    "local": "Local optimum",
    "feasible": "Feasible",
    "infeasible": "Infeasible",
    "unbounded": "Unbounded",
    "not-found": "No solution found",
    "stopped": "Stopped early",
}


def _headline(record: Record, analysed: bool) -> tuple[str, Tone]:
    status, met = record["status"], [requirement["met"] for requirement in record.get("requirements", ())]
    verdict = "Analysis" if analysed else _HEADLINES.get(status, str(status))
    if met and (status in SOLVED or all(met) or analysed):
        verdict += (
            ": every requirement is met" if all(met) else f": {met.count(False)} of {len(met)} requirements not met"
        )
    tone: Tone = "good" if succeeded(record) else "caution" if status == "stopped" else "bad"
    if record.get("margins", {}).get("fragile"):
        verdict, tone = f"{verdict}, but fragile", "caution" if tone == "good" else tone
    return verdict, tone


def report(record: Record, subtitle: str, sections: Sequence[Section], analysed: bool = False) -> Report:
    """Where something was only `analysed`, there is no optimum to speak of."""
    return Report(record["title"], subtitle, *_headline(record, analysed), record["message"], sections)


def in_handy_units(sections: Sequence[Section]) -> list[Section]:
    return [
        replace(section, blocks=[with_handy_units(b) if isinstance(b, Figure) else b for b in section.blocks])
        for section in sections
    ]


def scaled_row(name: str, unit: str, values: Sequence[float], digits: int = 4, like: Sequence[float] = ()) -> list[str]:
    """Its name with the multiple of the unit that suits the values and those `like` them, and then the values."""
    scale = scale_for([*values, *like], unit)
    return [labelled(name, scale.unit), *(scale.number(value, digits) for value in values)]


def judged(met: bool) -> Cell:
    return Cell("met", "good") if met else Cell("not met", "bad")


def labelled(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def matrix_tables(caption: str, M: Array, rows: Sequence[str] = (), columns: Sequence[str] = ()) -> list[Block]:
    """In strips that fit a page. A large matrix is left to result.json."""
    if len(M) > _MOST_ROWS or M.shape[1] > (3 * _ACROSS if columns else 2 * _ACROSS) or M.size > 400:
        return [Paragraph(f"{caption}: a {len(M)} by {M.shape[1]} matrix, given in result.json.")]
    across = _ACROSS // 2 if columns else _ACROSS
    rows, columns = rows or [str(i + 1) for i in range(len(M))], columns or [str(j + 1) for j in range(M.shape[1])]
    digits = 6 if min(M.shape[1], across) <= 5 else 4
    return [
        Table(
            "" if first else caption,
            ["", *columns[first : first + across]],
            [[name, *(number(x, digits) for x in row[first : first + across])] for name, row in zip(rows, M)],
        )
        for first in range(0, M.shape[1], across)
    ]


def effort(record: Record) -> str:
    steps = in_words(spent(record))
    return f"The run took {steps}{', in ' * bool(steps)}{record['seconds']['solve']:.2f} s."


def provenance(source: Source | None, warnings: Sequence[str] = ()) -> Section:
    blocks: list[Block] = [Paragraph(f"Note: {warning}") for warning in warnings]
    libraries = f"Python {platform.python_version()}, numpy {np.__version__} and scipy {scipy.__version__}"
    blocks.append(Paragraph(f"Made by designer {__version__} with {libraries}."))
    if source is not None:
        if source.changes:
            rows = [[key, str(value)[:200]] for key, value in source.changes.items()]
            blocks.append(Table("Values set from outside the file", ["Key", "Value"], rows, 2))
        if files := source.folder.files:
            rows = [[name, hashlib.sha256(data).hexdigest()[:16], str(len(data))] for name, data in files.items()]
            blocks.append(Table("Data files", ["File", "SHA-256 begins", "Bytes"], rows, 2))
        text = "\n".join(source.listing[:_MOST_LISTED].splitlines()[: 400 if source.data else 30])
        cut = len(source.listing) > _MOST_LISTED or len(source.listing.splitlines()) > len(text.splitlines()) + 1
        blocks.append(Listing(text + "\n… (the rest is left out)" * cut))
    return Section("Repeating this run", blocks, appendix=True)
