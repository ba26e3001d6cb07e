import json
from pathlib import Path

import jsonschema
import pytest

import designer
from tests.support.inputs import EXAMPLES, ROOT, command, example, refusal


def test_all_mistakes_are_reported_together_with_their_lines():
    text = (EXAMPLES / "suspension.toml").read_text("utf-8")
    for right, wrong in [
        ("tire_stiffness", "tyre_stiffness"),
        ("= 288.9", "= -288.9"),
        ('"hinf"', '"hinfty"'),
        ("refine", "refin"),
    ]:
        text = text.replace(right, wrong)
    Path("car.toml").write_text(text, "utf-8")
    with pytest.raises(designer.InputError) as caught:
        designer.run("car.toml")
    found = {mistake.key: mistake for mistake in caught.value.mistakes}
    assert {key: found[key].line for key in found} == {
        "plant.sprung_mass": 5,
        "plant.tyre_stiffness": 9,
        "require.0.kind": 22,
        "solver.refin": 28,
    }
    assert '"tire_stiffness"' in found["plant.tyre_stiffness"].message and str(found["solver.refin"]).startswith(
        "car.toml"
    )


@pytest.mark.parametrize(
    ("name", "key", "value", "words"),
    [
        ("suspension", "require.0.to", "wheel_positon", 'did you mean "wheel_position"'),
        ("suspension", "plant.sprung_mass", float("nan"), "finite"),
        ("suspension", "plant.sprung_mass", float("inf"), "finite"),
        ("suspension", "plant.sprung_mass", "300 N/m", "kg"),
        ("suspension", "plant.sprung_mass", True, "number"),
        ("suspension", "require.0.below", 1.1, "below_passive"),
        ("suspension", "require.0.min_decay", 1, "min_decay"),
        ("suspension", "minimize.below", 1, "below"),
        ("suspension", "controller.order", 2, "order"),
        ("suspension", "controller.pattern", [[1, 0]], "5"),
        ("suspension", "noise.road", 4, "noise"),
        ("suspension", "solver.starts", 3, "starts"),
        ("suspension", "tune.sprung_mass", {"scale": [2, 0.5]}, "tune.sprung_mass"),
        ("suspension", "tune.mass", {"scale": [0.5, 2]}, "sprung_mass"),
        ("building", "plant.stiffnesses", [1, 2], "plant.stiffnesses"),
        ("building", "plant.actuators", [4], "plant.actuators"),
        ("building", "simulate.0", {"input": "ground", "record": "none.at2"}, "none.at2"),
        ("output-feedback", "plant.A", [[1, 2], [3]], "row"),
        ("output-feedback", "plant.Bu", "[0; 1]", "3"),
        ("output-feedback", "parameters.k", 1, "parameters.k"),
        ("nested-inverse", "define.G", "F + Y", "circular"),
        ("nested-inverse", "problem.maximize", "trace(X) +* 2", "column 11"),
        ("nested-inverse", "problem.maximize", "X", "trace"),
        ("nested-inverse", "problem.subject_to.1", "A*Y > 0", "not symmetric"),
        ("nested-inverse", "unknowns.Z", "scalar", "unknowns.Z"),
        ("nested-inverse", "solver.theta", 0.1, "centers"),
    ],
)
def test_each_mistake_is_named(name, key, value, words):
    assert words in refusal(example(name), set={key: value})


@pytest.mark.parametrize("kind", ["design", "problem"])
def test_the_published_schemas_are_current_and_accept_the_examples(kind):
    schema = json.loads((ROOT / "docs" / f"{kind}.schema.json").read_text("utf-8"))
    assert schema == json.loads(command("schema", kind).stdout)
    for data in (example(path.stem) for path in EXAMPLES.glob("*.toml")):
        if ("plant" in data) == (kind == "design"):
            jsonschema.validate(data, schema)
            with pytest.raises(jsonschema.ValidationError):
                jsonschema.validate(data | {"solver": {"tolerence": 1}}, schema)
