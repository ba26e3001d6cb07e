import json
import re
import shutil
import subprocess
import zipfile
from pathlib import Path

import control
import fmpy
import fmpy.validation
import numpy as np
import pytest
import scipy.io
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import designer
from tests.support.compiled import Compiled, library
from tests.support.inputs import ROOT, command, example, random_plant

DRIVER = """
#include <stdio.h>
#include "out/controller.c"
int main(void) {
    controller_state state;
    double y[CONTROLLER_INPUTS], u[CONTROLLER_OUTPUTS];
    controller_reset(&state);
    for (;;) {
        for (int i = 0; i < CONTROLLER_INPUTS; i++) if (scanf("%lf", y + i) != 1) return 0;
        controller_step(&state, y, u);
        for (int i = 0; i < CONTROLLER_OUTPUTS; i++) printf("%.17g ", u[i]);
    }
}
"""
TITLE = "end */ #error no \\\n#error nor here ??/"
PI = {"A": [[0]], "B": [[1]], "C": [[4]], "D": [[2]], "limit": [1], "anti_windup": {"E": [[3]]}}


def saved(folder="out", title="", **table):
    """A result with only a controller."""
    rows, columns = np.shape(table["D"])
    names = {"inputs": [f"y{j}" for j in range(columns)], "outputs": [f"u{i}" for i in range(rows)]}
    controller = {"A": [], "B": [], "C": []} | names | table
    Path(folder).mkdir(exist_ok=True)
    record = {"format": 1, "title": title, "status": "feasible", "controller": controller}
    Path(folder, "result.json").write_text(json.dumps(record))
    return folder


def compiled(result, *options):
    command("export", result, "--to", "c", *options)
    code = Compiled(f"{result}/controller.c")
    assert code.self_test() == 0
    return code


def dynamic(dt=None):
    data = {
        "plant": random_plant(0, dt=dt),
        "controller": {"structure": "output-feedback"},
        "minimize": {"kind": "h2", "to": "z"},
    }
    return data | {"title": TITLE}


@pytest.mark.skipif(not shutil.which("gcc"), reason="there is no C compiler")
@pytest.mark.parametrize(
    ("data", "method"),
    [(dynamic(), "tustin"), (dynamic(), "zoh"), (dynamic(0.01), "zoh"), (example("suspension"), "zoh")],
)
def test_the_c_function_computes_what_python_does(data, method):
    K = designer.run(data, out="out", report="none").controller
    command("export", "out/result.json", "--to", "c", "--dt", "10 ms", "--method", method)
    Path("main.c").write_text(DRIVER)
    subprocess.run(["gcc", "-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror", "main.c", "-o", "step"], check=True)
    y = np.random.default_rng(0).normal(size=(50, K.ninputs))
    printed = subprocess.run(["./step"], input=" ".join(map(str, y.ravel())), capture_output=True, text=True).stdout
    sampled = K if K.dt or not K.nstates else K.sample(0.01, method)
    expected = control.forced_response(sampled, U=y.T).outputs.T if K.nstates else y @ K.D.T
    assert np.array(printed.split(), float) == approx(expected.ravel(), rel=1e-9, abs=1e-12)


@pytest.mark.parametrize(("to", "load"), [("mat", scipy.io.loadmat), ("npz", np.load)])
def test_arrays(to, load):
    K = designer.run(dynamic(), out="out", report="none").controller
    command("export", "out", "--to", to)
    saved = load(f"out/controller.{to}")
    assert all((saved[name] == getattr(K, name)).all() for name in "ABCD") and saved["dt"] == 0


