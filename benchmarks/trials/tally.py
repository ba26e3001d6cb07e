"""What one trial finds."""

from dataclasses import dataclass, field

import designer


@dataclass
class Findings:
    """A false claim is a statement of the product that is shown to be untrue. A shortfall is an honest failure."""

    statuses: list[str] = field(default_factory=list)
    false_claims: list[str] = field(default_factory=list)
    shortfalls: list[str] = field(default_factory=list)

    def saw(self, result: designer.Result) -> designer.Result:
        self.statuses.append(result.status)
        return result

    def true(self, holds: bool, otherwise: str) -> None:
        if not holds:
            self.false_claims.append(otherwise)

    def hoped(self, holds: bool, otherwise: str) -> None:
        if not holds:
            self.shortfalls.append(otherwise)
