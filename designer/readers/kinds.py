"""Which kind of input this is."""

import numpy as np

from designer.cases import Cases
from designer.design import Design
from designer.errors import InputError, nearest
from designer.readers.cases import read_cases
from designer.readers.design import read_design
from designer.readers.parameters import warn_of_doubtful_units
from designer.readers.problem import StatedProblem, read_problem, read_sdpa_problem
from designer.readers.schedule import read_schedule
from designer.readers.source import Place, Source
from designer.schedule import Scheduled
from solver.threads import one_thread


def read_source(source: Source) -> tuple[Design | Cases | Scheduled | StatedProblem, list[str]]:
    """And the warnings about it."""
    root, keys = Place(source), source.data
    with one_thread(), np.errstate(all="ignore"):
        if keys is None:
            return read_sdpa_problem(root), root.warnings
        if "plant" in keys and "case" in keys:
            return read_cases(root), root.warnings
        if "plant" in keys or "problem" in keys:
            warn_of_doubtful_units(keys, root)
            if "plant" in keys and "schedule" in keys:
                return read_schedule(root), root.warnings
            return (read_design if "plant" in keys else read_problem)(root), root.warnings
    for key in keys:
        if meant := nearest(key, ("plant", "problem")):
            (root / key).error(f'unknown table; did you mean "{meant}"?')
    root.raise_if_mistaken()
    advice = "a design file needs a [plant] table, and a problem file a [problem] table; see designer new for examples"
    raise InputError.at(source.name, "", advice)
