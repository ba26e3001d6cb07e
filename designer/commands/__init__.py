"""What the commands other than `run`, `sweep` and `export` do, and the terminal that they all write to."""
