"""From a design problem to a candidate: goals give inequalities, and controller structures give parametrisations."""
