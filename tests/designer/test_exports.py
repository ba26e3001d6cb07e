"""Files as loggers, spreadsheets and MATLAB write them. Nothing that could change their numbers is passed over."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import designer
from designer.errors import ReadError
from designer.files.matrix_files import read_matrix
from designer.files.profiles import read_profile
from designer.files.records import read_record
from tests.support.exports import EXPORTS, LEFT, RIGHT, ROADS, A, B, G, lvm
from tests.support.records import STEP, TIMES, columns, wrapped

PLAIN = "time (s),acc (g)\n" + columns(TIMES, A)


def read(text, **keys):
    return read_record(text.encode(), "m/s²", **keys)


@pytest.mark.parametrize("name", EXPORTS)
def test_an_export(name):
    text, keys = EXPORTS[name]
    record = read(text, **keys)
    assert record.step == approx(STEP) and record.values == approx(G * A, abs=1e-4) and not record.notes


@pytest.mark.parametrize("name", ROADS)
def test_an_exported_road(name):
    profile = read_profile(ROADS[name].encode(), 2)
    assert np.diff(profile.distances) == approx(0.1524) and not profile.notes
    assert profile.elevations == approx(np.c_[LEFT, RIGHT], abs=1e-6)


@pytest.mark.parametrize(
    ("heading", "size"), [("a_g (m/s2)", 1), ("a_g [gal]", 0.01), ("acc_g (N)", G), ("a_min (mg)", G / 1000)]
)
def test_a_unit_in_brackets_beats_a_subscript(heading, size):
    record = read(f"t_s (ms),{heading}\n" + columns(1000 * TIMES, A))
    assert record.step == approx(STEP) and record.values == approx(size * A) and not record.notes


@pytest.mark.parametrize(
    "heading", ["x (yd),z (m)", "x (chains),z (m)", "Units: mm\nx (m),z (dm)", "Distance in m\nx (hm),z (m)"]
)
def test_an_unknown_length_is_not_taken_for_another(heading):
    data = f"{heading}\n0,1\n2,3\n".encode()
    with pytest.raises(ReadError, match="units = "):
        read_profile(data, 1)
    assert read_profile(data, 1, "m", "yd").distances == approx([0, 1.8288])


def test_a_subscript_alone_is_doubted():
    text = "t,a_g\n" + columns(TIMES, A)
    assert "confirm" in read(text).notes[0] and not read(text, units="g").notes


@pytest.mark.parametrize("heading", ["t1 (s),a1 (g),t2 (ms),a2 (g)", "Time,a1 (g),Time (ms),a2 (g)", "units: g"])
def test_each_channel_has_its_own_times(heading):
    text = f"{heading}\n" + columns(TIMES, B, TIMES * (2000 if "ms" in heading else 2), A)
    first, second = read(text, channel=1), read(text, channel=2)
    assert (first.step, second.step) == approx((0.01, 0.02)) and second.values == approx(G * A)


def test_times_after_their_values_and_channels_that_take_turns():
    assert read("a (g),t (s),b (g),t (s)\n" + columns(B, TIMES, A, 2 * TIMES), channel="a").step == approx(STEP)
    assert read("t,a (g),t,b (g)\n" + columns(TIMES, B, TIMES + STEP / 2, A), channel="b").values == approx(G * A)


@pytest.mark.parametrize(
    ("statement", "rate"),
    [
        ("Sample rate: 12.8 kS/s", 12800),
        ("Sample rate: 25 600 Hz", 25600),
        ("Sampling frequency (Hz): 25\u202f600", 25600),
        ("Sampling rate: 102'400 Hz", 102400),
        ("Sample Rate (kSa/s),2.5", 2500),
        ("fs = 1 MS/s", 1e6),
        ("Rate: 500 mHz", 0.5),
        ("recorded at 2 ksps", 2000),
        ("Sample rate: 10 ms", 100),
        ("Sampling interval: 200 Hz", 200),
    ],
)
def test_rates(statement, rate):
    assert read(f"{statement}\nUnits: g\n" + columns(A)).step == approx(1 / rate)


@pytest.mark.parametrize(
    "statement",
    ["Sample rate: 12.8k", "Sample rate: 60 per minute", "Sample rate (1/min): 60", "dt = 10 mSek", "fs = 25,600"],
)
def test_a_rate_that_is_not_understood(statement):
    with pytest.raises(ReadError, match="not understood"):
        read(f"{statement}\nUnits: g\n" + columns(A, B), channel=1)
    assert "not understood" in read(f"{statement}\n{PLAIN}").notes[0]


@pytest.mark.parametrize(
    "statement", ["Missing value: -999", "# -999 = no data", "NODATA_value -999.0", "_FillValue,-999,-888"]
)
def test_a_declared_missing_value(statement):
    text = f"{statement}\ntime (s),a (gal),b (g)\n" + columns(TIMES, np.where(TIMES == 0.5, -999, B), A)
    with pytest.raises(ReadError, match=r"line 53: a value is missing.*-999"):
        read(text, channel="a")
    assert read(text, channel="b").values == approx(G * A)
    with pytest.raises(ReadError, match="line 4"):
        read_profile(f"{statement}\nx (m),z (mm)\n0,1\n1,-999\n2,3\n".encode(), 1)


def test_an_undeclared_one_gets_a_warning():
    assert "-9999" in read("time (s),a (gal)\n" + columns(TIMES, np.where(TIMES == 0.5, -9999, B))).notes[0]
    wave = np.sin(7 * TIMES) / np.abs(np.sin(7 * TIMES)).max()
    assert "-999," in read("t (s),a (gal)\n" + columns(TIMES, np.where(TIMES == 0.5, -999, 600 * wave))).notes[0]
    assert not read("t (s),a (gal)\n" + columns(TIMES, 999 * wave)).notes


@pytest.mark.parametrize(
    "statement", ["Multiplier: 0.5", "Scale factor,0.5", "Cal factor = 5e-1", "# divide values by 2"]
)
def test_a_multiplier_needs_the_key_scale(statement):
    for text in (f"{statement}\n{PLAIN}", f"{PLAIN}{statement}\n"):
        with pytest.raises(ReadError, match="scale = 1"):
            read(text)
        assert "not applied" in read(text, units="g").notes[0] and not read(text, scaled=True).notes
    with pytest.raises(ReadError, match="scale = 1"):
        read_profile(f"{statement}\nx (m),z (mm)\n0,1\n1,2\n".encode(), 1)


def test_the_key_scale_settles_a_multiplier():
    Path("a.csv").write_text(f"Multiplier: 0.5\n{PLAIN}")
    plant = {"model": "shear-building", "masses": [1], "stiffnesses": [40], "dampings": [1]}
    tables = {"controller": {"structure": "none"}, "simulate": [{"record": "a.csv", "scale": 1}]}
    assert "warnings" not in designer.run({"plant": plant} | tables).to_dict()


@pytest.mark.parametrize(
    "statement",
    ["Gain: 10", "All values x 1000", "16384 LSB/g", "Calibration: 0.98", "Sensitivity 100 mV/g", "Offset: -0.02"],
)
def test_what_may_have_been_applied_gets_a_warning(statement):
    assert statement in read(f"{statement}\n{PLAIN}").notes[0]


def test_what_changes_nothing_gets_none():
    header = "Gain: 1.0, Offset: 0\nCalibration date: 2024-01-31\nFull scale: 2 g\nUTC offset: 2\nMissing samples: 0\n"
    assert not read(header + PLAIN).notes
    text = "Multiplier,1,0.5\ntime (s),a (g),b (g)\n" + columns(TIMES, A, B)
    assert not read(text, channel="a").notes and "0.5" in read(text, channel="b", units="g").notes[0]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (lvm(units=("g", "Volts")), "Volts"),
        (lvm(units=("g", "")), "units"),
        (lvm().replace("X_Dimension\tTime\tTime", "X_Dimension\tFrequency\tFrequency"), "spectrum"),
        ("Units: g, gal\n" + columns(TIMES, B, A, B), "g and gal"),
        ("time (s),acc (g),gyro (dps)\n" + columns(TIMES, B, A), "units"),
        ("time (s),b (g),a_g (counts)\n" + columns(TIMES, B, A), "counts"),
        ("time (s),b (g),a (g)\n" + columns(TIMES, B, np.where(TIMES == 0.5, np.nan, A)), "line 52"),
    ],
    ids=range(7),
)
def test_a_channel_does_not_borrow_from_its_neighbour(text, words):
    with pytest.raises(ReadError, match=words):
        read(text, channel=2)


def test_a_clock_in_whole_seconds_checks_the_stated_rate():
    text = "time,a (g)\n" + "".join(f"12:00:{int(t + 0.305):02},{a}\n" for t, a in zip(TIMES, A))
    record = read(text, dt=STEP)
    assert record.values == approx(G * A) and "repeat" in record.notes[0]
    with pytest.raises(ReadError, match="uneven"):
        read(text, dt=2 * STEP)


def stamped(values, date="2024-03-14"):
    return "".join(f"{date} 12:00:{t:06.3f},{value}\n" for t, value in zip(TIMES, values))


@pytest.mark.parametrize(
    "text",
    [
        "Time,a (g)\n" + stamped(A, "14-Mar-2024"),
        "2024-03-15 09:00:00,\nstamp,a\n,g\n" + stamped(A, "14 March 2024"),
        "time,a,flag\ns,g,-\n" + columns(TIMES, A, 0 * A),
        "time,a (g),flag\ns,-,-\n" + columns(TIMES, A, 0 * A),
    ],
    ids=range(4),
)
def test_named_months_and_blanks_in_a_row_of_units(text):
    record = read(text, channel="a")
    assert record.step == approx(STEP) and record.values == approx(G * A, abs=1e-4) and not record.notes


@pytest.mark.parametrize("value", ["", "NaN", "#DIV/0!", "about 1"])
@pytest.mark.parametrize("row", [0, 50, 199])
def test_a_bad_value_beside_a_clock(value, row):
    with pytest.raises(ReadError, match=rf"line {row + 2}\b") as caught:
        read("stamp,a (g)\n" + stamped([*A[:row], value, *A[row + 1 :]]))
    assert "2024" not in str(caught.value)


def test_a_file_with_no_plain_row_names_the_cause():
    with pytest.raises(ReadError, match=r'line 2 has "-1 200".*thousands'):
        read_matrix("K.csv", b"2 500;-1 200\n-1 200;1 200\n")


def test_times_that_jitter_are_resampled():
    times = TIMES + np.r_[0, np.random.default_rng(0).uniform(-1e-3, 1e-3, 198), 0]
    record = read('"Time (s)","Linear Acceleration x (m/s^2)"\n' + columns(times, np.sin(7 * times), form="%.9E"))
    assert record.values == approx(np.sin(7 * TIMES), abs=3e-4) and "resampled" in record.notes[0]


K = "    2.0000   -1.0000\n   -1.0000    1.5000\n"


@pytest.mark.parametrize(
    ("title", "factor"),
    [
        (">> K\n\nK =\n\n   1.0e+02 *\n\n", 100),
        ("K (kN/m)\n", 1e3),
        ("K [kN/m] =\n   1.0e-03 *\n", 1),
        ("% Stiffness matrix in MN/m\n", 1e6),
        ("Units: kN*s/m\n", 1e3),
        ("M (t)\n", 1e3),
        ("K, kN/mm\n", 1e6),
        ("x (mm)  y (cm)\n", [1e-3, 1e-2]),
        ("K (N/m)\n", 1),
        ("STIFFNESS (N/M), w/ bracing, from rig/m/a.txt\n", 1),
        ("A(t) of the rig (rev B), as in the report\n", 1),
    ],
)
def test_a_matrix_under_a_factor_or_a_unit(title, factor):
    assert read_matrix("K.txt", (title + K).encode()) == approx(np.array([[2, -1], [-1, 1.5]]) * factor)


@pytest.mark.parametrize(
    "title",
    [
        "K x 10^6",
        "K (1e3 N/m)",
        "Scale factor: 1000",
        "K (lb/in)",
        "M (ton)",
        "K (KN/M)",
        "K (kp/cm)",
        "MASS (KIP-SEC^2/IN)",
        "MASS (TONNES)",
        "K in kilonewtons per metre",
        "# nodes in mm",
        "x (mm)  y",
        K + "1e3 *",
    ],
)
def test_a_title_that_is_not_clear_is_refused(title):
    with pytest.raises(ReadError, match=r"it says|another matrix"):
        read_matrix("K.txt", f"{title}\n{K}".encode())


def test_a_wide_display():
    text = "A =\n 1.0e+03 *\n Columns 1 through 2\n\n 1 2\n 4 5\n\n Column 3\n\n 3\n 6\n"
    assert read_matrix("A.txt", text.encode()).tolist() == [[1e3, 2e3, 3e3], [4e3, 5e3, 6e3]]
    with pytest.raises(ReadError, match="line 8"):
        read_matrix("A.txt", text.removesuffix(" 6\n").encode())
    record = read("ag =\n\n   1.0e-02 *\n\n" + wrapped(100 * A, 1, "%10.4f"), dt=STEP, units="g")
    assert record.values == approx(G * A)
