"""Design files to start from, and ways to run them."""

import os
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import designer
from designer.cli import app
from designer.readers.kinds import read_source
from designer.readers.source import open_source

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "examples"
COMMAND = [sys.executable, "-m", "designer"]
ENVIRONMENT = os.environ | {"PYTHONPATH": str(ROOT)}


def example(name, **tables):
    """Its tables, with some replaced; None removes one."""
    data = tomllib.loads((EXAMPLES / f"{name}.toml").read_text("utf-8")) | tables
    return {key: value for key, value in data.items() if value is not None}


def outside_data(name):
    """Benchmark collections are others' work, and are not in the repository."""
    path = Path(os.environ.get("DESIGNER_TEST_DATA", ROOT.parent / "shared" / "data")) / name
    if not path.exists():
        pytest.skip(f"{name} is not here; set DESIGNER_TEST_DATA to the folder that holds it")
    return path


def design_of(data):
    return read_source(open_source(data))[0]


def refusal(source, **changes):
    with pytest.raises(designer.InputError) as caught:
        designer.run(source, set=changes.get("set"))
    return str(caught.value)


def process(*arguments, **options):
    """The command line, in a process of its own."""
    command = [*COMMAND, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, env=ENVIRONMENT, timeout=200, **options)
    assert "Traceback" not in done.stderr, done.stderr
    return done


def command(*arguments):
    """The command line within this process, which is quicker. Bad input raises `InputError`."""
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def random_plant(seed, n=4, controls=2, sensors=2, dt=None, stable=False):
    """A regular plant: every control is weighted, and every sensor is noisy."""
    random = np.random.default_rng(seed)
    A = random.normal(size=(n, n))
    poles = np.linalg.eigvals(A)
    if dt:
        A *= (0.8 if stable else 1.1) / abs(poles).max()
    elif stable:
        A -= (poles.real.max() + 0.5) * np.eye(n)
    plant = {
        "model": "state-space",
        "A": A,
        "Bw": np.hstack([random.normal(size=(n, 2)), np.zeros((n, sensors))]),
        "Bu": random.normal(size=(n, controls)),
        "Cz": np.vstack([random.normal(size=(2, n)), np.zeros((controls, n))]),
        "Dzu": np.eye(2 + controls, controls, -2),
        "Cy": random.normal(size=(sensors, n)),
        "Dyw": np.eye(sensors, 2 + sensors, 2),
    }
    return plant | ({"dt": dt} if dt else {})


def carts(k=1.0, d=1.0, **solver):
    """Thesis 5.7.1: three carts in a free chain, the middle one driven."""
    return {
        "plant": {
            "model": "mass-spring",
            "masses": [4, 2, 10],
            "stiffnesses": [k, 1],
            "dampings": [d, 0.01],
            "actuators": [2],
        },
        "tune": {"k1": {"range": [0.1, 3]}, "d1": {"range": [0.01, 12]}},
        "minimize": {"kind": "variance", "to": "force"},
        "require": [
            {"kind": "variance", "to": "position", "below": [50, 150, 150]},
            {"kind": "variance", "to": "velocity", "below": [250, 250, 500]},
        ],
        "solver": solver,
    }
