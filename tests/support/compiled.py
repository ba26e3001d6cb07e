"""An exported C file, compiled strictly and called from Python."""

import ctypes
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pytest

STRICT = ["-std=c99", "-Wall", "-Wextra", "-pedantic", "-Wdouble-promotion", "-Wconversion", "-Werror"]


def library(source, *options):
    if not shutil.which("gcc"):
        pytest.skip("there is no C compiler")
    path = Path(tempfile.mkdtemp(dir="."), "code.so").resolve()
    subprocess.run(["gcc", *STRICT, "-shared", "-fPIC", *options, source, "-o", path], check=True)
    return path


class Compiled:
    def __init__(self, source):
        text, self._code = Path(source).read_text(), ctypes.CDLL(library(source, "-DCONTROLLER_TEST"))
        defined = dict(re.findall(r"#define CONTROLLER_(\w+) (\S+)", text))
        self.sample_time, self.self_test = float(defined.get("SAMPLE_TIME", 0)), self._code.controller_self_test
        self._real = ctypes.c_float if "typedef float" in text else ctypes.c_double
        self._u = (self._real * int(defined["OUTPUTS"]))()
        self._state = (self._real * (1 + sum(int(defined[size]) for size in ("STATES", "INPUTS", "OUTPUTS"))))()
        self.reset()

    def reset(self):
        self._code.controller_reset(self._state)

    def step(self, y):
        self._code.controller_step(self._state, (self._real * len(y))(*y), self._u)
        return list(self._u)

    def outputs(self, inputs):
        self.reset()
        return np.array([self.step(y) for y in inputs])
