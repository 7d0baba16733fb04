from datetime import date
from zoneinfo import ZoneInfo

import pytest
from attrs import evolve
from fastapi.testclient import TestClient

from trainreg import errors
from trainreg.timetable import Replay, demo_timetable
from trainreg.views.web import playback as module
from trainreg.views.web.app import build_app
from trainreg.views.web.playback import Playback

DEMO = Replay(demo_timetable())


@pytest.fixture
def play(monkeypatch):
    """`play(playback, seconds)` lets that much wall time pass, a second at a step."""
    now = [0.0]
    monkeypatch.setattr(module, "monotonic", lambda: now[0])

    def play(playback, seconds):
        for _ in range(seconds):
            now[0] += 1
            playback.step()

    return play


def places(registry):
    return [(t.id, t.stage, t.station, t.origin, t.head, t.front) for t in registry.trains()]


def test_playing_and_seeking_agree_with_a_query_at_that_moment(play):
    playback = Playback(DEMO, start="08:00", speed=60)
    play(playback, 20)
    assert places(playback.watch.registry) == places(DEMO.at("08:20"))
    epoch = playback.watch.epoch
    playback.control(time=7 * 3600 + 5)
    assert places(playback.watch.registry) == places(DEMO.at("07:00:05"))
    assert playback.watch.epoch != epoch


def test_time_stands_still_while_paused(play):
    playback = Playback(DEMO, start="08:00", speed=60, paused=True)
    play(playback, 5)
    playback.control(paused=False, speed=10)
    play(playback, 3)
    assert playback.now() == 8 * 3600 + 30


def test_a_daily_timetable_goes_round(play):
    playback = Playback(DEMO, start="23:58", speed=60)
    play(playback, 7)
    assert playback.now() == 300
    assert places(playback.watch.registry) == places(DEMO.at("00:05")) != []


def test_a_dated_timetable_keeps_its_zone_and_stops_at_its_end(play):
    zone = ZoneInfo("Asia/Shanghai")
    timetable = evolve(demo_timetable(), daily=False, date=date(2024, 5, 1), timezone=zone)
    playback = Playback(Replay(timetable), start="23:00", speed=3600)
    play(playback, 4)
    status = TestClient(build_app(playback, None)).get("/api/v1/status").json()
    assert (status["utc_offset"], status["trains"]) == (8 * 3600, 0)
    assert status["playback"]["paused"]
    assert status["time"] == status["playback"]["end"] > timetable.origin + 86_400
    with pytest.raises(errors.InvalidValueError, match="runs from"):
        Playback(Replay(timetable), start="40:00")


@pytest.mark.parametrize("body", [{"speed": 0}, {"speed": 1e9}, {"time": -1}, {"tiem": 5}, [1]])
def test_a_bad_control_changes_nothing(body):
    playback = Playback(DEMO)
    before = playback.playback(), playback.now()
    response = TestClient(build_app(playback, None)).post("/playback", json=body)
    assert (response.status_code, (playback.playback(), playback.now())) == (422, before)


def test_a_form_from_another_page_cannot_work_the_controls():
    client = TestClient(build_app(Playback(DEMO), None))
    plain = {"Content-Type": "text/plain"}
    assert client.post("/playback", content='{"paused":true}', headers=plain).status_code == 415


def test_conflicts_are_listed_where_they_happen(data):
    from trainreg.formats import read_timetable

    playback = Playback(Replay(read_timetable(data("graphs/jinghu.pyetgr"))), start="10:00:37")
    client = TestClient(build_app(playback, None), base_url="http://localhost/api/v1")
    [conflict] = client.get("/conflicts").json()["conflicts"]
    assert conflict["services"] == ["G2552", "G2648/9"]
    assert client.get("/view?station=天津南").json()["alerts"]["conflicts"] == [conflict]
    line = client.get("/view", params={"line": conflict["line"]}).json()
    assert line["alerts"]["conflicts"] == [conflict]
    assert client.get("/view?station=泰安").json()["alerts"]["conflict_count"] == 0
