"""Units mean what an engineer means by them."""

import math
import sys

import pytest
from pytest import approx

import designer
from designer.errors import ReadError
from designer.files import units
from designer.files.units import quantity
from tests.support.inputs import design_of, example, refusal

G, LBF, INCH = 9.80665, 4.4482216152605, 0.0254


@pytest.mark.parametrize(
    ("text", "expected", "value"),
    [
        ("3 dB", None, 10**0.15),
        ("-20dB", "m/m", 0.1),
        ("40 db", "(m/s²)/m", 100),
        ("0.3 G", None, 0.3 * G),
        ("2 Gs", None, 2 * G),
        ("5 mG", "m/s²", 0.005 * G),
        ("30 %g", "m/s²", 0.3 * G),
        ("2 ms-2", "m/s²", 2),
        ("2 cm s^(-2)", "m/s²", 0.02),
        ("2 GAL", "m/s²", 0.02),
        ("2 ms", "s", 0.002),
        ("2 Hz", "1/s", 4 * math.pi),
        ("2 1/Hz", "s", 2),
        ("100 lb/in", "N/m", 100 * LBF / INCH),
        ("1 lb*s^2/in", "kg", LBF / INCH),
        ("1 lbs", "kg", 0.45359237),
        ("3 KN/M", None, 3000),
        ("3 Nsm-1", "N·s/m", 3),
        ("5 kgm2", "kg·m²", 5),
        ("72 Km/hr", "m/s", 20),
    ],
)
def test_spellings(text, expected, value):
    assert quantity(text, expected) == approx(value)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("3 dB", "kg"),
        ("3 dB", "m²"),
        ("3 dBm", None),
        ("3 dB/s", None),
        ("5 G", "kg"),
        ("1 lb/in", None),
        ("2 mt", "kg"),
    ],
)
def test_what_could_be_misread_is_refused(text, expected):
    with pytest.raises(ReadError):
        quantity(text, expected)


def test_a_limit_in_decibels_and_a_stiffness_that_cannot_be():
    limited = example("suspension", require=[{"kind": "hinf", "from": "road", "to": "body_position", "below": "3 dB"}])
    assert design_of(limited).requirements[0].limit == approx(1.412538)
    assert "decibels" in refusal(example("suspension"), set={"plant.tire_stiffness": "3 dB"})


def shaken(noise):
    plant = {"model": "shear-building", "masses": [1], "stiffnesses": [100], "dampings": [1]}
    tables = {"controller": {"structure": "none"}, "minimize": {"kind": "variance", "to": "drift"}}
    return {"plant": plant, "noise": {"ground": noise}} | tables


@pytest.mark.parametrize(
    ("noise", "density"),
    [("1 (m/s^2)^2/Hz", 1), ("0.04 g^2/Hz", 0.04 * G**2), ("300 ug/sqrt(Hz)", (3e-4 * G) ** 2), ("1 m^2/s^3", 2)],
)
def test_a_density_per_hertz_obeys_miles_equation(noise, density):
    frequency, quality = 10 / (2 * math.pi), 10
    assert designer.run(shaken(noise)).objective == approx(math.pi / 2 * frequency * quality * density / 10**4)


def test_a_doubtful_intensity_is_refused():
    assert "per Hz" in refusal(shaken("1 (m/s^2)^2/(rad/s)")) and "dimension" in refusal(shaken("0.1 m/s^2"))


def spring(k, **plant):
    plant = {"model": "second-order", "M": 1, "K": "k", "D": 1, "Bw": 1} | plant
    return {"plant": plant, "parameters": {"k": k} if k else {}, "minimize": {"kind": "h2", "to": "position"}}


@pytest.mark.parametrize(
    ("data", "stiffness"),
    [
        (spring("100 lb/in"), 100 * LBF / INCH),
        (spring("100 lb/in", K="2*k"), 200 * LBF / INCH),
        (spring(None, K=[["100 lb/in"]]), 100 * LBF / INCH),
        (spring("5 kN*m/rad"), 5000),
        (spring("5 N*m^2", K="12*k"), 60),
        (spring("4 1/s^2"), 4),
    ],
)
def test_a_parameter_takes_the_unit_of_its_place(data, stiffness):
    result = designer.run(data)
    assert result.objective == approx((2 * stiffness) ** -0.5) and "warnings" not in result.to_dict()


def test_a_parameter_whose_unit_does_not_fit_its_place():
    for data in (spring("100 kg/cm"), spring("5 N*s/m", K="2*k"), spring(None, K="5 kg")):
        assert "a stiffness" in refusal(data)
    assert "coefficient" in designer.run(spring("2 kg", K="9.81*k"))["warnings"][0]
    ranged = spring("100 lb/in") | {"uncertain": {"k": {"range": ["-5 lb/in", "200 lb/in"]}}}
    assert design_of(ranged).uncertain["k"] == approx((-5 * LBF / INCH, 200 * LBF / INCH))
    assert "dimension" in refusal(ranged, set={"uncertain.k.range": ["1 kg", "2 kg"]})


def test_a_ton_says_which():
    result = designer.run(shaken(1), set={"plant.masses": ["2 ton"]})
    assert result.parameters["m1"] == approx(1814.369) and "short ton" in result["warnings"][0]
    assert "warnings" not in designer.run(shaken(1), set={"plant.masses": ["2 t"], "title": "2 ton"}).to_dict()


def test_a_broken_pint_is_not_an_unknown_unit(monkeypatch):
    units._registry.cache_clear()
    units.parsed.cache_clear()
    monkeypatch.setitem(sys.modules, "pint", None)
    message = refusal(shaken(1), set={"plant.masses": ["2 kg"]})
    assert "pint does not load" in message and "known unit" not in message


def test_decibels_of_a_variance_are_a_ratio_of_powers():
    def limit(kind, **keys):
        plant = {"model": "state-space", "A": -2, "Bw": 1, "Cz": [[1], [1]]}  # each variance is 1/4
        tables = {"controller": {"structure": "none"}, "require": [{"kind": kind, "to": "z"} | keys]}
        return design_of({"plant": plant} | tables).requirements[0].limit

    assert limit("variance", below=["-20 dB", 0.1]) == approx([0.01, 0.1])
    assert limit("variance", below_passive="[-10dB 0.5]") == approx([0.025, 0.125])
    assert limit("variance", below_passive="-10 dB") == approx(0.025) and limit("h2", below="-20 dB") == approx(0.1)


def test_a_ton_in_a_problem_file():
    problem = {"minimize": "t", "subject_to": ["t > m"]}
    result = designer.run({"data": {"m": "2 ton"}, "unknowns": {"t": "scalar"}, "problem": problem})
    assert result.objective == approx(1814.369) and "short ton" in result["warnings"][0]
