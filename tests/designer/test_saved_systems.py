"""Plants from MATLAB, NumPy and python-control, and matrices in other programs' formats."""

import gzip
import io
import struct
import zlib
from pathlib import Path

import control
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from pytest import approx

import designer
from designer.errors import ReadError
from designer.files.matrix_files import read_matrix
from designer.files.sdpa import read_sdpa
from designer.readers.kinds import read_source
from designer.readers.source import open_source
from tests.support.inputs import refusal

H2 = {"kind": "h2", "to": "z"}
PARTS = {"A": [[-1.0]], "Bw": [[2.0]], "Cz": [[3.0]]}


def reading(plant):
    design, warnings = read_source(open_source({"plant": plant, "controller": {"structure": "none"}}))
    return design.plant, " ".join(warnings)


def saved(**matrices):
    np.savez("plant.npz", **matrices)
    return {"model": "state-space", "file": "plant.npz"}


@pytest.mark.parametrize(("key", "meant"), [("B", "Bu"), ("D", "Dzw"), ("B_u", "Bu"), ("dzw", "Dzw"), ("B1", "Bw")])
def test_a_matrix_that_the_plant_lacks_is_not_dropped(key, meant):
    message = refusal({"plant": saved(**PARTS, **{key: [[5.0]]}), "minimize": H2})
    assert key in message and meant in message


def test_a_matrix_that_is_left_out_is_named_unless_the_table_claims_it():
    assert "leaves out B, Bd" in reading(saved(**PARTS, Bu=[[1.0]], B=[[2.0, 1.0]], Bd=[[1.0]], time=[1.0]))[1]
    plant, warnings = reading(saved(**PARTS, B=[[5.0]]) | {"Bu": {"file": "plant.npz", "key": "B"}})
    assert plant.at().B.tolist() == [[2, 5]] and not warnings
    assert reading(saved(A=[[-1]], B1=[[2]], B2=[[5]], B=[[2, 5]]))[0].at().B.tolist() == [[2, 5]]
    assert "discrete" in reading(saved(**PARTS, dt=0.01, t=[0, 0.01]))[1] and not reading(saved(**PARTS, dt=0.01))[1]


def element(kind, content):
    return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize("name", ["sys", "controller"])
def test_a_workspace_with_an_object(name, compressed):
    named = struct.pack("<HH4s", 1, 3, b"sys") if name == "sys" else element(1, name.encode())
    opaque = element(14, element(6, struct.pack("<II", 17, 0)) + named + element(1, b"MCOS") + element(1, b"ss"))
    if compressed:
        opaque = struct.pack("<II", 15, len(packed := zlib.compress(opaque))) + packed
    scipy.io.savemat(stream := io.BytesIO(), PARTS | {"note": "text", "options": {"a": 1}}, do_compression=compressed)
    Path("work.mat").write_bytes(stream.getvalue()[:128] + opaque + stream.getvalue()[128:])
    plant = {"model": "state-space", "file": "work.mat"}
    assert designer.run({"plant": plant, "minimize": H2}).objective == approx(6 / 2**0.5)
    assert "ssdata" in refusal({"plant": plant | {"A": {"file": "work.mat", "key": name}}, "minimize": H2})


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize("kind", [0, 8, 14, 63])
def test_a_matlab_matrix_of_an_unknown_kind(kind, compressed):
    def file(kind):
        head = element(6, struct.pack("<II", 6, 0)) + element(5, struct.pack("<II", 1, 1)) + element(1, b"A")
        matrix = element(14, head + element(kind, struct.pack("<d", 2.5)))
        packed = struct.pack("<II", 15, len(zlib.compress(matrix))) + zlib.compress(matrix)
        return b"MATLAB 5.0".ljust(124) + b"\0\1IM" + (packed if compressed else matrix)

    assert read_matrix("A.mat", file(9)).tolist() == [[2.5]]
    with pytest.raises(ReadError, match="damaged"):
        read_matrix("A.mat", file(kind))


