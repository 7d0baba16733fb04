"""From a file to its conflicts and its trains' places. A feed's stations lie 2 km apart."""

from datetime import date

import pytest

from tests.formats.gtfs.feeds import KM, MONDAY, STOPS, stop, write_feed
from trainreg.formats import read_timetable
from trainreg.timetable import Replay

TRIPS = "trip_id,route_id,service_id,"
TIMES = "trip_id,stop_sequence,stop_id,arrival_time,departure_time,timepoint\n"


@pytest.fixture
def table(tmp_path):
    """Trains are as 'A 8:00, B 8:10-8:12', and lines as 'A 0, B 10' in km."""

    def replay(trains, tracks="", **lines):
        calls = ["train,station,arrival,departure"]
        for name, text in trains.items():
            for station, times in map(str.split, text.split(",")):
                calls.append(f"{name},{station},{times.split('-')[0]},{times.split('-')[-1]}")
        posts = ["line,station,km,tracks"]
        for name, text in lines.items():
            posts += [f"{name},{s},{km},{tracks}" for s, km in map(str.split, text.split(","))]
        (tmp_path / "t.csv").write_text("\n".join(calls))
        (tmp_path / "l.csv").write_text("\n".join(posts))
        return Replay(read_timetable(tmp_path / "t.csv", lines=tmp_path / "l.csv"))

    return replay


@pytest.fixture
def feed(tmp_path):
    def replay(runs, day=MONDAY, **files):
        return Replay(read_timetable(write_feed(tmp_path, runs, **files), date=day))

    return replay


def places(replay, at):
    states = replay.at(at).trains()
    return {s.service: f"{s.origin}>{s.destination}" if s.leg else s.station for s in states}


def said(replay):
    return " ".join(problem.message for problem in replay.problems)


LINE = "A 0, B 10, C 20, D 30"


@pytest.mark.parametrize(
    ("trains", "tracks"),
    [
        ({"L": "A 8:00, B 8:11-8:19, C 8:31", "X": "A 8:03, C 8:19", "Y": "A 8:06, C 8:22"}, 2),
        ({"L": "D 23:48, C 23:59-0:03, B 0:15", "X": "D 23:51, A 0:14"}, 2),
        ({"V1": "A 8:00, D 8:36", "V2": "D 8:10, A 8:46"}, 1),
        ({"V1": "A 8:00, D 8:36", "V2": "C 8:01, A 8:25", "V3": "D 8:13, A 8:49"}, 1),
    ],
)
def test_trains_pass_and_cross_in_stations(table, trains, tracks):
    replay = table(trains, tracks, L=LINE)
    assert (replay.conflicts, replay.run().completed) == ((), len(trains))


@pytest.mark.parametrize(
    ("trains", "tracks", "found"),
    [
        ({"L": "B 23:50, A 0:20", "X": "B 0:02, A 0:10"}, 2, ("overtake", 600, True)),
        ({"L": "B 8:00, C 8:40", "X": "A 8:05, D 8:25"}, 2, ("overtake", 577, False)),
    ],
)
def test_a_real_overtake_is_found(table, trains, tracks, found):
    [conflict] = table(trains, tracks, L=LINE).conflicts
    assert (conflict.kind, conflict.published) == found[::2]
    assert conflict.seconds == pytest.approx(found[1], abs=1)


@pytest.mark.parametrize("new", ["West 0, Mid 120, Far 245", "West 0, Mid 120"])
def test_a_missing_link_is_inferred_and_serves_both_ways(table, new):
    trains = {"G1": "Town 8:00, West 8:08", "G2": "Mid 7:25, West 8:00-8:02, Town 8:10"}
    replay = table(trains, Old="Town 0, Far 250", New=new)
    assert places(replay, "8:05") == {"G1": "Town>West", "G2": "West>Town"}
    assert said(replay).count("is inferred") == 1


@pytest.mark.parametrize("fast", ["A 0, C 90, D 180", "A 0, C 110, D 230"])
def test_a_train_takes_the_line_of_its_like_whichever_is_shorter(table, fast):
    trains = {"K2": "D 6:00, B 7:10-7:12, A 8:30", "G2": "D 6:00, C 6:25-6:27, A 6:52"}
    trains |= {"K4": "D 9:00, A 11:25", "G4": "D 9:10, A 9:59"}
    replay = table(trains, Old="A 0, B 95, D 200", Fast=fast)
    assert places(replay, "9:20") == {"K4": "D>B", "G4": "D>C"}


@pytest.mark.parametrize("names", [["a", "b", "c"], ["a/R", "b/X"]])
def test_a_train_that_is_published_several_times_is_one(feed, names):
    replay = feed(dict.fromkeys(names, "A 08:00, B 08:05-08:06, C 08:10"))
    assert (places(replay, "8:02"), replay.run().completed) == ({"a": "A>B"}, len(names))


