"""What holds of a store, on SQLite and on PostgreSQL alike."""

import gc
import os
from concurrent.futures import ThreadPoolExecutor
from itertools import count

import numpy as np
import pytest

from tests.journal.traffic import NETWORK, eventually, in_memory, picture, run, send, step
from trainreg import Registry, Train, errors, events, open_registry
from trainreg.journal import (
    FencedError,
    Lag,
    ReadOnlyError,
    StoreError,
    StoreFormatError,
    StoreUnavailableError,
    WriterExistsError,
    is_store,
    pruning,
)


@pytest.mark.parametrize("durability", ["power", "process"])
def test_reopening_gives_the_same_registry(store, durability, many_snapshots):
    memory = Registry(NETWORK)
    for start in range(0, 420, 70):
        with open_registry(store, None if start else NETWORK, durability=durability) as registry:
            assert registry.network == NETWORK
            assert picture(registry) == picture(memory)
            assert picture(run(registry, start + 70, start)) == picture(
                run(memory, start + 70, start)
            )
            registry.history.verify()
    assert is_store(store)


def test_a_track_stays_locked(store, opened):
    with open_registry(store, NETWORK) as registry:
        send(registry, "K1", "B", "E", at=0)
        registry.register(Train("K2", 200), "E", at=0)
    with pytest.raises(errors.TrackLockedError):
        opened(store).begin_departure("K2", "B", at=1)


def test_reopening_reads_a_snapshot_and_no_older_entry(store, opened, many_snapshots, sql):
    run(opened(store, NETWORK), 200).close()
    registry = opened(store, read_only=True)
    [(last,)] = sql(store, "SELECT max(entry) FROM trainreg_snapshots")
    sql(store, f"DELETE FROM trainreg_journal WHERE entry < {last}")
    assert last > 170
    assert registry._archive.load()[0].last_event == in_memory(200).last_event


def test_a_subscriber_hears_only_of_what_is_stored(store, opened, sql):
    registry, stored = opened(store, NETWORK), []
    query = "SELECT max(last_event) FROM trainreg_journal"
    registry.subscribe(lambda event: stored.append(sql(store, query)[0][0] >= event.number))
    run(registry, 15)
    assert stored == [True] * registry.last_event


def test_a_batch_is_one_commit_or_none(store, opened, sql):
    registry = opened(store, NETWORK)
    [(before,)] = sql(store, "SELECT count(*) FROM trainreg_journal")
    with registry.batch():
        run(registry, 50)
    with pytest.raises(ZeroDivisionError), registry.batch():
        run(registry, 90, 50)
        raise ZeroDivisionError
    assert sql(store, "SELECT count(*) FROM trainreg_journal") == [(before + 1,)]
    assert picture(run(registry, 90, 50)) == picture(in_memory(90))
    assert picture(opened(store, read_only=True)) == picture(registry)


def test_threads_share_a_writer(store, opened, many_snapshots):
    registry, follower = opened(store, NETWORK), opened(store, read_only=True)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda n: send(registry, f"G{n}", "A", "B", at=n), range(60)))
    follower.catch_up()
    assert picture(follower) == picture(registry)
    assert len(follower.section("A", "B")) == 60


def test_a_callers_own_types_are_stored_as_plain_ones(store, opened):
    registry = opened(store, NETWORK)
    send(registry, np.str_("G1'; --"), np.str_("A"), np.str_("B"), at=np.int64(3))
    registry.report("G1'; --", np.float32(12.5), np.float64(0.1 + 0.2), np.int32(4))
    assert picture(opened(store, read_only=True)) == picture(registry)


@pytest.mark.parametrize(
    "key", ["call 7", "调度?%s", os.urandom(4000).hex()], ids=["en", "zh", "long"]
)
def test_a_key_outlives_the_process(store, opened, key):
    with open_registry(store, NETWORK) as registry:
        registry.register(Train("G1", 200), "A", at=0)
        registry.attach("G1", 25, at=1, key=key)
        registry.attach("G1", 25, at=1, key=key)
        registry.prune()
    registry = opened(store)
    registry.attach("G1", 25, at=1, key=key)
    assert (registry.train("G1").length, registry.last_event) == (225, 2)
    with pytest.raises(errors.KeyReusedError):
        registry.retire("G1", key=key)


