"""Failover, lost connections and passwords."""

import logging
import signal
import sys
import time
import traceback
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from urllib.parse import quote

import psycopg
import pytest

from tests.journal.postgres import PASSWORD
from tests.journal.relay import Relay
from tests.journal.traffic import NETWORK, eventually, in_memory, picture, run, step
from tests.journal.writers import WriterProcess
from trainreg import Train, TrainregError, errors, open_registry
from trainreg.journal import FencedError, StoreUnavailableError, WriterExistsError


def commands_in(registry):
    return int(registry.history.span[1]) + 1


def test_a_standby_takes_over_from_a_killed_writer(store, opened):
    with WriterProcess(store) as writer, ThreadPoolExecutor() as pool:
        writer.get_going()
        standbys = [opened(store, read_only=True) for _ in range(2)]
        taking_over = [pool.submit(standby.take_over, timeout=60) for standby in standbys]
        writer.get_going()
        assert not any(standby.writing for standby in standbys)
        writer.kill()
        eventually(lambda: any(future.done() for future in taking_over))
        second, first = sorted(standbys, key=lambda standby: standby.writing)
        done = commands_in(first)
        assert done - writer.acknowledged in (0, 1)
        run(first, done + 20, done)
        assert not second.writing
        first.close()
    assert picture(second) == picture(in_memory(done + 20))
    assert second.writing


def test_a_frozen_writer_is_replaced_and_then_fenced(postgres_url, opened):
    with WriterProcess(postgres_url, lease=1) as writer:
        writer.get_going()
        standby = opened(postgres_url, read_only=True)
        writer.process.send_signal(signal.SIGSTOP)
        standby.take_over(timeout=30)
        done = commands_in(standby)
        run(standby, done + 20, done)
        writer.process.send_signal(signal.SIGCONT)
        writer.wait()
    assert writer.said == "FencedError"
    assert done - writer.acknowledged in (0, 1)
    assert picture(opened(postgres_url, read_only=True)) == picture(in_memory(done + 20))


def test_an_idle_writer_keeps_its_lease_even_inside_a_batch(postgres_url, opened):
    writer = opened(postgres_url, NETWORK, lease=1)
    standby = opened(postgres_url, read_only=True)
    with writer.batch(), pytest.raises(WriterExistsError):
        standby.take_over(timeout=1.6)
    assert picture(run(writer, 5)) == picture(in_memory(5))


def test_writer_and_follower_ride_out_a_server_crash(postgres_server, postgres_url, opened, caplog):
    writer = run(opened(postgres_url, NETWORK), 40)
    follower, heard = opened(postgres_url, read_only=True), []
    follower.subscribe(heard.append)
    first = follower.last_event + 1
    postgres_server.stop()
    try:
        with pytest.raises(StoreUnavailableError) as caught:
            step(writer, 40)
        assert picture(writer) == picture(in_memory(40))
        assert follower.lag().events is None
        assert follower.lag().seconds > 0
        eventually(lambda: caplog.text)
    finally:
        postgres_server.start()
    run(writer, 80, 40)
    eventually(lambda: len(heard) == writer.last_event - first + 1)
    assert [event.number for event in heard] == [*range(first, writer.last_event + 1)]
    assert picture(follower) == picture(in_memory(80))
    told = [*traceback.format_exception(caught.value), caplog.text, repr(writer), writer.store]
    assert PASSWORD not in "".join(told)


def test_a_server_crash_under_load_leaves_one_writer(postgres_server, postgres_url, opened):
    writer = run(opened(postgres_url, NETWORK), 10)
    standby, acknowledged = opened(postgres_url, read_only=True), []

    def work():
        while not restarted.done() or len(acknowledged) < 50:
            try:
                writer.annotate(name := f"n{len(acknowledged)}", "text", key=name)
                acknowledged.append(name)
            except StoreUnavailableError:
                time.sleep(0.02)

    def stand_by():
        while not working.done() and not standby.writing:
            with suppress(WriterExistsError, StoreUnavailableError):
                standby.take_over(timeout=0.5)

    with ThreadPoolExecutor() as pool:
        restarted = pool.submit(postgres_server.restart)
        working = pool.submit(work)
        pool.submit(stand_by).result()
    if working.exception() is None:  # Either may have reached the new server first.
        with suppress(FencedError):
            writer.annotate("last", "text")
    winner, loser = (standby, writer) if standby.writing else (writer, standby)
    with pytest.raises(FencedError if loser is writer else TrainregError):
        loser.annotate("late", "text")
    winner.annotate("after", "text")
    assert set(winner.annotations("n")) >= set(acknowledged)
    assert len(winner.annotations("n")) <= len(acknowledged) + 1
    winner.history.verify()


def test_a_registry_goes_back_with_a_store_that_lost_entries(postgres_url, opened, sql):
    """As after a crash of the server under `durability="process"`."""
    writer = run(opened(postgres_url, NETWORK), 30)
    follower = opened(postgres_url, read_only=True)
    with writer.reading():
        sql(postgres_url, "DELETE FROM trainreg_journal WHERE entry > 21")
        sql(postgres_url, "DELETE FROM trainreg_keys WHERE entry > 21")
        writer._backend.unlock()
        with pytest.raises(StoreUnavailableError):
            writer.annotate("late", "text")
    assert picture(writer) == picture(in_memory(20))
    run(writer, 50, 20)
    follower.catch_up()
    assert picture(follower) == picture(in_memory(50))


