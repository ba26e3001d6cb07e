"""The first few seeds of each family of `python -m benchmarks trials`."""

import pytest

from benchmarks.trials import FAMILIES, attempt


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("family", FAMILIES)
def test_nothing_false_is_claimed(family, seed):
    findings = attempt(family, seed)
    assert findings.statuses and findings.false_claims == []
