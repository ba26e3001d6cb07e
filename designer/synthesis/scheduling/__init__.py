"""Finding a scheduled controller: the convex design, a proof for a given controller, and steps that improve both."""
