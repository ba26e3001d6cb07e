"""Records are read as their files mean them, or refused."""

import gzip

import numpy as np
import pytest
from pytest import approx

from designer.errors import ReadError
from designer.files.records import read_record
from tests.designer.test_saved_forms import FORMS
from tests.support import records
from tests.support.inputs import outside_data
from tests.support.records import AGENCIES, MOTIONS, STEP, TIMES, columns, wrapped

G = 9.80665
A, B, C = MOTIONS / 1000


def read(text, **keys):
    return read_record(text.encode(), "m/s²", **keys)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("name", AGENCIES)
def test_each_agency_in_each_saved_form(name, form):
    record = read_record(FORMS[form](AGENCIES[name]), "m/s²", channel=1)
    expected = MOTIONS[0] - MOTIONS[0].mean() * (name == "knet")
    assert record.step == approx(STEP) and record.values == approx(expected / 100, abs=1e-5) and not record.notes


@pytest.mark.parametrize(("name", "second"), [("csmip", "up"), ("geonet", "N74W"), ("asa", "N90E"), ("cwb", "N")])
def test_a_channel_is_asked_for_and_picked_by_number_or_name(name, second):
    for wrong in (None, 4, "sideways"):
        with pytest.raises(ReadError, match="3 channels"):
            read(AGENCIES[name], channel=wrong)
    for channel in (2, second):
        assert read(AGENCIES[name], channel=channel).values == approx(MOTIONS[1] / 100)


def test_variants_of_the_formats():
    assert read(records.knet("5"), channel="EW2").channel == "EW2"
    assert read(records.smc(precise=True)).values == approx(MOTIONS[0] / 100)
    assert read(records.csmip(first=4), channel=5).values == approx(MOTIONS[1] / 100)
    volume_1 = "Chan  1: 90 Deg\n  200 Accelerogram points at 100 pts/sec in units of g.  Format: (8f9.6)\n"
    assert read(volume_1 + wrapped(A, 8, "%9.6f")).values == approx(G * A)
    assert read_record(gzip.compress(records.peer().encode()), "m/s²").values == approx(MOTIONS[0] / 100)
    for text, words in (
        (records.smc(rate=1.7e38), "unevenly"),
        (records.esm("ACCELERATION RESPONSE SPECTRUM"), "time"),
    ):
        with pytest.raises(ReadError, match=words):
            read(text)


@pytest.mark.parametrize("name", AGENCIES)
def test_a_file_that_has_lost_rows_is_refused(name):
    lines = AGENCIES[name].splitlines(keepends=True)
    first = 8 if name == "csmip" else 30 if name == "geonet" else len(lines) - 6
    with pytest.raises(ReadError, match=r"promises|uneven"):
        read("".join(lines[:first] + lines[first + 2 :]), channel=1)


@pytest.mark.parametrize(
    ("heading", "per_second", "size"),
    [
        ("time in ms,acc (g)", 1e3, G),
        ("time (s),acc (ms-2)", 1, 1),
        ("time (us),acc (gal)", 1e6, 0.01),
        ("t_ms,acc_g", 1e3, G),
        ("TimeMs,AccG", 1e3, G),
        ("Time [µs],Acc [m s^-2]", 1e6, 1),
        ("Zeit in ms,Beschleunigung in m/s²", 1e3, 1),
        ("time/s,a/(m/s^2)", 1, 1),
        ("TIME (SEC),ACCEL (CM/SEC/SEC)", 1, 0.01),
        ("time,acc\n[ms],[mg]", 1e3, G / 1000),
        ("timestamp_ns,accel_cms2", 1e9, 0.01),
        ("Time (s),Acceleration (G's)", 1, G),
        ("time,acc in ft/s2", 1, 0.3048),
        ("Units: gal\ntime,acc (N)", 1, 0.01),
        ("Station Height(m) 39\nSamples\t200\nY_Unit_Label\tg\nDelta_X\t0.01\nX_Value,Acceleration", 1, G),
    ],
)
def test_units_as_people_write_them(heading, per_second, size):
    record = read(f"{heading}\n{columns(per_second * TIMES, A)}")
    assert record.step == approx(STEP) and record.values == approx(size * A)


