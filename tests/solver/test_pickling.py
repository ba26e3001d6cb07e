"""A problem and its outcome, sent from one process to another."""

import dataclasses
import pickle

import pytest

import designer
from designer.results.content import report_of
from designer.results.record import record_of
from solver.algebra import block, identity, inv, known, number, scaled, trace, unknown
from solver.algebra.nodes import selector
from tests.support.inputs import EXAMPLES


def test_a_loaded_expression_is_interned():
    def build(X, t, A):
        corner = selector(4, 2, 2).T @ block([[X, A], [A.T, identity(2)]]) @ selector(4, 0, 2)
        return scaled(t + number(0.1), inv(X + A @ corner)) - scaled(trace(X), A.T)

    letters = unknown("X", 2), unknown("t"), known("A", [[1, 2], [3, 4]])
    expression, loaded = pickle.loads(pickle.dumps((build(*letters), letters)))
    assert build(*loaded) is expression and expression.T.T is expression
    assert loaded[0] is not letters[0] and loaded[0].serial < loaded[1].serial


@pytest.mark.parametrize("name", ["nested-inverse", "decay-rate", "max-cut", "compliance", "invariant-ellipsoid"])
def test_the_record_and_the_report_survive(name):
    run = designer.run(EXAMPLES / f"{name}.toml")._run
    stated, outcome = pickle.loads(pickle.dumps((run.stated, run.outcome)))
    loaded = dataclasses.replace(run, stated=stated, outcome=outcome)
    assert record_of(loaded) == record_of(run)
    assert repr(report_of(loaded, record_of(loaded))) == repr(report_of(run, record_of(run)))
