"""From an input as it was given to a design or a problem, with all its mistakes reported together."""
