"""Errors that the solver raises for problems it cannot accept."""


class ExpressionError(ValueError):
    """An expression or problem is malformed. The message gives the cause and the fix."""


class TooLargeError(ExpressionError):
    """An expression or problem is past one of the stated limits."""


class StatementError(ExpressionError):
    """An error in the constraint at `position`, or with None in the objective."""

    def __init__(self, message: str, position: int | None = None) -> None:
        super().__init__(message)
        self.position = position
