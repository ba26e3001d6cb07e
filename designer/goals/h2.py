"""The H2 norm of a channel."""

from dataclasses import dataclass

from designer.goals.covariance import Covariance


@dataclass(frozen=True, eq=False, kw_only=True)
class H2(Covariance):
    kind, title = "h2", "H2 norm"
