"""The whole language of problem files, and its translation into the plain real expressions that the solver knows."""
