"""What a reviewer reads, against figures that are worked out here."""

import re
import shutil
import subprocess
from pathlib import Path

import control
import numpy as np
import pytest
import scipy.linalg
import scipy.optimize
from matplotlib.image import imread
from pytest import approx

import designer
from designer.loop import true_loop
from designer.results.content.histories import visible_time
from designer.results.quantities import lines_of
from designer.synthesis.baseline import baseline
from plants.system import System
from reports.units import amount
from tests.support import oracles
from tests.support.inputs import EXAMPLES, command, example
from tests.support.pages import html_text, pdf_pages, pdf_text

BUILDING = EXAMPLES / "building.toml"


@pytest.mark.parametrize(
    ("value", "unit", "shown"),
    [
        (1.8828e-5**0.5, "m", "4.339 mm"),
        (300, "N", "300 N"),
        (57237, "N", "57.24 kN"),
        (-2.9093e7, "N/m", "-29.09 MN/m"),
        (0.0214, "m/s²", "21.4 mm/s²"),
        (3e-5, "s", "30 µs"),
        (2e-4, "m²", "0.0002 m²"),
        (0.01, "m/m", "0.01 m/m"),
        (1e5, "furlong", "100000 furlong"),
        (np.inf, "m", "∞"),
        (0, "N", "0 N"),
    ],
)
def test_amounts(value, unit, shown):
    assert amount(value, unit) == shown


def test_the_first_page_answers_alone(solved):
    result, page = solved.result(BUILDING), pdf_pages(solved.folder(BUILDING))[0]
    energy, designed = oracles.building_variances(result.parameters, result.gain, 16)
    nominal = result.parameters | {"k2": 29093e3, "d2": 58e3}
    passive = oracles.building_variances(nominal, np.zeros((3, 6)), 16)[1]
    α = result["margins"]["disc"]
    for words in (
        "State feedback",
        f"k2 from 29.09 to {result.parameters['k2'] / 1e6:.4g} MN/m",
        "Every one is met. At the limit: “storey drift”.",
        f"≤ 14.14 mm {1e3 * designed[2] ** 0.5:.4g} mm {1e3 * passive[2] ** 0.5:.4g} mm",
        f"“drift rate” by {100 * (1 - (designed[3] / passive[3]) ** 0.5):.0f}%",
        f"{energy**0.5 / 1e3:.3g} kN RMS",
        f"±{20 * np.log10((2 + α) / (2 - α)):.3g} dB",
    ):
        assert words in page
    assert "²" not in page and not re.search(r"\de-?\d", page)


def test_a_local_design_never_speaks_of_a_global_optimum(solved):
    text = pdf_text(solved.folder(BUILDING))
    appendix = text[text.index("Appendix A") :]
    assert "global" not in text and "combine" not in html_text(solved.folder(BUILDING))
    assert (
        appendix.index("gave only its start") < appendix.index("are convex")
        and "Lyapunov" not in text[: -len(appendix)]
    )


@pytest.mark.parametrize("name", ["building", "suspension-robust", "weighted-suspension"])
def test_every_letter_is_in_the_key(solved, name):
    for section in html_text(solved.folder(EXAMPLES / f"{name}.toml")).split("<section")[1:]:
        formulas = " ".join(re.findall(r'class="terms" title="([^"]*)"', section))
        letters = {word.rstrip("0123456789") for word in re.findall(r"[^\W\d]\w*", re.sub("&.*?;", " ", formulas))}
        explained = ", ".join(re.findall(r'<tr><td class="plain">([^<]*)', section)).replace("γ,", "gamma,")
        explained = {word.replace("γ", "gamma") if word == "γ" else word for word in explained.split(", ")}
        assert letters - {"I", "inv", "trace"} <= explained


def test_a_worse_figure_is_called_worse(solved):
    page = pdf_pages(solved.folder(EXAMPLES / "suspension-tuned.toml"))[0]
    assert re.search(r"Better: “ride comfort” by 26%\. Worse: .* “suspension travel” by 9\.5%", page)  # √0.55 and √1.2


def test_a_robust_design_is_set_against_passive_on_the_same_plant(solved):
    path = EXAMPLES / "suspension-robust.toml"
    result = solved.result(path)
    nominal = oracles.norm(result.closed_loop["wheel_position", "road"], "hinf")
    gain = 100 * (1 - nominal / result["requirements"][0]["passive"])
    assert re.search(
        f"On the nominal plant, better: .* “road holding” by {gain:.2g}%", pdf_pages(solved.folder(path))[0]
    )


