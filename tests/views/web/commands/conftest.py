import pytest

from tests.journal.conftest import opened, path, postgres_server, postgres_url, store  # noqa: F401
from tests.views.web.commands.client import client
from tests.views.web.railway import busy_registry


@pytest.fixture
def api(registry):
    return client(registry)


@pytest.fixture(scope="session")
def shared():
    registry = busy_registry()
    return client(registry, queries=True), registry


@pytest.fixture
def unchanged(shared):
    """One server for all the tests whose requests must change nothing, which this checks."""
    api, registry = shared
    before = registry.last_event
    yield api
    assert registry.last_event == before
