"""Every command and code block of the README, the tutorial and the reference pages, run as a reader would."""

import json
import os
import re
import shlex
import shutil
import subprocess
import tomllib
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy.linalg import expm, solve_continuous_are

import designer
from tests.support.compiled import Compiled
from tests.support.inputs import COMMAND, ENVIRONMENT, ROOT, command

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
REFERENCE = [page for page in PAGES if page.parent.name != "guides" and page.name != "tutorial.md"]


def blocks(page, *languages):
    found = re.findall(r"^```(\w+)\n(.*?)^```", (ROOT / page).read_text("utf-8"), re.M | re.S)
    return [(language, text) for language, text in found if language in languages]


def shell(text):
    """What it prints. `designer` runs in this process, which saves starting Python for each line."""
    printed = ""
    for line in text.splitlines():
        line, may_fail, _ = line.partition(" || ")
        program, *arguments = shlex.split(line)
        if program == "designer":
            done = command(*arguments)
            assert done.exit_code == bool(may_fail), done.output
            printed += done.output
        else:
            subprocess.run([program, *arguments], check=True)
    return printed


def follow(page):
    """A TOML block is added to the file that its first line names."""
    printed = ""
    for language, text in blocks(page, "sh", "toml", "python"):
        if language == "sh":
            printed += shell(text)
        elif language == "python":
            exec(text, {})
        else:
            with open(re.match(r"# (\S+\.toml)\n", text)[1], "a", encoding="utf-8") as file:
                file.write(f"\n{text}")
    return printed


def test_the_tutorial():
    follow("docs/tutorial.md")
    first, refined, refused = map(designer.load, ["suspension-report", "refined", "too-much"])
    assert (first.status, refined.status, refused.status) == ("optimal", "local", "infeasible")
    assert refined["objective"]["lower_bound"] < refined.objective < first.objective


def test_the_guide_to_a_building():
    follow("docs/guides/building.md")
    bare, dampers, active = map(designer.load, ["bare", "dampers-report", "tower-report"])
    assert min(bare["requirements"][0]["achieved"]) > 5e-3
    assert (dampers.status, active.status) == ("local", "optimal") and dampers.ok and active.ok
    assert [dampers.parameters["d1"], dampers.parameters["d2"]] == approx([4e6, 4e6])
    page = Path("tower-report/report.html").read_text("utf-8")
    assert all(words in page for words in ("Mode shapes", "Peaks: earthquake", "Beside an LQR"))
    assert "not drawn" not in Path("comparison/comparison.html").read_text("utf-8")


def test_the_guide_to_a_loop():
    follow("docs/guides/loop.md")
    today, pi, best = map(designer.load, ["today", "pi", "best"])
    assert pi.status in ("local", "feasible") and pi["objective"]["lower_bound"] <= best.objective
    assert 0.8 * pi.objective < best.objective < pi.objective < today.objective / 2
    page = Path("pi/report.html").read_text("utf-8")
    assert all(words in page for words in ("Ti = kp/ki", "Nyquist plot", "KS: reference", "at load"))
    assert Path("pi/controller.c").exists()


def test_the_guide_to_inequalities():
    assert "R > 0" in follow("docs/guides/inequalities.md")
    cost = solve_continuous_are([[0, 1], [-2, -3]], [[0], [1]], np.diag([4, 1]), 0.5)
    assert designer.load("riccati-report").unknowns["P"] == approx(cost, abs=1e-6)
    assert designer.load("lyapunov-report").status == "infeasible"


def test_the_guide_to_a_suspension():
    follow("docs/guides/suspension.md")
    car, both = map(designer.load, ["car-report", "co-design"])
    assert car.ok and both.ok and both.objective < 0.9 * car.objective
    assert "misses the requirement" in Path("car-report/controller.c").read_text()
    built = designer.load("hardware-report")
    assert built.ok and built["margins"]["disc"] > 0.66 and built.objective == approx(1.03 * car.objective, rel=0.01)
    assert "warning" not in Path("hardware-report/controller.c").read_text()
    code = Compiled("hardware-report/controller.c")
    assert code.self_test() == 0 and code.sample_time == 0.005
    comfort, holding, force = car_on_the_road(code)
    assert comfort == approx(built.objective, rel=0.01)
    assert [holding, force**0.5] == approx([one["achieved"] for one in built["requirements"][:2]], rel=0.01)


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
    [
        "README.md",
        "docs/problems.md",
        "docs/plants.md",
        "docs/loops.md",
        "docs/nonlinear.md",
        "docs/hardware.md",
        "docs/cases.md",
        "docs/robust.md",
    ],
)
def test_files_shown_in_full_are_solved(page):
    shown = blocks(page, "toml")
    assert shown and all(designer.run(tomllib.loads(text)).ok for _, text in shown)


@pytest.mark.parametrize("code", [text for page in REFERENCE for _, text in blocks(page, "python")], ids=len)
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


def test_a_goal_a_structure_a_device_and_a_method_take_one_file_each():
    shutil.copytree(ROOT / "designer", "designer")
    for _, text in blocks("docs/architecture.md", "py"):
        path = Path(text.splitlines()[0].removeprefix("# "))
        path.write_text(text, "utf-8")
        module, named = ".".join(path.with_suffix("").parts), re.search(r"^class (\w+)", text, re.M)
        listing = (path.parent / "__init__.py").read_text("utf-8")
        entry = f"{named[1]} as added" if named else f"{path.stem} as added"
        listing, count = re.subn(r"^([A-Z]+: .* = \()", r"\1added,", listing, flags=re.M)
        imported = f"from {module if named else module.rpartition('.')[0]} import {entry}\n"
        (path.parent / "__init__.py").write_text(imported + listing, "utf-8")
        assert count == 1
    Path("all.toml").write_text("""
        plant = { model = "mass-spring", masses = [1], stiffnesses = [1], dampings = [0] }
        device = [{ kind = "pad", name = "pad", at = 1, stiffness = 3, damping = 1 }]
        controller = { structure = "uniform", sensors = ["velocity"] }
        minimize = { kind = "energy", to = ["velocity", "force"] }
    """)
    environment = ENVIRONMENT | {"PYTHONPATH": f"{Path.cwd()}{os.pathsep}{ROOT}"}
    subprocess.run([*COMMAND, "run", "all.toml", "--report", "html"], env=environment, check=True)
    # The energy is (1 + g²) / (2 (1 + g)) for u = -g v, which is least at g = √2 - 1.
    result = designer.load("all-report")
    assert result.objective == approx(2**0.5 - 1, rel=1e-4) and result.parameters["pad_stiffness"] == 3
