"""The design and the candidate that a saved result stands for."""

import math

import numpy as np

from designer.cases import Cases
from designer.design import Candidate, Design
from designer.errors import InputError, ReadError
from designer.readers.kinds import read_source
from designer.results.inputs import source_in
from designer.results.plain import Record
from designer.results.record import SOLVED
from designer.results.result import controller_in
from designer.schedule import Scheduled
from designer.verdict.evaluation import verify

_AGREES = 1e-3  # with the figures that the result states


def rebuilt(record: Record) -> tuple[Design, Candidate]:
    """Raises `ReadError`, with the reason, unless the loop that is built has the figures of the result."""
    judged = any("achieved" in goal for goal in (record.get("objective", {}), *record.get("requirements", ())))
    passive = "input" in record and (judged or record.get("status") in SOLVED)
    if not passive and not {"controller", "parameters"} <= record.keys():
        raise ReadError("it holds no design that can be built again")
    try:
        design = read_source(source_in(record))[0]
    except InputError as error:
        raise ReadError(f"its design cannot be built again ({error.mistakes[0]})") from None
    scheduled = isinstance(design, Scheduled)  # its loop is then the nominal one, and else the worst case's
    if isinstance(design, Cases):
        design = next((case.design for case in design.members if case.name == record.get("worst_case")), design.first)
    design = design.design if isinstance(design, Scheduled) else design
    if not isinstance(design, Design) or not design.controller.closes_loop:
        raise ReadError("it has no loop around a plant")
    if design.plant.whole_order:
        raise ReadError("the figures of a large model rest on modes that the result does not hold")
    try:
        values = {name: float(record["parameters"][name]) for name in design.plant.parameters}
        candidate = Candidate(controller_in(record), values) if design.controlled else design.idle(values)
        found, stated = verify(design, candidate), record.get("objective", {}).get("achieved")
        if not found.assessments and design.goals:
            raise ValueError
        # Under uncertainty the result has the worst of more plants than the corners that are tried here.
        if stated is not None and not (
            math.isclose(found.objective or 0.0, float(stated), rel_tol=_AGREES, abs_tol=1e-12)
            or ((design.is_robust or scheduled) and (found.objective or 0.0) < float(stated))
        ):
            raise ValueError
    except (KeyError, TypeError, ValueError, np.linalg.LinAlgError):
        raise ReadError("its controller and its input do not give the figures that it states") from None
    return design, candidate