def test_refusals():
    designer.run(dynamic(0.1), out="discrete", report="none")
    designer.run(dynamic(), out="out", report="none")
    designer.run(example("compliance"), out="problem", report="none")
    Path("out/controller.c").write_text("mine")
    Path("later.json").write_text(json.dumps({"format": 2}))
    for arguments, words in [
        (["out", "--to", "c"], "sample time"),
        (["out", "--to", "c", "--dt", "1 kg"], "--dt"),
        (["out", "--to", "c", "--dt", "0.01"], "exists already"),
        (["discrete", "--to", "c", "--dt", "0.2"], "designed for 0.1"),
        (["problem", "--to", "mat"], "none to export"),
        (["later.json", "--to", "mat"], "upgrade"),
        (["out", "--to", "mat", "--precision", "single"], "applies to --to c"),
        (["out", "--to", "c", "--precision", "half"], "--precision"),
        (["out", "--to", "c", "--dt", "0.01", "--delay", "-1"], "zero or positive"),
        (["discrete", "--to", "c", "--delay", "0.1"], "plant is discrete"),
        ([saved("static", D=[[1]]), "--to", "fmu"], "sample time"),
        ([saved("slewed", D=[[1]], rate_limit=[1]), "--to", "c"], "sample time"),
        ([saved("huge", D=[[1e40]]), "--to", "c", "--precision", "single"], "too large"),
        ([saved("limits", D=[[1]], limit=[1, 2]), "--to", "c"], "limit must hold 1"),
        ([saved("negative", D=[[1]], limit=[-1]), "--to", "c"], "positive"),
        ([saved("windup", **PI | {"anti_windup": {"E": [[1, 2]]}}), "--to", "mat"], "E must hold 1×1"),
    ]:
        with pytest.raises(designer.InputError, match=words):
            command("export", *arguments)
    assert Path("out/controller.c").read_text() == "mine"


# Limits, anti-windup and precision


@pytest.mark.parametrize("precision", ["double", "single"])
def test_limits_on_size_and_rate(precision):
    result = saved(D=[[1, 0], [0, 1]], limit=[2.5, "inf"], rate_limit=[10, 20])
    found = compiled(result, "--dt", "0.1", "--precision", precision).outputs([[9, 9]] * 4 + [[-9, 7.5]] * 2)
    assert found == approx(np.transpose([[1, 2, 2.5, 2.5, 1.5, 0.5], [2, 4, 6, 8, 7.5, 7.5]]))


@pytest.mark.parametrize("method", ["tustin", "zoh"])
@pytest.mark.parametrize("outside", [False, True], ids=["own integrator", "the caller's integral"])
def test_anti_windup_follows_the_continuous_law(method, outside):
    dt, times = 0.001, np.arange(3000) * 0.001

    def error(t):
        return 2 * np.sin(2 * t)

    def rate(t, x):
        u = 4 * x + 2 * error(t)
        return error(t) + 3 * (np.clip(u, -1, 1) - u)

    state = solve_ivp(rate, (0, 3), [0], t_eval=times, rtol=1e-8, atol=1e-10).y[0]
    if outside:
        result = saved(D=[[2, 4]], inputs=["e", "e_integral1"], limit=[1], anti_windup={"E": [], "integrals": [[3]]})
    else:
        result = saved(**PI)
    inputs = np.transpose([error(times), 1 - np.cos(2 * times)])[:, : 1 + outside]
    found = compiled(result, "--dt", dt, "--method", method).outputs(inputs)[:, 0]
    assert found == approx(np.clip(4 * state + 2 * error(times), -1, 1), abs=0.01)
    assert np.abs(found - np.clip(inputs[:, 0] * 2 + 4 * (1 - np.cos(2 * times)), -1, 1)).max() > 1


def test_a_discrete_anti_windup_is_taken_as_it_is():
    result = saved(**PI | {"A": [[1]], "dt": 0.1, "anti_windup": {"E": [[0.25]]}})
    # u = 2 is cut to 1, so the state becomes 1 - 0.25; then u = 3 - 2.5.
    assert compiled(result).outputs([[1], [-1.25]])[:, 0] == approx([1, 0.5])
    command("export", result, "--to", "npz")
    assert {key: np.load("out/controller.npz")[key].item() for key in ("limit", "anti_windup")} == {
        "limit": 1,
        "anti_windup": 0.25,
    }


def test_a_measured_force_is_not_left_out_silently():
    assert "measured force is not" in command("export", saved(**PI, measured_force={"E": [[1]]}), "--to", "npz").stderr


def test_an_anti_windup_far_faster_than_the_sampling_stays_stable():
    code = compiled(saved(**PI | {"anti_windup": {"E": [[500]]}}), "--dt", "0.01")
    assert code.outputs([[0.2]] * 500 + [[-0.2]])[-2:, 0] == approx([1, 0.2], abs=0.02)


