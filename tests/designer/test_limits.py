"""Past a limit the refusal is clear and needs little memory; and no input runs code."""

import gzip
import io
import os
import resource
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest

from tests.support.inputs import ENVIRONMENT, example, refusal

CHECK_ALL = """
import sys, designer
for name in sys.argv[1:]:
    try:
        print(name, designer.run(name).status)
    except designer.InputError as error:
        print(name, "refused:", " ".join(str(error).split())[:300])
"""


def problem(constraint="X > 0", more="", size=2):
    return f'{more}\n[unknowns]\nX = {{ symmetric = {size} }}\n[problem]\nsubject_to = ["{constraint}"]\n'


def test_refusals_under_a_cap_on_memory():
    def with_data(name):
        return problem("X > A", f'[data]\nA = {{ file = "{name}" }}')

    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<f8", "fortran_order": False, "shape": (10**5, 10**5)})
    Path("huge.npy").write_bytes(header.getvalue())
    Path("huge.mtx").write_text("%%MatrixMarket matrix coordinate real general\n900000 900000 1\n1 1 1\n")
    with zipfile.ZipFile("huge.npz", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("A.npy", header.getvalue() + bytes(10**6))
    with open("huge.csv", "wb") as stream:
        stream.truncate(4 * 10**9)
    Path("huge.gz").write_bytes(gzip.compress(bytes(10**7)) * 300)
    for index in range(201):
        Path(f"{index}.at2").touch()
    chain = '[plant]\nmodel = "shear-building"\nmasses = {0}\nstiffnesses = {0}\ndampings = {0}\n'
    chain += '[minimize]\nkind = "h2"\nto = "drift"\n'
    files = {
        "size.toml": (problem(size=4000), "GB"),
        "exponent.toml": (problem("X^999999 > 0"), "32"),
        "nesting.toml": (problem("(" * 5000 + "X" + ")" * 5000 + " > 0"), "nest"),
        "tables.toml": (problem(more="a = " + "[" * 5000 + "]" * 5000), "nest"),
        "growth.toml": (
            problem(
                "E60 > 0", '[define]\nE0 = "X"\n' + "".join(f'E{i + 1} = "E{i}*X*E{i} + E{i}"\n' for i in range(60))
            ),
            "limit",
        ),
        "storeys.toml": (chain.format([1] * 20000), "limit"),
        "vertices.toml": (
            chain.format([1] * 30)
            + "[uncertain]\n"
            + "".join(f"k{i + 1} = {{ scale = [0.9, 1.1] }}\n" for i in range(30)),
            "vertices",
        ),
        "samples.toml": (chain.format([1]) + "[[simulate]]\nrandom = { peak = 1 }\nduration = 1e12", "limit"),
        "suite.toml": (chain.format([1]) + '[[simulate]]\nrecord = "*.at2"', "limit"),
        "blocks.dat-s": ("1\n1\n900000\n1.0\n1 1 1 1 1.0\n", "limit"),
        **{f"{kind}.toml": (with_data(f"huge.{kind}"), "limit") for kind in ("npy", "npz", "mtx", "csv", "gz")},
    }
    for name, (text, _) in files.items():
        Path(name).write_text(text)

    def capped():
        resource.setrlimit(resource.RLIMIT_AS, (1_500_000_000,) * 2)

    done = subprocess.run(
        [sys.executable, "-c", CHECK_ALL, *files],
        capture_output=True,
        text=True,
        env=ENVIRONMENT,
        preexec_fn=capped,
        timeout=100,
    )
    assert not done.stderr
    for line, (_, words) in zip(done.stdout.splitlines(), files.values(), strict=True):
        assert "refused:" in line and words in line.partition("refused:")[2], line


class Payload:
    def __reduce__(self):
        return os.mkdir, ("ran",)


CODE = "__import__('os').mkdir('ran')"


@pytest.mark.parametrize(
    ("name", "key", "value"),
    [
        ("suspension", "plant.sprung_mass", CODE),
        ("suspension", "plant.sprung_mass", f"1 {CODE}"),
        ("suspension", "plant.sprung_mass", "1 kg**9**9**9"),
        ("output-feedback", "plant.Dyw", [[CODE]]),
        ("output-feedback", "plant.Dyw", {"file": "pickled.npy"}),
        ("output-feedback", "plant.Dyw", {"file": "pickled.npz", "key": "A"}),
        ("nested-inverse", "problem.maximize", CODE),
    ],
)
def test_no_input_runs_code(name, key, value):
    np.save("pickled.npy", np.array([Payload()]))
    np.savez("pickled.npz", A=np.array([Payload()]))
    assert key in refusal(example(name), set={key: value}) and not Path("ran").exists()
