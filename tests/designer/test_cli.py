import json
import os
import pty
import subprocess
from pathlib import Path

import pytest

import designer
from designer import InputError
from tests.support.inputs import COMMAND, ENVIRONMENT, EXAMPLES, command, process

SUSPENSION = EXAMPLES / "suspension.toml"


def test_a_first_run():
    assert "suspension" in process("new").stdout
    assert process("new", "suspension").returncode == 0
    done = process("run", "suspension.toml")
    assert (done.returncode, done.stderr) == (0, "")
    assert len(done.stdout.splitlines()) <= 24 and "76070" in done.stdout
    assert sorted(os.listdir("suspension-report")) == ["report.html", "report.pdf", "result.json"]


def test_json_is_the_result_file_and_is_strict():
    done = command("run", EXAMPLES / "output-feedback.toml", "--json", "--report", "none", "--out", "a b")
    record = json.loads(done.stdout, parse_constant=pytest.fail)
    assert record == json.loads(Path("a b/result.json").read_text()) == designer.load("a b").to_dict()
    assert record["format"] == 1 and record["objective"]["passive"] == "inf"


def test_exit_statuses():
    assert process("run", SUSPENSION, "--report", "none", "--set", "require.0.below_passive=0.5").returncode == 1
    wrong = process("run", SUSPENSION, "--set", "plant.sprung_mass=-1", "--out", "wrong")
    assert wrong.returncode == 2 and "plant.sprung_mass" in wrong.stderr and not wrong.stdout
    assert not Path("wrong").exists()
    assert process("run", SUSPENSION, "--no-such-flag").returncode == 2


def test_a_worst_ratio_above_one_is_a_requirement_not_met():
    done = command("run", EXAMPLES / "building-passive.toml", "--report", "none", "--set", "require.1.below=0.1")
    assert done.exit_code == 1 and "NOT MET" in done.stdout


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["run", "missing.toml"], "missing.toml"),
        (["run", "."], "folder"),
        (["run", SUSPENSION, "--report", "htm"], "html"),
        (["run", SUSPENSION, "--set", "plant"], "KEY=VALUE"),
        (["run", SUSPENSION, "--set", "require.7.below=1"], "require.7"),
        (["run", SUSPENSION, "--time-limit", "-1"], "positive"),
        (["run", SUSPENSION, "--out", SUSPENSION / "inside"], "not a folder"),
        (["run", SUSPENSION, "--out", "/proc/none"], "cannot write"),
        (["check", "X*A + A*X", "--in", "X", "--symmetric", "X"], "transpose"),
        (["check", "X*(A", "--in", "X"], "column"),
        (["check", "X*X", "--in", "Y"], "not in the expression"),
        (["check", "X*X"], "--in"),
        (["new", "suspention"], 'did you mean "suspension"'),
        (["export", SUSPENSION, "--to", "c"], "not a whole result.json"),
    ],
)
def test_bad_arguments(arguments, words):
    with pytest.raises(InputError, match=words):
        command(*arguments)
    assert not os.listdir()


def test_new_never_overwrites():
    Path("riccati-pair.npz").write_text("mine")
    with pytest.raises(InputError, match="exists"):
        command("new", "riccati-pair")
    assert os.listdir() == ["riccati-pair.npz"] and Path("riccati-pair.npz").read_text() == "mine"


def test_check_gives_the_verdict_and_writes_nothing():
    assert "convex where X > 0" in command("check", SUSPENSION).stdout
    found = json.loads(command("check", EXAMPLES / "nested-inverse.toml", "--json").stdout)
    assert found["convexity"] == {"verdict": "convex-on-region", "added": ["G < 0"]}
    assert "nonconvex" in command("check", EXAMPLES / "building.toml").stdout
    assert not os.listdir()


def test_progress_shows_on_a_terminal():
    ours, theirs = pty.openpty()
    arguments = [*COMMAND, "run", str(EXAMPLES / "tuned-mass-damper.toml"), "--report", "none"]
    with subprocess.Popen(
        arguments, stdout=subprocess.PIPE, stderr=theirs, env=ENVIRONMENT | {"TERM": "xterm"}
    ) as child:
        os.close(theirs)
        shown = b""
        with pytest.raises(OSError):  # the terminal closes with the program
            while chunk := os.read(ours, 4096):
                shown += chunk
        assert b"Newton step" in shown and b"\x1b" not in child.stdout.read()
