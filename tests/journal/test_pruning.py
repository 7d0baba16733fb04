"""Pruning in slices, past misdated changes, by thinning, and by the writer itself."""

import gc
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from itertools import count
from random import Random
from time import sleep
from traceback import walk_stack

import psycopg
import pytest

from tests.journal.traffic import NETWORK, eventually, picture, run, send
from trainreg import Train, errors, events, open_registry
from trainreg.journal import StoreFormatError, StoreUnavailableError, thinning

LATER = 4e9


@pytest.fixture
def registry(store, opened, many_snapshots):
    return opened(store, NETWORK, durability="process")


def note(registry, times):
    for time in times:
        registry.annotate("n", "text", at=time)


@pytest.mark.parametrize("misdated", [LATER, 5000])
def test_misdated_changes_are_pruned_with_those_around_them(registry, misdated, caplog):
    registry.register(Train("early", 200), "A", at=misdated)
    note(registry, range(50))
    registry.set_platform("early", "1", at=misdated + 1)
    note(registry, range(50, 100))
    assert registry.prune(before=90) == 92
    assert registry.history.pruned_until == 89
    assert [event.at for event in registry.history.events()] == [*range(90, 100)]
    assert "2 changes that were dated far ahead" in caplog.text
    registry.history.verify()


@pytest.mark.parametrize(
    "late", [[0] * 30, range(10_000, 10_003)], ids=["a clock that is reset", "a few late reports"]
)
def test_old_dates_among_recent_changes_cost_no_history(path, opened, late):
    registry = opened(path, NETWORK, durability="process")
    note(registry, [*range(9990, 10_000), 50_000, 50_001, *late, 50_002])
    assert registry.prune(before=40_000) == 10


def test_a_change_just_after_the_time_is_kept_though_a_backlog_follows(path, opened):
    registry = opened(path, NETWORK, durability="process")
    note(registry, [800, 905, *range(850, 890)])
    assert registry.prune(before=900) == 1


@pytest.mark.parametrize("thin_to", [None, 1000])
def test_pruning_that_stops_after_any_slice_leaves_a_sound_store(
    path, opened, many_snapshots, monkeypatch, thin_to, sql
):
    monkeypatch.setattr(thinning, "_SLICE_CHANGES", 6)
    registry = opened(path, NETWORK, durability="process")
    crawl(registry, 80)
    present, backend = picture(registry), registry._backend
    for attempts in count(1):
        slices = count()

        def once(statements, slices=slices):
            if next(slices) == 2:
                raise StoreUnavailableError("store", "full")
            type(backend).write(backend, statements)

        monkeypatch.setattr(backend, "write", once, raising=False)
        try:
            registry.prune(before=70, thin_to=thin_to)
            break
        except StoreUnavailableError:
            registry.history.verify()
            assert picture(registry.history.at(LATER)) == present
        assert attempts < 50
    assert attempts > 1
    assert sql(path, "SELECT count(*) FROM trainreg_journal") < [(35,)]


def crawl(registry, seconds):
    """Only the first reports give an acceleration and a brake mode, which then stay."""
    send(registry, "G1", "A", "B", at=0)
    for second in range(1, seconds):
        rare = {"acceleration": 0.5, "brake_mode": "service"} if second < 3 else {}
        registry.report("G1", 300 + second, 1, second, **rare)


def test_thinning_keeps_the_last_report_of_each_period(store, opened):
    registry = opened(store, NETWORK, durability="process")
    crawl(registry, 100)
    assert registry.prune(before=90, thin_to=30) == 86
    heard = list(registry.history.events(events.PositionReported))
    assert [(e.at, e.number) for e in heard] == [(t, t + 3) for t in (29, 59, *range(89, 100))]
    assert {(e.state.acceleration, e.state.brake_mode) for e in heard} == {(0.5, "service")}
    assert registry.history.at(45).train("G1").head == 329
    assert registry.prune(before=90, thin_to=30) == 0
    assert registry.prune(before=90, thin_to=60) == 1
    assert registry.history.pruned_until is None


def test_thinning_leaves_every_other_event_as_it_was(registry, store, opened, caplog):
    def others(history):
        passing = events.PositionReported | events.NeighboursChanged
        return [e for e in history.events() if not isinstance(e, passing)], history.visits("B")

    for number in range(150):
        with registry.batch():
            run(registry, number + 1, number)
            states = registry.trains()
            registry.report_many((s.id, s.head, n, number) for s in states for n in range(2))
    before, present = others(registry.history), picture(registry)
    assert registry.prune(before=120, thin_to=1000) > 300
    again = opened(store, read_only=True)
    assert (others(again.history), picture(again), caplog.text) == (before, present, "")
    again.history.verify()
    assert registry.prune(before=60) > 0
    again.history.verify()


