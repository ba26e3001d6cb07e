import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the tests run side by side

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def solved(tmp_path_factory):
    from tests.support.solved import Solved

    return Solved(tmp_path_factory)
