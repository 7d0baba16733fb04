"""What a feed says beyond its stop times. Stations A to F lie 2 km apart, from south to north."""

import pytest

from tests.formats.gtfs.feeds import (
    KM,
    LINE,
    LOCAL,
    MONDAY,
    STOPS,
    snapshot,
    stop,
    update,
    write_feed,
)
from trainreg.formats import read_timetable
from trainreg.formats.gtfs import Realtime, railway, read_gtfs
from trainreg.timetable import Replay

TRIPS = "trip_id,route_id,service_id,"


@pytest.fixture
def read(tmp_path):
    return lambda runs, **files: read_gtfs(write_feed(tmp_path, runs, **files), date=MONDAY)


def messages(timetable):
    return [problem.message for problem in timetable.problems]


def shape(*corners):
    rows = [f"s,{n},{1 + north * KM},{10 + east * KM}\n" for n, (north, east) in enumerate(corners)]
    return "shape_id,shape_pt_sequence,shape_pt_lat,shape_pt_lon\n" + "".join(reversed(rows))


@pytest.mark.parametrize(
    ("shapes", "metres"),
    [
        pytest.param(shape((-1, 0), (0, 0), (0, 3), (2, 3), (2, 0), (4, 0)), 8000, id="a dog-leg"),
        pytest.param(shape((4, 0), (2, 0), (1, 1), (0, 0)), 2828, id="drawn backwards"),
        pytest.param(shape((2, 0), (1, 5), (0, 0), (1, 1), (2, 0), (4, 0)), 2828, id="a loop"),
        pytest.param(shape((0, 5), (4, 5)), 2000, id="somewhere else"),
        pytest.param(shape((0, 0), (1, 90), (2, 0), (4, 0)), 2000, id="a stray point"),
    ],
)
def test_a_section_is_as_long_as_its_shape(read, shapes, metres):
    runs = {"t": "A 08:00, B 08:10, C 08:20"}
    network = read(runs, trips=TRIPS + "shape_id\nt,R,S,s\n", shapes=shapes).network
    assert [leg.length for leg in network.route("A", "C")] == pytest.approx([metres, 2000], abs=3)


@pytest.mark.parametrize(
    ("shapes", "said"),
    [("shape_id,lat\ns,1\n", "the header lacks"), (shape((0, 0)) + "s,2,x,\n", "1 points cannot")],
)
def test_faulty_shapes_cost_only_the_lengths(read, shapes, said):
    timetable = read({"t": "A 08:00, B 08:10"}, trips=TRIPS + "shape_id\nt,R,S,s\n", shapes=shapes)
    assert (timetable.network.leg("A", "B").length, said in messages(timetable)[0]) == (2000, True)


def test_only_a_timepoint_of_0_is_approximate(read):
    rows = [
        f"t,{n},{s},08:0{n},08:0{n},{mark}\n"
        for n, s, mark in zip("123", "ABC", ["1", "0", ""], strict=True)
    ]
    times = "trip_id,stop_sequence,stop_id,arrival_time,departure_time,timepoint\n" + "".join(rows)
    assert read({"t": ""}, stop_times=times).services[0].estimated == {1}


def test_a_frequency_has_published_times_only_if_they_are_exact(read):
    rows = "t,08:00,08:01,600,1\nt,09:00,09:01,600,0\nt,10:00,10:01,600,\n"
    header = "trip_id,start_time,end_time,headway_secs,exact_times\n"
    services = read({"t": "A 08:00, B 08:05"}, frequencies=header + rows).services
    assert [service.estimated for service in services] == [set(), {0, 1}, {0, 1}]


def test_a_bus_on_a_rail_route_is_left_out_and_named(read):
    trips = TRIPS + "trip_route_type\nt,R,S,\nbus,R,S,3\nrail,R,S,109\n"
    timetable = read(dict.fromkeys(["t", "bus", "rail"], LOCAL), trips=trips)
    assert [service.name for service in timetable.services] == ["t", "rail"]
    assert "'bus' on rail routes" in messages(timetable)[0]


