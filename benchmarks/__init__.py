"""Speed, memory and robustness, measured beside peers in the same run."""
