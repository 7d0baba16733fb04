import pytest

from tests.formats.gtfs.feeds import at, snapshot, stopped, write_feed
from trainreg import Registry, open_registry
from trainreg.formats.gtfs import Realtime

YEAR = 365 * 86_400


@pytest.fixture
def live(tmp_path):
    live = Realtime(write_feed(tmp_path / "feed"))
    live.attach(Registry(live.network, clock=lambda: at("08:00") + 2 * YEAR))
    return live


def see(live, clock, station, years=0):
    outcome = live.apply(snapshot(at(clock) + years * YEAR, stopped("t1", station)))
    live.registry.check()
    return [note.kind for note in outcome.notes if note.train is None]


def trains(live):
    return [(state.id, state.station, state.time) for state in live.registry.trains()]


def test_a_snapshot_from_the_future_changes_nothing(live):
    see(live, "08:00", "A")
    before = live.registry.last_event
    assert see(live, "08:05", "B", years=50) == ["misdated"]
    assert live.registry.last_event == before
    assert see(live, "08:10", "C") == []
    assert trains(live) == [("t1", "C", at("08:10"))]


def test_a_feed_that_stays_in_the_future_is_followed(live):
    see(live, "08:00", "A")
    assert [see(live, "08:05", "B", 50), see(live, "08:10", "C", 50)] == [["misdated"], []]
    assert [state.station for state in live.registry.trains()] == ["C"]


def test_a_first_snapshot_from_the_future_is_undone(live):
    see(live, "08:05", "D", years=50)
    assert see(live, "08:10", "C") == ["misdated"]
    assert trains(live) == [("t1", "C", at("08:10"))]


def test_a_leap_in_a_recording_is_undone(live):
    see(live, "08:00", "A")
    see(live, "08:05", "B", years=1)
    assert [see(live, "08:10", "C"), see(live, "08:15", "D")] == [["misdated"], []]
    assert trains(live) == [("t1", "D", at("08:15"))]


def test_one_old_snapshot_is_stale_but_two_in_turn_are_believed(live):
    see(live, "16:00", "A")
    assert [see(live, "08:05", "B"), see(live, "16:01", "A")] == [["stale"], []]
    assert [see(live, "08:10", "C"), see(live, "08:15", "D")] == [["stale"], ["misdated"]]
    assert trains(live) == [("t1", "D", at("08:15"))]


def test_a_reopened_store_recovers_too(live, tmp_path):
    with open_registry(tmp_path / "live.db", live.network) as registry:
        live.attach(registry)
        see(live, "08:00", "A", years=150)
    with open_registry(tmp_path / "live.db", live.network) as registry:
        live.attach(registry)
        see(live, "08:05", "B")
        see(live, "08:10", "C")
        assert trains(live) == [("t1", "C", at("08:10"))]