@pytest.mark.parametrize(
    ("files", "waiting"),
    [
        ({"trips": TRIPS + "block_id\n1,R,S,7\n2,R,S,7\n"}, ["1@-1"]),
        ({"transfers": "transfer_type,from_trip_id,to_trip_id\n4,1,2\n"}, ["1@-1"]),
        ({"transfers": "transfer_type,from_trip_id,to_trip_id\n1,1,2\n"}, []),
    ],
)
def test_a_set_that_works_on_waits_even_over_midnight(read, files, waiting):
    timetable = read({"1": "A 23:40, B 23:50", "2": "B 24:20, A 24:30"}, **files)
    assert [state.id for state in Replay(timetable).at("0:10").trains()] == waiting


@pytest.mark.parametrize(
    ("north", "calls", "stations"),
    [
        pytest.param(2.4, "A 09:00, b 09:05, C 09:10", 3, id="the other end of a long one"),
        pytest.param(900, "A 09:00, b 09:05, C 09:10", 3, id="wrong coordinates"),
        pytest.param(2.4, "D 09:00, b 09:05, E 09:10", 6, id="on another line"),
        pytest.param(2.4, "A 09:00, B 09:04, b 09:05, C 09:10", 4, id="called at in turn"),
        pytest.param(3, "A 09:00, b 09:05, C 09:10", 4, id="a kilometre on"),
    ],
)
def test_namesakes_between_the_same_stations_are_one(read, north, calls, stations):
    stops = LINE + stop("b", north, title="B")
    network = read({"1": "A 08:00, B 08:05, C 08:10", "2": calls}, stops=stops).network
    assert len(network.stations) == stations
    assert max(section.length for section in network.sections) < 6000


def test_two_towns_may_have_the_same_names_in_a_row(read):
    stops = LINE + "".join(stop(n.lower(), 900 + 2 * i, title=n) for i, n in enumerate("ABC"))
    runs = {"1": "A 08:00, B 08:05, C 08:10", "2": "a 08:00, b 08:05, c 08:10"}
    assert len(read(runs, stops=stops).network.stations) == 6


@pytest.mark.parametrize("parent", [stop("B", 2), "B,B,,,,\n"])
def test_one_misplaced_platform_does_not_move_its_station(read, parent):
    platforms = stop("b1", 900, parent="B") + stop("b2", 2, parent="B")
    stops = STOPS + stop("A", 0) + parent + platforms
    timetable = read({"1": "A 08:00, b1 08:05", "2": "b2 09:00, A 09:05"}, stops=stops)
    assert timetable.network.leg("A", "B").length == 2000
    assert messages(timetable) == [
        "stops.txt: 'b1' lies 898 km from the rest of 'B', so its coordinates are not used"
    ]


def test_a_route_for_each_train_gives_numbers_and_no_lines(tmp_path, monkeypatch):
    monkeypatch.setattr(railway, "MOST_LINES", 1)
    feed = write_feed(tmp_path, {"t1": LOCAL, "x/X": "A 08:02, F 08:30"})
    timetable = read_gtfs(feed, date=MONDAY)
    assert list(timetable.network.lines) == ["A–F"]
    assert "are single trains" in messages(timetable)[0]
    queue = Replay(timetable).at("08:03").section("A", "B")
    assert [state.number for state in queue] == ["Red", "Express"]
    added = update({"trip_id": "new", "route_id": "X"}, "B 08:01", "E 08:20")
    outcome = Realtime(feed).apply(snapshot("08:03", update("t1", delay=0), added))
    assert set(outcome.placed) == {"t1", "new"}


def test_tracks_are_inferred_unless_the_user_declares_them(tmp_path):
    runs = {f"l{h}": f"A {h}:00, B {h}:20" for h in range(6, 14)}
    runs |= {f"x{h}": f"A {h}:05, B {h}:12" for h in range(6, 14)}
    feed = write_feed(tmp_path / "feed", runs)
    assert Replay(read_timetable(feed, date=MONDAY)).conflicts == ()
    assert len(Replay(read_timetable(feed, date=MONDAY, tracks=2)).conflicts) == 8
