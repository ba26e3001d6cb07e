"""The structures of controller. Each is one file, and knows nothing of goals or of methods."""

from designer.controllers.base import Structure
from designer.controllers.estimator import Estimator
from designer.controllers.given import Given
from designer.controllers.none import NoControl
from designer.controllers.output_feedback import OutputFeedback
from designer.controllers.pid import Pid
from designer.controllers.state_feedback import StateFeedback
from designer.controllers.static_output_feedback import StaticOutputFeedback

STRUCTURES: tuple[type[Structure], ...] = (
    StateFeedback,
    StaticOutputFeedback,
    OutputFeedback,
    Pid,
    Given,
    Estimator,
    NoControl,
)
