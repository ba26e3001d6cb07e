"""Seeded problems whose answer is planted or known, each held to what must always be true."""

import importlib
import pkgutil
import traceback
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from types import ModuleType

from benchmarks.measure import Options, heading, row
from benchmarks.trials import families
from benchmarks.trials.tally import Findings

FAMILIES = [module.name for module in pkgutil.iter_modules(families.__path__)]


def family(name: str) -> ModuleType:
    return importlib.import_module(f"{families.__name__}.{name}")


def attempt(name: str, seed: int) -> Findings:
    findings = Findings()
    try:
        family(name).trial(seed, findings)
    except Exception:
        findings.false_claims.append(f"crashed: {traceback.format_exc(-3)}")
    return findings


def main(options: Options) -> None:
    heading("family", "problems", "runs", "statuses", "shortfalls", "false claims")
    notes = []
    with ProcessPoolExecutor(options.jobs) as pool:
        for name in options.families or FAMILIES:
            seeds = options.seeds or range(family(name).COUNT)
            found = list(pool.map(attempt, [name] * len(seeds), seeds))
            statuses = Counter(status for one in found for status in one.statuses)
            counts = ", ".join(f"{count} {status}" for status, count in statuses.most_common())
            short, false = (sum(bool(getattr(one, key)) for one in found) for key in ("shortfalls", "false_claims"))
            row(name.replace("_", " "), len(found), statuses.total(), counts, short, false)
            for seed, one in zip(seeds, found):
                notes += [f"{name} {seed}: FALSE: {text}" for text in one.false_claims]
                notes += [f"{name} {seed}: {text}" for text in one.shortfalls]
    print("", *notes, sep="\n")
