"""Files saved with each released format keep opening, whole. Add a folder for a new format; never edit an old one."""

import json
from pathlib import Path

import pytest
from pytest import approx

import designer
from tests.support.inputs import command

RESULTS = sorted(Path(__file__).parent.glob("*/*.json"))
# Saved with a wrong result, so a new run must differ. The half car's figures were those of an approximate delay.
CORRECTED = {"1/half-car"}


@pytest.mark.parametrize("path", RESULTS, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_a_saved_file_and_its_result(solved, path):
    saved, loaded = json.loads(path.read_text("utf-8")), designer.load(path)
    assert {key: loaded[key] for key in saved if key != "format"} == {k: v for k, v in saved.items() if k != "format"}
    if "controller" in saved:
        assert loaded.controller.D.tolist() == saved["controller"]["D"]
        assert command("export", path, "--to", "npz", "--out", "controller.npz").exit_code == 0
    again = solved.result(path.with_suffix(".toml"))
    same = again.status == saved["status"] and again.objective == approx(saved["objective"]["achieved"], rel=1e-3)
    assert again.ok and same == (f"{path.parent.name}/{path.stem}" not in CORRECTED)
    assert set(saved) <= set(again.to_dict())
