import csv
import re
import shutil
from pathlib import Path

import control
import numpy as np
import pytest

import designer
from tests.support.inputs import EXAMPLES, command, example
from tests.support.pages import pdf_pages, pdf_text

SECTIONS = [
    "In brief",
    "Goals",
    "Controller",
    "Beside an LQR",
    "Frequency response",
    "Time response",
    "Poles and modes",
]
SECTIONS += ["Appendix A. The convex design", "Appendix B. Convergence", "Appendix C. Repeating this run"]
TEXTS = [
    "<script>window.ran=1</script>",
    '#panic("x") *b* $x^$',
    r"$\frac{a}{$ \end{x}",
    "[bold]a[/] ]]>&amp;",
    "=1+1 {{7*7}}",
]


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("chromium is not installed")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=chromium, args=["--disable-background-networking"])


def opened(browser, folder, width=1100):
    page, troubles = browser.new_page(viewport={"width": width, "height": 800}), []
    page.on("console", lambda message: troubles.append(message.text))
    page.on("request", lambda request: troubles.append(request.url))
    page.on("pageerror", troubles.append)
    page.goto(address := Path(folder, "report.html").resolve().as_uri())
    assert troubles == [address]
    page.troubles = troubles
    return page


@pytest.fixture(scope="module")
def suspension(solved):
    return solved.folder(EXAMPLES / "suspension.toml")


@pytest.mark.parametrize("width", [1100, 380])
def test_the_page_in_a_browser(browser, suspension, width):
    page = opened(browser, suspension, width)
    assert [title for title in page.locator("h2").all_inner_texts() if title in SECTIONS] == SECTIONS
    verdict = page.locator(".verdict")
    assert "every requirement is met" in verdict.inner_text() and verdict.bounding_box()["y"] < 300
    assert all(figure in page.locator("table").first.inner_text() for figure in ("1.141", "1.116", "1.201", "2.2%"))
    assert all(drawing.bounding_box()["height"] > 40 for drawing in page.locator(".panel svg").all())
    assert page.locator("figure").count() >= 4 and page.locator("math").first.bounding_box()["width"] > 20
    assert page.evaluate("document.documentElement.scrollWidth") <= width


def pointed_at(page, panel, across, up=0.5):
    """The lines of the readout."""
    panel.scroll_into_view_if_needed()
    page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")
    box = panel.bounding_box()
    page.mouse.move(box["x"] + across * box["width"], box["y"] + (1 - up) * box["height"])
    return page.locator("#readout:visible div").all_inner_texts()


def numbers_in(lines):
    found = (re.match(r"(.*?)(?::| =) (\S+)", line).groups() for line in lines)
    return {label: float(value.replace("−", "-")) for label, value in found}


def test_curves_are_read_by_hovering_and_hidden_by_clicking(browser, solved, suspension):
    page, loop = opened(browser, suspension), solved.result(EXAMPLES / "suspension.toml").closed_loop
    steps = page.locator("figure", has_text="to a step of 50 mm")
    stroke = steps.locator(".panel", has=page.get_by_text("stroke", exact=True))
    lines = pointed_at(page, stroke, 0.4)
    read = numbers_in(lines)
    assert list(read) == ["time (s)", "designed", "passive", "LQR"] and lines[1].endswith(" mm")
    expected = 50 * control.step_response(loop["stroke", "road"], [0, read["time (s)"]]).outputs[-1]
    assert read["designed"] == pytest.approx(expected, abs=0.05)
    dot, curve = stroke.locator("circle").first, stroke.locator('[data-curve="0"] path')
    on_curve = "(path, [x, y]) => path.isPointInStroke(new DOMPoint(x, y))"
    assert curve.evaluate(on_curve, [float(dot.get_attribute(name)) for name in ("cx", "cy")])

    read = numbers_in(pointed_at(page, page.locator("figure", has_text="Bode plots").locator(".panel").first, 0.7))
    gain = abs(loop["wheel_position", "road"](2j * np.pi * read["frequency (Hz)"]))
    assert read["designed"] == pytest.approx(20 * np.log10(gain), abs=0.05)
    assert (
        pointed_at(page, page.locator("figure", has_text="How far each").locator(".panel").first, 0.6, 0.9)[0]
        == "gain of force"
    )
    assert pointed_at(page, stroke, 0.02) == []

    entry, passive = steps.get_by_role("button", name="passive"), steps.locator('[data-curve="1"]')
    entry.click()
    assert passive.count() == 4 and not any(one.is_visible() for one in passive.all()) and curve.is_visible()
    assert list(numbers_in(pointed_at(page, stroke, 0.4))) == ["time (s)", "designed", "LQR"]
    entry.press("Enter")
    assert passive.first.is_visible() and page.troubles == [page.url]


def test_the_pdf_by_its_text(suspension):
    text = pdf_text(suspension)
    places = [text.index(title) for title in SECTIONS]
    assert places == sorted(places)
    for words in (
        "9.7664",
        "15.572",
        "wheel_position (m) 76070.2",
        "LQR",
        "Phase margin",
        "X > 0",
        "sprung_mass = 288.9",
    ):
        assert words in text


def test_text_stays_text(browser):
    requirements = [example("suspension")["require"][0] | {"name": name} for name in TEXTS]
    data = example("suspension", title=" ".join(TEXTS) + " \x1b[31m", require=requirements)
    result = designer.run(data | {"simulate": [{"name": TEXTS[0], "step": 0.1}]}, out="out")
    page, pdf = opened(browser, "out"), pdf_text("out")
    drawn = page.locator("svg text").all_text_contents()
    assert page.evaluate("window.ran") is None and page.locator("script").count() == 1
    for text in TEXTS:
        assert text in page.locator("h1").inner_text() and text in drawn and text in pdf and text in repr(result)
    assert "\x1b" not in repr(result) + page.content()


def test_no_cell_of_a_sweep_is_a_formula():
    command("sweep", EXAMPLES / "compliance.toml", "--vary", "title==1+1,@SUM(A1),-x", "--out", "out", "--jobs", 1)
    with open("out/sweep.csv", newline="", encoding="utf-8") as stream:
        assert [row["title"] for row in csv.DictReader(stream)] == ["'=1+1", "'@SUM(A1)", "'-x"]
    assert "@SUM(A1)" in pdf_text("out")


def test_an_infeasible_design_has_a_report_too():
    designer.run(example("suspension"), set={"require.0.below_passive": 0.5}, out="out", report="pdf")
    assert "Infeasible" in pdf_text("out") and "in conflict" in pdf_text("out")


PROMISED = {
    "building": [
        "Active bound",
        "Control only",
        "Mode shapes",
        "Redesigned passive",
        "Cost and parameters by iteration",
    ],
    "half-car": ["Peaks: bump", "Loop margins", "The stress test"],
    "max-cut": ["before and after it is brought to rank one", "Gap"],
    "decay-rate": ["The method of centers", "quasiconvex"],
    "nested-inverse": ["added", "Margin"],
    "suspension-robust": ["Worst case", "Guaranteed"],
}


@pytest.mark.parametrize("name", sorted(path.stem for path in EXAMPLES.glob("*.toml")))
def test_every_example_runs_to_its_reports(solved, name):
    command("new", name)
    result, pages = solved.result(f"{name}.toml"), pdf_pages(solved.folder(f"{name}.toml"))
    assert result.ok and all(words in " ".join(pages) for words in PROMISED.get(name, ()))
    answers = ["Requirements", "Evidence:"] * ("plant" in example(name)) + ["Robustness"] * ("margins" in result)
    assert all(words in pages[0] for words in [example(name)["title"], *answers])
