from datetime import UTC, date, datetime

import pytest

from tests.formats.gtfs.feeds import LOCAL, MONDAY, WEEK, write_feed
from trainreg.errors import FormatError, InvalidValueError
from trainreg.formats.gtfs import read_gtfs
from trainreg.formats.gtfs.routes import rail_mode
from trainreg.formats.limits import LimitError
from trainreg.timetable import Replay
from trainreg.timetable.model import format_clock

DATES = "service_id,date,exception_type\n"
FREQUENCIES = "trip_id,start_time,end_time,headway_secs\n"


@pytest.fixture
def read(tmp_path):
    return lambda runs=None, day=MONDAY, **files: read_gtfs(
        write_feed(tmp_path, runs, **files), date=day
    )


def times(service):
    return [
        f"{c.station} {format_clock(c.arrival)}-{format_clock(c.departure)}" for c in service.calls
    ]


def messages(timetable):
    return "\n".join(problem.message for problem in timetable.problems)


def test_weekdays_and_exceptions(read):
    files = {
        "calendar": WEEK + "S,1,1,1,1,1,0,0,20240108,20240119\n",
        "calendar_dates": DATES + "S,20240110,2\nS,20240113,1\n",
    }
    for day in (8, 13, 19):
        assert len(read(day=date(2024, 1, day), **files).services) == 1
    spans = "2024-01-08 to 2024-01-09, 2024-01-11 to 2024-01-13, 2024-01-15 to 2024-01-19"
    for day in (7, 10, 14, 22):
        with pytest.raises(FormatError, match=f"no rail service on 2024-01-{day:02}.*{spans}"):
            read(day=date(2024, 1, day), **files)


def test_among_many_dates_the_nearest_are_named(read):
    with pytest.raises(FormatError, match=r"53 dates from .* 2024-01-08 and 2024-01-15"):
        read(day=date(2024, 1, 9), calendar=WEEK + "S,1,0,0,0,0,0,0,20240101,20241231\n")


def test_without_a_date_it_is_today_or_the_busiest_day(read):
    timetable = read(day=None, calendar=None, calendar_dates=DATES + "S,20200302,1\n")
    assert timetable.date == date(2020, 3, 2)
    assert "so 2020-03-02 is run" in messages(timetable)
    always = read(day=None, calendar=WEEK + "S,1,1,1,1,1,1,1,00010101,99991231\n")
    assert abs((always.date - datetime.now(UTC).date()).days) <= 1


def test_a_date_must_be_a_date(read):
    with pytest.raises(InvalidValueError, match="2024-01-08"):
        read(day="2024-01-08")


def test_runs_of_earlier_days_are_still_under_way(read):
    replay = Replay(read({"long": "A 20:00, C 50:00, F 70:00", "t1": LOCAL}))
    assert [state.id for state in replay.at("21:00").trains()] == ["long", "long@-1", "long@-2"]
    result = replay.run()
    assert (result.trains, result.completed) == (2, 2)


def test_no_run_comes_from_a_day_without_service(read):
    timetable = read({"t": "A 23:00, B 25:00"}, calendar_dates=DATES + "S,20240107,2\n")
    assert Replay(timetable).at("00:30").count() == 0


@pytest.mark.parametrize(
    ("day", "clock", "running"),
    [
        # The clocks go forward at 02:00 on 10 March, whose times count from 23:00 on the 9th.
        (date(2024, 3, 9), "23:20", ["early@1"]),
        (date(2024, 3, 10), "00:20", []),
        (date(2024, 3, 10), "03:40", ["night@-1"]),
        (date(2024, 3, 10), "08:02", ["t1"]),
        # They go back on 3 November, whose times count from 01:00.
        (date(2024, 11, 3), "00:20", []),
        (date(2024, 11, 3), "01:20", ["early"]),
        (date(2024, 11, 3), "08:02", ["t1"]),
    ],
)
def test_days_that_clocks_change(read, day, clock, running):
    runs = {"early": "A 00:10, B 00:30", "night": "A 26:30, B 26:50", "t1": LOCAL}
    registry = Replay(read(runs, day, zone="America/New_York")).at(clock)
    assert [state.id for state in registry.trains()] == running


def test_blank_times_are_shared_out_by_distance(read):
    (service,) = read({"t": "A -08:00, B, D, E 08:08-"}).services
    assert [call.departure - 8 * 3600 for call in service.calls] == [0, 120, 360, 480]


@pytest.mark.parametrize(
    ("slow", "published"),
    [
        ("A 08:00, B 08:10, C 08:20, D 08:30", True),
        ("A 08:00, B, C 08:20, D 08:30", False),
        ("A 08:00, B 08:10, C, D 08:30", False),
        ("A 07:59, A 08:00, B 08:10, C 08:20, D, E 08:40", True),
    ],
)
def test_a_conflict_on_a_blank_time_is_not_published(read, slow, published):
    (conflict,) = Replay(read({"slow": slow, "fast": "B 08:14, C 08:16"})).conflicts
    assert conflict.published is published


