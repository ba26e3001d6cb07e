"""Root mean squares in steady state under the plant's noise: the roots of what `variance` measures."""

from dataclasses import dataclass

from designer.goals.variance import Variance


@dataclass(frozen=True, eq=False, kw_only=True)
class RootMeanSquare(Variance):
    kind, title, power = "rms", "RMS", 2

    def unit_of(self, output: str, source: str) -> str:
        return output
