"""How the goals change near a design: coordinates, pieces with their gradients, and the best step to first order."""
