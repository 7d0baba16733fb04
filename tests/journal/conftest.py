import sqlite3
from contextlib import ExitStack, closing

import psycopg
import pytest

from tests.journal.postgres import postgres_server, postgres_url  # noqa: F401
from trainreg import open_registry
from trainreg.journal import writer


@pytest.fixture
def path(tmp_path):
    return tmp_path / "trains.db"


@pytest.fixture(params=["sqlite", "postgres"])
def store(request):
    """Where a store can be made: each test that takes this runs on both back ends."""
    return request.getfixturevalue("path" if request.param == "sqlite" else "postgres_url")


@pytest.fixture
def opened():
    """`open_registry`, with each registry closed after the test."""
    with ExitStack() as stack:
        yield lambda *args, **options: stack.enter_context(open_registry(*args, **options))


@pytest.fixture
def many_snapshots(monkeypatch):
    monkeypatch.setattr(writer, "SNAPSHOT_CHANGES", 25)
    monkeypatch.setattr(writer, "SNAPSHOT_CHANGES_PER_TRAIN", 0)


@pytest.fixture
def sql():
    """`sql(store, statement)` works on a store's tables behind the registry's back."""

    def run(store, statement):
        connect = psycopg.connect if isinstance(store, str) else sqlite3.connect
        with closing(connect(store)) as connection:
            cursor = connection.execute(statement)
            rows = cursor.fetchall() if cursor.description else None
            connection.commit()
            return rows

    return run
