"""Whatever goes in, only our own errors come out."""

import gzip
import io
from contextlib import suppress

import numpy as np
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st

from designer.commands.check import check_expression
from designer.errors import InputError, ReadError
from designer.files import toml
from designer.files.folder import Folder
from designer.files.matrices import MatrixReader
from designer.files.matrix_files import read_matrix
from designer.files.profiles import read_profile
from designer.files.records import read_record
from designer.files.sdpa import read_sdpa
from designer.files.units import quantity
from designer.readers.kinds import read_source
from designer.readers.source import open_source
from designer.running.job import blamed_on
from designer.sweep.grid import grid_of
from solver.algebra import known, unknown
from solver.algebra.parser import Parser
from solver.errors import ExpressionError
from tests.support.inputs import EXAMPLES, example
from tests.support.records import AGENCIES

NUMBERS = ["0", "1", "2.5", "-3", "1e308", "1e-400", "1D3", "1,5", "−1", "nan", "inf", "9" * 30, "."]


def texts(*pieces, size=14):
    return st.lists(st.sampled_from([*NUMBERS, " ", *pieces]) | st.text(max_size=1), max_size=size).map("".join)


EXPRESSIONS = texts(
    *[
        "X",
        "Y",
        "A",
        "K",
        "x",
        "I",
        "+",
        "-",
        "*",
        "/",
        "'",
        "^",
        "(",
        ")",
        "[",
        "]",
        ",",
        ";",
        "<",
        "<=",
        "==",
        "inv(",
        "sym(",
        "trace(",
        "combine(",
        "norm(",
        "max_eig(",
    ]
)


@settings(max_examples=300)
@given(EXPRESSIONS)
def test_the_expression_parser(text):
    names = {
        "X": unknown("X", 2),
        "Y": unknown("Y", 2, 3),
        "x": unknown("x", 2, 1),
        "A": known("A", np.eye(2)),
        "K": known("K", np.ones((2, 2, 2))),
    }
    for reading in (Parser.expression, Parser.relations, Parser.objective):
        with suppress(ExpressionError):
            reading(Parser(text, names.get, names))


@settings(max_examples=150)
@given(texts(*"szky+-*/^()", "exp(", "exp(-s)", "sqrt(", "(s+1)", "/s", "/(s+k)", size=9), st.integers(0, 3))
def test_transfer_functions(text, where):
    G, K, weight, signal = (text if i == where else sound for i, sound in enumerate(("1/(s + 1)", "k", "1", "y")))
    data = {"plant": {"model": "transfer-function", "G": G}, "parameters": {"k": 2}, "signals": {"a": signal}}
    data |= {"controller": {"structure": "given", "K": K}, "minimize": {"kind": "hinf", "to": "a", "weight": weight}}
    with suppress(InputError):
        read_source(open_source(data))


WELL_FORMED = st.recursive(
    st.sampled_from(["X", "Y", "A", "A'", "I", "0", "2"]),
    lambda inner: st.builds(
        str.format,
        st.sampled_from(["({}+{})", "({}-{})", "{}*{}", "inv({})", "sym({})", "trace({})", "({})^2", "{}/{}"]),
        inner,
        inner,
    ),
    max_leaves=5,
)


@settings(max_examples=120)
@given(WELL_FORMED)
def test_the_checker(text):
    with suppress(InputError):
        check_expression(f"sym({text} + X)", "X", "X", "")


@settings(max_examples=200)
@given(
    texts(
        *[
            "kg",
            "m",
            "s",
            "N",
            "kN",
            "g",
            "%",
            "*",
            "/",
            "^",
            "**",
            "(",
            ")",
            "²",
            "·",
            "degC",
            "dB",
            "Hz",
            "G",
            "lb",
            "[",
            "]",
            ";",
            ",",
            ":",
            "k",
            "+",
            "log",
        ],
        size=8,
    )
)
def test_values(text):
    readers = (quantity, MatrixReader(Folder(None), ["k"]).affine, toml.value_of, lambda text: grid_of({"key": text}))
    for read in readers:
        with suppress(ReadError, InputError):
            read(text)


def saved(save, value):
    save(stream := io.BytesIO(), value)
    return stream.getvalue()


