"""The answers on the first page: what was designed, whether it meets its limits, its gain, and its robustness."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from designer.actuators import Damper
from designer.analysis.histories import by_table
from designer.analysis.margins import margins
from designer.design import Design
from designer.goals import Goal
from designer.loop import true_loop
from designer.nonlinear.trials import is_nonlinear
from designer.results.content.bare import without_devices
from designer.results.content.controller import broken_at, has_margins
from designer.results.content.histories import leading_row
from designer.results.content.requirements import quantity_of
from designer.results.content.structure import with_and_without_redesign
from designer.results.plain import Record
from designer.results.quantities import Line, lines_of
from designer.results.simulations import across, labels_of
from designer.running.job import CasesRun, DesignRun, ScheduleRun
from designer.synthesis.baseline import effort_of
from designer.verdict.evaluation import Verified, verify
from designer.verdict.stress import FARTHEST, Stress
from reports.content import Facts
from reports.text import in_words, number, percent
from reports.units import amount, scale_for

_MOST_NAMED, _MOST_SIMULATIONS, _MOST_WARNINGS = 4, 2, 3
_LONGEST_WARNING = 320  # characters
_BINDS = 5e-3  # the share of a limit within which it is called reached
_SAME = 5e-3  # a change that is not worth a word
_MANY_TIMES = 10.0  # beyond which a change is a factor, not a percentage
_MISTUNING, _MOST_MISTUNED = 0.05, 16
_AMPLE = 1000.0  # a factor on the gain
_STRUCTURES = {"pid": "PID", "given": "the given controller", "estimator": "an estimator"}
_ABSTRACT_MODELS = ("transfer-function", "state-space")  # whose users would not say "passive"


def facts(run: DesignRun, record: Record, stress: Stress | None = None) -> Facts:
    design, verified = run.design, run.verdict.verified
    if verified is None:
        return _answers(run, record)
    goals = (_nominal_gains if design.is_robust else _gains)(run, record)
    gains = [_with_damper(run), goals, _redesign(run), _effort(run), *_simulated(run), without_devices(run)]
    robustness = [
        _margins(design, record, "on the nominal plant, " * design.is_robust),
        _ranges(design, record),
        _unmodelled(record),
        _stressed(design, stress),
        _delay(design, verified, stress),
        _mistuned(design, verified),
    ]
    return _answers(run, record, "", gains, robustness)


def facts_of_cases(run: CasesRun, record: Record) -> Facts:
    members = run.cases.members
    scope = f"One design serves every case: {in_words([f'“{case.name}”' for case in members])}."
    gains = _gains(run, record)
    gains += " Each goal is taken in its worst case." * gains.startswith(("Better", "Worse"))
    alike = all(case.design.uncertain == run.design.uncertain for case in members)
    robustness = [_margins(run.design, record, "in every case, "), _ranges(run.design, record) * alike]
    return _answers(run, record, scope, [gains], robustness)


def facts_of_schedule(run: ScheduleRun, record: Record) -> Facts:
    ranges = in_words([_range(axis.name, axis.unit, axis.low, axis.high) for axis in run.problem.axes])
    gains = _nominal_gains(run, record) if run.verdict.verified else ""
    robustness = [_margins(run.design, record, "with the parameters held at the ends and the middle of each range, ")]
    return _answers(run, record, f"It is scheduled on {ranges}.", [gains], robustness)


def _answers(
    run: DesignRun, record: Record, scope: str = "", gains: Sequence[str] = (), robustness: Sequence[str] = ()
) -> Facts:
    design = run.design
    if run.verdict.verified is None:
        return Facts([("Sought", _sought(design)), ("Take note", _warnings(run, record))])
    what = [_controller(design, record), scope, _placed(record), _devices(design), _tuned(run)]
    return Facts(
        [
            ("Designed" if design.freedoms else "Analysed", _joined(what)),
            ("Requirements", _requirements(lines_of(record))),
            (_compared_with(design), _joined(gains)),
            ("Robustness", _joined(robustness)),
            ("Take note", _warnings(run, record)),
        ]
    )


def _joined(sentences: Sequence[str]) -> str:
    return " ".join(sentence[0].upper() + sentence[1:] for sentence in sentences if sentence)


def _structure(design: Design) -> str:
    return _STRUCTURES.get(design.controller.kind, design.controller.kind.replace("-", " "))


def _sought(design: Design) -> str:
    parts = [_structure(design)] * design.controlled + [f"values of {in_words(list(design.tuned))}"] * bool(
        design.tuned
    )
    return _joined([f"{' with '.join(parts) or 'an analysis of the plant'}. There is no design to report on."])


def _controller(design: Design, record: Record) -> str:
    if (table := record.get("controller")) is None:
        return "A passive design, with no controller." if design.tuned else "The plant as it stands."
    kind, order = _structure(design), len(table["A"])
    if pid := table.get("pid"):
        terms = {key: np.array(pid[key]) for key in ("kp", "ki", "kd") if np.any(pid[key])}
        gains = [f"{key} = {number(M.item(), 4)}" for key, M in terms.items() if M.size == 1]
        kind = ("".join(key[1] for key in terms).upper() or kind) + " control" + f" ({', '.join(gains)})" * bool(gains)
    elif order:
        kind += f" of order {order}"
    inputs, outputs = (in_words(_grouped(table[side])) for side in ("inputs", "outputs"))
    rate = f", every {amount(table['dt'], 's')}" if "dt" in table else ""
    rate += f" with a delay of {amount(table['delay'], 's')}" if "delay" in table else ""
    damper = f", through a {design.actuator.kind} damper" if isinstance(design.actuator, Damper) else ""
    verb = "drives" if design.controller.closes_loop else "estimates"
    return f"{kind}. It reads {inputs}, and {verb} {outputs}{rate}{damper}."


def _placed(record: Record) -> str:
    if "tried" not in (placed := record.get("placed", {})):
        return ""
    if "objective" not in record:
        return "That placement is the first that was found to meet the requirements."
    tried = f"all {placed['possible']}" if placed["exhaustive"] else f"the {placed['tried']} that were tried"
    return f"That placement is the best of {tried}."


def _devices(design: Design) -> str:
    named = [f"“{one.name}” ({one.kind.replace('-', ' ')})" for one in design.devices]
    return f"Fitted: {in_words(named, _MOST_NAMED)}." if named else ""


def _grouped(names: Sequence[str]) -> list[str]:
    """A long run of numbered components by its ends."""
    groups: dict[str, list[str]] = {}
    for name in names:
        groups.setdefault(name.rstrip("0123456789"), []).append(name)

    def is_run(stem: str, own: list[str]) -> bool:
        return len(own) > 2 and own == [f"{stem}{i + 1}" for i in range(len(own))]

    return [n for stem, own in groups.items() for n in ([f"{own[0]} to {own[-1]}"] if is_run(stem, own) else own)]


def _range(name: str, unit: str, first: float, last: float) -> str:
    scale = scale_for([first, last], unit)
    return f"{name} from {scale.number(first)} to {scale.amount(last)}"


def _tuned(run: DesignRun) -> str:
    assert run.verdict.verified is not None
    plant, values = run.design.plant, run.verdict.verified.candidate.parameters
    units = plant.parameter_units
    parts = [_range(name, units.get(name, ""), plant.parameters[name], values[name]) for name in run.design.tuned]
    return f"Tuned: {in_words(parts, _MOST_NAMED)}." if parts else ""


def _names(lines: Sequence[Line]) -> str:
    return in_words([f"“{name}”" for name in dict.fromkeys(line.name for line in lines)], _MOST_NAMED)


def _requirements(lines: list[Line]) -> str:
    required = [line for line in lines if line.met is not None]
    if failed := [line for line in required if not line.met]:
        return f"Not met: {_names(failed)}."
    if not required:
        return "None was stated."
    binding = [line for line in required if abs(line.achieved - line.limit) <= _BINDS * abs(line.limit)]
    return "Every one is met" + (f". At the limit: {_names(binding)}." if binding else ".")


def _compared_with(design: Design) -> str:
    if not design.controlled:
        return "Against the start"
    if not design.controller.closes_loop:
        return "Against no estimate"
    return "Against no control" if design.model in _ABSTRACT_MODELS else "Against passive"


def _gains(run: DesignRun, record: Record) -> str:
    design, lines = run.design, lines_of(record)
    if not design.controlled and not design.tuned:
        return ""
    if run.verdict.verified is not None and not run.verdict.verified.stable:
        return "Nothing is gained, since the loop is unstable."
    if design.controlled and design.controller.closes_loop and design.plant.runs_away:
        return "The design is stable, where the plant alone is not."

    def listed(word: str, changed: list[Line]) -> str:
        parts = [f"{_called(line)} by {_size(line.change)}" for line in changed]
        return f"{word}: {in_words(parts, _MOST_NAMED)}." if parts else ""

    whole = [line for line in lines if not line.is_part]
    infinite = [_called(line) for line in whole if line.passive == math.inf and math.isfinite(line.achieved)]
    ideal = " with an ideal actuator" * isinstance(design.actuator, Damper)
    sentences = [
        listed(f"Better{ideal}", [line for line in whole if line.change < -_SAME]),
        listed(f"Worse{ideal}", [line for line in whole if line.change > _SAME]),
        f"Finite only with the design: {in_words(infinite, _MOST_NAMED)}." * bool(infinite),
    ]
    return _joined(sentences)


def _nominal_gains(run: DesignRun, record: Record) -> str:
    """The record has the worst over a set of plants, and "passive" is only the nominal one."""
    assert run.verdict.verified is not None
    design, loop = run.design, true_loop(run.design, run.verdict.verified.candidate)

    def held(goal: Goal, entry: Record) -> Record:
        return entry | {"achieved": goal.recorded(goal.shown(goal.value(loop, hidden_modes=True)))}

    pairs = zip(design.requirements, record["requirements"])
    nominal: Record = {"requirements": [held(goal, entry) for goal, entry in pairs if goal.scalable]}
    if design.objective is not None and design.objective.scalable:
        nominal["objective"] = held(design.objective, record["objective"])
    gains = _gains(run, nominal)
    return gains and f"On the nominal plant, {gains[0].lower()}{gains[1:]}"


def _size(change: float) -> str:
    ratio = 1 + change
    if ratio == 0 or 1 / _MANY_TIMES < ratio < _MANY_TIMES:
        return percent(abs(change))
    return f"a factor of {number(max(ratio, 1 / ratio), 2)}"


def _called(line: Line) -> str:
    return "the objective" if line.name == "objective" else f"“{line.name}”"


def _redesign(run: DesignRun) -> str:
    if not run.design.controlled or (found := with_and_without_redesign(run.design, run.outcome)) is None:
        return ""
    alone, together = (found[0].amount(value, 3) for value in found[1:])
    return f"The redesign takes the objective from {alone}, with control alone, to {together}."


def _effort(run: DesignRun) -> str:
    design, verified = run.design, run.verdict.verified
    if (effort := effort_of(design)) is None or not effort.unit or isinstance(design.actuator, Damper):
        return ""
    assert verified is not None
    if not verified.stable or not 0 < (value := float(effort.value(true_loop(design, verified.candidate))[0])) < np.inf:
        return ""
    several = f", as the root of the sum of squares over {len(effort.rows)} actuators" * (len(effort.rows) > 1)
    return f"It takes {amount(value, effort.unit, 3)} RMS of control{several}."


def _with_damper(run: DesignRun) -> str:
    if (comparison := run.practice.comparison) is None:
        return ""
    values, parts = comparison.values, []
    for label, words in (("best passive", "the best fixed setting"), ("skyhook", "a skyhook")):
        if 0 < values.get(label, 0) < np.inf:
            change = values["designed"] / values[label] - 1
            than = f"{percent(abs(change))} {'worse' if change > 0 else 'better'} than"
            parts.append(f"{than if abs(change) > _SAME else 'as well as'} {words}")
    return f"In the simulations the damper does {' and '.join(parts)}." if parts else ""


def _simulated(run: DesignRun) -> list[str]:
    design, sentences = run.design, []
    for members in by_table(run.histories)[: _MOST_SIMULATIONS * bool(design.controlled or design.tuned)]:
        if not {"designed", "passive"} <= set(labels_of(members)):
            continue
        row, excitation = leading_row(design, members, "designed"), members[0].excitation
        peaks = [across(members, "peaks", k)[:, members[0].rows.index(row)].max() for k in ("designed", "passive")]
        scale = scale_for(peaks, design.plant.outputs.units[row])
        sentences.append(
            f"In the simulation “{excitation.suite[1] if excitation.suite else excitation.name}”, "
            f"{design.plant.outputs.components[row]} peaks at {scale.amount(peaks[0], 3)}, "
            f"against {scale.amount(peaks[1], 3)} {'without control' if design.controlled else 'before tuning'}."
        )
    return sentences


def _margins(design: Design, record: Record, where: str = "") -> str:
    if (found := record.get("margins")) is None:
        return ""
    high = float(found["gain"][1])
    gain = f"{'over ' * (high > _AMPLE)}±{number(20 * math.log10(min(high, _AMPLE)), 3)} dB of gain"
    return (
        f"{'Fragile: ' * found['fragile']}{where}the {'linear ' * is_nonlinear(design)}loop stays stable with "
        f"{gain} or "
        f"±{number(found['phase'], 3)}° of phase at the controls (disc margin {number(float(found['disc']), 3)})."
    )


def _ranges(design: Design, record: Record) -> str:
    units, requirements = design.plant.parameter_units, record.get("requirements", ())
    ranges = [_range(name, units.get(name, ""), *ends) for name, ends in design.uncertain.items()]
    proved = requirements and all(one["met"] and "guaranteed" in one for one in requirements)
    claim = "The requirements are guaranteed" if proved else "The figures are the worst found"
    return f"{claim} for {in_words(ranges, _MOST_NAMED)}." if ranges else ""


def _unmodelled(record: Record) -> str:
    if (found := record.get("robustness")) is None:
        return ""
    signals = in_words([port["signal"] for port in found["unmodelled"]])
    size = f" (μ = {number(float(found['stability_mu']), 3)})" if "stability_mu" in found else ""
    proved = "proved" if found["stability_proved"] else "not proved"
    allowed = ", and the goals allow for them" * found["stability_proved"]
    return f"Stability is {proved} for all the unmodelled dynamics at {signals}{size}{allowed}."


def _stressed(design: Design, stress: Stress | None) -> str:
    if stress is None or not stress.factors:
        return ""
    reaches = [(name, reach) for name, pair in stress.factors.items() for reach in pair]
    stated = {goal.name for goal in design.requirements}

    def nearest(ends: list[tuple[float, str, str]]) -> tuple[str, str]:
        factor, name, what = min(ends, key=lambda end: abs(math.log(end[0])))
        name = f"the {name}" if name.startswith("gain of ") else name
        return f"{name} {'rises' if factor > 1 else 'falls'} by {percent(abs(factor - 1))}", what

    findings = []
    if failing := [(r.fails, name, r.requirement) for name, r in reaches if r.fails and r.requirement in stated]:
        change, requirement = nearest(failing)
        findings.append(f"“{requirement}” is the first to fail, when {change}")
    if unstable := [(r.unstable, name, "") for name, r in reaches if r.unstable]:
        findings.append(f"stability is first lost when {nearest(unstable)[0]}")
    elif design.controlled:
        findings.append(f"the loop was stable up to {FARTHEST:g} times either way")
    tried = len(stress.factors)
    scope = f" (there was time for {tried} of {tried + stress.left_out})" * bool(stress.left_out)
    scope = " from its nominal value" * design.is_robust + scope
    return f"With one gain or parameter moved at a time{scope}, {', and '.join(findings)}." if findings else ""


def _delay(design: Design, verified: Verified, stress: Stress | None) -> str:
    """That of one loop is exact. For several at once there is only the stress test's."""
    seconds = stress.delay.unstable if stress and stress.delay else None
    if len(design.plant.controls) == 1 and design.plant.dt is None and has_margins(design, verified):
        seconds = margins(broken_at(design, true_loop(design, verified.candidate), design.plant.controls[0])).delay
    return f"A further delay of {amount(seconds, 's', 2)} makes it unstable." if seconds and seconds < np.inf else ""