@pytest.mark.parametrize("behind_by", [0, 20])
def test_a_follower_that_thinning_overtook_catches_up(path, opened, behind_by):
    writer = opened(path, NETWORK, durability="process")
    follower = opened(path, read_only=True)
    with follower.reading():
        note(writer, range(behind_by))
        follower.catch_up()
        crawl(writer, 50)
        writer.prune(thin_to=30)
        follower.catch_up()
    assert picture(follower) == picture(writer)


@pytest.mark.parametrize(
    "statement",
    [
        "UPDATE trainreg_journal SET checksum = 1 WHERE entry = 53",
        "UPDATE trainreg_journal SET changes = substr(changes, 1, 40) WHERE entry = 53",
        "DELETE FROM trainreg_journal WHERE entry = 1",
    ],
)
def test_damage_to_a_thinned_journal_is_found(path, opened, sql, statement):
    registry = opened(path, NETWORK, durability="process")
    crawl(registry, 50)
    registry.prune(thin_to=30)
    sql(path, statement)
    with pytest.raises(StoreFormatError, match="entry"):
        registry.history.verify()


def test_shrinking_gives_the_space_back(store, opened):
    registry, told = opened(store, NETWORK, durability="process"), []
    for number in range(300):
        registry.annotate("n", f"{number**400:x}" * 4, at=number)
    full = registry._backend.size()
    registry.prune(before=290, shrink=True, progress=lambda *share: told.append(share))
    assert registry._backend.size() < full / 2
    assert told[-1] == (291, 291)
    note(registry, [300])
    assert picture(opened(store, read_only=True)) == picture(registry)


def test_shrinking_a_database_holds_no_command_up_behind_a_reader(postgres_url, opened):
    """A lock on the whole table would wait for the reader, and commands would wait for that."""
    registry = opened(postgres_url, NETWORK, durability="process")
    for number in range(200):
        registry.annotate("n", Random(number).randbytes(number * 80).hex() + "x", at=number)
    registry.prune(before=150)
    told, full = list(registry.history.events()), registry._backend.size()
    with ThreadPoolExecutor() as pool, psycopg.connect(postgres_url) as reader:
        reader.execute("LOCK trainreg_journal IN ACCESS SHARE MODE")
        shrinking = pool.submit(registry.prune, before=0, shrink=True)
        sleep(0.2)
        for time in range(200, 220):
            pool.submit(note, registry, [time]).result(timeout=4)
    shrinking.result()
    assert registry._backend.size() < full * 0.7
    assert list(registry.history.events())[:-20] == told
    registry.history.verify()


def test_thinning_leaves_the_collector_nothing_to_age(registry):
    send(registry, "G1", "A", "B", at=0)
    for time in range(1, 30):
        registry.report("G1", 300 + time, 1, time)
    collections, thresholds = [], gc.get_threshold()
    gc.callbacks.append(lambda *_: collections.append(_is_in("_thin_stretch")))
    gc.set_threshold(50, 1000, 1000)
    try:
        assert registry.prune(thin_to=10) > 0
    finally:
        gc.set_threshold(*thresholds)
        gc.callbacks.pop()
    assert (set(collections), gc.isenabled()) == ({False}, True)


def _is_in(function):
    return any(frame.f_code.co_name == function for frame, _ in walk_stack(None))


@pytest.mark.parametrize(("clock", "pruned"), [(95, 91), (LATER, 95)])
def test_a_writer_keeps_to_its_retention_period(store, opened, clock, pruned):
    """It counts back from the clock or the last change, whichever is earlier."""
    registry = opened(store, NETWORK, retention=timedelta(seconds=3), clock=lambda: clock)
    note(registry, range(80, 100))
    eventually(lambda: registry.history.pruned_until == pruned)


def test_a_faulty_period_is_refused(path, opened):
    with pytest.raises(errors.InvalidValueError, match="retention"):
        open_registry(path, NETWORK, retention=0)
    with pytest.raises(errors.InvalidValueError, match="thin_to"):
        opened(path, NETWORK).prune(thin_to=-1)
