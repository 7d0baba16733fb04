import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.formats.gtfs.feeds import LINE, LOCAL, MONDAY, STOPS, stop, write_feed
from trainreg.formats.gtfs import read_gtfs
from trainreg.timetable import Replay


@pytest.fixture
def read(tmp_path):
    return lambda runs, **files: read_gtfs(write_feed(tmp_path, runs, **files), date=MONDAY)


def sections(timetable):
    return sorted("".join(sorted((s.start, s.end))) for s in timetable.network.sections)


def run(stations, step=5):
    return ", ".join(f"{s} {8 + i * step // 60}:{i * step % 60:02}" for i, s in enumerate(stations))


def test_an_express_shares_queues_with_the_locals(read):
    timetable = read({"t1": LOCAL, "x/X": "A 08:02, F 08:30"})
    assert sections(timetable) == ["AB", "BC", "CD", "DE", "EF"]
    queue = Replay(timetable).at("08:03").section("A", "B")
    assert [(state.id, state.line) for state in queue] == [("t1", "Red"), ("x", "Express")]


@pytest.mark.parametrize(
    "patterns",
    [
        pytest.param(["ABC", "CDEF", "AF"], id="over two locals"),
        pytest.param(["FEDCBA", "ADF"], id="the other way"),
        pytest.param(["ACEF", "ABDF"], id="skip-stop"),
    ],
)
def test_skipped_stations_are_found(read, patterns):
    runs = {stations: run(stations, 25 // (len(stations) - 1)) for stations in patterns}
    assert sections(read(runs)) == ["AB", "BC", "CD", "DE", "EF"]


def test_a_much_quicker_line_is_its_own(read):
    assert "AF" in sections(read({"slow": run("ABCDEF", 20), "x/X": "A 08:00, F 08:10"}))


def test_branches_at_a_sharp_angle_stay_apart(read):
    stops = STOPS + stop("A", 0) + stop("B", 2) + stop("C", 4) + stop("D", 6, 0.4)
    timetable = read({"1": run("ABC"), "2": run("ABD")}, stops=stops)
    assert sections(timetable) == ["AB", "BC", "BD"]
    assert Replay(timetable).run().completed == 2


def test_a_ring_keeps_its_closing_section(read):
    stops = STOPS + stop("A", 0) + stop("B", 2) + stop("C", 2, 2) + stop("D", 0, 2)
    timetable = read({"1": run("ABCDA"), "2": run("ADCBA")}, stops=stops)
    assert sections(timetable) == ["AB", "AD", "BC", "CD"]
    assert timetable.network.line("Red").ring == pytest.approx(8000, abs=5)


def test_a_railway_does_not_run_over_tram_stops(read):
    stops = LINE + stop("a", 0, parent="A") + stop("b", 2, parent="B") + stop("f", 10, parent="F")
    runs = {"tram/T": LOCAL, "1": "a 08:00, b 08:05", "2": "b 08:00, f 08:20"}
    assert sections(read(runs, stops=stops)) == ["AB", "AB", "BC", "BF", "CD", "DE", "EF"]


def test_modes_that_share_platforms_share_track(read):
    runs = {"tram/T": LOCAL, "1": "A 08:00, B 08:05, F 08:20"}
    assert sections(read(runs, stops=LINE)) == ["AB", "BC", "CD", "DE", "EF"]


def test_platforms_make_stations(read):
    stops = STOPS + "".join(
        [
            stop("P", 0, title="Port"),
            stop("p1", 0, title="Track 1", parent="P", platform="1"),
            stop("p2", 0, title="Track 2", parent="P", platform="2"),
            stop("m1", 2, title="Mill Northbound"),
            stop("m2", 2.1, title="MILL (Platform 2)"),
            stop("far", 9, title="Mill"),
        ]
    )
    timetable = read({"1": run(["p1", "m1", "far"]), "2": run(["far", "m2", "p2"])}, stops=stops)
    assert set(timetable.network.stations) == {"Port", "Mill (m1)", "Mill (far)"}
    assert [service.calls[-1].platform for service in timetable.services] == [None, "2"]


def test_agencies_are_bureaus_and_routes_are_lines(read):
    network = read(
        {"1": run("ABC"), "2": run("CBA"), "3/X": run("CDE")},
        agency="agency_id,agency_name,agency_timezone\nN,North,UTC\nS,South,UTC\n",
        routes="route_id,agency_id,route_long_name,route_type\nR,N,Main,2\nX,S,Main,2\n",
    ).network
    assert dict(network.bureaus) == {"North": ("A", "B", "C"), "South": ("D", "E")}
    assert list(network.lines) == ["Main (R)", "Main (X)"]


def test_direction_0_is_down(read):
    trips = "trip_id,route_id,service_id,direction_id\nt1,R,S,1\n"
    assert read(None, trips=trips).network.leg("A", "B").direction == "up"


def test_without_coordinates_lengths_come_from_times(read):
    stops = "stop_id,stop_name\n" + "".join(f"{name},{name}\n" for name in "ABCDEF")
    timetable = read({"t1": LOCAL, "x": "A 09:00, F 09:15"}, stops=stops)
    assert len(sections(timetable)) == 5
    assert "no coordinates" in timetable.problems[0].message


def test_wrong_coordinates_are_pointed_out(read):
    timetable = read({"t": run("EFG")}, stops=LINE + stop("G", 210))
    assert "'F' and 'G' are 200 km apart" in timetable.problems[0].message


@given(
    st.lists(st.tuples(st.integers(0, 4), st.integers(0, 2)), min_size=7, max_size=7),
    st.lists(
        st.tuples(
            st.sampled_from("RXT"), st.text("ABCDEFG", min_size=2, max_size=8), st.integers(0, 3)
        ),
        max_size=6,
    ),
)
def test_any_trips_on_any_map_complete(tmp_path_factory, places, trips):
    stops = STOPS + "".join(
        stop(name, *place) for name, place in zip("ABCDEFG", places, strict=True)
    )
    runs = {f"{i}/{r}": run(s, step) for i, (r, s, step) in enumerate(trips) if len(set(s)) > 1}
    feed = write_feed(tmp_path_factory.mktemp("feed"), {"t": run("AB"), **runs}, stops=stops)
    result = Replay(read_gtfs(feed, date=MONDAY)).run()
    assert (result.completed, result.problems) == (len(runs) + 1, ())
