"""Files as people save them."""

import io
import re
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from pytest import approx

import designer
from designer.errors import ReadError
from designer.files.matrix_files import read_matrix
from designer.files.records import read_record
from designer.files.tables import read_table
from designer.readers.source import open_source
from tests.support.inputs import EXAMPLES, example

FORMS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-be"),
    "Windows-1252": lambda text: text.encode("cp1252", "replace"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "blank rows": lambda text: ("\n" + text + "\n\n").encode(),
    "Unicode minus": lambda text: re.sub(r"(?<![\w\"])-(?=\d)", "−", text).encode(),
}
TABLE_FORMS = FORMS | {
    "semicolons and decimal commas": lambda text: text.replace(",", ";").replace(".", ",").encode(),
    "tabs": lambda text: text.replace(",", "\t").encode(),
    "spaces": lambda text: text.replace(",", "   ").encode(),
    "a title row": lambda text: ("Measured in März\n\n" + text).encode(),
    "Fortran exponents": lambda text: re.sub(r"(?<=\d)e(?=[-+])", "D", text).encode(),
}
M = np.array([[1.5, -2.25e-7], [0, 4e21]])
RECORD = "time (s),acceleration (g)\n" + "".join(f"{0.02 * i:.2f},{-0.125 * i:.4e}\n" for i in range(9))


@pytest.mark.parametrize("form", FORMS)
def test_every_example_reads_the_same(form):
    for path in EXAMPLES.glob("*.toml"):
        Path("pièce 1.toml").write_bytes(FORMS[form](path.read_text("utf-8")))
        saved, original = (repr(open_source(file).data | {"title": ""}) for file in ("pièce 1.toml", path))
        assert saved.replace("−", "-") == original, path


def test_letter_case_and_a_unicode_minus_give_the_same_result():
    changes = {"plant.model": "State-Space", "controller.structure": "Output-Feedback", "minimize.kind": "Hinf"}
    changes["plant.A"] = "[0 1D1 2; −1 1 0; 0 2 −5]"
    assert (
        designer.run(example("output-feedback"), set=changes).objective
        == designer.run(example("output-feedback")).objective
    )


@pytest.mark.parametrize("form", TABLE_FORMS)
def test_matrices_and_records(form):
    assert (read_matrix("A.csv", TABLE_FORMS[form]("1.5,-2.25e-7\n0,4e+21\n")) == M).all()
    record = read_record(TABLE_FORMS[form](RECORD), "m/s²")
    assert record.step == approx(0.02) and record.values == approx(-0.125 * 9.80665 * np.arange(9))


@pytest.mark.parametrize(
    ("name", "save"),
    [
        ("A.npy", np.save),
        ("A.npz", lambda f, A: np.savez(f, A=A)),
        ("A.MAT", lambda f, A: scipy.io.savemat(f, {"A": A})),
        ("A.mtx", scipy.io.mmwrite),
    ],
)
def test_other_matrix_formats(name, save):
    save(stream := io.BytesIO(), M)
    assert (read_matrix(name, stream.getvalue()) == M).all()


def test_paths_are_relative_to_the_file_that_names_them():
    folder = Path("mes données")
    folder.mkdir()
    (folder / "raideur é.csv").write_text("2,1\n1,2\n")
    problem = '[data]\nA = { file = "raideur é.csv" }\n[unknowns]\nt = "scalar"\n'
    problem += '[problem]\nminimize = "t"\nsubject_to = ["t*I > A"]'
    (folder / "p.toml").write_text(problem, "utf-8")
    assert designer.run(folder / "p.toml").objective == approx(3)


AT2 = "PEER NGA STRONG MOTION DATABASE RECORD\nquake\nACCELERATION TIME SERIES IN UNITS OF G\nNPTS= 8, DT= .0100 SEC\n"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (AT2 + ".1 .2 .3 .4 .5\n.6\n", "8"),
        (RECORD.replace("0.06,-3.7500e-01\n", ""), "step"),
        (RECORD.replace("-3.7500e-01", ""), "line 5"),
        (RECORD.replace("-3.7500e-01", "NaN"), "line 5"),
        (RECORD.replace(" (g)", ""), "units"),
        ("acceleration (g)\n1\n-2\n0.5\n", "dt"),
    ],
)
def test_a_doubtful_record_is_refused(text, words):
    with pytest.raises(ReadError, match=words):
        read_record(text.encode(), "m/s²")


def test_a_matlab_73_file_is_refused_with_the_way_out():
    with pytest.raises(ReadError, match="-v7"):
        read_matrix(
            "A.mat",
            b"MATLAB 7.3 MAT-file, Platform: GLNXA64".ljust(124) + b"\x00\x02IM" + bytes(384) + b"\x89HDF\r\n\x1a\n",
        )


@pytest.mark.parametrize("text", ["0,1.5\n(2.25),(3)\n", "0,1.5\n2.25-,3-\n", "5%,10%\n0.5,1\n"])
def test_a_row_of_dressed_numbers_is_not_taken_for_a_title(text):
    with pytest.raises(ReadError, match="column 1"):
        read_table(text)
