"""A goal's `from` or `to`: one signal, a list, or a table of weights, which are numbers or transfer functions."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from designer.errors import ReadError, quoted
from designer.files import formulas, polynomials, units
from designer.files.formulas import Ratio
from designer.goals.weighting import Weighting
from designer.readers.signals import named
from designer.readers.source import Place
from designer.readers.transfers import Transfers
from plants.plant import Signals
from plants.system import System


@dataclass(frozen=True)
class Pick:
    """One component of the signal `name`, times `size`, and through the filter `ratio` if it has one."""

    name: str
    index: int
    size: float = 1.0
    ratio: Ratio | None = None

    def times(self, ratio: Ratio | None) -> "Pick":
        if ratio is None:
            return self
        whole = ratio if self.ratio is None else self.ratio * ratio
        if whole.numer.is_ground and whole.denom.is_ground:
            return replace(self, size=self.size * abs(polynomials.factored(whole).gain), ratio=None)
        return replace(self, ratio=whole)


def _weighted(pick: Pick, raw: Any, transfers: Transfers, place: Place) -> Pick:
    """A string that reads as a number with a unit is one."""
    if isinstance(raw, dict):
        return pick.times(transfers.ratio(raw, "a weight"))
    named_in = formulas.names_in(raw) if isinstance(raw, str) else set()
    try:
        size = units.quantity(raw)
    except ReadError:
        if not isinstance(raw, str) or (units.has_unit(raw) and not named_in & {"s", "z", *transfers.values}):
            raise
        return pick.times(transfers.ratio(raw, "a weight"))
    with suppress(ReadError):
        if named_in:
            transfers.ratio(raw, "a weight")
            place.warn(
                f"{quoted(raw)} was read as the number {size:g} with a unit; "
                f"for a transfer function write {{ tf = {quoted(raw)} }}"
            )
    return replace(pick, size=size)


def picked(signals: Signals, raw: Any, transfers: Transfers, place: Place) -> list[Pick]:
    pairs = raw.items() if isinstance(raw, dict) else [(name, 1) for name in (raw if isinstance(raw, list) else [raw])]
    picks, faults = list[Pick](), []
    for name, weight in pairs:
        try:
            found = named(signals, name)
            weights = weight if isinstance(weight, list) else [weight] * len(found)
            own = [_weighted(Pick(name, i), one, transfers, place / name) for i, one in zip(found, weights)]
            if len(weights) != len(found) or min(pick.size for pick in own) < 0:
                raise ReadError(
                    f"give {name} one weight, or one for each of its {len(found)} components, none negative"
                )
            picks += own
        except ReadError as error:
            faults.append(str(error))
    if faults or not any(pick.size for pick in picks):
        raise ReadError("; ".join(faults[:5]) or "name at least one signal, with a weight above zero")
    return picks


def described(raw: Any) -> str:
    def term(name: str, weight: Any) -> str:
        texts = weight if isinstance(weight, list) else [weight]
        filtered = any(isinstance(one, dict) or (isinstance(one, str) and "(" in one) for one in texts)
        return name if weight == 1 else f"weighted {name}" if filtered else f"{weight} × {name}"

    if isinstance(raw, dict):
        return ", ".join(term(name, weight) for name, weight in raw.items())
    return ", ".join(raw) if isinstance(raw, list) else raw


def common_unit(signals: Signals, picks: list[Pick]) -> str:
    """Empty unless all have one unit, and no weight obscures it."""
    found = {signals.units[pick.index] for pick in picks}
    return found.pop() if len(found) == 1 and all(pick.size == 1 and pick.ratio is None for pick in picks) else ""


def weightings(signals: Signals, picks: list[Pick], further: System | None = None) -> tuple[Weighting, ...]:
    """One for each signal, or for each of its components if they are weighted differently."""
    found = []
    for name in dict.fromkeys(pick.name for pick in picks):
        own = [pick for pick in picks if pick.name == name]
        alike = len({(pick.size, pick.ratio) for pick in own}) == 1
        for part in [own] if alike else [[pick] for pick in own]:
            first = part[0]
            filters = (polynomials.factored(first.ratio),) if first.ratio is not None else ()
            label = name if alike else signals.components[first.index]
            found.append(
                Weighting(label, tuple(pick.index for pick in part), first.size, (*filters, *filter(None, [further])))
            )
    return tuple(found)