SAMPLES = {
    "a.csv": b"time (s),acceleration (g)\n0,0.1\n0.02,-0.2\n0.04,0.3\n",
    "a.at2": b"PEER\nquake\nACCELERATION IN UNITS OF G\nNPTS= 4, DT= .01 SEC\n.1 .2 -.3\n.4\n",
    "a.dat-s": b'"title\n2\n2\n{2, -1}\n1.0 2.0\n0 1 1 1 1.0\n1 1 1 2 1.0\n2 2 1 1 3.0\n',
    "a.mtx": b"%%MatrixMarket matrix coordinate real symmetric\n2 2 2\n1 1 1.5\n2 1 -1\n",
    "road.csv": b"Units: mm\nx (m);left;right\n0;1,5;2\n0,25;-1;3\n0,6;2;1\n",
    "log.csv": b"Sample rate: 2 Hz\nPGA = 0.3 g\nstamp,a (g)\n12:00:00.0,0.1\n12:00:00.5,0.3\n12:00:01.0,-0.2\n",
    "a.lvm": b"Y_Unit_Label\tg\t\tgal\nGain\t1\t\t2\nMissing: -99\nt\ta\tt\tb\n0\t1\t0\t2\n1\t2\t2\tNaN\n2\t1\t\t\n",
    "rate.csv": b"Sample rate: 25 600 S/s\nUnits: g\n0.1\n0.2\n",
    "road.erd": b"ERDFILEV2.00\n2,2,2,1,5,0.5,-1\nUNITSNAMmm      mm\nXUNITS  m\nGAIN    1,1\nEND\n1 2\n3 4\n",
    "K.txt": b"K (kN/m) =\n 1.0e+02 *\n Columns 1 through 2\n 1 2\n Column 3\n 3\n",
    "a.mtx.gz": gzip.compress(b"%%MatrixMarket matrix array unsigned-integer general\n1 1\n3\n", mtime=0),
    "a.npy": saved(np.save, np.eye(2)),
    "a.npz": saved(np.savez, np.eye(2)),
    "a.mat": saved(scipy.io.savemat, {"A": np.eye(2)}),
}
DAMAGE = st.lists(
    st.tuples(
        st.floats(0, 1), st.integers(0, 3), texts("\n", ",", ";", size=2).map(str.encode) | st.binary(max_size=3)
    ),
    min_size=1,
    max_size=3,
)


def damaged(data, damage):
    for place, length, insert in damage:
        data = data[: int(place * len(data))] + insert + data[int(place * len(data)) + length :]
    return data


@pytest.mark.parametrize("name", AGENCIES)
@settings(max_examples=60)
@given(damage=DAMAGE, reach=st.sampled_from([300, 1500, 10**5]), end=st.sampled_from([1, 1, 1, 0.5, 0.1]))
def test_damaged_agency_records(name, damage, reach, end):
    data = AGENCIES[name].encode()
    data = damaged(data[:reach], damage) + data[reach : int(end * len(data))]
    with suppress(ReadError):
        record = read_record(data, "m/s²", channel=1)
        assert record.step > 0 and np.isfinite(record.values).all()


@pytest.mark.parametrize("name", SAMPLES)
@given(damage=DAMAGE)
def test_damaged_files(name, damage):
    data = damaged(SAMPLES[name], damage)
    for read in (
        lambda: read_matrix(name, data),
        lambda: read_record(data, "m/s²"),
        lambda: read_record(data, "m/s²", channel=1),
        lambda: read_profile(data, 2),
        lambda: read_sdpa(data.decode("latin-1")),
    ):
        with suppress(ReadError):
            read()


def keys(value, path=()):
    for key, part in value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ():
        yield ".".join(map(str, (*path, key)))
        yield from keys(part, (*path, key))


VALUES = st.recursive(
    st.sampled_from(
        [0, 1, -1, 2.5, 1e300, 1e-300, 10**30, float("nan"), True, "", "force", "X", "none", "poles", "2 kg"]
    ),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(["file", "range", "kind", "to", "shape"]), inner, max_size=2)
    ),
    max_leaves=4,
)


@pytest.mark.parametrize("name", sorted(path.stem for path in EXAMPLES.glob("*.toml")))
@settings(max_examples=40)
@given(data=st.data())
def test_any_value_at_any_key(name, data):
    change = {data.draw(st.sampled_from(list(keys(example(name))))): data.draw(VALUES)}
    with suppress(InputError), blamed_on(name):
        read_source(open_source(EXAMPLES / f"{name}.toml").with_changes(change))
