"""Every command and code block of the README, the tutorial and the reference pages, run as a reader would."""

import json
import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import designer
from tests.support.inputs import ENVIRONMENT, ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, *languages):
    found = re.findall(r"^```(\w+)\n(.*?)^```", (ROOT / page).read_text("utf-8"), re.M | re.S)
    return [(language, text) for language, text in found if language in languages]


def shell(text):
    Path("bin").mkdir(exist_ok=True)
    Path("bin/designer").write_text(f'#!/bin/sh\nexec "{sys.executable}" -m designer "$@"\n')
    Path("bin/designer").chmod(0o755)
    environment = ENVIRONMENT | {"PATH": f"{Path('bin').resolve()}{os.pathsep}{os.environ['PATH']}"}
    done = subprocess.run(["sh", "-ec", text], capture_output=True, text=True, env=environment)
    assert done.returncode == 0 and "Traceback" not in done.stderr, done.stdout + done.stderr


def test_the_tutorial():
    for language, text in blocks("docs/tutorial.md", "sh", "toml"):
        if language == "sh":
            shell(text)
        else:
            with open("car.toml", "a", encoding="utf-8") as file:
                file.write(f"\n{text}")
    first, refined, refused, car, both = map(
        designer.load, ["suspension-report", "refined", "too-much", "car-report", "co-design"]
    )
    assert (first.status, refined.status, refused.status) == ("optimal", "local", "infeasible")
    assert refined["objective"]["lower_bound"] < refined.objective < first.objective
    assert car.ok and both.ok and both.objective < 0.9 * car.objective
    assert {path.suffix for path in Path().rglob("controller.*")} == {".c", ".mat"}


@pytest.mark.parametrize(
    "page", ["README.md", "docs/problems.md", "docs/plants.md", "docs/loops.md", "docs/hardware.md"]
)
def test_files_shown_in_full_are_solved(page):
    shown = blocks(page, "toml")
    assert shown and all(designer.run(tomllib.loads(text)).ok for _, text in shown)


@pytest.mark.parametrize("code", [text for _, text in blocks("docs/python.md", "python")], ids=lambda code: len(code))
def test_python_blocks(code):
    assert "assert" in code
    exec(code, {})


def test_the_readme_commands():
    """The first is run after its set-up, which test_installation covers. The second is what CI runs."""
    (_, first), (_, tests) = blocks("README.md", "sh")
    setup, _, run = first.partition(" && .venv/bin/designer ")
    assert setup == "python3 -m venv .venv && .venv/bin/pip install -q ."
    os.symlink(ROOT / "examples", "examples")
    shell(f"designer {run}")
    assert json.loads(Path("suspension-report/result.json").read_text())["status"] == "optimal"
    assert all(step in (ROOT / ".ci/run").read_text() for step in tests.strip().split(" && "))


def test_the_public_names_are_documented():
    page = (ROOT / "docs/python.md").read_text("utf-8")
    assert [name for name in designer.__all__ if not re.search(rf"`{name}\b", page)] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#:]+)#?([^)]*)\)", page.read_text("utf-8")):
        assert (page.parent / target).exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", (page.parent / target).read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
