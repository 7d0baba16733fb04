import httpx
import pytest

from tests.views.web.railway import busy_registry
from trainreg.views import serve_board


@pytest.fixture
def registry():
    return busy_registry()


@pytest.fixture
def address(registry):
    with serve_board(registry, port=0) as address:
        yield address


@pytest.fixture
def api(address):
    with httpx.Client(base_url=f"{address}api/v1", trust_env=False, timeout=30) as client:
        yield client
