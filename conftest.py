"""For the tests and the doctests alike."""

import pytest


@pytest.fixture(scope="session", autouse=True)
def _own_cache_of_schedules(tmp_path_factory):
    """No test, nor a process that it starts, reads or fills the user's cache."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("QTANNER_STIM_CACHE", str(tmp_path_factory.mktemp("schedules")))
        yield
