"""What follows the verdict on the linear loop: anti-windup, a damper's tuning, and the simulations."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from designer.actuators import Active, Damper
from designer.analysis.histories import History, history
from designer.analysis.windup import limited_loop, winds_up
from designer.design import Candidate, Design
from designer.nonlinear.loop import Correction
from designer.nonlinear.ports import SimulationError
from designer.nonlinear.trials import Trial, is_nonlinear, member_of, passive_trial, rig_of, rival_trial
from designer.running.dampers import Comparison, with_damper
from designer.running.designing import Outcome
from designer.synthesis.anti_windup import MAX_STATES, AntiWindup, anti_windup
from designer.synthesis.measured_force import force_input
from designer.verdict.fragility import with_sentence
from solver.monitor import monitor

_DOUBTFUL = 0.01  # the error of a simulation's figures, above which there is a warning
_CLEARLY = 1.01  # the factor by which a simpler damper must do better, for a warning
_RUNAWAY = 1e3  # times a signal's peak in the linear loop, and in the passive plant
_LINEAR_ONLY = " This is of the linear loop; what the {} is only simulated."


@dataclass(frozen=True)
class Practice:
    """`states` are those of the anti-windup's region, and `unproved` says why that proves nothing, if it does not."""

    correction: Correction | None = None
    anti_windup: AntiWindup | None = None
    states: tuple[str, ...] = ()
    unproved: str = ""
    comparison: Comparison | None = None
    histories: tuple[History, ...] = ()
    warnings: tuple[str, ...] = ()

    def warning(self, *texts: str) -> "Practice":
        return replace(self, warnings=(*self.warnings, *texts))


def in_practice(design: Design, outcome: Outcome) -> Iterator[tuple[Outcome, Practice]]:
    """After each stage, all that is known so far."""
    if (verified := outcome.verdict.verified) is None:
        return
    actuator, practice = design.actuator, Practice()
    if is_nonlinear(design):
        cause = "stops do" if actuator is None else "damper does" if isinstance(actuator, Damper) else "limits do"
        verdict = replace(outcome.verdict, message=with_sentence(outcome.verdict.message, _LINEAR_ONLY.format(cause)))
        yield (outcome := replace(outcome, verdict=verdict)), practice
    if isinstance(actuator, Active) and actuator.anti_windup and verified.stable:
        practice = _protected(design, verified.candidate, actuator)
    if isinstance(actuator, Damper) and actuator.measured_force and verified.stable:
        practice = _fed_the_force(design, verified.candidate)
    yield outcome, practice
    if not design.excitations or monitor().expired:
        return
    if isinstance(actuator, Damper):
        try:
            outcome, comparison = with_damper(design, outcome, practice.correction)
            practice = replace(practice, comparison=comparison).warning(*_beaten(comparison))
        except SimulationError as error:
            practice = practice.warning(f"The damper was neither tuned nor compared with others: {error}.")
        yield outcome, practice
    yield outcome, simulated(design, (outcome.verdict.verified or verified).candidate, practice)


def simulated(design: Design, candidate: Candidate, practice: Practice) -> Practice:
    """With the histories of the design's simulations."""
    monitor().begin("simulating")
    trials = _trials(design, candidate, practice) if design.excitations else []
    histories = tuple(history(design, candidate, one, trials) for one in design.excitations)
    return replace(practice, histories=histories).warning(*(text for h in histories for text in _doubts(h)))


def _protected(design: Design, candidate: Candidate, actuator: Active) -> Practice:
    limit = actuator.rate_limit if actuator.limit is None else actuator.limit
    assert limit is not None
    loop = limited_loop(design.approximated() if design.plant.dead_times else design, candidate, limit)
    if not winds_up(loop, candidate.controller):
        return Practice()
    bare = "The controller can wind up at the actuator's limits, and has no anti-windup: "
    if loop.command.order > MAX_STATES:
        return Practice().warning(f"{bare}the loop has {loop.command.order} states, and the limit is {MAX_STATES}.")
    try:
        found = anti_windup(loop)
    except np.linalg.LinAlgError:
        found = None
    if found is None:
        cause = monitor().reason if monitor().expired else "none could be proved; look for very fast or slow poles"
        return Practice().warning(f"{bare}{cause}.")
    integrals, E = np.split(found.region.E, [len(design.plant.integrals)])
    causes = {
        "a rate limit": actuator.rate_limit is not None,
        "a stop": bool(rig_of(design).devices),
        "a dead time": bool(design.plant.dead_times),
    }
    return Practice(Correction(E, integrals), found, loop.names, " or ".join(k for k in causes if causes[k]))


def _fed_the_force(design: Design, candidate: Candidate) -> Practice:
    E = force_input(design, candidate) if candidate.controller.order else None
    if E is None:
        return Practice().warning(
            "The controller is not fed the measured force, as it holds no stable observer; "
            "give it the full order, and noise on every sensor."
        )
    return Practice(Correction(E, np.zeros((len(design.plant.integrals), E.shape[1]))))


def _trials(design: Design, candidate: Candidate, practice: Practice) -> list[Trial]:
    if not is_nonlinear(design):
        return []
    rig, correction, plant = rig_of(design), practice.correction, design.stated_plant
    members, comparison = {"designed": member_of(candidate, correction)}, practice.comparison
    if comparison is not None and comparison.untuned is not None:
        members["untuned"] = member_of(comparison.untuned, correction)
    trials = [Trial(rig, members)]
    if rig.devices:
        redesigned = design.controlled and any(plant.slope(name).matrix.any() for name in design.tuned)
        structures = {"passive": plant.parameters} | (
            {"redesigned passive": candidate.parameters} if redesigned else {}
        )
        trials.append(passive_trial(design, structures))
    if practice.anti_windup is not None:
        trials.append(Trial(rig, {"no anti-windup": member_of(candidate)}))
    if comparison is not None:
        trials.append(rival_trial(design, candidate.parameters, comparison.rivals))
    return trials


def _beaten(comparison: Comparison) -> list[str]:
    values, words = comparison.values, {"best passive": "a fixed setting", "skyhook": "a skyhook"}
    return [
        f"In the simulations the damper does better with {words[label]} than with this controller: the "
        f"{comparison.measure} is {values[label]:.4g} against {values['designed']:.4g}."
        for label in words
        if _CLEARLY * values[label] < values["designed"] and (comparison.within or {}).get(label, True)
    ]


def _doubts(h: History) -> list[str]:
    name = f'The simulation "{h.excitation.name}"'
    found = [f"{name} has no figures for {labels}: {reason}." for labels, reason in h.failures.items()]
    if doubtful := {label: error for label, error in h.errors.items() if error > _DOUBTFUL}:
        found.append(
            f"{name} did not settle for {', '.join(doubtful)}: its figures still moved by "
            f"{100 * max(doubtful.values()):.2g}% at the finest tolerance. The motion may be chaotic, or unstable."
        )
    if {"designed", "linear", "passive"} <= h.outputs.keys():
        linear = h.peaks("linear")
        bounded = np.where(h.peaks("passive") < _RUNAWAY * linear, np.maximum(h.peaks("passive"), linear), linear)
        if (h.peaks("designed") > _RUNAWAY * np.maximum(bounded, 1e-9 * bounded.max())).any():
            found.append(f"{name} runs away, although its linear loop does not; the actuator may be too weak for it.")
    return found