def test_each_commit_notifies_the_followers(postgres_url, opened, sql):
    writer = opened(postgres_url, NETWORK)
    follower = opened(postgres_url, read_only=True)
    eventually(lambda: sql(postgres_url, "SELECT 1 FROM pg_stat_activity WHERE query ~ '^LISTEN'"))
    with psycopg.connect(postgres_url, autocommit=True) as connection:
        connection.execute(f"LISTEN {follower._backend._channel}")
        writer.annotate("plain", "text")
        writer.annotate("keyed", "text", key="k")
        assert len(list(connection.notifies(timeout=20, stop_after=2))) == 2


def test_a_follower_needs_only_leave_to_read(postgres_url, opened, sql):
    writer = opened(postgres_url, NETWORK)
    [(schema,)] = sql(postgres_url, "SELECT current_schema()")
    sql(
        postgres_url,
        f"CREATE ROLE bureau LOGIN PASSWORD '{PASSWORD}'; GRANT USAGE ON SCHEMA {schema} TO bureau;"
        f"GRANT SELECT ON ALL TABLES IN SCHEMA {schema} TO bureau",
    )
    follower = opened(postgres_url.replace("desk:", "bureau:"), read_only=True)
    run(writer, 20).close()
    with pytest.raises(StoreUnavailableError, match="permission denied"):
        follower.take_over(timeout=1)
    assert picture(follower) == picture(opened(postgres_url)) == picture(in_memory(20))


@pytest.mark.parametrize("stay_down", [False, True])
@pytest.mark.parametrize("cut", ["before", "after"])
def test_a_connection_lost_around_a_commit(postgres_server, postgres_url, opened, cut, stay_down):
    relay = Relay(postgres_server.port)
    try:
        writer = opened(postgres_url.replace(f":{postgres_server.port}", f":{relay.port}"), NETWORK)
        heard = []
        writer.subscribe(heard.append)
        relay.cut, relay.stay_down = cut, stay_down
        if stay_down:
            with pytest.raises(StoreUnavailableError):
                writer.register(Train("marked", 200), "A", at=0)
            assert (writer.count(), heard) == (0, [])
            relay.down = False
            writer.catch_up()
            assert writer.count() == (cut == "after")
        if not writer.count():
            writer.register(Train("marked", 200), "A", at=0)
        writer.attach("marked", 25, at=1)
        assert [event.number for event in heard] == [1, 2]
        assert picture(opened(postgres_url, read_only=True)) == picture(writer)
        writer.close()
    finally:
        relay.close()


@pytest.mark.parametrize(
    "url",
    [
        "postgresql://desk:hunter2@{server}/postgres",
        "postgresql://desk@{server}/postgres?password=hunter2",
        "postgresql://desk:hunter2@{server}/postgres?colour=red",
        "postgresql://desk:x@hunter2@{server}/postgres",
        "postgresql://desk:hunter2/x@{server}/postgres",
        "postgresql://desk:hunter2%zz@{server}/postgres",
        "postgresql://desk:hunter2%ff@{server}/postgres",
        "postgresql://desk:hunter2@[::1/postgres",
        "postgresql://desk@{server}/postgres?password=x&hunter2",
        "postgresql+psycopg://desk:hunter2@{server}/postgres",
        "postgresql:/desk:hunter2@{server}/postgres",
        "host=127.0.0.1 password=hunter2",
    ],
)
def test_no_message_holds_a_password(postgres_server, url, cli, caplog, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    caplog.set_level(logging.DEBUG, "trainreg")
    url = url.format(server=f"127.0.0.1:{postgres_server.port}")
    with pytest.raises(TrainregError) as caught:
        open_registry(url, NETWORK)
    told = [*traceback.format_exception(caught.value), repr(vars(caught.value)), caplog.text]
    for command in (["history"], ["query", "--at", "8:00"], ["replay"]):
        if url.startswith("postgres") or command == ["history"]:
            outcome = cli(*command, url)
            assert outcome.status == 1
            told.append(outcome.err)
    assert "hunter2" not in "".join(told)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    "options",
    [
        "-csearch_path={}",
        "-c work_mem=8MB -c search_path={} -c jit=off",
        "-csearch_path=public --search-path={}",
    ],
)
@pytest.mark.parametrize("in_url", [True, False])
def test_a_store_is_named_with_its_schema(postgres_url, opened, monkeypatch, options, in_url):
    database, schema = postgres_url.split("?options=-csearch_path%3D")
    options = options.format(schema)
    monkeypatch.setenv("PGOPTIONS", "-csearch_path=other" if in_url else options)
    writer = opened(f"{database}?options={quote(options)}" if in_url else database, NETWORK)
    assert writer.store == postgres_url.replace(f":{PASSWORD}", "")
    with pytest.raises(WriterExistsError, match=f"{schema}: the store already has a writer"):
        open_registry(postgres_url)


def test_a_second_opening_is_the_writer_once_the_server_has_ended_the_first(
    postgres_url, postgres_server, opened
):
    first = opened(postgres_url, NETWORK)
    with first.reading():  # So that it does not come back first.
        postgres_server.ask(f"SELECT pg_terminate_backend({first._backend._session[0]}, 5000)")
        assert opened(postgres_url).writing
    with pytest.raises(FencedError):
        first.annotate("note", "late")


def test_the_missing_extra_is_named(postgres_url, monkeypatch):
    monkeypatch.setitem(sys.modules, "psycopg", None)
    monkeypatch.delitem(sys.modules, "trainreg.journal.postgres", raising=False)
    with pytest.raises(errors.MissingExtraError, match="'postgres' extra"):
        open_registry(postgres_url, NETWORK)
