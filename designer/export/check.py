"""What sampling does to the loop, in words: stability, the requirements, and the longest safe sample time."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from designer.errors import InputError, ReadError
from designer.export.law import discretised
from designer.export.loop import Loop, Miss, Trial
from designer.export.several import Several, loops_in
from designer.results.plain import Record
from designer.results.result import controller_in
from designer.schedule import Schedule
from designer.tolerances import THIN_MARGIN
from plants.system import System
from solver.threads import one_thread

# Sample times are tried from those with two digits, 90 in a decade, so that the one reported is one that was checked.
_DECADE = 90
_FINE, _COARSE = 1.25, 2.5  # the ratio of one to the next, in a scan for stability and in one for the requirements
_SHORT, _LONG = 0.02, 20.0  # the scan's ends, in time constants of the fastest and of the slowest pole
_USEFUL = 300  # the scan for the requirements begins at least this many times below the limit of stability
_RESOLVED = 1e-11  # the least decay in one sample that tells a stable pole from an unstable one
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


def check(
    record: Record, exported: System, method: str, delay: float | None, code: bool, schedule: Schedule | None = None
) -> Findings:
    """`delay` replaces the design's own. `code` says that it will run at some sample time, even if none is given."""
    if exported.dt is None and not code and delay is None and "input" in record:
        return Findings()
    with one_thread(), np.errstate(all="ignore"):
        try:
            return _findings(loops_in(record, delay, method, schedule), record, exported, method, delay is not None)
        except (ReadError, np.linalg.LinAlgError) as error:
            return Findings([f"the exported controller was not checked in the loop: {error}"])


def _findings(loop: Loop | Several, record: Record, exported: System, method: str, delayed: bool) -> Findings:
    if delayed and loop.design.plant.dt is not None:
        raise InputError.at("--delay", "", "the plant is discrete; put controller.delay in its file, and run that")
    designed, dt = controller_in(record), exported.dt
    slowest = loop.speeds(designed)[0]
    found, failed = Findings(slowest=slowest), False
    if dt is not None and dt * slowest < _RESOLVED:
        found.warnings.append(f"the loop was not checked at {_time(dt)}, where rounding hides its slowest pole")
        failed, dt = True, None
    elif dt is not None and dt > loop.slowest_sampling:
        found.warnings.append(
            f"the loop was not checked at {_time(dt)}, which is too long for the plant's fastest pole"
        )
        failed = True
    elif dt is not None:
        trial = loop.trial(exported)
        _describe(found, loop, trial, dt, record)
        failed = not trial.stable or bool(trial.misses)
    if designed.dt is None:
        (found.warnings if failed else found.notes).append(_advice(loop, designed, method, dt))
    found.notes += loop.notes(dt)
    found.warnings += [f"not checked in the sampled loop: {what}" for what in loop.unchecked(dt)]
    return found


def _time(seconds: float) -> str:
    return f"{seconds * 1e3:.6g} ms" if 1e-5 <= seconds < 1 else f"{seconds:.6g} s"


def _describe(found: Findings, loop: Loop | Several, trial: Trial, dt: float, record: Record) -> None:
    setting = f"at a sample time of {_time(dt)}" + f" and a delay of {_time(loop.delay)}" * bool(loop.delay)
    if not trial.stable:
        found.warnings.append(f"the {loop.subject} is unstable {setting}{trial.where}; do not use this controller")
        return
    found.warnings += [f"{setting} the {loop.subject} misses the requirement {_missed(m)}" for m in trial.misses]
    verdict = f"checked {setting}: the {loop.subject} is stable"
    if trial.met and not trial.misses:
        verdict += ", and meets " + (
            "those requirements that were checked" if loop.unchecked(dt) else "every requirement"
        )
    found.notes.append(verdict)
    before = record.get("objective")
    if trial.objective is not None and isinstance(before, dict) and isinstance(before.get("achieved"), float):
        found.notes.append(f"its objective is {trial.objective:.4g}, and the design's was {before['achieved']:.4g}")
    if trial.disc is not None and trial.disc < THIN_MARGIN:
        remedy = 'sample faster, or design with a requirement of kind = "margins"'
        found.warnings.append(f"the sampled loop is fragile: its disc margin is {trial.disc:.2g}; {remedy}")
    elif trial.disc is not None:
        found.notes.append(f"its disc margin is {trial.disc:.3g}")


def _missed(miss: Miss) -> str:
    digits = next((n for n in range(4, 12) if f"{miss.achieved:.{n}g}" != f"{miss.limit:.{n}g}"), 12)
    return f"{miss.name}{miss.where}: {miss.achieved:.{digits}g}, where the limit is {miss.limit:.{digits}g}"


def _advice(loop: Loop | Several, designed: System, method: str, chosen: float | None) -> str:
    """For a controller that was designed in continuous time."""

    def stable(dt: float) -> bool:
        try:
            return loop.unstable_at(discretised(designed, dt, method)) is None
        except np.linalg.LinAlgError:
            return False

    @cache
    def excess(dt: float) -> float:
        return loop.excess(discretised(designed, dt, method)) if stable(dt) else np.inf

    slowest, fastest = loop.speeds(designed)
    longest = min(_LONG / slowest, loop.slowest_sampling)
    shortest = _value(_place(min(max(_SHORT / fastest, _RESOLVED / slowest), chosen or np.inf, longest)))
    if (edge := _longest(stable, shortest, longest, _FINE)) is None:
        late = " with this delay" * bool(loop.delay)
        return f"no safe sample time was found:{late} the {loop.subject} is unstable even at {_time(shortest)}"
    bounded = edge < _value(_place(longest))
    stability = f"the {loop.subject} is stable up to {_time(edge)}" + ", the longest tried" * (not bounded)
    if not loop.requirements:
        alone = f"the longest safe sample time is {_time(edge)}, by stability alone: stay well below it"
        return alone if bounded else stability
    shortest = _value(_place(min(edge / _USEFUL, max(shortest, edge / _USEFUL**2), chosen or np.inf)))

    def within(share: float) -> float | None:
        """With a delay, a loop may miss at the shortest times what it meets at the chosen one."""
        starts = [shortest, *([chosen] if chosen and chosen <= edge else [])]
        scans = (_longest(lambda dt: excess(dt) <= share, start, edge, _COARSE) for start in starts)
        return next(filter(None, scans), None)

    if (safe := within(-np.inf)) is not None:
        return f"the longest safe sample time is {_time(safe)}; {stability}"
    remedy = "" if loop.estimates else ". A design with controller.sample_time allows for sampling"
    if (nearly := within(_NEARLY)) is not None:
        allowance = f"if a limit may be passed by {_NEARLY:.0%}, since the design leaves no room"
        return f"the longest safe sample time is {_time(nearly)} {allowance}; {stability}{remedy}"
    return f"no safe sample time was found: a requirement is missed even at {_time(shortest)}; {stability}{remedy}"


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
