"""`controller.sample_time`: what can be sampled exactly, and the design that results."""

import numpy as np

from designer.design import Design
from designer.files.limits import MAX_DELAY_SAMPLES, MAX_SAMPLED_SPEED, MAX_SAMPLED_STATES
from designer.goals import Goal
from designer.readers.source import Place
from designer.sampling import sampled_design


def read_sampling(
    design: Design, sensors: tuple[int, ...], period: float, delay: float, places: dict[Goal, Place], place: Place
) -> Design:
    plant, root, key = design.plant, place.root, place / "sample_time"
    if plant.dt is not None:
        if not np.isclose(period, plant.dt, rtol=1e-9, atol=0):
            key.error(f"the plant is discrete, and so the controller samples every {plant.dt:g} s; remove it")
        return design
    system = plant.at()
    if plant.dead_times:
        key.error(
            "a dead time in the plant cannot be sampled; if it is the same for every control, make it controller.delay"
        )
    if system.order > MAX_SAMPLED_STATES:
        key.error(f"the plant has {system.order} states with its filters, and the limit is {MAX_SAMPLED_STATES}")
    elif (speed := np.abs(system.poles()).max()) * period > MAX_SAMPLED_SPEED:
        key.error(
            f"the plant or a weight has a pole at {speed:.3g} rad/s, and the limit is {MAX_SAMPLED_SPEED}/sample_time; "
            "leave out dynamics that are so fast, or sample faster"
        )
    if delay > MAX_DELAY_SAMPLES * period:
        (place / "delay").error(f"it passes the limit of {MAX_DELAY_SAMPLES} samples")
    if any(echo.delay < period for echo in plant.echoes):
        key.error("it is longer than the time between the axles; sample faster")
    if design.is_robust:
        (root / "uncertain").error(
            "a sampled loop cannot be guaranteed over uncertain plants; ask for margins, and see the stress test"
        )
    for name in (name for name in design.tuned if plant.slope(name).matrix.any()):
        (root / "tune" / name).error(
            "a plant cannot be tuned under a sampled controller; tune it without sample_time first"
        )
    for goal, own in places.items():
        if cause := goal.unsampled(period):
            own.error(f"with controller.sample_time, {cause}")
    root.raise_if_mistaken()
    return sampled_design(design, sensors, period, delay)