@pytest.mark.parametrize("precision", ["double", "single"])
@pytest.mark.parametrize("name", ["A", "B", "C", "D", "E", "limit", "largest_change"])
def test_the_test_vector_sees_each_coefficient(name, precision):
    table = PI | {"A": [[0.9]], "B": [[0.1]], "dt": 0.1, "rate_limit": [8], "anti_windup": {"E": [[0.1]]}}
    command("export", saved(**table), "--to", "c", "--precision", precision)
    text = Path("out/controller.c").read_text()
    Path("wrong.c").write_text(
        re.sub(rf"(controller_{name}\[[^=;]*= [{{\s]+)", r"\1(controller_real)0.99 * ", text, count=1)
    )
    assert Compiled("wrong.c").self_test() > 0


@pytest.mark.parametrize(("dt", "spoilt"), [(0.1, False), (1e-6, True)])
def test_single_precision_warns_where_it_spoils(dt, spoilt):
    result = saved(A=[[-0.1]], B=[[0.1]], C=[[1]], D=[[0]])
    said = command("export", result, "--to", "c", "--dt", dt, "--precision", "single").stderr
    A, B = (
        np.float32(re.search(rf"controller_{M}\[.*\s+{{(.*)f}}", Path("out/controller.c").read_text())[1]) for M in "AB"
    )
    assert ("spoils" in said) == spoilt == (abs(B / (1 - A) - 1) > 0.01)


# FMU


def unit(*options, **table):
    command("export", saved(**table), "--to", "fmu", *options)
    return "out/controller.fmu"


@pytest.mark.skipif(not shutil.which("gcc"), reason="there is no C compiler")
@pytest.mark.parametrize(("precision", "steps"), [("double", 4), ("single", 1)])
def test_fmpy_validates_and_runs_the_unit(precision, steps):
    K, names = control.ss([[-3, 1], [0, -8]], np.eye(2), [[1, 2]], [[0.5, 0]]), ['a<b>&"c', "x"]
    title = f"{TITLE} ]]><!-- \0 \ud800 é @GUID@"
    table = {name: getattr(K, name).tolist() for name in "ABCD"} | {"inputs": names, "outputs": ["x"]}
    path = unit("--dt", "10 ms", "--precision", precision, title=title, input_units=["m/s²", ""], **table)
    assert fmpy.validation.validate_fmu(path) == []
    described = fmpy.read_model_description(path)
    assert described.description.split() == [*TITLE.split(), "]]><!--", "é", "@GUID@"]
    assert [(v.name, v.unit) for v in described.modelVariables] == [(names[0], "m/s2"), ("x", None), ("x_output", None)]
    times = 7 + np.arange(50 * steps + 1) * 0.01 / steps
    y = np.array([np.sin(20 * times), np.cos(9 * times)])
    inputs = np.rec.fromarrays([times, *y], names=["time", *names])
    found = fmpy.simulate_fmu(path, start_time=7, stop_time=7.5, output_interval=0.01 / steps, input=inputs)
    expected = control.forced_response(K.sample(0.01, "tustin"), U=y[:, :-1:steps]).outputs[0]
    assert found["x_output"] == approx([0, *np.repeat(expected, steps)], abs=1e-9 if precision == "double" else 1e-5)


def test_a_unit_without_a_compiler_is_built_later_from_its_sources(monkeypatch):
    with monkeypatch.context() as bare:
        bare.setenv("PATH", "")
        bare.delenv("CC", raising=False)
        said = command("export", saved(**PI), "--to", "fmu", "--dt", "0.1", "--out", "2 loops.fmu").stderr
    assert "no binary, as no C compiler was found" in said and fmpy.validation.validate_fmu("2 loops.fmu") == []
    described, folder = fmpy.read_model_description("2 loops.fmu"), Path("unit").resolve()
    name = described.coSimulation.modelIdentifier
    zipfile.ZipFile("2 loops.fmu").extractall(folder)
    built = library(folder / f"sources/{name}.c", "-I", Path(fmpy.__file__).parent / "c-code")
    (folder / "binaries" / fmpy.platform).mkdir(parents=True)
    built.rename(folder / "binaries" / fmpy.platform / f"{name}{fmpy.sharedLibraryExtension}")
    slave = fmpy.instantiate_fmu(str(folder), described, "CoSimulation")
    slave.setupExperiment()
    slave.enterInitializationMode()
    slave.exitInitializationMode()

    def step(time, y):
        slave.setReal([0], [y])
        slave.doStep(time, 0.1)
        return slave.getReal([1])[0]

    assert step(0, 0.1) == approx(0.22)
    kept = slave.serializeFMUstate(slave.getFMUstate())
    assert step(0.1, 5) == 1
    slave.setFMUstate(slave.deSerializeFMUstate(kept))
    assert step(0.1, 0.1) == approx(0.26)
    with pytest.raises(Exception, match="fmi2SetReal"):
        slave.setReal([1], [0])
    slave.freeInstance()


