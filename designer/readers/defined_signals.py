"""The [signals] table: further signals, each a linear combination of others with transfer functions as coefficients."""

import graphlib
from dataclasses import replace
from fractions import Fraction
from typing import Any

from designer.errors import ReadError, quoted
from designer.files import formulas, polynomials
from designer.files.formulas import Terms
from designer.files.limits import MAX_DELAYS, MAX_SIGNALS, MAX_STATES
from designer.readers.signals import named
from designer.readers.source import Place
from designer.readers.tables import entries
from designer.readers.transfers import Transfers, block_of
from designer.readers.weights import derivatives
from plants.filters import attached
from plants.plant import Plant, Signals
from plants.taps import repeating, with_reference

_INPUT = "input"  # the definition of a signal that comes from outside, such as a reference
_RESERVED = ("s", "pi", "exp", "sqrt", "sensor", "measured", "estimate_error", _INPUT)


def read_signals(raw: Any, plant: Plant, transfers: Transfers, place: Place) -> Plant:
    stated, definitions = entries(raw, place), dict[str, Terms]()
    if len(stated) > MAX_SIGNALS:
        place.error(f"there are {len(stated)} signals, and the limit is {MAX_SIGNALS}")
        return plant
    known = [name for side in (plant.outputs, plant.inputs) for name in (*side.groups, *side.components)]
    known = [name for name in known if " " not in name]
    for name, value in stated.items():
        with (place / name).trying():
            if name in known or name in _RESERVED or not name.isidentifier():
                raise ReadError("this name is taken, or is not made of letters, digits and _; choose another")
            if value == _INPUT:
                plant = with_reference(plant, name)
            else:
                definitions[name] = _definition(value, [*known, *stated], transfers)
    sources = {name: {_group(signal, stated) for signal, _ in terms} for name, terms in definitions.items()}
    try:
        order = [name for name in graphlib.TopologicalSorter(sources).static_order() if name in definitions]
    except graphlib.CycleError as error:
        cycle = error.args[1][::-1]
        (place / cycle[0]).error(
            f"it is defined by way of itself ({' → '.join(cycle)}), which is an algebraic loop; solve for it by hand, "
            "and leave feedback to the controller"
        )
        return plant
    for name in order:
        if all(plant.outputs.find(source) for source in sources[name] & stated.keys()):  # else that one was faulty
            with (place / name).trying():
                plant = _with_signal(plant, name, definitions[name])
    return plant


def _group(signal: str, stated: dict[str, Any]) -> str:
    return signal if signal in stated or (stem := signal.rstrip("0123456789")) not in stated else stem


def _definition(value: Any, known: list[str], transfers: Transfers) -> Terms:
    """From a table of coefficients, or from one formula."""
    stems = set(known)

    def is_signal(name: str) -> bool:
        return name in stems or (name.rstrip("0123456789") in stems and name not in transfers.values)

    terms: Terms = {}
    if isinstance(value, dict) and "tf" not in value:
        for signal, coefficient in value.items():
            if not is_signal(signal):
                named(Signals(groups=dict.fromkeys(known, ())), signal)
            own = {(signal, delay): ratio for (_, delay), ratio in transfers.terms(coefficient).items()}
            terms = formulas.summed(terms, own)
    else:
        terms = transfers.terms(value, [*known, *filter(is_signal, formulas.names_in(transfers.text(value)))])
    if not terms or not all(signal for signal, _ in terms):
        raise ReadError(
            f'every term must hold one signal, as in "reference - 2*y", or {{ reference = 1, y = -2 }}; '
            f'for a signal from outside write "{_INPUT}"'
        )
    return terms


def _rows(plant: Plant, signal: str) -> tuple[Plant, tuple[int, ...]]:
    """An input is made an output first."""
    if not plant.outputs.find(signal) and (columns := plant.inputs.find(signal)):
        signal = f"{signal} repeated"
        plant = plant if signal in plant.outputs.groups else repeating(plant, columns, signal)
        return plant, plant.outputs.groups[signal]
    return plant, named(plant.outputs, signal)


def _with_signal(plant: Plant, name: str, terms: Terms) -> Plant:
    reads: dict[tuple[int, ...], Terms] = {}
    for (signal, delay), ratio in terms.items():
        plant, rows = _rows(plant, signal)
        rates, proper = polynomials.polynomial_part(ratio)
        plant, ladder = derivatives(plant, rows, len(rates), range(len(plant.inputs)), signal)
        for source, coefficient in zip(ladder, [proper, *(polynomials.exactly(rate, ratio) for rate in rates)]):
            reads[source] = formulas.summed(reads.get(source, {}), {("", Fraction(delay)): coefficient})
    if len(sizes := {len(rows) for rows in reads}) > 1:
        listing = " and ".join(map(str, sorted(sizes)))
        raise ReadError(f"its terms have {listing} components; name single components, such as {quoted('y1')}")
    block, own = block_of([list(reads.values())], plant.dt), list[int]()
    for i, sources in enumerate(zip(*reads)):
        plant = attached(plant, block, sources, (), f"{name} {i + 1}")
        own += plant.outputs.groups[f"{name} {i + 1}"]
    if len(plant.dead_times) > MAX_DELAYS or plant.built_order > MAX_STATES:
        raise ReadError(f"the plant would pass the limit of {MAX_DELAYS} dead times, or of {MAX_STATES} states")
    # Only a sum or a difference surely keeps the unit of its terms.
    plain = all(ratio in (1, -1) for ratio in terms.values())
    units = [{plant.outputs.units[row] for row in sources} for sources in zip(*reads)]
    names = [name] if len(own) == 1 else [f"{name}{i + 1}" for i in range(len(own))]
    outputs = plant.outputs.renamed(own, name, names, [one.pop() if plain and len(one) == 1 else "" for one in units])
    return replace(plant, outputs=outputs)