@pytest.mark.parametrize(
    ("other", "apart"),
    [("G 07:50, B 08:00-08:06, C 08:10, D 08:15", "7:55"), ("B 08:06, C 08:10, G 08:30", "8:12")],
)
def test_portions_are_one_train_only_while_they_are_coupled(feed, other, apart):
    stops = STOPS + "".join(stop(s, 2 * n) for n, s in enumerate("ABCD")) + stop("G", 3, 9)
    replay = feed({"1": "A 07:52, B 08:02-08:06, C 08:10, D 08:15", "2": other}, stops=stops)
    assert [len(places(replay, at)) for at in ("8:08", apart)] == [1, 2]
    assert (replay.conflicts, replay.run().completed) == ((), 2)


@pytest.mark.parametrize(
    "files",
    [
        {"trips": TRIPS + "block_id\n1,R,S,7\n2,X,S,7\n"},
        {"transfers": "from_trip_id,to_trip_id,transfer_type\n1,2,4\n"},
    ],
)
def test_a_set_that_turns_round_after_midnight_stays_in_the_station(feed, files):
    replay = feed({"1": "A 23:40, B 23:50", "2": "B 24:20, A 24:30"}, **files)
    assert places(replay, "0:10") == {"1": "B"}


@pytest.mark.parametrize("middle", ["08:10,08:10,0", ",,"])
def test_a_time_that_is_not_exact_gives_way(feed, middle):
    rows = f"L,1,A,08:00,08:00,1\nL,2,B,{middle}\nL,3,C,08:20,08:20,1\n"
    rows += "X,1,A,08:03,08:03,1\nX,2,B,08:08,08:08,1\n"
    assert feed({"L": "", "X": ""}, stop_times=TIMES + rows).conflicts == ()


@pytest.mark.parametrize("calls", ["B 08:00, A 08:10", "A 08:00, B 08:10, C 08:20"])
def test_a_shape_gives_the_length_either_way_and_where_it_ends_early(feed, calls):
    corners = enumerate([(0, 0), (0, 2), (2, 2), (2, 0)])
    shapes = "shape_id,shape_pt_sequence,shape_pt_lat,shape_pt_lon\n"
    shapes += "".join(f"s,{n},{1 + north * KM},{10 + east * KM}\n" for n, (north, east) in corners)
    replay = feed({"1": calls}, shapes=shapes, trips=TRIPS + "shape_id\n1,R,S,s\n")
    assert replay.network.leg("A", "B").length == pytest.approx(6000, abs=5)


@pytest.mark.parametrize(("column", "kind"), [("route_type", 3), ("trip_route_type", 200)])
def test_a_bus_on_a_rail_route_is_left_out_and_named(feed, column, kind):
    runs = {"1": "A 08:00, B 08:10", "sev": "A 07:55, B 08:30"}
    replay = feed(runs, trips=f"{TRIPS}{column}\n1,R,S,2\nsev,R,S,{kind}\n")
    assert (places(replay, "8:05"), "'sev'" in said(replay)) == ({"1": "A>B"}, True)


@pytest.mark.parametrize("calls", ["A 08:00, B 08:10, C 20:20", "A 08:00, B 56:10"])
def test_a_crawl_of_many_hours_is_doubted(feed, calls):
    assert "under 5 km/h" in said(feed({"1": calls}))


@pytest.mark.parametrize(
    ("zone", "day", "hour", "offsets"),
    [
        ("America/New_York", date(2024, 11, 3), 1, ("-04:00", "-05:00")),
        ("Europe/Berlin", date(2024, 10, 27), 2, ("+0200", "+01")),
    ],
)
def test_an_offset_chooses_between_the_hours_that_repeat(feed, zone, day, hour, offsets):
    runs = {str(n): f"A {hour + n - 2}:10, B {hour + n - 2}:50" for n in (1, 2)}
    replay = feed(runs, day, zone=zone)
    assert [list(places(replay, f"{hour}:30{offset}")) for offset in offsets] == [["1"], ["2"]]


@pytest.mark.parametrize(
    ("second", "calls"),
    [(2.6, "C 08:03, B2 08:13-08:19, A 08:29"), (2.45, "A 08:03, B2 08:13-08:19")],
)
def test_the_ends_of_a_long_station_are_one(feed, second, calls):
    ends = stop("B1", 2, title="Central") + stop("B2", second, title="Central")
    runs = {"1": "A 08:00, B1 08:10-08:16, C 08:26", "2": calls}
    replay = feed(runs, stops=STOPS + stop("A", 0) + ends + stop("C", 5))
    assert places(replay, "8:15") == {"1": "Central", "2": "Central"}
