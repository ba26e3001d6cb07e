"""Every command and code block of the README, the tutorial and the reference pages, run as a reader would."""

import json
import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy.linalg import expm

import designer
from tests.support.compiled import Compiled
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
            named = re.match(r"# (\S+\.toml)\n", text)
            with open(named[1] if named else "car.toml", "a", encoding="utf-8") as file:
                file.write(f"\n{text}")
    first, refined, refused, car, both = map(
        designer.load, ["suspension-report", "refined", "too-much", "car-report", "co-design"]
    )
    assert (first.status, refined.status, refused.status) == ("optimal", "local", "infeasible")
    assert refined["objective"]["lower_bound"] < refined.objective < first.objective
    assert car.ok and both.ok and both.objective < 0.9 * car.objective
    assert "misses the requirement" in Path("car-report/controller.c").read_text()
    built = designer.load("hardware-report")
    assert built.ok and built["margins"]["disc"] > 0.66 and built.objective == approx(1.03 * car.objective, rel=0.01)
    assert "warning" not in Path("hardware-report/controller.c").read_text()
    code = Compiled("hardware-report/controller.c")
    assert code.self_test() == 0 and code.sample_time == 0.005
    comfort, holding, force = car_on_the_road(code)
    assert comfort == approx(built.objective, rel=0.01)
    assert [holding, force] == approx([one["achieved"] for one in built["requirements"][:2]], rel=0.01)


def car_on_the_road(code, parts=4):
    """The variances of the tutorial's three goals, with the C code in the loop and its output one sample late.

    Each is the energy of the responses to impulses in the noises; those of the road come at each part of a period.
    """
    ms, mu, k, c, kt, lag, T = 290, 29, 20e3, 1900, 156e3, 0.01, code.sample_time
    corner, roughness = 2 * np.pi * 0.011 * 20, np.pi * 0.1 * np.sqrt(2 * 256e-6 * 20)  # class C, at 20 m/s
    body, wheel, body_rate, wheel_rate, force, road, command = np.eye(7)
    strut = k * (wheel - body) + c * (wheel_rate - body_rate) + force
    tire = wheel - road
    rates = [body_rate, wheel_rate, strut / ms, (-strut - kt * tire) / mu, (command - force) / lag]
    flow = expm(np.array([*rates, -corner * road, 0 * road]) * T / parts / 2)
    sensors, goals = np.array([wheel - body, strut / ms]), np.array([strut / ms, tire, command])
    impulses = [(part, roughness * road / np.sqrt(parts), np.zeros(2)) for part in range(parts)]
    impulses += [(0, 0 * road, noise / T) for noise in np.diag(np.sqrt([1e-7, 1e-3]))]
    energies = np.zeros(3)
    for start, jump, noise in impulses:
        code.reset()
        x, waiting = np.zeros(7), 0.0
        for sample in range(1200):
            x[6], waiting = waiting, code.step(sensors @ x + noise * (sample == 0))[0]
            for part in range(parts):
                x = flow @ x
                middle = x + jump * (sample == 0 and part == start)
                energies += (goals @ middle) ** 2 * T / parts * (0.5 if sample == 0 and part == start else 1)
                x = flow @ middle
        assert np.abs(x[:2]).max() < 1e-3 * roughness
    return energies


@pytest.mark.parametrize(
    "page",
    ["README.md", "docs/problems.md", "docs/plants.md", "docs/loops.md", "docs/nonlinear.md", "docs/hardware.md"],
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
