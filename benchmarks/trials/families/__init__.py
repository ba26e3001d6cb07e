"""A module for each family of problems. It has `COUNT`, its seeds in a full run, and `trial(seed, findings)`."""
