import json
import os
import resource
import signal
import subprocess
import time
from pathlib import Path

import pytest

import designer
import reports
from tests.support import oracles
from tests.support.inputs import COMMAND, ENVIRONMENT, EXAMPLES, command, example, process

SUSPENSION = EXAMPLES / "suspension.toml"


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def test_a_time_limit_gives_the_best_verified_design_so_far(monkeypatch):
    from solver.monitor import Monitor

    monkeypatch.setattr(Monitor, "expired", property(lambda watch: watch.subproblems >= 2))
    result = designer.run(example("building", simulate=None), time_limit=1000)
    energy, variances = oracles.building_variances(result.parameters, result.gain, 16)
    assert result.status == "stopped" and "time limit" in result.message
    assert energy == pytest.approx(result.objective) and energy < 4.4e9 and (variances[:3] < 2.000001e-4).all()


def test_a_time_limit_on_the_command_line():
    done = process("run", EXAMPLES / "suspension-tuned.toml", "--time-limit", "0.05", "--json", "--report", "html")
    assert done.returncode == 1 and json.loads(done.stdout)["status"] == "stopped"


def test_ctrl_c():
    arguments = [
        *COMMAND,
        "run",
        str(EXAMPLES / "suspension-tuned.toml"),
        "--report",
        "none",
        "--set",
        "solver.starts=200",
        "--jobs",
        "2",
    ]
    with subprocess.Popen(arguments, env=ENVIRONMENT, stderr=subprocess.PIPE, start_new_session=True) as child:
        workers = Path(f"/proc/{child.pid}/task/{child.pid}/children")
        while child.poll() is None and not workers.read_text():
            time.sleep(0.1)
        time.sleep(1.5)
        os.killpg(child.pid, signal.SIGINT)
        assert child.wait(30) == 130 and not child.stderr.read()
    result = designer.load("suspension-tuned-report")
    assert result.status == "stopped" and all(requirement["met"] for requirement in result["requirements"])


def test_a_full_disk_leaves_the_earlier_result_whole():
    command("run", SUSPENSION, "--report", "html", "--out", "out")
    before = contents("out")

    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))

    done = process(
        "run", SUSPENSION, "--report", "html", "--out", "out", "--set", "plant.sprung_mass=300", preexec_fn=small_disk
    )
    assert done.returncode == 2 and "cannot write" in done.stderr and contents("out") == before


def test_an_old_report_is_never_left_beside_a_new_result(monkeypatch):
    result = designer.run(SUSPENSION, out="out", report="html")
    Path("out/notes.txt").write_text("mine")
    monkeypatch.setattr(reports, "render", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        result.save("out")
    assert sorted(os.listdir("out")) == ["notes.txt", "result.json"]


def test_the_same_input_gives_the_same_numbers_on_any_number_of_processes():
    arguments = "run", EXAMPLES / "tuned-mass-damper.toml", "--report", "none", "--json", "--set", "solver.starts=3"
    first, second = (json.loads(process(*arguments, "--jobs", jobs).stdout) | {"seconds": 0} for jobs in (1, 2))
    assert first == second