def _mistuned(design: Design, verified: Verified) -> str:
    """What a passive design has in place of margins."""
    if design.controlled or not design.tuned or not 0 < (verified.objective or 0) < np.inf:
        return ""
    assert verified.objective is not None and design.objective is not None
    values, quantity = verified.candidate.parameters, quantity_of(design.objective)

    def rise(name: str) -> float:
        moved = ({**values, name: values[name] * (1 + side * _MISTUNING)} for side in (-1, 1))
        found = [verify(design, replace(verified.candidate, parameters=one)).objective for one in moved]
        return max(map(quantity.value, found)) / quantity.value(verified.objective) - 1

    rises = {name: rise(name) for name in list(design.tuned)[:_MOST_MISTUNED]}
    worst = max(rises, key=rises.__getitem__)
    which = (
        "any one tuned parameter" if len(rises) == len(design.tuned) else f"one of the first {len(rises)} parameters"
    )
    if not 0 < rises[worst] < np.inf:
        return ""
    return (
        f"An error of {percent(_MISTUNING)} in {which} raises the objective by up to {_size(rises[worst])} ({worst})."
    )


def _warnings(run: DesignRun, record: Record) -> str:
    message = " ".join(record["message"].split("\n"))
    fresh = [warning for warning in run.warnings if warning not in message]
    shown = [text[:_LONGEST_WARNING] + "…" * (len(text) > _LONGEST_WARNING) for text in fresh[:_MOST_WARNINGS]]
    more = [f"The last appendix has {len(fresh) - len(shown)} more."] * (len(fresh) > len(shown))
    return "\n".join([*shown, *more])
