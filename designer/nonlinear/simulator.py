"""A loop's response from rest, to inputs that are linear between evenly spaced instants."""

import numpy as np

from designer.nonlinear.loop import Loops
from designer.nonlinear.ports import Ports, SimulationError
from designer.nonlinear.sampler import Sampler
from designer.nonlinear.stepping import MAX_STEPS, Stepper
from designer.nonlinear.tally import Response, Tally
from plants.system import Array

_TOLERANCES = (1e-3, 1e-4, 1e-5)  # of a step's error, against the largest value that each state has had
_SETTLED = 5e-3  # the change of every figure from one tolerance to the next, at which no further one is tried
_NOISE = 1e-9  # of the largest figure: smaller ones are rounding
_TICKS = 10**7  # in the shorter of a step and a period; instants that share one are the same
_SAMPLE, _APPLY, _INPUT = range(3)  # in the order in which they happen at one instant


def settled_response(loops: Loops, step: float, inputs: Array) -> tuple[Response, Array]:
    """With each loop's error: the greatest relative change of a peak or an RMS when the tolerance was last cut."""
    response, errors = respond(loops, step, inputs, _TOLERANCES[0]), np.zeros(len(loops.members))
    if loops.rig.plant.dt is not None or Ports(loops).are_linear:
        return response, errors
    for tolerance in _TOLERANCES[1:]:
        rough, response = response, respond(loops, step, inputs, tolerance)
        changes = np.maximum(_change(rough.peaks, response.peaks), _change(rough.rms, response.rms))
        if (errors := np.maximum(changes, tolerance)).max() <= _SETTLED:
            break
    return response, errors


def _change(rough: Array, fine: Array) -> Array:
    sizes = np.maximum(fine, _NOISE * fine.max(axis=1, keepdims=True))
    return np.fmax.reduce(np.abs(rough - fine) / sizes, axis=1, initial=0.0)


def respond(loops: Loops, step: float, inputs: Array, tolerance: float, keep: bool = True) -> Response:
    """Raises `SimulationError`. Without `keep` it gives only the figures."""
    tally = Tally(loops)
    with np.errstate(all="ignore"):
        if loops.rig.plant.dt is None:
            _integrate(loops, step, inputs, Stepper(loops, tolerance, tally.note), tally, keep)
        else:
            _iterate(loops, step, inputs, tally, keep)
        return tally.response()


def _integrate(loops: Loops, step: float, inputs: Array, stepper: Stepper, tally: Tally, keep: bool) -> None:
    at, period = loops.layout, loops.rig.period
    tick = min(step, period or step) / _TICKS
    sampler = Sampler(loops, stepper, tally) if period else None
    ramps = np.hstack([inputs, np.diff(inputs, axis=0, append=inputs[-1:]) / step])
    stepper.states[..., at.input.start :] = ramps[0]
    stepper.jumped()
    last, remaining = 0, iter(ramps)
    for instant, event in _events(len(inputs), step, period, loops.rig.delay, tick):
        if instant > last:
            stepper.advance((instant - last) * tick)
            last = instant
        if event == _INPUT:
            stepper.states[..., at.input.start :] = next(remaining)
            if keep:
                tally.keep(stepper.vector)
        elif sampler is not None:
            sampler.sample() if event == _SAMPLE else sampler.apply()


def _events(count: int, step: float, period: float | None, delay: float, tick: float) -> list[tuple[int, int]]:
    """Each with its instant in ticks, in order."""
    instants = {_INPUT: np.rint(np.arange(count) * (step / tick))}
    if period:
        if (samples := int((count - 1) * step / period) + 2) > MAX_STEPS / 2:
            raise SimulationError(f"it lasts more than {MAX_STEPS // 2:,} samples of the controller; shorten it")
        whole = int(delay / period + 1 / _TICKS)
        instants[_SAMPLE] = np.rint(np.arange(samples) * (period / tick))
        instants[_APPLY] = instants[_SAMPLE][whole:] + max(round((delay - whole * period) / tick), 0)
    end = instants[_INPUT][-1]
    return sorted((int(one), event) for event, times in instants.items() for one in times[times <= end])


def _iterate(loops: Loops, step: float, inputs: Array, tally: Tally, keep: bool) -> None:
    """For a plant in discrete time."""
    ports, at = Ports(loops), loops.layout
    states, memory = np.zeros((len(loops.members), 1, at.states)), ports.at_rest()
    for index, row in enumerate(inputs):
        states[..., at.input] = row
        now = ports.at(states, index * step, memory, step)
        tally.note(index * step, states, now)
        vector = np.concatenate([states, now.values], 2)
        if keep:
            tally.keep(vector)
        states, memory = vector @ loops.dynamics, now.memory
