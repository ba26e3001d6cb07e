"""The closed loop."""

from designer.analysis.verification import loop_of

__all__ = ["loop_of"]