def test_stated_distances_come_before_the_map(read):
    header = "trip_id,stop_sequence,stop_id,arrival_time,departure_time,shape_dist_traveled\n"
    rows = "t1,9,C,08:10:00,08:10:00,10\nt1,0,A,08:00:00,08:00:00,0\nt1,5,B,,,9\n"
    assert times(read(stop_times=header + rows).services[0])[1] == "B 08:09:00-08:09:00"


def test_frequencies_start_before_their_end_and_never_twice(read):
    rows = "t1,06:00:00,07:00:00,1200\nt1,07:00:00,07:30:01,1800\nt1,07:30:00,07:31:00,600\n"
    timetable = read({"t1": "A 00:00-00:01, B 00:05"}, frequencies=FREQUENCIES + rows)
    starts = [format_clock(service.calls[0].departure)[:5] for service in timetable.services]
    assert starts == ["06:00", "06:20", "06:40", "07:00", "07:30"]
    assert times(timetable.services[1]) == ["A 06:19:00-06:20:00", "B 06:24:00-06:24:00"]


def test_repeated_stops_loops_and_zero_second_hops(read):
    timetable = read(
        {
            "twice": "A 08:00, B 08:05, B 08:07, C 08:07, D 08:07",
            "back": "A 09:00, B 09:05, C 09:10, B 09:15, A 09:20",
        }
    )
    assert times(timetable.services[0])[1] == "B 08:05:00-08:07:00"
    result = Replay(timetable).run()
    assert (result.completed, result.problems) == (2, ())


@pytest.mark.parametrize(
    ("calls", "remark", "last"),
    [
        ("A 23:50, B 00:10", "read as the next day", "B 24:10:00-24:10:00"),
        ("A 08:00, B 08:05, C 08:04", "fall from 08:05:00 to 08:04:00", "C 08:05:00-08:05:00"),
        ("A 08:00, B 08:05, C", "last stop has no time", "B 08:05:00-08:05:00"),
    ],
)
def test_what_is_mended_is_reported(read, calls, remark, last):
    timetable = read({"t": calls})
    assert times(timetable.services[0])[-1] == last
    assert remark in messages(timetable)


@pytest.mark.parametrize(
    ("key", "calls", "cause"),
    [
        ("bad", "", "no stop times"),
        ("bad", "A 08:00", "only one stop"),
        ("bad", "A 08:00, A 08:05", "never leaves 'A'"),
        ("bad", "A 08:00, Z 08:05", "row 9, column 'stop_id': stop 'Z' is not in stops.txt"),
        ("bad", "A 08:00, B 8h05", "row 9, column 'arrival_time': '8h05' is not a time"),
        ("bad", "A 08:00, B 9999:00", "the limit is 30 days"),
        ("bad/Q", "A 08:00, B 08:05", "route 'Q' is not in routes.txt"),
    ],
)
def test_a_trip_that_cannot_run_is_counted_and_named(read, key, calls, cause):
    result = Replay(read({"t1": LOCAL, key: calls})).run()
    assert (result.trains, result.completed) == (2, 1)
    assert [problem.service for problem in result.problems] == ["bad"]
    assert cause in result.problems[0].message


def test_trips_that_no_calendar_or_trip_table_has_are_named(read):
    trips = "trip_id,route_id,service_id\nt1,R,S\nt2,R,lost\n"
    text = messages(read({"t1": LOCAL, "t2": LOCAL, "t3": LOCAL}, trips=trips))
    assert "'t2' never runs" in text
    assert "'t3' is not in trips.txt" in text


def test_rail_route_types():
    rail = [0, 1, 2, 12, 100, 109, 117, 400, 401, 405, 900, 906]
    others = [3, 4, 5, 6, 7, 11, 200, 700, 714, 800, 1000, 1300, 1400, 1700]
    assert [code for code in rail + others if rail_mode(code)] == rail


def test_buses_are_left_out(read):
    timetable = read({"t1": LOCAL, "bus/BUS": "A 08:00, Z nonsense"})
    assert ([s.name for s in timetable.services], timetable.problems) == (["t1"], ())


@pytest.mark.parametrize(
    ("row", "cause"),
    [("t1,0:00:00,700:00:00,1\n", "runs on 2024-01-08"), ("t1,0:00:00,99999:00:00,60\n", "days")],
)
def test_frequencies_cannot_expand_without_limit(read, row, cause):
    with pytest.raises(LimitError, match=cause):
        read(frequencies=FREQUENCIES + row)


def test_a_frequency_of_an_unknown_trip_is_named(read):
    rows = "bus,6:00:00,7:00:00,600\nt9,6:00:00,7:00:00,600\n"
    text = messages(read({"t1": LOCAL, "bus/BUS": LOCAL}, frequencies=FREQUENCIES + rows))
    assert "frequencies.txt, row 3: trip 't9' is not in trips.txt" in text
    assert "'bus'" not in text


def test_a_headway_of_nothing_is_named(read):
    timetable = read({"t1": LOCAL, "t2": LOCAL}, frequencies=FREQUENCIES + "t2,6:00:00,7:00:00,0\n")
    assert "frequencies.txt, row 2: headway_secs" in messages(timetable)
