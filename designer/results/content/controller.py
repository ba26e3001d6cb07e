"""The controller, and the margins of its loop."""

import itertools

import numpy as np

from designer.analysis.margins import margins
from designer.design import Design
from designer.loop import true_loop
from designer.results.content.common import labelled, matrix_tables
from designer.results.plain import Record
from designer.verdict.evaluation import Verified
from plants.exact import Exact, Linear
from reports.content import Block, Listing, Paragraph, Table
from reports.text import number
from reports.units import amount

_MOST_LOOPS = 8
_MOST_ORDER = 8  # of a controller whose matrices are printed


def controller_blocks(design: Design, verified: Verified, record: Record) -> list[Block]:
    if not design.controlled:
        return []
    built, table = design.controller.delivered(verified.candidate.controller, design.plant), record["controller"]
    K, sensors, controls = (
        built.system,
        *([*map(labelled, side.components, side.units)] for side in (built.inputs, built.outputs)),
    )
    if "pid" in table:
        blocks = _pid(table["pid"], sensors, controls, K.dt)
    elif "estimator" in record:
        blocks = _estimator(record["estimator"], sensors[: len(design.sensors)], controls, K.dt)
    elif not K.order:
        blocks = matrix_tables("The gain in u = +K y: control per unit of each signal", K.D.T, sensors, controls)
    else:
        law = "dξ/dt = A ξ + B y" if K.dt is None else f"ξ[k+1] = A ξ[k] + B y[k] every {number(K.dt)} s"
        blocks = [
            Paragraph(
                f"A controller of order {K.order}, with {law} and u = C ξ + D y. Its input y is {', '.join(sensors)}, "
                f"and its output u is {', '.join(controls)}. Its fastest pole is at "
                f"{number(abs(K.poles()).max(), 3)} rad/s. "
                "result.json has its matrices in full precision."
            )
        ]
        if "zpk" in table:
            blocks += _factors(table["zpk"])
    return blocks + _sampling(design) + (_margins(design, verified, record) if has_margins(design, verified) else [])


def matrices(design: Design, verified: Verified, record: Record) -> list[Block]:
    """Of a small controller that has no plainer form."""
    if not design.controlled or "estimator" in record or record["controller"].keys() & {"pid", "zpk"}:
        return []
    K = design.controller.delivered(verified.candidate.controller, design.plant).system
    return [part for name in "ABCD" * (0 < K.order <= _MOST_ORDER) for part in matrix_tables(name, getattr(K, name))]


def _pid(pid: Record, sensors: list[str], controls: list[str], dt: float | None) -> list[Block]:
    law = "kp + ki/s + kd s/(T s + 1)" if dt is None else "kp + ki dt/(z − 1) + kd (z − 1)/((T + dt) z − T)"
    lag = f", where T = {number(pid['filter'])} s" if "filter" in pid else ", where kd = 0"
    rows = []
    for (i, control), (j, sensor) in itertools.product(enumerate(controls), enumerate(sensors)):
        kp, ki, kd = (pid[key][i][j] for key in ("kp", "ki", "kd"))
        times = [number(kp / ki) if kp and ki else "–", number(kd / kp) if kp and kd else "–"]
        rows += [[sensor, control, *map(number, (kp, ki, kd)), *times]] * bool(kp or ki or kd)
    header = ["From", "To", "kp", "ki", "kd", "Ti = kp/ki (s)", "Td = kd/kp (s)"]
    return [Paragraph(f"Each control is the sum of {law} times each sensor{lag}."), Table("PID gains", header, rows, 2)]


def _estimator(figures: Record, sensors: list[str], estimates: list[str], dt: float | None) -> list[Block]:
    if dt is None:
        law = "dx̂/dt = A x̂ + B u + L (y − ŷ), where L is the gain"
    elif figures["gain"] == figures["predictor_gain"]:
        law = "x̂[k+1] = A x̂[k] + B u[k] + L (y[k] − ŷ[k]), where L is the gain"
    else:
        law = "x̂[k|k] = x̂[k|k−1] + M (y[k] − ŷ[k|k−1]), where M is the gain, and x̂[k+1|k] = A x̂[k|k] + B u[k]"
    words = f"The estimator is a copy of the plant and of its noise filters: {law}. result.json has it as one system."
    return [
        Paragraph(words),
        *matrix_tables("The gain: a row for each state", np.array(figures["gain"], float), (), sensors),
        *matrix_tables(
            "The covariance of the error", np.array(figures["error_covariance"], float), estimates, estimates
        ),
    ]


def _factors(zpk: Record) -> list[Block]:
    def listed(roots: list[list[float]]) -> str:
        shown = (number(re, 5) + f" ± {number(im, 5)}j" * bool(im) for re, im in roots if im >= 0)
        return ", ".join(shown) or "none"

    rows = [["Zeros", listed(zpk["zeros"])], ["Poles", listed(zpk["poles"])], ["Gain", number(zpk["gain"])]]
    return [Listing(f"K = {zpk['formula']}"), Table("Zeros, poles and gain", ["", ""], rows, 2)]


def has_margins(design: Design, verified: Verified) -> bool:
    acting = verified.candidate.controller.C.any() or verified.candidate.controller.D.any()
    return design.controlled and design.controller.closes_loop and verified.stable and bool(acting)


def broken_at(design: Design, loop: Linear, column: int) -> Linear:
    """The sensitivity at one control."""
    sensitivity = loop.part(design.plant.outputs.find(design.plant.inputs.components[column]) or (), [column])
    return sensitivity.unweighted() if isinstance(sensitivity, Exact) else sensitivity


def _sampling(design: Design) -> list[Block]:
    if (sampling := design.sampling) is None:
        return []
    late = f", which acts {amount(sampling.delay, 's')} later" * bool(sampling.delay)
    return [
        Paragraph(
            f"It samples every {amount(sampling.period, 's')} and holds its output{late}. The goals are those of the "
            "continuous plant, between the samples too, and a variance is averaged over the period. The margins are "
            "those of the loop at its samples."
        )
    ]


def _margins(design: Design, verified: Verified, record: Record) -> list[Block]:
    plant, loop, rows = design.plant, true_loop(design, verified.candidate), []
    for column in plant.controls[:_MOST_LOOPS]:
        name = plant.inputs.components[column]
        m = margins(broken_at(design, loop, column))
        gain = " to ".join(amount(factor, "", 3) for factor in m.gain)
        rows.append([name, gain, amount(m.phase, "°", 3), amount(m.delay, "s", 3), number(m.modulus, 3)])
    header = ["Loop broken at", "Gain margin (factor)", "Phase margin", "Delay margin", "Distance from −1"]
    table = Table("Loop margins, one control at a time, at the nominal parameters", header, rows)
    if (disc := record.get("margins")) is None:
        return [table]
    low, high = (amount(float(factor), "", 3) for factor in disc["gain"])
    words = (
        f"The disc margin is {number(float(disc['disc']), 3)}. The loop stays stable when every control's "
        f"gain changes at once by any factor from {low} to {high}, or its phase by up to {number(disc['phase'], 3)}°."
    )
    return [Paragraph(words), table]