def test_pruning_forgets_only_the_oldest_keys(store, opened, monkeypatch):
    monkeypatch.setattr(pruning, "KEYS_KEPT", 3)
    registry = opened(store, NETWORK)
    for _ in range(2):
        for number in range(5):
            registry.annotate("n", "text", key=str(number))
        registry.prune()
        monkeypatch.undo()
    assert registry.last_event == 5 + 2


# One writer


def test_a_second_writer_is_refused_by_name(store, opened):
    first = opened(store, NETWORK, writer_name="desk 1")
    with pytest.raises(WriterExistsError, match=rf"'desk 1' \(process {os.getpid()} on ") as caught:
        open_registry(store, NETWORK)
    assert caught.value.store == first.store
    run(first, 5).close()
    assert picture(opened(store)) == picture(in_memory(5))


def test_of_many_that_make_a_store_at_once_one_writes(store, opened):
    def attempt(_):
        try:
            return opened(store, NETWORK).writing
        except WriterExistsError:
            return False

    with ThreadPoolExecutor(4) as pool:
        assert sum(pool.map(attempt, range(4))) == 1


def test_a_forgotten_writer_lets_go(store, opened):
    run(open_registry(store, NETWORK), 5)
    gc.collect()
    standby = opened(store, read_only=True)
    standby.take_over(timeout=20)
    assert picture(standby) == picture(in_memory(5))


def test_a_closed_registry_answers_but_takes_no_command(store):
    with open_registry(store, NETWORK) as registry:
        run(registry, 5)
    registry.close()
    for action in (lambda: step(registry, 5), registry.take_over, lambda: registry.history.span):
        with pytest.raises(StoreError, match="closed"):
            action()
    assert picture(registry) == picture(in_memory(5))


def test_a_writer_that_lost_its_lock_is_fenced_and_follows(store, opened):
    old = run(opened(store, NETWORK), 10)
    with old.reading():
        old._backend.unlock()
        new = run(opened(store, writer_name="desk 2"), 20, 10)
        new.prune()
        with pytest.raises(FencedError, match="desk 2"):
            old.annotate("late", "text")
    with pytest.raises(FencedError):
        old.annotate("later", "text", key="k")
    assert not old.writing
    run(new, 30, 20).close()
    old.take_over(timeout=20)
    assert picture(run(old, 40, 30)) == picture(in_memory(40))


def test_a_fenced_writer_does_not_answer_for_its_successor_s_key(store, opened):
    old = opened(store, NETWORK)
    with old.reading():
        old._backend.unlock()
        opened(store).register(Train("G1", 200), "A", key="k")
        with pytest.raises(FencedError):
            old.register(Train("G1", 200), "A", key="k")
    eventually(lambda: "G1" in old and not old.writing)


# Followers


def test_a_follower_hears_all_that_the_writer_does(store, opened, many_snapshots):
    writer = run(opened(store, NETWORK), 30)
    follower, told, heard = opened(store, read_only=True), [], []
    writer.subscribe(told.append)
    follower.subscribe(heard.append)
    run(writer, 200, 30)
    eventually(lambda: len(heard) == len(told))
    assert heard == told
    assert picture(follower) == picture(writer)
    assert (writer.writing, follower.writing) == (True, False)


def test_a_follower_takes_no_command(store, opened):
    send(opened(store, NETWORK), "G1", "A", "B", at=0)
    follower, heard = opened(store, NETWORK, read_only=True), []
    follower.subscribe(heard.append)
    before = picture(follower)
    for action in (
        lambda: follower.report("G1", 500, 30, 1),
        lambda: follower.report_many([("G1", 500, 30, 1)]),
        lambda: follower.begin_arrival("G1", key="k"),
        follower.prune,
    ):
        with pytest.raises(ReadOnlyError):
            action()
    assert (picture(follower), heard) == (before, [])


