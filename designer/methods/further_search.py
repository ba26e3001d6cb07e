"""The local search again, from a better design that one of the judge's probes has found."""

from dataclasses import replace

from designer.methods.base import Work
from designer.synthesis import robust
from designer.synthesis.search import Search, finished, search
from designer.verdict.evidence import Findings


def applies(work: Work) -> bool:
    return work.standing.improved and not work.standing.settled


def solve(work: Work) -> Findings:
    assert work.standing.best is not None
    scenarios, enough = work.workings["scenarios"], work.standing.enough
    design = replace(robust.with_room(work.design), scenarios=scenarios)
    found = finished(design, search(design, work.standing.best.candidate, enough), enough)
    whole = Search((*work.workings["search"].path, *found.path), found.at_rest)
    return robust.findings_of(work.design, whole, scenarios) if found.path else Findings()
