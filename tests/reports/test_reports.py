import csv
import shutil
from pathlib import Path

import pypdf
import pytest

import designer
from tests.support.inputs import EXAMPLES, command, example

SECTIONS = ["Goals", "Controller", "Frequency response", "Time response", "Poles and modes", "Inequalities solved"]
SECTIONS += ["Convexity certificate", "Convergence", "Repeating this run"]
TEXTS = [
    "<script>window.ran=1</script>",
    '#panic("x") *b* $x^$',
    r"$\frac{a}{$ \end{x}",
    "[bold]a[/] ]]>&amp;",
    "=1+1 {{7*7}}",
]


def pdf_text(folder):
    return " ".join(" ".join(page.extract_text() for page in pypdf.PdfReader(f"{folder}/report.pdf").pages).split())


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
    page.goto(address := Path(folder, "report.html").resolve().as_uri())
    assert troubles == [address]
    return page


@pytest.fixture(scope="module")
def suspension(tmp_path_factory):
    designer.run(EXAMPLES / "suspension.toml", out=(folder := tmp_path_factory.mktemp("report")))
    return folder


@pytest.mark.parametrize("width", [1100, 380])
def test_the_page_in_a_browser(browser, suspension, width):
    page = opened(browser, suspension, width)
    assert [title for title in page.locator("h2").all_inner_texts() if title in SECTIONS] == SECTIONS
    verdict = page.locator(".verdict")
    assert "every requirement is met" in verdict.inner_text() and verdict.bounding_box()["y"] < 300
    assert all(figure in page.locator("table").first.inner_text() for figure in ("1.1409", "1.1156", "1.2009", "2.2%"))
    assert all(drawing.bounding_box()["height"] > 100 for drawing in page.locator("figure svg").all())
    assert page.locator("figure svg").count() >= 4 and page.locator("math").first.bounding_box()["width"] > 20
    assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_the_pdf_by_its_text(suspension):
    text = pdf_text(suspension)
    places = [text.index(title) for title in SECTIONS]
    assert places == sorted(places)
    for words in (
        "9.76636",
        "15.5724",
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
    assert page.evaluate("window.ran") is None and not page.locator("script").count()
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
def test_every_example_runs_to_its_reports(name):
    command("new", name)
    assert command("run", f"{name}.toml", "--jobs", 1).exit_code == 0
    text = pdf_text(f"{name}-report")
    assert all(words in text for words in [example(name)["title"], *PROMISED.get(name, ())])
