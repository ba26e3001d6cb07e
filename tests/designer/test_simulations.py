"""Records, suites and roads, from the file to the figures, against scipy's own simulation."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy.signal import lsim

import designer
from designer.readers.kinds import read_source
from designer.readers.source import open_source
from plants.earthquakes import response_spectrum
from tests.support import records
from tests.support.inputs import design_of, refusal
from tests.support.records import MOTIONS, STEP, TIMES, columns

OSCILLATOR = {"model": "shear-building", "masses": [1], "stiffnesses": [4 * np.pi**2], "dampings": [0.2 * np.pi]}
QUARTER = {"model": "quarter-car", "sprung_mass": 1200, "unsprung_mass": 40, "suspension_stiffness": 25e3}
QUARTER |= {"suspension_damping": 1500, "tire_stiffness": 2e5}
HALF = QUARTER | {"model": "half-car", "pitch_inertia": 1800, "front_distance": 1.2, "rear_distance": 1.37}
FULL = HALF | {"model": "full-car", "roll_inertia": 450, "track": 1.5}
DISTANCES = 0.25 * np.arange(161)
LEFT, RIGHT = 0.02 * np.sin(DISTANCES), 0.01 * np.sin(0.4 * DISTANCES)


def file(plant, **simulate):
    return {"plant": plant, "controller": {"structure": "none"}, "simulate": [simulate]}


def run(plant, **simulate):
    result = designer.run(file(plant, **simulate))
    return result["simulations"][0], " ".join(result.to_dict().get("warnings", ()))


def drift(ground, step, period=1.0):
    times, ω = np.linspace(0, step * (len(ground) - 1), 10 * len(ground) - 9), 2 * np.pi / period
    return lsim(([-1], [1, 0.1 * ω, ω**2]), np.interp(times, times[::10], ground), times)[1]


def peak_over(plant, signal, tracks, distances=DISTANCES, speed=20):
    """Each wheel reads its own track at its own place."""
    model = design_of(file(plant, step=1)).plant
    times = np.linspace(0, (np.ptp(distances) + model.wheels[-1][1]) / speed, 6000)
    roads = [np.interp(distances[0] + speed * times - gap, distances, tracks[side]) for side, gap in model.wheels]
    S = model.at().part(model.outputs.find(signal), model.disturbances)
    return np.abs(lsim((S.A, S.B, S.C, S.D), np.transpose(roads), times)[1]).max()


def test_a_record_scaled_in_size_and_in_time():
    Path("quake.AT2").write_text(records.peer())
    result = designer.run(file(OSCILLATOR, record="quake.AT2", scale=0.5, time_scale=0.2), out="out", report="html")
    found, expected = result["simulations"][0], drift(MOTIONS[0] / 200, STEP / 5)
    assert found["peaks"]["passive"]["drift1"] == approx(np.abs(expected).max(), rel=1e-4)
    assert found["rms"]["passive"]["drift1"] == approx(np.sqrt(np.mean(expected**2)), rel=1e-3)
    assert [found["record"][key] for key in ("points", "step", "peak")] == approx([200, STEP, 12], rel=1e-4)
    assert ["quake.AT2", "-", "200", "0.01", "s", "12", "m/s²"] in [line.split() for line in repr(result).splitlines()]
    report = Path("out/report.html").read_text("utf-8")
    assert all(words in report for words in ("What was read", "Response spectrum", "passive 1 s", "5 times faster"))


def test_the_response_spectrum():
    periods = np.array([0.03, 0.3, 1, 8])
    expected = [(2 * np.pi / T) ** 2 * np.abs(drift(MOTIONS[1], STEP, T)).max() for T in periods]
    assert response_spectrum(MOTIONS[1], STEP, periods) == approx(expected, rel=6e-3)


@pytest.mark.parametrize(
    ("values", "words"), [(100 * np.sin(7 * TIMES), "100 g is implausible"), (1 + 0.1 * np.sin(7 * TIMES), "gravity")]
)
def test_an_implausible_record_gets_a_warning(values, words):
    Path("a.csv").write_text("time,acc (g)\n" + columns(TIMES, values))
    assert words in run(OSCILLATOR, record="a.csv")[1]


def test_whole_numbers_are_not_taken_for_seconds():
    Path("a.csv").write_text("timestamp,acc (g)\n" + columns(1000 * TIMES, MOTIONS[0]))
    assert "milliseconds" in refusal(file(OSCILLATOR, record="a.csv"))


def test_a_suite_gives_the_mean_and_the_worst():
    Path("quakes").mkdir()
    names, motions = ["quakes/2.AT2", "quakes/9.at2", "quakes/10.AT2"], [*MOTIONS[1:], np.tile(MOTIONS[0], 30)]
    for name, motion in zip(names, motions):
        Path(name).write_text(records.peer(motion))
    data = file(OSCILLATOR, record="quakes/*.AT2")
    [suite] = designer.run(data, out="out", report="html")["simulations"]
    drifts = [drift(motion / 100, STEP) for motion in motions]
    peaks, rms = [np.abs(x).max() for x in drifts], [np.sqrt(np.mean(x**2)) for x in drifts]
    assert [member["name"] for member in suite["members"]] == names
    assert suite["peaks"]["passive"]["drift1"] == approx(max(peaks), rel=1e-3)
    assert suite["mean"]["peaks"]["passive"]["drift1"] == approx(np.mean(peaks), rel=1e-3)
    assert suite["mean"]["rms"]["passive"]["drift1"] == approx(np.mean(rms), rel=1e-3)
    assert suite["worst_in"]["peaks"]["passive"]["drift1"] == names[2]
    assert "Peaks over 3 files" in Path("out/report.html").read_text("utf-8")
    assert [one.name for one in read_source(open_source(data).bundled())[0].excitations] == names
    assert "no file fits" in refusal(file(OSCILLATOR, record="quakes/*.smc"))
    Path("quakes/[1].AT2").write_text("no numbers")
    assert all(
        "quakes/[1].AT2: it holds no" in refusal(file(OSCILLATOR, record=f"quakes/{n}.AT2")) for n in ("*", "[1]")
    )


def test_an_uneven_profile_with_a_datum():
    distances = np.cumsum(np.random.default_rng(0).uniform(0.05, 0.5, 150)) + 478
    heights = 0.02 * np.sin(distances)
    Path("road.csv").write_text("station (ft),elevation (in)\n" + columns(distances / 0.3048, (583 + heights) / 0.0254))
    found, warnings = run(HALF, profile="road.csv", speed="72 km/h")
    assert found["peaks"]["passive"]["pitch"] == approx(
        peak_over(HALF, "pitch", [heights - heights[0]], distances), 2e-3
    )
    assert found["record"]["length"] == approx(np.ptp(distances)) and not warnings


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (columns(DISTANCES, LEFT, RIGHT + 3), {"units": "m"}),
        ("x (m),Right (mm),Left (mm)\n" + columns(DISTANCES, 1000 * RIGHT, 1000 * LEFT), {}),
        ("right (m),left (m),distance (m)\n" + columns(RIGHT, LEFT, DISTANCES), {}),
        ("Distance units: km\nElevation units: mm\n" + columns(DISTANCES / 1000, 1000 * LEFT, 1000 * RIGHT), {}),
        ("x,a,b,c\n" + columns(DISTANCES, RIGHT, DISTANCES, LEFT), {"units": "m", "channel": ["c", "a"]}),
        (columns(LEFT, RIGHT), {"units": "m", "spacing": "25 cm"}),
    ],
    ids=["in order", "by heading", "distance last", "units in the text", "by channel", "by spacing"],
)
def test_two_tracks(text, keys):
    Path("road.csv").write_text(text)
    peaks = run(FULL, profile="road.csv", speed=20, **keys)[0]["peaks"]["passive"]
    for signal in ("roll", "stroke3", "stroke4"):
        assert peaks[signal] == approx(peak_over(FULL, signal, [LEFT, RIGHT]), rel=2e-3)


@pytest.mark.parametrize(
    ("plant", "text", "keys", "words"),
    [
        (QUARTER, columns(DISTANCES, LEFT), {"units": "m"}, "speed"),
        (QUARTER, columns(DISTANCES, LEFT), {"speed": 20}, "units"),
        (QUARTER, columns(DISTANCES, LEFT), {"speed": 20, "units": "in"}, "distance_units"),
        (QUARTER, columns(DISTANCES, LEFT, RIGHT), {"speed": 20, "units": "m"}, "channel"),
        (FULL, "x,y,z\n" + columns(DISTANCES, LEFT, RIGHT), {"speed": 20, "units": "m"}, "channel"),
        (FULL, columns(range(161), DISTANCES, LEFT), {"speed": 20, "units": "m"}, "channel"),
        (QUARTER, columns([0, 1, 1, 2], LEFT), {"speed": 20, "units": "m"}, "line 3"),
        (QUARTER, "time (s),z (m)\n" + columns(DISTANCES, LEFT), {"speed": 20}, "record"),
        (OSCILLATOR, columns(DISTANCES, LEFT), {"speed": 20, "units": "m"}, "vehicle"),
    ],
    ids=range(9),
)
def test_a_doubtful_profile_is_refused(plant, text, keys, words):
    Path("road.csv").write_text(text)
    assert words in refusal(file(plant, profile="road.csv", **keys))


def test_a_profile_is_not_read_as_a_record():
    Path("road.csv").write_text(columns(DISTANCES, LEFT))
    assert "speed" in refusal(file(QUARTER, record="road.csv", units="m"))


def test_every_road_input_reaches_the_rear_wheels_later():
    Path("road.csv").write_text("time (s),height (m)\n" + columns(DISTANCES / 20, LEFT))
    found, warnings = run(HALF, record="road.csv", speed=20)
    assert found["peaks"]["passive"]["pitch"] == approx(peak_over(HALF, "pitch", [LEFT]), rel=2e-3) and not warnings
    kerb = peak_over(HALF, "pitch", [np.array([0, 0.05, 0.05])], np.array([0, 1e-9, 60]))
    assert run(HALF, step=0.05, speed=20)[0]["peaks"]["passive"]["pitch"] == approx(kerb, rel=1e-2)
    assert all("all wheels move together" in run(HALF, **keys)[1] for keys in ({"record": "road.csv"}, {"step": 1}))
    assert not run(QUARTER, record="road.csv")[1]


@pytest.mark.parametrize("keys", [{"step": 0.05}, {"record": "time.csv"}, {"profile": "road.csv"}], ids=str)
def test_the_road_under_noise_gives_its_speed(keys):
    Path("time.csv").write_text("time (s),height (m)\n" + columns(DISTANCES / 20, LEFT))
    Path("road.csv").write_text("x (m),height (m)\n" + columns(DISTANCES, LEFT))
    design = design_of(file(HALF, **keys) | {"noise": {"road": {"class": "C", "speed": 20}}})
    assert design.excitations[0].delays == approx((0, (1.2 + 1.37) / 20))
    assert "does nothing" in refusal(file(HALF, speed=20, **keys) | {"noise": {"road": 2}})
