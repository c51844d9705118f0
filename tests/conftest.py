import signal
import sys

import pytest
from hypothesis import HealthCheck, settings
from local_cluster import running_cluster

# Seeded and quick. No deadline, since a first call may wait for Numba.
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# A shell starts a background job with Ctrl-C ignored, and our tests of it would then hang.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def cluster(tmp_path_factory):
    """Shared, since starting one takes seconds. A test that harms its workers starts its own."""
    with running_cluster(tmp_path_factory.mktemp("cluster")) as address_and_workers:
        yield address_and_workers


@pytest.fixture
def terminal(capsys, monkeypatch):
    """The captured standard error passes for a terminal, so that progress bars are drawn."""
    monkeypatch.setattr(type(sys.stderr), "isatty", lambda _: True, raising=False)
