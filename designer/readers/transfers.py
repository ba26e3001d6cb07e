"""Transfer functions in a design file, and the blocks that realise them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np

from designer.errors import ReadError, quoted
from designer.files import formulas, polynomials
from designer.files.formulas import Ratio, Terms, Vocabulary
from designer.files.limits import MAX_DELAYS, MAX_TRANSFER_ENTRIES, MAX_TRANSFER_STATES
from plants.filters import Block
from plants.realisation import minimal
from plants.system import Array, System

Entries = Sequence[Sequence[Terms]]
_HIDDEN = 1e-13  # relative
_NOT_FORMULAS = ("name", "kind", "structure", "sensors", "integrate", "estimate", "file", "terms")


def names_in(value: Any) -> set[str]:
    """All that the formulas anywhere in this part of a file could name."""
    if isinstance(value, dict):
        value = [part for key, part in value.items() if key not in _NOT_FORMULAS]
    if isinstance(value, list):
        return {name for part in value if not isinstance(part, float) for name in names_in(part)}
    return formulas.names_in(value) if isinstance(value, str) else set()


@dataclass(frozen=True)
class Transfers:
    """Reads formulas. `varying` names the parameters under [tune] and [uncertain]."""

    values: Mapping[str, float]
    dt: float | None
    varying: tuple[str, ...] = ()

    def text(self, raw: Any) -> str:
        """Of a string, a number, or the explicit form { tf = "…" }, which may state its own `dt`."""
        if isinstance(raw, dict):
            if raw.get("model") == "state-space":
                raise ReadError("it must be a transfer function; convert the system with control.tf")
            for key in raw.keys() - {"tf", "dt"}:
                raise ReadError(
                    f'unknown key {quoted(key)}; write a formula in quotes, such as "(s + 2)/(s^2 + 3*s + 1)"'
                )
            if "dt" in raw and not _same_time(raw["dt"], self.dt):
                own = f"the sample time {self.dt:g} s" if self.dt else "continuous time"
                raise ReadError(f"this system has dt = {quoted(raw['dt'])}, but the plant has {own}; make them agree")
            raw = raw.get("tf")
        if isinstance(raw, bool) or not isinstance(raw, str | int | float):
            raise ReadError(f'it must be a transfer function in quotes, such as "1/(s + 1)", not {quoted(raw)}')
        return str(raw)

    def terms(self, raw: Any, signals: Sequence[str] = (), symbols: tuple[str, ...] = ()) -> Terms:
        """Of the varying parameters, only the `symbols` may stand in it."""
        text = self.text(raw)
        for name in sorted(formulas.names_in(text) & set(self.varying) - set(symbols)):
            raise ReadError(
                f"{name} is tuned or uncertain, which it cannot be in {quoted(text)}; give it a number here"
            )
        terms = formulas.parse(text, Vocabulary(self.values, self.dt, symbols, signals))
        if any(delay < 0 for _, delay in terms):
            raise ReadError(f"{quoted(text)} looks into the future; a dead time has a minus sign, as in exp(-2*s)")
        return terms

    def ratio(self, raw: Any, role: str, symbols: tuple[str, ...] = ()) -> Ratio:
        """With no dead time."""
        terms = self.terms(raw, symbols=symbols)
        if any(delay for _, delay in terms):
            raise ReadError(f"{role} cannot have dead time; put it in the plant, in [signals] or in controller.delay")
        return terms["", Fraction(0)] if terms else 0 * self.ratio(1, role, symbols)

    def rows(self, raw: Any) -> list[list[Any]]:
        """One function, or rows of them. A flat list is one row."""
        if isinstance(raw, dict) and isinstance(raw.get("tf"), list):
            return [[raw | {"tf": entry} for entry in row] for row in self.rows(raw["tf"])]
        rows = raw if isinstance(raw, list) and any(isinstance(row, list) for row in raw) else [raw]
        rows = [row if isinstance(row, list) else [row] for row in rows]
        if len({len(row) for row in rows}) > 1 or not rows[0]:
            raise ReadError("give every row the same number of entries, and at least one")
        if len(rows) * len(rows[0]) > MAX_TRANSFER_ENTRIES:
            raise ReadError(f"it passes the limit of {MAX_TRANSFER_ENTRIES} entries; use a state-space form")
        return rows

    def require_proper(self, ratio: Ratio, text: str) -> None:
        if polynomials.excess(ratio) > 0:
            fix = (
                "so it looks into the future" if self.dt else "so it cannot be built; add a lag, such as 1/(0.01*s + 1)"
            )
            raise ReadError(f"{quoted(text)} has more zeros than poles, {fix}")


def _same_time(stated: Any, dt: float | None) -> bool:
    if stated is True:  # python-control's discrete time with no period
        return dt is not None
    return isinstance(stated, int | float) and bool(np.isclose(stated, dt or 0.0, rtol=1e-9, atol=0))


def delayed_inputs(entries: Entries) -> tuple[list[list[Ratio]], Array, tuple[float, ...]]:
    """A matrix with no dead time, whose further columns are delayed inputs; which input each repeats; and how late."""
    count = len(entries[0])
    ports = sorted({(j, delay) for row in entries for j, terms in enumerate(row) for _, delay in terms if delay})
    if len(ports) > MAX_DELAYS:
        raise ReadError(f"there are {len(ports)} dead times, and the limit is {MAX_DELAYS}")
    columns = [*((j, Fraction(0)) for j in range(count)), *ports]
    matrix = [[row[j].get(("", delay), 0) for j, delay in columns] for row in entries]
    repeated = np.eye(count, len(columns))[[j for j, _ in ports]]
    return matrix, repeated, tuple(float(delay) for _, delay in ports)


def _with_input_delays(entries: Entries, dt: float | None) -> Block:
    matrix, repeated, seconds = delayed_inputs(entries)
    factored = [[polynomials.factored(ratio) for ratio in row] for row in matrix]
    if (count := sum(len(one.poles) for row in factored for one in row)) > MAX_TRANSFER_STATES:
        raise ReadError(
            f"its entries have {count} poles, and the limit is {MAX_TRANSFER_STATES}; use a state-space form"
        )
    s = minimal(factored, dt)
    return Block(replace(s, C=np.pad(s.C, ((0, len(seconds)), (0, 0))), D=np.vstack([s.D, repeated])), seconds)


def _realisations(entries: Entries, dt: float | None) -> Iterator[Block]:
    yield (block := _with_input_delays(entries, dt))
    if len(block.seconds) > 1:
        block = _with_input_delays(list(zip(*entries)), dt)
        yield replace(block, system=block.system.dual())


def block_of(entries: Entries, dt: float | None) -> Block:
    """Of proper functions. The dead times are at the inputs, or at the outputs if that takes fewer states or delays."""
    block = min(_realisations(entries, dt), key=lambda block: (block.system.order, len(block.seconds)))
    if block.seconds:
        _refuse_hidden_modes(block)
    return block


def _refuse_hidden_modes(block: Block) -> None:
    """A pole may cancel between terms with different dead times, and yet every realisation has it."""
    s, count = block.system.balanced(), len(block.seconds)
    poles = np.linalg.eigvals(s.A)
    for pole in poles[poles.real >= -_HIDDEN * np.abs(poles).max(initial=0.0)]:
        lags = np.exp(-pole * np.array(block.seconds))
        B = s.B[:, :-count] + s.B[:, -count:] * lags @ s.D[-count:, :-count]
        C = s.C[:-count] + s.D[:-count, -count:] * lags @ s.C[-count:]
        shifted = (s.A - pole * np.eye(s.order)) / (np.abs(s.A).max() or 1.0)
        for pencil in (np.hstack([shifted, B / np.abs(s.B).max()]), np.vstack([shifted, C / np.abs(s.C).max()])):
            if np.linalg.svd(pencil, compute_uv=False)[-1] < _HIDDEN:
                raise ReadError(
                    f"its pole at {pole.real:.4g} cancels only between terms with different dead times, so whatever is "
                    "built from it drifts; give it a leak, as in (1 - exp(-(s + 0.001)))/(s + 0.001)"
                )


def system_of(ratio: Ratio, dt: float | None) -> System:
    return minimal([[polynomials.factored(ratio)]], dt)
