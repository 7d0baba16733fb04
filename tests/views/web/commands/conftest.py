import pytest

from tests.journal.conftest import opened, path, postgres_server, postgres_url, store  # noqa: F401
from tests.views.web.commands.client import client


@pytest.fixture
def api(registry):
    return client(registry)
