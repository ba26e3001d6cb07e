"""The convexifying iteration (Camino 2003, Algorithm 5.3.8): a nonconvex problem as a sequence of convex ones."""
