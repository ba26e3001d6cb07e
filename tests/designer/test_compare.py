import json
import os
import shutil
from pathlib import Path

import control
import numpy as np
import pytest
from pytest import approx

import designer
from designer import InputError
from designer.results.content.comparison import overlaid
from tests.support.inputs import EXAMPLES, ROOT, command, example
from tests.support.pages import html_text, pdf_text


def saved(solved, name):
    solved.result(EXAMPLES / f"{name}.toml").save(f"{name}-report", "none")
    return f"{name}-report"


def cells(output, start):
    [line] = [line for line in output.splitlines() if line.strip().startswith(start)]
    return [cell.strip() for cell in line.strip().split("  ") if cell][1:]


def test_two_results_side_by_side(solved):
    hostile = "<script>x</script>"
    first = designer.load(saved(solved, "suspension"))
    changes = {"require.0.below_passive": 0.9, "plant.tire_stiffness": "155.9 kN/m", "title": hostile}
    second = designer.run(example("suspension"), set=changes, out="tight", report="none")
    done = command("compare", "suspension-report", "tight/result.json")
    assert done.exit_code == 0 and cells(done.output, "results") == ["suspension", "tight"]
    assert cells(done.output, "objective") == [f"{one.objective:.4g}" for one in (first, second)]
    assert cells(done.output, "require.0.below_passive") == ["0.95", "0.9"] and "tire_stiffness" not in done.output
    assert sorted(os.listdir("comparison")) == ["comparison.html", "comparison.pdf"]
    assert hostile in pdf_text("comparison", "comparison") and hostile not in html_text("comparison", "comparison")
    command("compare", "suspension-report", "tight", "--report", "html")
    assert os.listdir("comparison") == ["comparison.html"]


def test_the_curves_are_those_of_each_loop(solved):
    results = {name: solved.result(EXAMPLES / f"{name}.toml") for name in ("suspension", "weighted-suspension")}
    gains, steps = overlaid({name: result.to_dict() for name, result in results.items()}).blocks
    [gain], [step] = ([panel for panel in figure.panels if panel.title == "stroke"] for figure in (gains, steps))
    assert [series.label for series in step.series] == [*results, "passive (suspension)"]
    for result, in_frequency, in_time in zip(results.values(), gain.series, step.series):
        loop, shown = result.closed_loop["stroke", "road"], np.isfinite(in_frequency.y)
        assert in_frequency.y[shown] == approx(20 * np.log10(abs(loop(2j * np.pi * in_frequency.x[shown]))), abs=1e-4)
        assert in_time.y == approx(50 * control.step_response(loop, in_time.x).outputs, abs=1e-3)


def test_what_cannot_be_drawn_is_named(solved):
    changed = Path(shutil.copytree(saved(solved, "suspension"), "changed"), "result.json")
    record = json.loads(changed.read_text())
    record["controller"]["D"][0][0] *= 2
    changed.write_text(json.dumps(record))
    others = [saved(solved, name) for name in ("estimator", "tuned-mass-damper", "compliance")]
    released = ROOT / "tests/formats/1/suspension.json"
    command("compare", "suspension-report", "changed", released, *others, "--report", "html")
    page = html_text("comparison", "comparison")
    for words in (
        "do not give the figures",
        "from an earlier version",
        "no loop around a plant",
        "share no disturbance",
    ):
        assert words in page


def test_bad_comparisons(solved):
    good = saved(solved, "suspension")
    Path("broken.json").write_text('{"format": 1, "status": "optimal", "requirements": [{"name": 3}]}')
    for arguments, words in (
        ([good], "from 2 to 6"),
        ([good, f"{good}/result.json"], "twice"),
        ([good, "missing"], "no such file"),
        ([good, "broken.json"], "broken.json: this is not a whole result"),
        ([good, EXAMPLES / "suspension.toml"], "designer run writes one"),
        ([good, ROOT / "tests/formats/1/max-cut.json", "--out", "broken.json"], "cannot write"),
    ):
        with pytest.raises(InputError, match=words):
            command("compare", *arguments)
    assert not Path("comparison").exists()
