"""The convexity checker: Hessian, border vector and middle matrix, noncommutative LDLᵀ, and a verdict."""
