"""Wrong dates, wrong positions, late news and restarts, on the network of `test_tracker`."""

from datetime import UTC, date, datetime, timedelta

import pytest

from tests.tracking.test_tracker import CALLS, DAY, NETWORK, PLAN, YEAR, see, sighting
from trainreg import Registry
from trainreg.errors import InvalidValueError
from trainreg.formats.as_run.sightings import LineReader
from trainreg.timetable import Service, Timetable
from trainreg.tracking import Tracker

TODAY = date(2024, 1, 8)
START = datetime(2024, 1, 8, tzinfo=UTC).timestamp()


def tracker_of(plan=PLAN):
    return Tracker(Registry(NETWORK), plan=plan)


@pytest.mark.parametrize(
    "time",
    [
        '"0001-01-01T00:00:00Z"',
        '"0001-01-01T00:00:00"',
        '"1969-12-31T23:00:00+03:00"',
        '"08:00", "date": "0001-01-01"',
    ],
)
def test_a_line_from_before_1970_has_a_note_and_sets_no_zone(time):
    reader = LineReader(None, None)
    note = reader.read(f'{{"train": "G1", "station": "A", "at": {time}}}', "line 2")
    assert (note.kind, note.train, reader.zone) == ("invalid", "G1", None)
    assert note.message.startswith("line 2: ") and "before 1970" in note.message


@pytest.mark.parametrize("days", [365, 1, -1, -365])
@pytest.mark.parametrize("plan", [PLAN, None])
@pytest.mark.parametrize("others", [None, TODAY])
def test_a_wrong_day_makes_no_second_train(plan, days, others):
    tracker = tracker_of(plan)
    see(tracker, f"G1 {START + 60} Ad", date=others)
    see(tracker, f"G1 {START + 560} Ba", date=TODAY + timedelta(days))
    assert see(tracker, f"G1 {START + 620} Bd", f"G1 {START + 1120} Ca", date=others) == {"G1": "C"}
    assert (tracker.counts, tracker.followed()) == ({"misdated": 1}, 1)
    assert tracker.progress("G1").delay == (60 if plan else None)


def test_a_wrong_day_in_the_first_sighting():
    tracker = tracker_of()
    see(tracker, f"G1 {START + 60} Ad", date=TODAY + timedelta(1))
    progress = tracker.progress("G1")
    assert (progress.day, progress.delay, tracker.counts) == (TODAY, 60, {"misdated": 1})


def test_a_run_under_way_keeps_its_day_however_late():
    tracker = Tracker(Registry(NETWORK), plan=PLAN, patience=2 * DAY)
    for hours in range(0, 24, 4):
        see(tracker, f"G1 {START + hours * 3600} K{hours // 4 + 1}+000", date=TODAY)
    assert see(tracker, f"G1 {START + DAY} Ba", date=TODAY) == {"G1": "B"}
    assert (tracker.progress("G1").delay, tracker.notes) == (DAY - 500, [])


@pytest.mark.parametrize(
    ("told", "delay"),
    [
        (["G1 620 Ba"], 120),
        (["G1 530 Ba"], 30),
        (["G1 450 Ba"], -50),
        (["G1 520 Ba", "G1 550 B"], 20),
        (["G1 520 Ba", "G1 900 B"], 340),
        (["G1 550 B"], 0),
    ],
)
def test_a_standing_train_has_the_same_delay_after_a_restart(told, delay):
    tracker = tracker_of()
    see(tracker, "G1 0 Ad", *told)
    assert tracker.progress("G1").delay == delay
    assert Tracker(tracker.registry, plan=PLAN).progress("G1").delay == delay


@pytest.mark.parametrize("last", ["G1 500 Ba", "G1 490 Ba", "G1 1000 Ba", "G1 600 B", "G1 550 B"])
def test_a_late_or_repeated_sighting_ends_the_run(last):
    tracker = tracker_of()
    see(tracker, "G1 0 Ad", "G1 500 Ba", "G1 600 B")
    assert see(tracker, last, final=True) == {}


def test_an_end_that_the_train_has_gone_on_from_has_a_note():
    tracker = tracker_of()
    see(tracker, "G1 0 Ad", "G1 1060 Ca")
    assert see(tracker, "G1 500 Ba", final=True) == {"G1": "C"}
    assert "end of its run" in tracker.notes[0].message