def test_a_follower_says_how_far_behind_it_is(store, opened):
    writer = opened(store, NETWORK)
    follower = opened(store, read_only=True)
    with follower.reading():
        run(writer, 10)
        eventually(lambda: follower.lag().seconds > 0.05)
        assert follower.lag().events == writer.last_event
    follower.catch_up()
    assert follower.lag() == writer.lag() == Lag(0, 0)


def test_a_follower_that_pruning_overtook_reloads(store, opened, caplog):
    writer = opened(store, NETWORK)
    follower = opened(store, read_only=True)
    with follower.reading():
        run(writer, 40).prune()
        follower.catch_up()
    assert picture(follower) == picture(writer)
    assert "reloaded" in caplog.text


def test_a_standby_waits_for_the_writer_to_go(store, opened):
    writer = run(opened(store, NETWORK), 10)
    standby = opened(store, read_only=True)
    with pytest.raises(WriterExistsError):
        standby.take_over(timeout=0)
    with ThreadPoolExecutor() as pool:
        taking_over = pool.submit(standby.take_over, timeout=20)
        run(writer, 50, 10)
        assert not standby.writing
        writer.close()
        taking_over.result()
    assert picture(run(standby, 80, 50)) == picture(in_memory(80))


# Reports stored less often


def test_reports_wait_for_the_next_command_a_flush_or_the_close(store, opened):
    writer, heard = opened(store, NETWORK, report_interval=3600), []
    send(writer, "G1", "A", "B", at=0)
    writer.subscribe(heard.append, events.PositionReported)
    follower = opened(store, read_only=True)
    stored = 0
    for head, action in enumerate(
        [lambda: writer.annotate("a", "b"), writer.flush, writer.close], 1
    ):
        writer.report("G1", head - 0.5, 30, head)
        writer.report_many([("G1", head, 30, head)])
        follower.catch_up()
        assert (writer.train("G1").head, follower.train("G1").head) == (head, stored)
        assert len(heard) == 2 * stored
        action()
        follower.catch_up()
        assert follower.train("G1").head == (stored := head)
    assert len(heard) == 6


def test_held_reports_are_stored_in_time_and_bad_news_at_once(store, opened):
    writer = opened(store, NETWORK, report_interval=0.05)
    follower = opened(store, read_only=True)
    send(writer, "G1", "A", "B", at=0)
    writer.report("G1", 500, 30, 1)
    eventually(lambda: follower.last_event == writer.last_event)
    with writer.reading():
        writer.report("G1", 900, 30, 2, tail=100)
        follower.catch_up()
    assert follower.train("G1").alarms == {"integrity"}


# Failed writes


@pytest.mark.parametrize("got_through", [False, True])
@pytest.mark.parametrize("failure", [StoreUnavailableError("store", "full"), KeyboardInterrupt()])
def test_a_failure_at_each_write_does_no_harm(store, opened, many_snapshots, failure, got_through):
    registry, memory, heard, told = opened(store, NETWORK), Registry(NETWORK), [], []
    registry.subscribe(heard.append)
    memory.subscribe(told.append)
    backend, follower = registry._backend, opened(store, read_only=True)

    def failing(write):
        def attempt(what):
            if got_through:
                write(what)
            raise failure

        return attempt

    for number in range(80):
        backend.append, backend.write = failing(backend.append), failing(backend.write)
        try:
            step(registry, number)
            stored = True
        except type(failure):
            stored = got_through
        del backend.append, backend.write
        if stored:
            step(memory, number)
        follower.catch_up()
        assert picture(registry) == picture(follower) == picture(memory)
        assert heard == told[: len(heard)]
        if not stored:
            step(registry, number)
            step(memory, number)
    eventually(lambda: heard == told)
    registry.history.verify()