def test_a_compiler_that_fails(monkeypatch):
    monkeypatch.setenv("CC", "false")
    assert "the C compiler failed" in command("export", saved(**PI), "--to", "fmu", "--dt", "0.1").stderr


# The check in the loop


def lag(gain=-8, **tables):
    """x' = -a x + w + u, under u = gain x."""
    plant = {"model": "state-space", "A": [["-a"]], "Bw": [[1]], "Bu": [[1]], "Cz": [[1]], "Cy": [[1]]}
    return {"plant": plant, "parameters": {"a": 1}, "controller": {"structure": "given", "K": gain}} | tables


def said(data, *options):
    if data is not None:
        designer.run(data, out="out", report="none")
    done = command("export", "out", "--to", "c", *options)
    assert done.exit_code == 0
    return done.stderr, done.stdout


def time_after(words, text):
    value, unit = re.search(rf"{words} ([\d.]+) (m?s)", text).groups()
    return float(value) / (1000 if unit == "ms" else 1)


def stable_limit(a, k=8):
    """Where the pole of the sampled lag reaches -1."""
    return np.log((k + a) / (k - a)) / a


def variance(T, a=1, k=8):
    """Of the sampled lag, averaged over the period."""
    t = (np.arange(2000) + 0.5) * T / 2000
    flow, noise = (lambda t: np.exp(-a * t) * (1 + k / a) - k / a), (lambda t: (1 - np.exp(-2 * a * t)) / (2 * a))
    return np.mean(flow(t) ** 2 * noise(T) / (1 - flow(T) ** 2) + noise(t))


def test_an_unstable_loop_and_the_limit_of_stability():
    warnings, _ = said(lag(), "--dt", "0.26")
    assert "the loop is unstable at a sample time of 260 ms" in warnings
    assert "the loop is unstable" in Path("out/controller.c").read_text()
    assert time_after("longest safe sample time is", warnings) == np.floor(100 * stable_limit(1)) / 100
    assert "unstable" not in said(None, "--dt", "0.25")[0]
    assert all("was not checked" in said(None, "--dt", T)[0] for T in (1e-14, 1e5))
    # One sample late, the poles' product is k (1 - exp(-T)), which reaches one at 0.1335 s.
    assert ["unstable at" in said(None, "--dt", T, "--delay", T)[0] for T in (0.133, 0.134)] == [False, True]


def test_a_missed_requirement_and_the_longest_safe_time():
    warnings, _ = said(lag(require=[{"name": "calm", "kind": "variance", "to": "z", "below": 0.07}]), "--dt", "0.1")
    assert float(re.search(r'misses the requirement "calm": ([\d.]+),', warnings)[1]) == approx(variance(0.1), rel=1e-3)
    safe = time_after("longest safe sample time is", warnings)
    assert safe == approx(np.floor(1000 * brentq(lambda T: variance(T) - 0.07, 0.01, 0.1)) / 1000)
    warnings, notes = said(None, "--dt", safe)
    assert not warnings and "meets every requirement" in notes
    assert time_after("longest safe sample time is", said(None)[1]) == safe


def test_a_limit_that_the_design_has_reached():
    warnings, _ = said(lag(require=[{"kind": "variance", "to": "z", "below": 1.000001 / 18}]), "--dt", "0.01")
    exact = brentq(lambda T: variance(T) - 1.01 / 18, 1e-4, 0.1)
    assert "passed by 1%" in warnings and 0.95 * exact < time_after("sample time is", warnings) <= exact