def test_a_crowded_table_keeps_the_worst_of_each():
    plant = {"model": "shear-building", "masses": [1e3] * 14, "stiffnesses": [2e6] * 14, "dampings": [4e3] * 14}
    limits = [1.0] * 14
    limits[8] = 1e-3
    requirement = {"name": "drift", "kind": "rms", "to": "drift", "below": limits}
    result = designer.run({"plant": plant, "controller": {"structure": "none"}, "require": [requirement]}, out="out")
    page = pdf_pages("out")[0]
    assert "Not met: “drift”" in page and "drift9, the worst of 14" in page and "Each component" in page
    assert lines_of(result.to_dict())[0].achieved == result["requirements"][0]["achieved"][8]


def test_the_regulator_has_the_effort_of_the_design(solved):
    result = solved.result(BUILDING)
    design, candidate = result._run.design, result._run.verdict.verified.candidate
    loop = baseline(design, true_loop(design, candidate)).loop
    forces = loop.part(design.plant.commands, design.plant.disturbances)
    assert 16 * control.norm(control.ss(forces.A, forces.B, forces.C, 0), 2) ** 2 == approx(result.objective, rel=2e-3)
    # It is an LQR: for some weight on the forces, with the drifts and their rates over their limits.
    plant = design.plant.at()
    C = plant.C[[*design.plant.outputs.groups["drift"], *design.plant.outputs.groups["drift_rate"]]]
    Q, Bu = C.T @ np.diag(1 / np.repeat([2e-4, 0.3], 3)) @ C, plant.B[:, design.plant.controls]

    def poles(level):
        P = scipy.linalg.solve_continuous_are(plant.A, Bu * np.exp(level), Q, np.eye(3))
        return np.sort(np.linalg.eigvals(plant.A - np.exp(2 * level) * Bu @ Bu.T @ P).real)

    wanted = np.sort(loop.poles().real)
    level = scipy.optimize.brentq(lambda level: poles(level).sum() - wanted.sum(), 5, 15)
    assert poles(level) == approx(wanted, rel=1e-6)


def test_a_slow_drift_does_not_squeeze_the_event():
    """A mode of 1 Hz that is over in two seconds, beside a drift of a third its size that takes a minute."""
    A = scipy.linalg.block_diag([[0, 1], [-40, -4]], -0.05)
    span, drift = visible_time(System(A, np.array([[0], [40], [0.05]]), np.array([[1, 0, 0.3]]), np.zeros((1, 1))))
    assert 1.5 < span < 4 and 40 < drift < 70
    lag = System(-np.eye(1), np.eye(1), np.eye(1), np.zeros((1, 1)))
    assert 4 < visible_time(lag)[0] < 6


@pytest.mark.parametrize("name", ["building", "half-car", "pid-dead-time", "suspension-tuned", "weighted-suspension"])
def test_no_page_but_the_last_is_half_empty(solved, name, tmp_path):
    if not shutil.which("pdftoppm"):
        pytest.skip("pdftoppm is not installed")
    pdf = solved.folder(EXAMPLES / f"{name}.toml") / "report.pdf"
    subprocess.run(["pdftoppm", "-r", "20", "-gray", "-png", pdf, "page"], check=True)
    *pages, _ = sorted(tmp_path.glob("page*.png"))
    for page in pages:
        picture = np.atleast_3d(imread(page))[:, :, 0]
        body = picture[: round(0.94 * len(picture))]  # without the footer
        assert np.flatnonzero((body < 0.95).any(axis=1))[-1] > 0.7 * len(body)


def test_a_notebook_shows_a_table_and_gets_the_figures(solved):
    result = solved.result(EXAMPLES / "suspension.toml")
    cells = re.findall(r"<td[^>]*>([^<]*)", result._repr_html_())
    assert cells[6:] == [
        "road holding",
        "H∞ norm, road → wheel_position",
        "≤ 1.141 m/m",
        "1.116 m/m",
        "1.201 m/m",
        "met",
    ]
    for one in (result, designer.load(solved.folder(EXAMPLES / "suspension.toml"))):
        figure = one.figures()["step"]
        [axes] = [axes for axes in figure.axes if axes.get_title("left") == "stroke"]
        times, millimetres = axes.lines[0].get_data()
        expected = control.step_response(result.closed_loop["stroke", "road"], np.linspace(0, times[-1], 500))
        assert axes.get_ylabel() == "mm" and np.interp(expected.time, times, millimetres) == approx(
            50 * expected.outputs, abs=0.1
        )
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_a_notebook_shows_any_result_as_text():
    hostile = "<img src=x onerror=alert(1)>"
    refused = designer.run(
        example("suspension", title=hostile), set={"require.0.below_passive": 0.5, "require.0.name": hostile}
    )
    assert "<img" not in (shown := refused._repr_html_()) and shown.count("&lt;img") >= 2 and "Infeasible" in shown
    assert "X = [5.037 0.4482" in designer.run(example("compliance"))._repr_html_()
    for saved in (EXAMPLES.parent / "tests/formats").glob("*/*.json"):
        assert "<table>" in designer.load(saved)._repr_html_()


