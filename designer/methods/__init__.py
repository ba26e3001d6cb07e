"""The ways to find a design. Each is one file with `applies` and `solve`, and returns candidates and evidence.

They are asked in this order. None names a status: that is for `verdict.judge`.
"""

from designer.methods import (
    apparent_conflict,
    approximate_design,
    as_it_stands,
    bisection,
    fewer_states,
    fixed_modes,
    further_search,
    growing_order,
    inequalities,
    local_search,
    lowest_order,
    multipliers,
    natural_gradient,
    over_budget,
    pole_placement,
    proved_conflict,
    relaxation,
    riccati_filter,
    robust_search,
    two_step,
    unhindered,
    without_control,
)
from designer.methods.base import Method

METHODS: tuple[Method, ...] = (
    as_it_stands,
    over_budget,
    fixed_modes,
    without_control,
    riccati_filter,
    unhindered,
    multipliers,
    bisection,
    natural_gradient,
    inequalities,
    pole_placement,
    approximate_design,
    relaxation,
    proved_conflict,
    two_step,
    robust_search,
    growing_order,
    local_search,
    *[further_search] * 3,
    apparent_conflict,
    fewer_states,
    lowest_order,
)
