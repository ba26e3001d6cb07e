"""Installed away from the checkout. The dependencies are those of this environment, so nothing is downloaded."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.inputs import ROOT

PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
OFFLINE = ["--no-deps", "--no-index", "--no-build-isolation"]


@pytest.fixture
def source():
    for name in ("designer", "plants", "reports", "solver", "examples"):
        shutil.copytree(ROOT / name, Path("source", name), ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, "source")
    return Path("source").resolve()


def wheel(source):
    subprocess.run([*PIP, "wheel", *OFFLINE, "--wheel-dir", "dist", source], check=True)
    return next(Path("dist").glob("*.whl"))


def git_url(source):
    if not shutil.which("git"):
        pytest.skip("git is not installed")
    for arguments in (["init"], ["add", "."], ["-c", "user.name=test", "-c", "user.email=", "commit", "-m", "Copy"]):
        subprocess.run(["git", *arguments], cwd=source, check=True, capture_output=True)
    return f"git+{source.as_uri()}"


@pytest.mark.parametrize("packaged", [wheel, git_url])
def test_a_first_run_after_installing(source, packaged):
    site = Path("site").resolve()
    subprocess.run([*PIP, "install", *OFFLINE, "--target", site, packaged(source)], check=True)
    shutil.rmtree(source)
    environment = os.environ | {"PYTHONPATH": str(site), "PATH": f"{site / 'bin'}{os.pathsep}{os.environ['PATH']}"}
    where = [
        sys.executable,
        "-c",
        "import designer.commands.examples, reports; print(designer.__file__, reports.__file__)",
    ]
    assert subprocess.check_output(where, env=environment, text=True).count(str(site)) == 2
    subprocess.run("designer new suspension && designer run suspension.toml", shell=True, env=environment, check=True)
    assert sorted(os.listdir("suspension-report")) == ["report.html", "report.pdf", "result.json"]
