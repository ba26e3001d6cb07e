"""Errors that the solver raises for problems it cannot accept."""


class ExpressionError(ValueError):
    """An expression or problem is malformed. The message gives the cause and the fix."""


class TooLargeError(ExpressionError):
    """An expression or problem is past one of the stated limits."""
