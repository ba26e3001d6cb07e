"""What sampling does to the loop, in words: stability, the requirements, and the longest safe sample time."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from designer.errors import InputError, ReadError
from designer.export.law import Law, discretised
from designer.export.loop import Loop, Miss, Trial, loop_in
from designer.export.precision import in_single
from designer.results.plain import Record
from designer.results.result import controller_in
from plants.system import System
from solver.threads import one_thread

# Sample times are tried from those with two digits, 90 in a decade, so that the one reported is one that was checked.
_DECADE = 90
_FINE, _COARSE = 1.25, 2.5  # the ratio of one to the next, in a scan for stability and in one for the requirements
_SHORT, _LONG = 0.02, 20.0  # the scan's ends, in time constants of the fastest and of the slowest pole
_USEFUL = 300  # times shorter than the stable limit, below which no sample time is tried for the requirements
_NEARLY = 0.01  # of a limit that the design has reached, and that any sampling passes


@dataclass
class Findings:
    """`slowest` is the loop's slowest pole in rad/s, if the loop was checked."""

    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    slowest: float | None = None

    @property
    def checked(self) -> bool:
        return self.slowest is not None


def check(record: Record, exported: System, method: str, delay: float | None, single: bool, code: bool) -> Findings:
    """`delay` replaces the design's own. `code` says that it will run at some sample time, even if none is given."""
    designed = controller_in(record)
    if exported.dt is None and not code and delay is None and "input" in record:
        return Findings()
    with one_thread(), np.errstate(all="ignore"):
        try:
            loop = loop_in(record, delay)
        except ReadError as error:
            return Findings([f"the exported controller was not checked in the loop: {error}"])
        if delay is not None and loop.design.plant.dt is not None:
            raise InputError.at("--delay", "", "the plant is discrete; put controller.delay in its file, and run that")
        found = Findings(slowest=loop.speeds(designed)[0])
        if exported.dt is not None:
            _judge(found, loop, loop.trial(exported), exported.dt, record)

        def sampled(dt: float) -> System:
            system = discretised(designed, dt, method)
            return in_single(Law(system)).system if single and dt == exported.dt else system

        if designed.dt is None:
            (found.warnings if found.warnings else found.notes).append(_advice(loop, sampled, designed, exported.dt))
        found.notes += loop.notes
        found.warnings += [f"not checked in the sampled loop: {what}" for what in loop.unchecked()]
    return found


def _time(seconds: float) -> str:
    return f"{seconds * 1e3:.6g} ms" if 1e-5 <= seconds < 1 else f"{seconds:.6g} s"


def _judge(found: Findings, loop: Loop, trial: Trial, dt: float, record: Record) -> None:
    setting = f"at a sample time of {_time(dt)}" + f" and a delay of {_time(loop.delay)}" * bool(loop.delay)
    if not trial.stable:
        found.warnings.append(f"the {loop.subject} is UNSTABLE {setting}{trial.where}; do not use this controller")
        return
    found.warnings += [f"{setting} the {loop.subject} misses {_missed(miss)}" for miss in trial.misses]
    verdict = f"checked {setting}: the {loop.subject} is stable"
    if trial.met and not trial.misses:
        verdict += ", and meets " + ("the requirements that were checked" if loop.unchecked() else "every requirement")
    found.notes.append(verdict)
    before = record.get("objective")
    if trial.objective is not None and isinstance(before, dict) and isinstance(before.get("achieved"), float):
        found.notes.append(f"its objective is {trial.objective:.4g}, and the design's was {before['achieved']:.4g}")
    if trial.disc is not None:
        fragile = trial.disc < FRAGILE
        (found.warnings if fragile else found.notes).append(
            f"the sampled loop is fragile: its disc margin is {trial.disc:.2g}; require margins in the design"
            if fragile
            else f"its disc margin is {trial.disc:.2g}"
        )


def _missed(miss: Miss) -> str:
    if miss.achieved is None:
        return f'the requirement "{miss.name}"{miss.where}'
    digits = next((n for n in range(4, 12) if f"{miss.achieved:.{n}g}" != f"{miss.limit:.{n}g}"), 12)
    figures = f"{miss.achieved:.{digits}g}, where the limit is {miss.limit:.{digits}g}"
    return f'the requirement "{miss.name}"{miss.where}: {figures}'


def _advice(loop: Loop, sampled: Callable[[float], System], designed: System, chosen: float | None) -> str:
    """For a controller that was designed in continuous time."""
    trials: dict[float, Trial] = {}

    def stable(dt: float) -> bool:
        try:
            return loop.is_stable(sampled(dt))
        except np.linalg.LinAlgError:
            return False

    def within(share: float) -> Callable[[float], bool]:
        def holds(dt: float) -> bool:
            trial = trials[dt] = trials.get(dt) or loop.trial(sampled(dt), brief=True)
            return trial.stable and all(share and miss.excess <= share for miss in trial.misses)

        return holds

    slowest, fastest = loop.speeds(designed)
    shortest, longest = min(_SHORT / fastest, chosen or np.inf), _LONG / slowest
    remedy = "state controller.sample_time in the design, which then allows for it"
    if (edge := _longest(stable, shortest, longest, _FINE)) is None:
        return f"no sample time is safe: the {loop.subject} is unstable even at {_time(_value(_place(shortest)))}; {remedy}"
    bounded = edge < _value(_place(longest))
    stability = f"the {loop.subject} is stable up to {_time(edge)}" + ", the longest tried" * (not bounded)
    if not loop.requirements:
        return f"the longest safe sample time is {_time(edge)}, by stability alone: stay well below it" if bounded else stability
    shortest = min(edge / _USEFUL, _SHORT / np.sqrt(slowest * fastest), chosen or np.inf)
    if (safe := _longest(within(0.0), shortest, edge, _COARSE)) is not None:
        return f"the longest safe sample time is {_time(safe)}, for the requirements; {stability}"
    if (nearly := _longest(within(_NEARLY), shortest, edge, _COARSE)) is not None:
        return (
            f"the longest safe sample time is {_time(nearly)} if a limit may be passed by {_NEARLY:.0%}, since the design "
            f"leaves no room; {stability}. To meet every limit, {remedy}"
        )
    return f"no safe sample time was found: a requirement is missed even at {_time(_value(_place(shortest)))}; {stability}. To meet it, {remedy}"


def _value(place: int) -> float:
    decade, step = divmod(place, _DECADE)
    return float(f"{10 + step}e{decade - 1}")


def _place(seconds: float) -> int:
    """Of the last time with two digits that is no longer than this."""
    digits, decade = f"{seconds:.9e}".split("e")
    return int(decade) * _DECADE + int(digits[0] + digits[2]) - 10


def _longest(holds: Callable[[float], bool], shortest: float, longest: float, ratio: float) -> float | None:
    """Upwards to the first failure, since a loop may recover at longer times, and then by bisection."""
    good, last = _place(shortest), _place(longest)
    if not holds(_value(good)):
        return None
    while good < last and holds(_value(bad := min(_place(_value(good) * ratio), last))):
        good = bad
    while good < last and bad - good > 1:
        middle = (good + bad) // 2
        good, bad = (middle, bad) if holds(_value(middle)) else (good, middle)
    return _value(good)
