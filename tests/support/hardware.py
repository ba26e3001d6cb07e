"""A quarter car with a skyhook, and a plain integrator of its equations to compare with."""

import numpy as np
from scipy.integrate import solve_ivp

BUMP = {"bump": {"height": "8 cm", "duration": "0.2 s"}, "duration": 0.6}
SKYHOOK = {"structure": "given", "sensors": ["body_velocity"], "K": -3000}
STOP = {"kind": "stop", "between": ["wheel", "body"], "gap": "5 cm", "stiffness": "250 kN/m"}


def car(damping=1500, **tables):
    plant = {"model": "quarter-car", "sprung_mass": 250, "unsprung_mass": 37.5, "suspension_stiffness": 15825}
    plant |= {"suspension_damping": damping, "tire_stiffness": 163250}
    return {"plant": plant, "controller": SKYHOOK, "simulate": [BUMP]} | tables


def car_rates(t, x, force, damping=1500):
    """Of the wheel's and the body's positions and velocities, over the bump."""
    road = 0.04 * (1 - np.cos(2 * np.pi * t / 0.2)) * (t < 0.2)
    lift = 15825 * (x[0] - x[1]) + damping * (x[2] - x[3]) + force
    return [x[2], x[3], (163250 * (road - x[0]) - lift) / 37.5, lift / 250]


def integrated(rates, states, duration, points=1201):
    times = np.linspace(0, duration, points)
    found = solve_ivp(rates, (0, duration), np.zeros(states), "LSODA", times, rtol=1e-8, atol=1e-11)
    return times, found.y


def rms(times, values):
    return np.sqrt(np.trapezoid(values**2, times) / times[-1])
