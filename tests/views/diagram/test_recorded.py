from datetime import date, datetime
from zoneinfo import ZoneInfo

import pytest

from tests.views.diagram.drawing import Drawing, polylines
from trainreg import Line, Network, Train, errors, open_registry
from trainreg.journal import WallClock
from trainreg.timetable import Replay, Service, Timetable, demo_timetable
from trainreg.views import train_diagram

STATIONS = [("A", 0), ("B", 10_000), ("C", 40_000)]
RING = Network([Line("Circle", [("A", 0), ("B", 15_000), ("C", 30_000)], ring=50_000)])


@pytest.fixture
def store(tmp_path):
    network = Network([Line("Main", STATIONS)])
    with open_registry(tmp_path / "trains.db", network, durability="process") as registry:
        yield registry


def run_to_b(registry, zero=0):
    registry.register(Train("K1", 200), "A", at=zero + 300)
    registry.begin_departure("K1", "B", at=zero + 600)
    registry.enter_section("K1", at=zero + 610)
    for minute, head in [(15, 2000), (20, 4000), (30, 4000)]:
        registry.report("K1", head, at=zero + 60 * minute)
    registry.begin_arrival("K1", at=zero + 2300)
    registry.enter_station("K1", at=zero + 2400)


def test_a_stop_in_mid_section_shows_as_it_was_reported(store):
    run_to_b(store)
    store.register(Train("K2", 200), "C", at=3000)
    drawing = Drawing(train_diagram(store, end="1:40").svg())
    standing = [(0.4, 0.25), (0.5, 0.25)]
    assert drawing.lines("K1") == [[(0.05, 0), (0.1, 0), (0.2, 0.1), (0.3, 0.1), *standing]]


def test_a_window_may_begin_and_end_while_a_train_runs(store):
    run_to_b(store)
    drawing = Drawing(train_diagram(store, start="0:25", end="0:35").svg())
    assert drawing.lines("K1") == [[(0, 0.1), (0.5, 0.1), (1, 0.175)]]


def test_an_alarm_is_marked(store):
    store.place(Train("K1", 200), "A", "B", head=1000, reason="start", at=600)
    store.report("K1", 4000, at=1200, tail=2000)
    diagram = train_diagram(store, end="1:40")
    assert (diagram.alarms, Drawing(diagram.svg()).rings()) == (1, [(0.2, 0.1)])


def test_dated_times_are_on_the_stores_own_clock(store):
    zone = ZoneInfo("Asia/Kolkata")
    zero = datetime(2024, 5, 1, 14, tzinfo=zone).timestamp()
    WallClock(date(2024, 5, 1), zone).record(store, at=zero)
    run_to_b(store, zero)
    assert (
        Drawing(train_diagram(store).svg())
        .words("heading")[1]
        .startswith("2024-05-01 · 14:00–15:00")
    )
    drawing = Drawing(train_diagram(store, start="14:10", end=zero + 1200).svg())
    assert drawing.lines("K1") == [[(0, 0), (1, 0.1)]]


def test_an_empty_store_says_so(store):
    with pytest.raises(errors.InvalidValueError, match="no history"):
        train_diagram(store)


def laps():
    times = [(60 * minute, 60 * minute + 60) for minute in range(430, 480, 10)]
    runs = {"down": "CABCB", "up": "BACBA"}
    calls = {name: [(s, *t) for s, t in zip(way, times, strict=True)] for name, way in runs.items()}
    return Timetable(RING, [Service(name, listed) for name, listed in calls.items()])


@pytest.mark.parametrize(("timetable", "line"), [(demo_timetable(), "Valley"), (laps(), "Circle")])
def test_a_replays_history_draws_as_its_timetable_does(tmp_path, timetable, line):
    replay = Replay(timetable)
    with open_registry(tmp_path / "day.db", replay.network, durability="process") as registry:
        replay.player("7:00", registry=registry).advance(9 * 3600)
        window = {"line": line, "start": "7:00", "end": "8:40"}
        planned, ran = (Drawing(train_diagram(s, **window).svg()) for s in (replay, registry))
    numbers = set(planned.words("numbers"))
    assert numbers == set(ran.words("numbers")) != set()
    assert [ran.lines(number) for number in numbers] == [planned.lines(n) for n in numbers]


def test_closures_and_speed_limits_are_boxes_for_as_long_as_they_held(store):
    store.close_track("<works>", "B", "C", track=1, reason="tamping", at=0)
    store.limit_speed("slow", "Main", 4000, 20_000, speed=20, reason="staff", at=1200)
    store.close_track("never", "A", "B", track=1, reason="put off", since=5000, at=1300)
    store.reopen_track("never", at=1400)
    store.reopen_track("<works>", at=3600)
    drawing = Drawing(train_diagram(store, start="0:10", end="1:50").svg())
    outlines = [polylines(path)[0] for path in drawing.shapes("restriction", "path")]
    corners = [(drawing.share(*line[0]), drawing.share(*line[2])) for line in outlines]
    assert corners == [((0, 0.25), (0.5, 1)), ((0.1, 0.1), (1, 0.5))]
    assert drawing.words("restriction") == ["<works> · closed · track 1", "slow · 72 km/h"]
    assert drawing.words("key") == ["closure", "speed limit"]