def test_a_failure_at_each_statement_of_a_store_s_life_does_no_harm(store, monkeypatch, opened):
    """Opening, keys, snapshots and pruning each write several rows, in one transaction."""
    run(opened(store, NETWORK), 1).close()
    follower = opened(store, read_only=True)
    kind, write = type(follower._backend), type(follower._backend).write
    for doomed in count():
        written = count()

        def failing(backend, statements, doomed=doomed, written=written):
            bad = ("INSERT INTO trainreg_format VALUES (2)", [()])
            write(backend, [bad if next(written) == doomed else s for s in statements])

        monkeypatch.setattr(kind, "write", failing)
        acknowledged = follower.last_event
        try:
            with open_registry(store) as registry:
                with registry.batch():
                    for number in range(101):
                        registry.annotate("n", "text", key=f"{doomed} {number}")
                acknowledged += 101
                registry.prune()
        except StoreUnavailableError:
            pass
        follower.catch_up()
        assert follower.last_event == acknowledged
        follower.history.verify()
        if next(written) <= doomed:
            break
    assert doomed >= 8


def test_a_failed_write_takes_back_held_reports(store, opened, sql):
    registry = opened(store, NETWORK, report_interval=3600)
    send(registry, "G1", "A", "B", at=0)
    registry.report("G1", 500, 30, 1)
    sql(store, "ALTER TABLE trainreg_journal RENAME TO away")
    with pytest.raises(StoreError):
        registry.flush()
    assert registry.train("G1").head == 0
    sql(store, "ALTER TABLE away RENAME TO trainreg_journal")
    registry.begin_arrival("G1", at=2)
    assert picture(opened(store, read_only=True)) == picture(registry)


# Stores that are refused


def test_without_a_network_nothing_is_made(store, tmp_path):
    for arguments, options in [((), {}), ((NETWORK,), {"read_only": True})]:
        with pytest.raises(StoreUnavailableError, match="no store here"):
            open_registry(store, *arguments, **options)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("UPDATE trainreg_format SET version = 3", "version 3, which is newer"),
        ("DELETE FROM trainreg_format", "no format version"),
        ("UPDATE trainreg_journal SET checksum = 1 WHERE entry = 9", "entry 9: its checksum"),
        ("UPDATE trainreg_journal SET last_event = 1 WHERE entry = 9", "entry 9: its event"),
        ("DELETE FROM trainreg_journal WHERE entry = 9", "entry 9 is missing"),
        ("UPDATE trainreg_snapshots SET checksum = 1", "snapshot at entry 0"),
        ("DELETE FROM trainreg_snapshots", "every snapshot is missing"),
        ("UPDATE trainreg_networks SET checksum = 1", "the network"),
        ("DROP TABLE trainreg_networks", "trainreg_networks"),
    ],
)
def test_a_damaged_or_newer_store_is_refused(store, sql, statement, message):
    with open_registry(store, NETWORK) as registry:
        run(registry, 20)
    sql(store, statement)
    before = sql(store, "SELECT * FROM trainreg_journal")
    with pytest.raises(StoreFormatError, match=message):
        open_registry(store, NETWORK)
    assert sql(store, "SELECT * FROM trainreg_journal") == before


def test_verify_finds_a_snapshot_that_disagrees(store, opened, sql, many_snapshots):
    registry = run(opened(store, NETWORK), 80)
    first = "(SELECT {} FROM trainreg_snapshots WHERE entry = 0)"
    sql(
        store,
        f"UPDATE trainreg_snapshots SET state = {first.format('state')}, "
        f"checksum = {first.format('checksum')}",
    )
    with pytest.raises(StoreFormatError, match="disagrees"):
        registry.history.verify()


# Backups


def test_a_backup_is_one_instant_of_a_busy_store(store, opened, tmp_path, many_snapshots):
    writer = run(opened(store, NETWORK), 100)
    with ThreadPoolExecutor() as pool:
        busy = pool.submit(run, writer, 300, 100)
        opened(store, read_only=True).backup(tmp_path / "copy.db")
        busy.result()
    assert [path.name for path in tmp_path.glob("*copy*")] == ["copy.db"]
    copy = opened(tmp_path / "copy.db")
    copy.history.verify()
    last = copy.history.span[1]
    assert last >= 99
    assert picture(copy) == picture(in_memory(int(last) + 1))
    keys = "SELECT * FROM trainreg_keys WHERE entry < 100 ORDER BY entry"
    assert copy._backend.read(keys) == writer._backend.read(keys) != []
    with pytest.raises(StoreError, match="never replaces"):
        writer.backup(tmp_path / "copy.db")