STAMPS = "".join(f"2024-01-31T23:59:{58 + t:06.3f}Z,{a}\n" for t, a in zip(TIMES, A))
LAYOUTS = {
    "a rate": ("Sample rate: 100 Hz\nUnits: g\n" + columns(A), {}),
    "a spreadsheet's header": ("Sample Rate (kHz),0.1\nUnits,g\nSamples,200\n" + columns(A), {}),
    "a step in ms": ("dt = 10 ms, unit: g\n" + columns(A), {}),
    "units shown by the peak": ("dt = 0.01\nPGA = 1.20 g\n" + columns(A), {}),
    "a peak in other units": ("dt = 0.01\nunits: g\nPGA = 1177 cm/s2\n" + columns(A), {}),
    "an index": (",time (s),acc (g)\n" + columns(range(200), TIMES, A), {}),
    "an index and dt": (columns(range(1, 201), A), {"dt": STEP, "units": "g"}),
    "milliseconds and dt": (columns(1000 * TIMES, A), {"dt": STEP, "units": "g"}),
    "a column of words": ("time (s),acc (g),status\n" + columns(TIMES, A).replace("\n", ",OK\n"), {}),
    "quoted cells": ('"Sample rate","100"\n"Units","g"\n"Recording unit","SMA-1"\n' + columns(A), {}),
    "a title with a word for each column": ("Station Kobe\n" + columns(TIMES, A, mark=" "), {"units": "g"}),
    "a statement with a word for each column": (
        "Units: g\nDepth 10 km\n" + columns(TIMES, B, A, mark=" "),
        {"channel": 2},
    ),
    "time last": ("acc (g),time (s)\n" + columns(A, TIMES), {}),
    "a clock": ("stamp,acc (g)\n" + STAMPS, {}),
    "pairs along the rows": ("acceleration in g\n" + wrapped(np.c_[TIMES, A].ravel(), 8, "%10.5f"), {}),
    "wrapped, by its count": ("200 points at 100 sps, in g\n" + wrapped(A, 2, "%10.5f"), {}),
    "wrapped, by its shape": (wrapped(A, 8, "%10.5f"), {"dt": STEP, "units": "g"}),
    "wrapped, by the key": (wrapped(A, 2, "%10.5f"), {"dt": STEP, "units": "g", "wrapped": True}),
    "one row": (wrapped(A, 200, "%g "), {"dt": STEP, "units": "g"}),
    "a column of the file": (columns(TIMES, B, A), {"units": "g", "column": 3}),
    "a channel by its letter": ("t (s),acc x (g),acc y (g)\n" + columns(TIMES, B, A), {"channel": "y"}),
    "a peak for each channel": (
        "SAMPLING INTERVAL (sec) : 0.01\nRAW PGA VALUES (g) : (N-S) 0.11 (E-W) 1.2\n N-S  E-W\n"
        + columns(B, A, mark=" "),
        {"channel": "EW"},
    ),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_layouts(name):
    record = read(LAYOUTS[name][0], **LAYOUTS[name][1])
    assert record.step == approx(STEP) and record.values == approx(G * A)


def test_times_that_are_rounded_in_print():
    assert read("t (s),a (g)\n" + columns(np.arange(200) / 128, A, form="%.3f")).step == approx(1 / 128, rel=5e-5)


KNOWN = {"dt": STEP, "units": "g"}
DOUBTFUL = {
    "three columns": (columns(A, B, C), KNOWN, "channel"),
    "two columns": (columns(A, B), KNOWN, "channel"),
    "six sensors that move together": (columns(*(k * A for k in range(1, 7))), KNOWN, "channel"),
    "a count of rows": ("NPTS= 200, DT= .01\n" + columns(A, B, C), KNOWN, "channel"),
    "a logger cut off": (columns(A, B, C, A) + "0.1,0.2\n", KNOWN, "line 201"),
    "a header without words": ("200\n" + columns(A), KNOWN, "number of points"),
    "two blocks": ("# NS\n" + columns(A) + "# EW\n" + columns(B), KNOWN, "another series"),
    "another rate": ("Sample rate: 200 Hz\n" + columns(TIMES, A), KNOWN, "0.005"),
    "another count": ("Number of points: 150\n" + columns(A), KNOWN, "150"),
    "another peak": ("units: g\nPGA = 0.3 g\n" + columns(A), KNOWN, "0.3 g"),
    "a factor in the label": ("time,acc (0.001 g)\n" + columns(TIMES, A), {}, "units"),
    "a factor in the unit": ("IN UNITS OF G/10\n" + columns(TIMES, A), {}, "G/10"),
    "a scale factor": ("units: g\nScale factor: 0.001\n" + columns(TIMES, A), {}, "scale"),
    "the sensor's range": ("Full scale (g): 2\ntime,acc\n" + columns(TIMES, A), {}, "units"),
    "a strange unit": ("Units: g\ntime,acc (dm/s2)\n" + columns(TIMES, A), {}, "dm/s2"),
    "strange times": ("time (days),acc (g)\n" + columns(TIMES, A), {}, "days"),
    "two units": ("Units: gal\ntime,acc (g)\n" + columns(TIMES, A), {}, "gal"),
    "a velocity": ("time,velocity (cm/s)\n" + columns(TIMES, A), {}, "dimension"),
    "a spectrum": ("Period (s),Sa (g)\n" + columns(TIMES, A), {}, "spectrum"),
    "a road": ("distance (m),z\n" + columns(TIMES, A), {"units": "g"}, "speed"),
}


@pytest.mark.parametrize("name", DOUBTFUL)
def test_a_reading_that_the_file_does_not_bear_out_is_refused(name):
    text, keys, words = DOUBTFUL[name]
    with pytest.raises(ReadError, match=words):
        read(text, **keys)


def test_the_key_units_wins_and_says_so():
    record = read("time (s),acc (g)\n" + columns(TIMES, A), units="gal")
    assert record.values == approx(A / 100) and '"gal" was used' in record.notes[0]


@pytest.mark.parametrize(
    ("name", "channel", "figures"),
    [
        ("AOM0011801241951.EW", None, (10200, 0.01, 0.040781)),
        ("HL.DLFA..HNE.D.20190728.160908.C.ACC.ASC", None, (13876, 0.005, 0.00227973)),
        ("0111a.smc", None, (6001, 0.005, 1.0441)),
        ("ce36456p_CE36456.V2", 1, (3251, 0.02, 2.67957)),
        ("1-EAS.dat", "N", (6000, 0.02, 0.02273)),
        ("CUP50401.012", 2, (17502, 0.004, 0.01189)),
    ],
)
def test_the_agencies_own_files(name, channel, figures):
    record = read_record(outside_data(f"agency-records/{name}").read_bytes(), "m/s²", channel=channel)
    assert (len(record.values), record.step, np.abs(record.values).max()) == approx(figures, rel=1e-4)
