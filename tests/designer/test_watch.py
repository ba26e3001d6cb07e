import os
import signal
import subprocess
import threading
from pathlib import Path

import pytest
from pytest import approx

import designer
from tests.support.inputs import COMMAND, ENVIRONMENT, command

PROBLEM = """
[data]
a = { file = "a.csv" }
[unknowns]
t = "scalar"
[problem]
minimize = "t"
subject_to = ["t >= FACTOR*a"]
"""


def test_every_save_is_solved_and_mistakes_are_waited_out():
    Path("p.toml").write_text(PROBLEM.replace("FACTOR", "1"))
    arguments = [*COMMAND, "run", "p.toml", "--watch", "--report", "none"]
    with subprocess.Popen(
        arguments, env=ENVIRONMENT, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
    ) as child:
        (patience := threading.Timer(120, child.kill)).start()

        def said():
            lines = []
            while (line := child.stderr.readline()) and not line.startswith("watching"):
                lines.append(line)
            return "".join(lines)

        def objective():
            assert "error" not in said()
            return designer.load("p-report").objective

        try:
            assert "no such file" in said()
            Path("a.csv").write_text("2\n")
            assert objective() == approx(2)
            Path("p.toml").write_text(PROBLEM)
            assert "FACTOR" in said() and designer.load("p-report").objective == approx(2)
            Path("draft").write_text(PROBLEM.replace("FACTOR", "3"))
            os.replace("draft", "p.toml")  # as many editors save
            assert objective() == approx(6)
            child.send_signal(signal.SIGINT)
            assert child.wait(30) == 130 and not child.stderr.read()
        finally:
            patience.cancel()
            child.kill()


def test_a_wrong_name_is_not_waited_for():
    with pytest.raises(designer.InputError, match="no such file"):
        command("run", "missing.toml", "--watch")
