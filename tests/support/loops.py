"""Short ways to state a textbook loop, and a simulation of one with dead time."""

import numpy as np
import scipy.signal

SKOGESTAD = "200/((10*s + 1) * (0.05*s + 1)^2)"


def loop(G, dt=None, **tables):
    return {"plant": {"model": "transfer-function", "G": G} | ({"dt": dt} if dt else {})} | tables


def hinf(to, source="reference", **keys):
    return {"kind": "hinf", "from": source, "to": to} | keys


def given(K, **keys):
    return {"structure": "given", "K": K} | keys


def pid(terms="pid", **keys):
    return {"structure": "pid", "terms": terms} | keys


def delayed_step(numerator, denominator, delay, end, step=1e-3):
    """Of the open loop exp(-delay s) numerator/denominator under unit feedback, by Tustin's rule on a fine grid."""
    [b], a, _ = scipy.signal.cont2discrete((numerator, denominator), step, "bilinear")
    late, count = np.append(np.zeros(round(delay / step)), b), round(end / step)
    closed = np.pad(a, (0, len(late) - len(a))) + late
    return step * np.arange(count), scipy.signal.lfilter(late, closed, np.append(0.5, np.ones(count - 1)))
