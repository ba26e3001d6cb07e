"""The textbook's loop around a transfer function G: y = G (u + load), and error = reference - y."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy.linalg import block_diag

from plants.delays import DeadTime
from plants.descriptor import Descriptor
from plants.plant import AffineMatrix, Parameters, Plant, Signals
from plants.system import Array


def _in_loop(G: AffineMatrix, order: int, into: Array, out_of: Array, direct: Array, values: Parameters) -> Descriptor:
    P, nothing = Descriptor.from_matrix(G(values), order), np.zeros((order, order))
    F, C = np.vstack([out_of @ P.F, nothing]), np.vstack([out_of @ P.C, np.eye(order)])
    return Descriptor(P.E, P.A, P.B @ into, F, C, np.pad(out_of @ P.D @ into + direct, ((0, order), (0, 0))))


def loop_plant(
    G: AffineMatrix, order: int, seconds: Sequence[float], parameters: Parameters, dt: float | None
) -> Plant:
    """G is a descriptor's matrix, whose last inputs repeat its last outputs so many seconds later."""
    k = len(seconds)
    p, m = G.shape[0] - order - k, G.shape[1] - 2 * order - k
    measured, driven = (None if count == 1 else count for count in (p, m))
    inputs = Signals().adding("reference", "", measured).adding("load", "", driven).adding("u", "", driven)
    outputs = Signals().adding("y", "", measured).adding("error", "", measured).adding("u", "", driven)
    outputs = outputs.adding("reference", "", measured).adding("plant delayed", "", k)
    inputs = inputs.adding("plant delayed", "", k)
    into = block_diag(np.hstack([np.zeros((m, p)), np.eye(m), np.eye(m)]), np.eye(k))
    out_of = block_diag(np.vstack([np.eye(p), -np.eye(p), np.zeros((m + p, p))]), np.eye(k))
    direct = np.zeros((len(outputs), len(inputs)))
    for output, source in (("error", "reference"), ("reference", "reference"), ("u", "u")):
        direct[outputs.groups[output], inputs.groups[source]] = 1
    ports = (signals.groups.get("plant delayed", ()) for signals in (outputs, inputs))
    return Plant(
        partial(_in_loop, G, order, into, out_of, direct),
        dict(parameters),
        dict.fromkeys(parameters, ""),
        inputs,
        outputs.adding("state ", "", order),
        controls=inputs.groups["u"],
        disturbances=tuple(range(p + m)),
        states=tuple(range(len(outputs), len(outputs) + order)),
        shown=("y", "error", "u"),
        dt=dt,
        sensor="error",
        dead_times=tuple(map(DeadTime, *ports, seconds)),
    )
