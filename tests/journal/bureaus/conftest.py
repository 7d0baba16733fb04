from math import inf

import pytest

from tests.journal.bureaus.railway import BUREAUS, NETWORK
from trainreg.journal.bureaus import role


@pytest.fixture
def unhurried(monkeypatch):
    """No writer looks at the journal unless it has to, so each is as far behind as it can be."""
    monkeypatch.setattr(role, "_POLL_SECONDS", inf)


@pytest.fixture
def writers(postgres_url, opened, unhurried):
    return {name: opened(postgres_url, NETWORK, bureau=name) for name in BUREAUS}


@pytest.fixture
def north(writers):
    return writers["North"]


@pytest.fixture
def middle(writers):
    return writers["Middle"]


@pytest.fixture
def south(writers):
    return writers["South"]
