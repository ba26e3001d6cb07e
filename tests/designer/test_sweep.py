import csv
import os
import shutil
import time
from pathlib import Path

import pytest
from pytest import approx

import designer
from designer.running.workers import WorkerLostError, Workers
from designer.sweep import points
from designer.sweep.grid import grid_of
from solver.monitor import monitor
from tests.support import records
from tests.support.inputs import EXAMPLES, ROOT, command, process

SUSPENSION = EXAMPLES / "suspension.toml"
GRID = "--vary", "require.0.below_passive=0.5,0.95,1", "--vary", "plant.sprung_mass=250 kg:300 kg:2"


def rows(folder):
    with open(f"{folder}/sweep.csv", newline="", encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


def test_a_grid_gives_the_same_table_on_one_process_and_on_two():
    assert process("sweep", SUSPENSION, *GRID, "--out", "one", "--jobs", 1).returncode == 0
    assert process("sweep", SUSPENSION, *GRID, "--out", "two", "--jobs", 2, "--report", "none").returncode == 0
    table = rows("one")
    assert table == rows("two") and [row["status"] for row in table] == ["infeasible"] * 2 + ["optimal"] * 4
    alone = designer.run(SUSPENSION, set={"require.0.below_passive": 1, "plant.sprung_mass": 300})
    assert float(table[-1]["objective"]) == approx(alone.objective, rel=1e-9)
    assert "The trade-off" in Path("one/report.html").read_text("utf-8") and Path("one/report.pdf").exists()


def test_values():
    def values(text):
        return [point["key"] for point in grid_of({"key": text})]

    assert values("1:100:3:log") == [1, 10, 100] and values("0:1:3") == [0, 0.5, 1]
    assert values('[1, 2], "a,b", 3 kg, true') == [[1, 2], "a,b", "3 kg", True]
    for text in ("1,,2", "1:2", "1:2:1", "1:2:99999999", "-1:1:3:log", "1 kg:2 t:3"):
        with pytest.raises(designer.InputError):
            values(text)
    with pytest.raises(designer.InputError, match="limit"):
        grid_of(dict.fromkeys("abc", "1:2:100"))


def test_a_bad_point_spoils_nothing_else_and_a_bad_key_stops_all():
    done = command(
        "sweep", SUSPENSION, "--vary", "plant.sprung_mass=-1,300", "--out", "out", "--jobs", 1, "--report", "html"
    )
    assert done.exit_code == 1 and [row["status"] for row in rows("out")] == ["error", "optimal"]
    with pytest.raises(designer.InputError, match="sprung_mass"):
        command("sweep", SUSPENSION, "--vary", "plant.sprung_mas=1,2")


def test_an_interrupted_sweep_resumes_and_a_changed_one_does_not(monkeypatch):
    solved, solve = [], points._solved

    def counted(source):
        solved.append(source)
        monitor().interrupted = len(solved) == 3
        return solve(source)

    monkeypatch.setattr(points, "_solved", counted)
    arguments = (
        "sweep",
        SUSPENSION,
        "--vary",
        "plant.sprung_mass=250:280:4",
        "--out",
        "out",
        "--jobs",
        1,
        "--report",
        "none",
    )
    assert command(*arguments).exit_code == 130
    assert [row["status"] for row in rows("out")] == ["optimal", "optimal", "stopped", "stopped"]
    assert command(*arguments).exit_code == 0 and len(solved) == 5
    assert command(*arguments, "--set", "plant.unsprung_mass=30").exit_code == 0 and len(solved) == 9


def dies_on_two(item):
    return os._exit(1) if item == 2 else item**2


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_lost_worker_spoils_nothing_else():
    answers = dict(Workers(2).stream(dies_on_two, range(6)))
    assert isinstance(answers.pop(2), WorkerLostError) and answers == {i: i**2 for i in (0, 1, 3, 4, 5)}


def test_a_cluster_whose_workers_cannot_see_the_files(monkeypatch):
    distributed = pytest.importorskip("distributed")
    os.mkdir("user")
    for name in ("riccati-pair.toml", "riccati-pair.npz", "tuned-mass-damper.toml"):
        shutil.copy(EXAMPLES / name, "user")
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as cluster:
        monkeypatch.chdir("user")  # the workers stay behind, where the relative paths lead nowhere
        remote = "--scheduler", cluster.scheduler_address, "--report", "none"
        swept = process(
            "sweep", "riccati-pair.toml", "--vary", "solver.tolerance=1e-7,1e-8,1e-9", "--out", "out", *remote
        )
        started = process("run", "tuned-mass-damper.toml", "--set", "solver.starts=2", "--out", "starts", *remote)
    assert swept.returncode == started.returncode == 0, swept.stderr + started.stderr
    assert [float(row["objective"]) for row in rows("out")] == approx([2.0815958] * 3, rel=1e-6)
    assert (
        designer.load("starts").objective == designer.run("tuned-mass-damper.toml", set={"solver.starts": 2}).objective
    )


def test_the_time_limit_is_for_each_point(monkeypatch):
    clock, allowed, solve = [time.monotonic()], [], points._solved

    def slow(source):
        allowed.append(monitor().deadline - clock[0])
        clock[0] += 150 if len(allowed) == 2 else 60
        return solve(source)

    monkeypatch.setattr(points, "_solved", slow)
    monkeypatch.setattr(time, "monotonic", lambda: clock[0])
    varied = "--vary", "plant.sprung_mass=250:270:3", "--time-limit", 100
    assert command("sweep", SUSPENSION, *varied, "--out", "out", "--jobs", 1, "--report", "none").exit_code == 1
    assert allowed == approx([100] * 3) and [row["status"] == "stopped" for row in rows("out")] == [False, True, False]


def test_simulation_figures_and_warnings_reach_the_table():
    Path("a.AT2").write_text(records.peer())
    Path("b.AT2").write_text(records.peer(records.MOTIONS[1]))
    plant = '[plant]\nmodel = "shear-building"\nmasses = ["1 ton"]\nstiffnesses = [4e4]\ndampings = [600]\n'
    Path("hut.toml").write_text(plant + '[controller]\nstructure = "none"\n[[simulate]]\nrecord = "*.AT2"\n')
    done = command(
        "sweep", "hut.toml", "--vary", "simulate.0.scale=1,2", "--out", "out", "--jobs", 1, "--report", "html"
    )
    [alone], table = designer.run("hut.toml")["simulations"], rows("out")
    for column, figures in (("peaks", alone["peaks"]), ("rms", alone["rms"]), ("mean.peaks", alone["mean"]["peaks"])):
        drift = figures["designed"]["drift1"]
        assert [float(row[f"simulate.0.{column}.drift1"]) for row in table] == approx([drift, 2 * drift])
    assert done.output.count("short ton") == 1 and "peak drift1" in Path("out/report.html").read_text("utf-8")


@pytest.fixture
def cluster():
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as started:
        yield started


def test_a_cluster_that_closes_leaves_a_table_and_a_sweep_to_resume(cluster, monkeypatch):
    def closing(files):
        write(files)
        if any(path.parent.name == "points" for path in files):
            cluster.close()

    write, arguments = points.publishing.write, ("sweep", SUSPENSION, "--vary", "plant.sprung_mass=250:300:6")
    arguments += "--out", "out", "--report", "none"
    with monkeypatch.context() as patch:
        patch.setattr(points.publishing, "write", lambda files, outdated=(): closing(files))
        done = command(*arguments, "--scheduler", cluster.scheduler_address)
    statuses = [row["status"] for row in rows("out")]
    assert done.exit_code == 1 and "cluster closed" in done.output and set(statuses) == {"optimal", "stopped"}
    assert f"({statuses.count('optimal')} resumed)" in command(*arguments, "--jobs", 1).output


def test_a_worker_with_another_version_is_refused(cluster, monkeypatch):
    monkeypatch.setattr(designer, "__version__", "0.0.1")
    with pytest.raises(designer.InputError, match=r"the worker at .* but this is designer 0\.0\.1"):
        command("sweep", SUSPENSION, "--vary", "plant.sprung_mass=250,300", "--scheduler", cluster.scheduler_address)


def test_a_folder_of_the_first_release_is_kept_whole():
    saved = {
        "points/0123456789abcdef0123.json": (ROOT / "tests/formats/1/suspension.json").read_bytes(),
        "sweep.csv": b"plant.sprung_mass,status,file\r\n300,optimal,points/0123456789abcdef0123.json\r\n",
        "report.html": b"<p>the first report</p>",
    }
    Path("out/points").mkdir(parents=True)
    for name, content in saved.items():
        Path("out", name).write_bytes(content)
    arguments = "sweep", SUSPENSION, "--vary", "plant.sprung_mass=300", "--out", "out", "--jobs", 1, "--report", "none"
    first, second = command(*arguments).output, command(*arguments).output
    assert "sweep.1.csv" in first and "another version" not in second and "1 resumed" in second
    for name, content in saved.items():
        assert Path("out", name if "/" in name else name.replace(".", ".1.")).read_bytes() == content
    assert designer.load("out/points/0123456789abcdef0123.json").ok and not Path("out/sweep.2.csv").exists()
