"""From a problem in its user's units to a status with evidence: scale, solve, check, and try again where that fails."""
