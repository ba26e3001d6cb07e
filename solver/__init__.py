"""Matrix inequalities: their algebra, their convexity and their solution. Knows nothing of control."""