def test_a_repeat_gives_the_platform_unless_a_later_sighting_has():
    tracker = tracker_of()
    see(tracker, "G1 0 Ad", "G1 500 Ba")
    see(tracker, "G1 500 Ba", platform="2")
    assert tracker.registry.train("G1").platform == "2"
    see(tracker, "G1 520 B", platform="3")
    see(tracker, "G1 500 Ba", platform="2")
    assert tracker.registry.train("G1").platform == "3"


@pytest.mark.parametrize("error", [YEAR, -YEAR, 40 * YEAR])
@pytest.mark.parametrize("third", [[], [f"G3 {START + 180} Ad"]])
def test_a_misdated_second_sighting_does_not_cost_the_first(error, third):
    tracker = tracker_of()
    found = see(tracker, f"G1 {START} Ad", f"G5 {START + error} Ad", *third)
    assert set(found) == ({"G1", "G3"} if third else {"G1"})
    assert [note.train for note in tracker.notes if note.kind == "misdated"] == ["G5"]


@pytest.mark.parametrize(
    ("at", "believed"), [(30_000, True), (40_000, False), (DAY + 30_000, False)]
)
@pytest.mark.parametrize("before", [["G1 0 Ad"], ["G1 0 Ad", "G1 500 Ba"]])
def test_the_plan_bears_out_the_first_train_after_a_night(before, at, believed):
    later = [(station, arrival + 30_000, leaves + 30_000) for station, arrival, leaves in CALLS]
    tracker = tracker_of(Timetable(NETWORK, [Service("G1", CALLS), Service("G3", later)]))
    found = see(tracker, *before, f"G3 {at} Ad")
    assert ("G3" in found, "misdated" in tracker.counts) == (believed, not believed)


@pytest.mark.parametrize("plan", [PLAN, None])
def test_correcting_a_position_keeps_the_times_before_it(plan):
    tracker = tracker_of(plan)
    see(tracker, "G1 0 Ad", "G1 500 Ba", "G1 560 Bd", "G1 660 K12+000", "G1 760 K22+000")
    assert see(tracker, "G1 790 K14+600", "G1 860 K16+000", "G1 960 K18+000") == {"G1": "BC 8000"}
    times = [(t.station, t.arrival, t.departure) for t in tracker.progress("G1").times]
    assert times == [("A", None, 0), ("B", 500, 560)]


def test_a_train_that_turns_back_in_a_section_passes_no_station():
    tracker = tracker_of(None)
    see(tracker, "X 0 Ad", "X 200 K4+000")
    assert see(tracker, "X 300 K3+000", "X 400 K2+000", "X 500 K1+000") == {"X": "BA 9000"}
    assert "B" not in [timing.station for timing in tracker.progress("X").times]
    assert tracker.counts["override"] == 1


def test_a_train_that_had_the_time_has_turned_back_in_the_station():
    tracker = tracker_of(None)
    see(tracker, "X 0 Ad", "X 450 K9+000")
    assert see(tracker, "X 900 K8+000", "X 1000 K6+000", "X 1100 K4+000") == {"X": "BA 6000"}
    assert [timing.station for timing in tracker.progress("X").times] == ["A", "B"]
    assert "turned back at 'B'" in tracker.notes[-1].message


def test_restarts_with_one_sighting_each_take_out_the_trains_of_yesterday():
    registry = Registry(NETWORK)
    for text in (f"old {START} Ad", f"G1 {START + DAY} Ad", f"G1 {START + DAY + 500} Ba"):
        found = see(Tracker(registry, plan=PLAN), text)
    assert found == {"G1": "B"}


@pytest.mark.parametrize("by_advance", [False, True])
def test_a_wrong_advance_is_taken_back(by_advance):
    tracker = tracker_of()
    see(tracker, "G1 0 Ad")
    tracker.advance(YEAR)
    if by_advance:
        tracker.advance(400)
        assert tracker.time == 400
    tracker.observe(sighting("G1 500 Ba"))
    tracker.flush()
    progress = tracker.progress("G1")
    assert (progress.forecast[0].arrival, progress.times[0].departure) == (1060, 0)
    assert (tracker.time, tracker.counts["misdated"], tracker.followed()) == (500, 1, 1)


def test_arguments_of_the_wrong_type_are_named():
    with pytest.raises(InvalidValueError, match="must be text"):
        tracker_of().progress([])
    with pytest.raises(InvalidValueError, match="needs sightings"):
        tracker_of().observe_many(None)