def test_tuned_and_uncertain_plants():
    goal = {"kind": "variance", "to": "z"}
    _, notes = said(lag(tune={"a": {"range": [1, 6]}}, minimize=goal), "--dt", "0.1")
    assert float(re.search(r"objective is ([\d.]+),", notes)[1]) == approx(variance(0.1, 6), rel=1e-3)
    warnings, notes = said(lag(parameters={"a": 6}, uncertain={"a": {"range": [1, 7]}}, minimize=goal), "--dt", "0.3")
    assert stable_limit(1) < 0.3 < stable_limit(6) and "unstable at a sample time of 300 ms with a = 1;" in warnings
    assert "nothing is proved" in notes


@pytest.mark.parametrize("in_plant", [True, False])
def test_dead_time_and_goals_that_cannot_be_checked(in_plant):
    plant = {"model": "transfer-function", "G": "exp(-0.1*s)/(s + 1)" if in_plant else "1/(s + 1)"}
    controller = {"structure": "given", "K": "8 + 0.001/s"} | ({} if in_plant else {"delay": "100 ms"})
    goal = {"name": "tracking", "kind": "hinf", "from": "reference", "to": "error", "weight": "1/s", "below": 2000}
    warnings, notes = said({"plant": plant, "controller": controller, "require": [goal]}, "--dt", "0.01")

    def radius(T):
        now, late = 1 - np.exp(0.1 - T), np.exp(0.1 - T) - np.exp(-T)
        return np.abs(np.roots([1, 8 * now - np.exp(-T), 8 * late])).max()

    assert time_after("sample time is", notes) == approx(
        np.floor(100 * brentq(lambda T: radius(T) - 1, 0.1, 0.6)) / 100
    )
    assert "not checked" not in warnings and "every requirement" in notes and ("Padé" in notes) == in_plant
    peak = {"name": "kick", "kind": "peak", "from": "load", "to": "y", "below": 100}
    warnings, notes = said({"plant": plant, "controller": controller, "require": [peak]}, "--dt", "0.01", "--force")
    assert 'not checked in the sampled loop: the requirement "kick"' in warnings and "every requirement" not in notes


def test_an_estimator_and_a_pid():
    controller, noise = {"structure": "estimator", "estimate": "z"}, {"sensor": 0.01}
    data = lag(controller=controller, noise=noise, minimize={"kind": "variance", "to": "estimate_error"})
    warnings, notes = said(data, "--dt", "0.1 ms")
    kalman = 0.01 * (np.sqrt(101) - 1)
    assert not warnings and float(re.search(r"objective is ([\d.]+),", notes)[1]) == approx(kalman, rel=2e-3)
    assert Compiled("out/controller.c").self_test() == 0
    plant, goal = {"model": "transfer-function", "G": "1/(s + 1)"}, {"kind": "poles", "min_decay": 0.5}
    data = {"plant": plant, "controller": {"structure": "pid", "terms": "pi"}, "require": [goal]}
    assert "the loop is stable" in said(data, "--dt", "1 ms")[1] and Compiled("out/controller.c").self_test() == 0


def test_the_result_holds_its_data_files_and_reads_no_other():
    data = lag()
    data["plant"]["Bu"] = {"file": str(Path("b.csv").resolve())}
    Path("b.csv").write_text("1\n")
    designer.run(data, out="out", report="none")
    Path("b.csv").write_text("100\n")
    assert "the loop is stable" in said(None, "--dt", "0.1")[1]
    record = json.loads(Path("out/result.json").read_text())
    tables = record["input"]["tables"]
    for change in ({"input": {"tables": tables}}, {"input": 3}, {"input": {"tables": "[]"}}, {"parameters": {}}):
        Path("out/result.json").write_text(json.dumps(record | change))
        assert "was not checked" in said(None, "--dt", "0.1")[0]
    np.savez("b.npz", b=[[1.0]], unused=np.zeros(130_000))
    data["plant"]["Bu"] = {"file": "b.npz", "key": "b"}
    assert "larger than 1 MB" in said(data, "--dt", "0.1")[0]


@pytest.mark.parametrize("name", ["half-car", "suspension"])
def test_released_results_export_with_a_note(name):
    done = command("export", ROOT / f"tests/formats/1/{name}.json", "--to", "c", "--dt", "1 ms", "--out", "old.c")
    assert "not checked" in done.stderr and "earlier version" in done.stderr and Compiled("old.c").self_test() == 0
