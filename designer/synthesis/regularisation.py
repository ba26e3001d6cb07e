"""Nearby problems that are regular, and whose controllers do at least as well on the problem itself.

An optimum is often reached only as gains or poles go to infinity: when a control is unweighted or a sensor is free of
noise. Or only as poles go to the axis: when no disturbance excites an integrator. The remedies here are stated as
frequencies, so they mean the same in any units and any realisation.
"""

from dataclasses import dataclass, replace

import numpy as np

from designer.analysis.channel import Channel
from designer.analysis.norms import to_continuous
from designer.synthesis.scaling import Scaled, Task
from plants.system import Array, System


@dataclass(frozen=True)
class Regularisation:
    """In scaled time. The loop gains nothing from acting faster than `control`, or estimating faster than `sensor`.

    Every pole decays at least at the rate `shift`. `state` is a weight and a noise on every scaled state.
    """

    control: float = np.inf
    sensor: float = np.inf
    shift: float = 0.0
    state: float = 0.0

    def __bool__(self) -> bool:
        return self != Regularisation()


def _control_weight(channels: list[Channel], frequency: float) -> Array:
    """As much as the controls' own dynamics weigh at this frequency, so that beyond it the weight prevails."""
    first = channels[0]
    if np.isinf(frequency):
        return np.zeros((0, first.Bu.shape[1]))
    path = System(
        first.A, first.Bu, np.vstack([c.Cz for c in channels]), np.vstack([c.Dzu for c in channels]), first.system.dt
    )
    path = path if path.dt is None else to_continuous(path)
    response = path.C @ np.linalg.solve((0.6 + 0.8j) * frequency * np.eye(path.order) - path.A, path.B)
    # Controls that do the same, or nothing, are told apart by a weight that fades faster.
    sizes = np.linalg.norm(np.vstack([response, path.D / frequency]), axis=0)
    apart = np.diag(np.where(sizes > 0, sizes, sizes.max() or 1 / frequency)) / max(frequency, 10.0) ** 0.5
    stacked = np.vstack([response.real, response.imag, apart * (len(sizes) > 1 or not response.any())])
    return np.linalg.qr(stacked).R


def regularised(scaled: Scaled, ε: Regularisation) -> Scaled:
    norms = [task.channels[0] for task in scaled.tasks if task.goal.scalable]
    if not ε or not norms:
        return scaled
    n, sensors = len(scaled.T), len(norms[0].Cy)
    effort = _control_weight(norms, ε.control)
    noise = _control_weight([c.dual() for c in norms], ε.sensor) if scaled.form == "output" else np.zeros((0, sensors))
    states = ε.state * np.eye(n if ε.state else 0, n)

    def padded(channel: Channel, weigh: bool) -> Channel:
        channel = channel.with_inputs(
            np.pad(states.T, ((0, 0), (0, len(noise)))), np.pad(noise.T, ((0, 0), (len(states), 0)))
        )
        if weigh:
            channel = channel.with_outputs(
                np.pad(states, ((0, len(effort)), (0, 0))), np.pad(effort, ((len(states), 0), (0, 0)))
            )
        return replace(channel, system=_shifted(channel.system, ε.shift))

    def changed(task: Task) -> Task:
        weigh = task is scaled.objective or (scaled.ratio and task.goal.components == 1)
        return replace(task, channels=tuple(padded(c, weigh) for c in task.channels)) if task.goal.scalable else task

    objective = changed(scaled.objective) if scaled.objective else None
    return replace(scaled, objective=objective, requirements=tuple(map(changed, scaled.requirements)))


def _shifted(system: System, shift: float) -> System:
    if system.dt is None:
        return replace(system, A=system.A + shift * np.eye(system.order))
    return replace(system, A=np.exp(shift) * system.A, B=np.exp(shift) * system.B)


def unshifted(controller: System, ε: Regularisation) -> System:
    return _shifted(controller, -ε.shift)
