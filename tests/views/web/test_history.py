"""A store is played back."""

import pytest

from tests.views.web.railway import client
from trainreg import errors, open_registry
from trainreg.timetable import Replay, demo_timetable
from trainreg.views.web import playback
from trainreg.views.web.following import FollowedStore
from trainreg.views.web.history import StorePlayback

EIGHT = 8 * 3600


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    """The demo from 07:30 to 09:00, with a report every minute."""
    path, replay = tmp_path_factory.mktemp("history") / "day.db", Replay(demo_timetable())
    with open_registry(path, replay.network, durability="process") as writer:
        player = replay.player("7:30", registry=writer)
        for second in range(EIGHT - 1800, EIGHT + 3601, 60):
            with writer.batch():
                player.advance(second)
                player.report()
    with open_registry(path, read_only=True) as follower:
        yield follower


def test_playing_and_seeking_agree_with_the_history(store, monkeypatch):
    now = [0.0]
    monkeypatch.setattr(playback, "monotonic", lambda: now[0])
    source = StorePlayback(store, start=EIGHT, speed=100)
    api, first = client(source), source.watch.last
    for _ in range(9):
        now[0] += 1
        source.step()
        assert source.watch.registry.trains() == store.history.at(source.now()).trains() != []
    heard = api.get(f"/events?after={first}&limit=10000").json()
    told = store.history.events(start=EIGHT + 0.001, end=EIGHT + 900)
    assert ([e["number"] for e in heard["events"]], heard["missed"]) == (
        *([event.number for event in told], False),
    )
    api.post("http://localhost/playback", json={"time": EIGHT - 600})
    assert source.watch.registry.trains() == store.history.at(EIGHT - 600).trains()
    paths = api.get("/diagram?line=Coast").json()["paths"]
    assert max(vertex[0] for path in paths for vertex in path["actual"]) == EIGHT - 600


def test_looking_back_leaves_the_present_where_it_is(store):
    source = FollowedStore(store)
    api, past = client(source), "http://localhost/history"
    with source.running():
        assert api.post(f"{past}/playback", json={"time": EIGHT}).status_code == 200
        then, present = api.get(f"{past}/api/v1/status").json(), api.get("/status").json()
    assert (then["time"], then["other_time"], then["live"]) == (EIGHT, "present", False)
    assert (present["time"], present["playback"]) == (EIGHT + 3600, None)
    assert (present["other_time"], present["live"]) == ("past", False)
    rows = api.get("/timetable?train=G9").json()["rows"]
    assert (rows[0]["station"], rows[0]["departure"]) == ("Harbour", EIGHT + 720)


def test_the_past_is_behind_the_same_guard(store):
    assert client(FollowedStore(store)).get("http://board.example/history/").status_code == 403


def test_a_time_outside_the_history_is_refused(store, cli):
    with pytest.raises(errors.InvalidValueError, match="runs from"):
        StorePlayback(store, start=0)
    outcome = cli("serve", store.store, "--at", "12:00", "--port", "0")
    assert (outcome.status, "to 09:00:00" in outcome.err) == (1, True)