def test_a_device_is_set_against_the_bare_structure():
    """Without the damper, the variance of a mass's position under unit noise is 1 / (2 k d)."""
    plant = {"model": "mass-spring", "masses": [1], "stiffnesses": [100], "dampings": [0.5]}
    damper = {"kind": "damper", "name": "extra", "at": 1, "damping": 7.5}
    tables = {"controller": {"structure": "none"}, "minimize": {"kind": "variance", "to": "position"}}
    designer.run({"plant": plant, "device": [damper], **tables}, out="out", report="html")
    page = html_text("out")
    assert "With no device at all, the objective would be 100 mm, against the design&#39;s 25 mm." in page
    assert "<strong>Analysis<" in page


def test_the_modes_are_the_plants_and_not_a_weights_or_an_observers():
    data = example("half-car", require=[{"kind": "rms", "to": "force", "below": "300 N"}], simulate=None)
    plant = example("suspension")["plant"]
    data |= {"plant": plant, "controller": data["controller"] | {"sensors": ["stroke"]}}
    result = designer.run(data, set={"noise.sensor": 1e-7}, out="out", report="html")
    table = re.search("Oscillating modes.*?</table>", html_text("out"), re.S)[0]
    poles = np.linalg.eigvals(oracles.quarter_car(**plant)[0])
    expected = np.sort(np.abs(poles[poles.imag > 0])) / (2 * np.pi)
    assert result.ok and [float(hertz) for hertz in re.findall(r"([\d.]+) Hz", table)[1::2]] == approx(expected, 1e-3)


def test_a_sweep_shows_a_variance_by_its_root():
    Path("mass.toml").write_text("""
        plant = { model = "mass-spring", masses = [1], stiffnesses = [100], dampings = [1] }
        controller = { structure = "none" }
        minimize = { kind = "variance", to = "position" }
    """)
    command("sweep", "mass.toml", "--vary", "plant.dampings.0=2,8", "--report", "html", "--jobs", 1)
    cells = re.findall(r"<t[dh][^>]*>([^<]+)", html_text("mass-sweep"))
    assert cells[2] == "objective, RMS (mm)" and cells[5::3] == ["50", "25"]  # the root of 1 / (2 k d)


def test_several_cases_have_a_first_page_too():
    """The variance of a mass's position under unit noise is 1 / (2 k d), with d the damping and the gain together."""
    data = {
        "plant": {"model": "mass-spring", "masses": [1], "stiffnesses": [100], "dampings": [0.5]},
        "controller": {"structure": "given", "sensors": ["velocity"], "K": "-1.5"},
        "require": [{"name": "sway", "kind": "variance", "to": "position", "below": 0.0036}],
        "case": [{"name": "soft", "set": {}}, {"name": "stiff", "set": {"plant.stiffnesses": [400]}}],
    }
    designer.run(data, out="out", report="pdf")
    page = pdf_pages("out")[0]
    for words in ("every case: “soft” and “stiff”", "Better: “sway” by 50%", "RMS of position ≤ 60 mm 50 mm 25 mm"):
        assert words in page
    [axes, *_] = designer.load("out").figures()["step"].axes
    assert axes.get_ylabel() == "mm" and axes.lines[0].get_ydata()[-1] == approx(10, rel=0.03)  # 1 N on the soft one


def test_an_unstable_plant_has_no_passive_value():
    goal = {"kind": "hinf", "from": "reference", "to": {"error": "(s/2 + 2)/(s + 0.02)", "u": 0.01}}
    result = designer.run({"plant": {"model": "transfer-function", "G": "1/(s - 1)"}, "minimize": goal}, out="out")
    assert result["objective"]["passive"] == "inf"
    assert "stable, where the plant alone is not" in pdf_pages("out")[0]
