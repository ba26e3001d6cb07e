"""A user's own solver.py, plants.py and reports.py, beside the program."""

import subprocess
import sys
from pathlib import Path

from tests.support.inputs import ENVIRONMENT, EXAMPLES, process

PROGRAM = f"""
import pickle, sys
import plants                      # before designer
import designer
result = designer.run({str(EXAMPLES / "suspension.toml")!r}, time_limit=1000)   # its answer crosses a pipe
pickle.loads(pickle.dumps(result)).save("out")
assert "reports" not in sys.modules and "solver" not in sys.modules
import reports.weekly              # and after it
print(result.status, round(result.objective, 3), plants.OWNER, reports.weekly.OWNER)
"""


def test_a_program_keeps_its_modules_and_designer_its_own():
    Path("reports").mkdir()
    for name in ("plants.py", "reports/__init__.py", "reports/weekly.py"):
        Path(name).write_text("OWNER = 'mine'\n")
    Path("solver.py").write_text(PROGRAM)
    done = subprocess.run([sys.executable, "solver.py"], capture_output=True, text=True, env=ENVIRONMENT, timeout=200)
    assert (done.stdout, done.stderr) == ("optimal 9.766 mine mine\n", "") and Path("out/report.pdf").exists()


def test_the_command_runs_none_of_them():
    for name in ("solver", "plants", "reports"):
        Path(f"{name}.py").write_text("raise SystemExit('mine was run')\n")
    assert process("run", EXAMPLES / "compliance.toml", "--report", "none").returncode == 0
