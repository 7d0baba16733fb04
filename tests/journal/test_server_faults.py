"""Replicas, restores and frozen writers on PostgreSQL."""

import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from tests.journal.postgres import programs, running_server
from tests.journal.relay import Relay
from tests.journal.traffic import NETWORK, eventually, in_memory, picture, run
from trainreg import open_registry
from trainreg.journal import (
    FencedError,
    StoreReplacedError,
    StoreUnavailableError,
    WriterExistsError,
)


@pytest.fixture(scope="module")
def replicated():
    with running_server() as server:
        server.add_replica()
        yield server


@pytest.mark.parametrize("fault", ["cut", "cancel"])
def test_no_command_is_acknowledged_that_the_replica_lacks(replicated, opened, fault):
    url = replicated.new_store()
    with closing(Relay(replicated.port)) as relay, ThreadPoolExecutor() as pool:
        writer = opened(relay.url(url), NETWORK, lease=0.5)
        replicated.stop("replica")
        try:
            command = pool.submit(writer.annotate, "n", "text", key="k")
            eventually(replicated.waiting_for_replica)
            if fault == "cut":
                relay.sever()
            else:
                [(session,)] = replicated.waiting_for_replica()
                replicated.ask(f"SELECT pg_cancel_backend({session})")
            assert command.exception(20).in_doubt
            assert opened(url, read_only=True).last_event == 1
            with pytest.raises(StoreUnavailableError, match="replica"):
                writer.annotate("n", "text", key="k")
            assert writer.last_event == 0
        finally:
            replicated.start_replica()
        eventually(lambda: writer.last_event == 1)
        writer.close()


def test_of_several_hosts_the_primary_writes_and_a_replica_is_followed(replicated, opened):
    url, own, other = replicated.new_store(), f":{replicated.port}", f":{replicated.replica_port}"
    writer = run(opened(url.replace(own, f"{other},127.0.0.1{own}"), NETWORK), 5)
    [(stored,)] = replicated.ask("SELECT pg_current_wal_lsn()::text")
    played = f"SELECT 1 FROM pg_stat_replication WHERE replay_lsn >= '{stored}'"
    eventually(lambda: replicated.ask(played))
    follower = opened(url.replace(own, other), read_only=True)
    run(writer, 10, 5).close()
    eventually(lambda: picture(follower) == picture(writer))
    with pytest.raises(StoreUnavailableError, match="standby"):
        follower.take_over(timeout=0)


@pytest.mark.parametrize(
    ("mark", "key"), [(b"marked", None), (b"trainreg_keys VALUES", "k"), (b"NOTIFY", "k")]
)
def test_a_writer_frozen_amid_a_message_loses_its_lease(
    postgres_server, postgres_url, opened, mark, key
):
    with ThreadPoolExecutor() as pool, closing(Relay(postgres_server.port, mark)) as relay:
        writer = opened(relay.url(postgres_url), NETWORK, lease=0.4)
        standby, relay.cut = opened(postgres_url, read_only=True), "stalls"
        command = pool.submit(writer.annotate, "marked", "text", key=key)
        assert relay.struck.wait(20)
        standby.take_over(timeout=20)
        relay.sever()
        error = command.exception(20)
        assert (type(error), error.in_doubt, standby.last_event) == (FencedError, False, 0)


def dump(url):
    """A function that puts the tables back as they are now, by dropping and making them."""
    schema = url.rpartition("%3D")[2]
    text = subprocess.check_output([programs() / "pg_dump", "--clean", "-n", schema, "-d", url])
    command = [programs() / "psql", "-qX", "-v", "ON_ERROR_STOP=1", "-d", url]
    return lambda: subprocess.run(command, input=text, check=True, capture_output=True)


@pytest.mark.parametrize("same_writer", [True, False])
def test_a_restore_leaves_the_living_writer_in_charge(postgres_url, opened, caplog, same_writer):
    writer = run(opened(postgres_url, NETWORK), 10)
    restore = dump(postgres_url)
    if not same_writer:  # Its own first entry is lost too, as may be after a crash of the server.
        writer.close()
        writer = opened(postgres_url)
    run(writer, 20, 10)
    with writer.reading():
        restore()
        with pytest.raises(WriterExistsError):
            opened(postgres_url, read_only=True).take_over(timeout=0)
        with pytest.raises(StoreUnavailableError, match="gone back"):
            writer.annotate("late", "text")
    assert "went back from event" in caplog.text
    run(writer, 30, 10).history.verify()
    assert picture(opened(postgres_url, read_only=True)) == picture(in_memory(30))


def test_a_standby_goes_on_waiting_while_the_tables_are_away(postgres_url, opened, sql):
    writer, standby = opened(postgres_url, NETWORK), opened(postgres_url, read_only=True)
    sql(postgres_url, "ALTER TABLE trainreg_writers RENAME TO away")
    with pytest.raises(WriterExistsError):
        standby.take_over(timeout=0)
    sql(postgres_url, "ALTER TABLE away RENAME TO trainreg_writers")
    assert picture(run(writer, 5)) == picture(in_memory(5))


def test_a_writer_that_began_after_a_restore_fences_the_old_one(postgres_url, opened):
    """Both their first entries have the same number, and the same name."""
    open_registry(postgres_url, NETWORK).close()
    restore, old = dump(postgres_url), opened(postgres_url)
    with old.reading():
        old._backend.unlock()
        restore()
        open_registry(postgres_url).close()
        with pytest.raises(FencedError):
            old.annotate("late", "text")


def test_a_writer_notices_another_store_in_its_schema(postgres_server, postgres_url, opened):
    run(open_registry(postgres_url, NETWORK), 5).close()
    restore, schema = dump(postgres_url), postgres_url.rpartition("%3D")[2]
    postgres_server.ask(f"DROP SCHEMA {schema} CASCADE; CREATE SCHEMA {schema}")
    writer = opened(postgres_url, NETWORK)
    with writer.reading():
        restore()
        with pytest.raises(StoreReplacedError, match="another store"):
            writer.annotate("late", "text")


def test_after_a_restart_a_standby_lets_the_writer_come_back(postgres_server, postgres_url, opened):
    with closing(Relay(postgres_server.port)) as relay:
        writer = run(opened(relay.url(postgres_url), NETWORK), 10)
        standby, relay.down = opened(postgres_url, read_only=True), True
        postgres_server.restart()
        with pytest.raises(WriterExistsError, match="may yet return"):
            standby.take_over(timeout=0)
        relay.down = False
        writer.annotate("after", "text")
        assert "after" in opened(postgres_url, read_only=True).annotations()
        writer.close()
