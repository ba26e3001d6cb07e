"""The first few seeds of each family of `python -m benchmarks trials`."""

import pytest

from benchmarks.trials import FAMILIES, attempt

SEEDS = {"robust_gains": 1, "half_cars": 2, "pid_loops": 1, "weighted_loops": 2, "restricted_controllers": 2}  # slow
SEEDS |= {"uncertain_loops": 1, "scheduled_loops": 1, "frames_with_devices": 2}


@pytest.mark.parametrize(("family", "seed"), [(name, seed) for name in FAMILIES for seed in range(SEEDS.get(name, 3))])
def test_nothing_false_is_claimed(family, seed):
    findings = attempt(family, seed)
    assert findings.statuses and findings.false_claims == []
