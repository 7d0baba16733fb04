"""London's clocks went forward at 1:00 on 30 March 2025, and back at 2:00 on 26 October."""

from datetime import date
from zoneinfo import ZoneInfo

import pytest
from attrs import evolve

from trainreg.formats import read_timetable, write_tables
from trainreg.timetable import Replay
from trainreg.tracking.plan import Plan

LONDON = ZoneInfo("Europe/London")
DAYS = date(2025, 3, 30), date(2025, 10, 26)
HEADER = "train,station,arrival,departure,days\n"
TRAINS = "N,A,,23:55,\nN,B,0:20,,\nE,A,,0:10,{}\nE,B,0:30,,\nM,A,,8:10,\nM,B,8:30,,\n"


@pytest.mark.parametrize("day", DAYS)
@pytest.mark.parametrize(("days", "exported"), [("", False), ("Sun", False), ("", True)])
def test_times_are_the_wall_clocks(saved, tmp_path, day, days, exported):
    path = saved(HEADER + TRAINS.format(days))
    if exported:
        write_tables(tmp_path / "out", read_timetable(path))
        path = tmp_path / "out"
    replay = Replay(read_timetable(path, date=day, timezone=LONDON))
    found = [sorted(s.id for s in replay.at(at).trains()) for at in ("0:15", "1:20", "8:20")]
    assert found == [["E", "N@-1"], [], ["M"]]
    assert (replay.run().completed, replay.problems) == (3, ())


@pytest.mark.parametrize(
    ("day", "leaves", "arrives", "minutes"),
    [
        (DAYS[0], "0:50", "2:10", 20),
        (DAYS[0], "1:30", "2:10", 40),
        (DAYS[1], "1:50", "2:10", 80),
        (date(2025, 3, 29), "23:50", "2:10", 80),
    ],
)
def test_a_train_that_runs_during_the_change_is_reported(saved, day, leaves, arrives, minutes):
    path = saved(f"{HEADER}X,A,,{leaves},\nX,B,{arrives},,\n")
    timetable = read_timetable(path, date=day, timezone=LONDON)
    start, end = timetable.services[0].calls
    assert end.arrival - start.departure == minutes * 60
    assert any("while the clocks change" in problem.message for problem in timetable.problems)


@pytest.mark.parametrize("day", DAYS)
def test_a_daily_timetable_follows_the_clocks(saved, day):
    timetable = evolve(read_timetable(saved(HEADER + TRAINS.format(""))), date=day, timezone=LONDON)
    replay = Replay(timetable)
    found = [sorted(s.id for s in replay.at(at).trains()) for at in ("0:15", "1:20", "8:20")]
    assert found == [["E", "N@-1"], [], ["M"]]
    assert (replay.run().completed, replay.problems) == (3, ())


@pytest.mark.parametrize(("day", "hours"), [(date(2025, 3, 29), 6), (date(2025, 10, 25), 8)])
def test_a_night_train_of_the_day_before_arrives_by_the_clock(saved, day, hours):
    daily = read_timetable(saved(HEADER + "N,A,,23:00,\nN,B,6:00,,\n"))
    timetable = evolve(daily, date=day, timezone=LONDON)
    replay = Replay(timetable)
    run = next(run for run in replay.runs if run.id == "N")
    assert (replay.timetable.clock(run.end), run.end - run.start) == ("06:00:00+1", hours * 3600)
    assert "while the clocks change" in replay.problems[0].message

    plan = Plan()
    plan.add(timetable)
    booking, _ = plan.find("N", timetable.origin + run.start, None, "A")
    assert (booking.day, booking.end) == (day, timetable.origin + run.end)
