"""The kinds of goal. Each is one file, and knows nothing of controllers or of methods."""

from designer.goals.base import Goal
from designer.goals.budget import Budget
from designer.goals.growth_rate import GrowthRate
from designer.goals.h2 import H2
from designer.goals.hinf import HInfinity
from designer.goals.loop_shaping import LoopShaping
from designer.goals.margins import Margins
from designer.goals.peak import Peak
from designer.goals.poles import Poles
from designer.goals.rms import RootMeanSquare
from designer.goals.step import Step
from designer.goals.variance import Variance
from designer.goals.worst import Mu
from designer.goals.worst_ratio import WorstRatio

GOALS: tuple[type[Goal], ...] = (
    H2,
    HInfinity,
    Mu,
    Variance,
    RootMeanSquare,
    Peak,
    LoopShaping,
    Margins,
    Step,
    Poles,
    GrowthRate,
    WorstRatio,
    Budget,
)