def test_a_sparse_matrix_whose_columns_end_before_they_begin():
    scipy.io.savemat(stream := io.BytesIO(), {"A": scipy.sparse.csc_matrix(np.eye(3))})
    assert read_matrix("A.mat", stream.getvalue()) == approx(np.eye(3))
    with pytest.raises(ReadError, match="damaged"):
        read_matrix("A.mat", stream.getvalue().replace(struct.pack("<4i", 0, 1, 2, 3), struct.pack("<4i", 0, 1, 2, 0)))


@pytest.mark.filterwarnings("ignore:.*connect")
def test_a_generalized_plant_needs_its_partition():
    P = control.augw(control.tf([1, 1], [1, 0.5, 4]), control.tf([2, -2.2, 1], [3, 0.2, 0.01]))
    assert all(words in reading(P)[1] for words in ("controls = N", "measurements = N", "both"))
    plant = {"system": P, "controls": 1, "measurements": 1}
    goals = {"controller": {"structure": "output-feedback"}, "minimize": {"kind": "hinf", "to": "z"}}
    assert not reading(plant)[1] and designer.run({"plant": plant} | goals).objective == approx(2 / 3, rel=5e-3)


@pytest.mark.parametrize(
    ("inputs", "B", "words"),
    [
        (["wheel_torque", "w"], [2, 1], ""),
        (["u", "w[0]"], [2, 1], ""),
        (["w1", "force"], [1, 2], ""),
        (["force", "w_road"], [2, 1], "w_road"),
        (["wheel_torque", "road"], [1, 2, 1, 2], "controls = N"),
    ],
)
def test_labels_part_the_inputs(inputs, B, words):
    plant, warnings = reading(control.ss(-1, [[1, 2]], [[1], [1]], 0, inputs=inputs, outputs=["z", "y"]))
    assert plant.at().B.tolist() == [B] and words in warnings and bool(warnings) == bool(words)


def test_matrix_market_gzipped_and_unsigned():
    text = b"%%MatrixMarket matrix coordinate unsigned-integer symmetric\n2 2 2\n1 1 4\n2 1 7\n"
    assert read_matrix("K.mtx.gz", gzip.compress(text)).tolist() == [[4, 7], [7, 0]]
    with pytest.raises(ReadError, match="damaged"):
        read_matrix("K.mtx.gz", gzip.compress(text)[:-12])


@pytest.mark.parametrize(
    "header",
    [
        "2 = mDIM\n2 = nBLOCK\n(2, -1) = bLOCKsTRUCT\n{1.5, 2}",
        "2mdim\n2blocks\n2 -1sizes\n1.5 2 the costs",
        "2 (3 in the paper)\n2 blocks, 1 diagonal\n2 -1 (3 rows)\n1.5\n2 * objective",
    ],
)
def test_text_after_the_numbers_of_an_sdpa_header(header):
    problem = read_sdpa(f"{header}\n1 1 1 2 3.0\n2 2 1 1 4.0\n")
    assert problem.cost.tolist() == [1.5, 2] and problem.blocks[0][1, 1, 0] == 3 and problem.blocks[1][2, 0, 0] == 4
    with pytest.raises(ReadError, match="line"):
        read_sdpa(f"{header}\n1 1 1 2 3.O5\n")


@pytest.mark.parametrize("key", ["ts", "TS", "T_s", "sample_time"])
def test_a_sample_time_under_another_spelling(key):
    plant = saved(**PARTS | {"A": [[0.5]], key: 0.1})
    result = designer.run({"plant": plant, "minimize": H2})
    assert result.objective == approx(6 / (1 - 0.5**2) ** 0.5) and "discrete" in result["warnings"][0]


def test_what_only_may_be_a_sample_time():
    plant, warnings = reading(saved(**PARTS, ts=[0, 0.1, 0.2], Fs=10))
    assert plant.dt is None and "continuous, though the file holds Fs" in warnings


def test_python_warns_of_an_assumed_partition(recwarn):
    plant = {"model": "state-space", "A": -1, "B": 1, "C": 1}
    goals = {"controller": {"structure": "none"}, "minimize": H2}
    designer.run({"plant": plant | {"controls": 0, "measurements": 0}} | goals)
    assert not recwarn
    with pytest.warns(UserWarning, match="controls = N") as caught:
        designer.run({"plant": plant | {"measurements": 0}} | goals)
    assert caught[0].filename == __file__
