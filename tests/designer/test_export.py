import json
import shutil
import subprocess
from pathlib import Path

import control
import numpy as np
import pytest
import scipy.io
from pytest import approx

import designer
from tests.support.inputs import command, example, random_plant

DRIVER = """
#include <stdio.h>
#include "out/controller.c"
int main(void) {
    controller_state state;
    double y[CONTROLLER_INPUTS], u[CONTROLLER_OUTPUTS];
    controller_reset(&state);
    for (;;) {
        for (int i = 0; i < CONTROLLER_INPUTS; i++) if (scanf("%lf", y + i) != 1) return 0;
        controller_step(&state, y, u);
        for (int i = 0; i < CONTROLLER_OUTPUTS; i++) printf("%.17g ", u[i]);
    }
}
"""
TITLE = "end */ #error no \\\n#error nor here ??/"


def dynamic(dt=None):
    data = {
        "plant": random_plant(0, dt=dt),
        "controller": {"structure": "output-feedback"},
        "minimize": {"kind": "h2", "to": "z"},
    }
    return data | {"title": TITLE}


@pytest.mark.skipif(not shutil.which("gcc"), reason="there is no C compiler")
@pytest.mark.parametrize(
    ("data", "method"),
    [(dynamic(), "tustin"), (dynamic(), "zoh"), (dynamic(0.01), "zoh"), (example("suspension"), "zoh")],
)
def test_the_c_function_computes_what_python_does(data, method):
    K = designer.run(data, out="out", report="none").controller
    command("export", "out/result.json", "--to", "c", "--dt", "10 ms", "--method", method)
    Path("main.c").write_text(DRIVER)
    subprocess.run(["gcc", "-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror", "main.c", "-o", "step"], check=True)
    y = np.random.default_rng(0).normal(size=(50, K.ninputs))
    printed = subprocess.run(["./step"], input=" ".join(map(str, y.ravel())), capture_output=True, text=True).stdout
    sampled = K if K.dt or not K.nstates else K.sample(0.01, method)
    expected = control.forced_response(sampled, U=y.T).outputs.T if K.nstates else y @ K.D.T
    assert np.array(printed.split(), float) == approx(expected.ravel(), rel=1e-9, abs=1e-12)


@pytest.mark.parametrize(("to", "load"), [("mat", scipy.io.loadmat), ("npz", np.load)])
def test_arrays(to, load):
    K = designer.run(dynamic(), out="out", report="none").controller
    command("export", "out", "--to", to)
    saved = load(f"out/controller.{to}")
    assert all((saved[name] == getattr(K, name)).all() for name in "ABCD") and saved["dt"] == 0


def test_refusals():
    designer.run(dynamic(0.1), out="discrete", report="none")
    designer.run(dynamic(), out="out", report="none")
    designer.run(example("compliance"), out="problem", report="none")
    Path("out/controller.c").write_text("mine")
    Path("later.json").write_text(json.dumps({"format": 2}))
    for arguments, words in [
        (["out", "--to", "c"], "sample time"),
        (["out", "--to", "c", "--dt", "1 kg"], "--dt"),
        (["out", "--to", "c", "--dt", "0.01"], "exists already"),
        (["discrete", "--to", "c", "--dt", "0.2"], "designed for 0.1"),
        (["problem", "--to", "mat"], "none to export"),
        (["later.json", "--to", "mat"], "upgrade"),
    ]:
        with pytest.raises(designer.InputError, match=words):
            command("export", *arguments)
    assert Path("out/controller.c").read_text() == "mine"
