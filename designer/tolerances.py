"""What a design's status promises, in numbers. Each is relative, and docs/methods.md states it to the user."""

# `optimal`: the most by which the objective may exceed the checked lower bound.
GAP = 5e-3
# Given up for a gentler controller. It leaves most of the gap to the bound and to regularisation.
ALLOWANCE = 1.5e-3
# A method may stop improving its design, or its bound, when the two are this close.
CLOSE = 2e-4
# An objective this far below a plain LQ design's is as good as zero. No relative gap can be closed on zero.
NEGLIGIBLE = 1e-6
# A bound may pass the value achieved by this much rounding. More is a contradiction.
ROUNDING = 1e-6

# A figure that moves by more than this when the loop is rounded otherwise is not to be relied on.
DOUBT = 2e-5
# If the design that is returned moves by this much, the user is warned.
FRAGILE = 1e-4

# The equations of a dual point must hold to this fraction of their terms, after balancing.
RESIDUAL = 1e-9
# A mode is fixed, or a zero lies on the axis, only if that is so for data within this of the user's.
EXACT = 1e-13

# `local`: the most that a probe may gain.
PROBE_GAIN = 5e-4
# `local`: the most that the goals' linear models may promise, in coordinates where a unit step doubles a goal.
FIRST_ORDER_GAIN = 2e-4
# Of the objective, given up at a local optimum for slower poles. It is less than a probe may gain.
LOCAL_ALLOWANCE = 2e-4

# Left under each limit at the corners of a box, so that the proof for the whole box has room.
PROOF_MARGIN = 1e-3
# A disc margin below this is called fragile.
THIN_MARGIN = 0.2
# Of the objective, given up for the lowest order.
FOR_LOWEST_ORDER = 1e-2
# The same under unmodelled dynamics, where the order is lowered without being asked.
FOR_FEWER_SCALINGS = 3e-3
# Of a schedule's bound, given up at most for a design that serves the other plants of its range better.
FOR_OTHER_PLANTS = 1e-2
# A model with fewer states agrees with the plant if no goal differs by more than this.
AGREEMENT = 1e-4
# Left under each limit on such a model, for its own error and that of the model that gives the figures.
MODEL_ROOM = 3e-4
# The most loop gain through the modes left out. Below one the loop is stable; the rest is for the grid's gaps.
SPILLOVER = 0.5
# A pole this many times beyond the loop's bandwidth is warned of.
TOO_FAST = 100.0
