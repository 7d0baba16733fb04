"""Two stations of one name.

Ash --- Newport --- Birch --- Newport --- Elm
0       10          20        30          40 km
"""

import pytest

from tests.formats.tables.test_timetable import HEADER, messages
from trainreg.formats import read_timetable

STOPS = [("Ash", "A"), ("Newport", "N1"), ("Birch", "B"), ("Newport", "N2"), ("Elm", "E")]
CODED = ["Ash", "Newport (N1)", "Birch", "Newport (N2)", "Elm"]


def calls(title):
    rows = (f"G1,{name},{code * bool(title)},8:{n}0\n" for n, (name, code) in enumerate(STOPS))
    return f"train,station,{title},time\n" + "".join(rows)


def line(title):
    rows = (f"L,{name},{code * bool(title)},{n}0\n" for n, (name, code) in enumerate(STOPS))
    return f"line,station,{title},km\n" + "".join(rows)


def stations(timetable):
    return [[call.station for call in service.calls] for service in timetable.services]


@pytest.mark.parametrize("title", ["station code", "电报码", "stop_id"])
def test_codes_tell_them_apart(saved, title):
    timetable = read_timetable(saved(calls(title)))
    assert stations(timetable) == [CODED]
    assert "'Newport' has the codes 'N1', 'N2', and is taken as 2 stations" in messages(timetable)


@pytest.mark.parametrize("title", ["station code", ""])
def test_a_line_table_tells_them_apart(saved, title):
    for own, names in (("code", CODED), ("", ["Ash", "Newport", "Birch", "Newport (2)", "Elm"])):
        timetable = read_timetable(saved(calls(title)), lines=saved(line(own), "lines.csv"))
        assert stations(timetable) == [names] == [list(timetable.network.stations)]
        assert "row 5, column 'station': 'Newport' is the name of several" in messages(timetable)


def test_a_train_calls_at_the_one_that_fits_its_times(saved):
    table = "train,station,time\n1,Ash,8:00\n1,Newport,8:30\n1,Elm,8:40\n"
    table += "2,Elm,9:00\n2,Newport,9:30\n2,Ash,9:40\n"
    timetable = read_timetable(saved(table), lines=saved(line("code"), "lines.csv"))
    assert [names[1] for names in stations(timetable)] == ["Newport (N2)", "Newport (N1)"]


def test_the_ids_of_platforms_make_one_station(saved):
    table = "trip_id,stop_id,stop_name,time\n1,11,A,8:00\n1,21,B,8:10\n2,22,B,9:00\n2,12,A,9:10\n"
    timetable = read_timetable(saved(table))
    assert (stations(timetable), messages(timetable)) == ([["A", "B"], ["B", "A"]], "")


def test_what_may_be_two_but_is_taken_as_one_is_named(saved):
    assert "it calls twice at 'Newport'" in messages(read_timetable(saved(calls(""))))
    table = HEADER + "1,A,,8:00\n1,N,8:10,8:12\n1,N,8:30,8:32\n1,B,8:40,\n"
    assert "two calls running at 'N'" in messages(read_timetable(saved(table)))
    lines = saved("line,station,km\nL,Ash,0\nL,Newport,9\nM,Newport,0\nM,Elm,9\n", "lines.csv")
    assert "gives it no codes" in messages(read_timetable(saved(calls("crs")), lines=lines))
    matrix = saved("Station,G1,G3\nA,8:00,8:30\nN,8:10,\nB,8:15,8:45\nN,,8:50\nC,9:00,9:10\n")
    assert "row 5: 'N' is listed again" in messages(read_timetable(matrix))


def test_two_of_one_name_may_be_neighbours(saved):
    table = "train,station,stop_id,time\n1,A,1,8:00\n1,N,2,8:10\n1,N,3,8:20\n1,B,4,8:30\n"
    assert stations(read_timetable(saved(table))) == [["A", "N (2)", "N (3)", "B"]]


@pytest.mark.parametrize(("origin", "meant"), [("C", "Newport (NWE)"), ("Q", "Newport")])
def test_a_call_without_a_code_is_settled_by_its_neighbours(saved, origin, meant):
    path = saved(
        "train,station,arrival,departure,station_code\nX,A,,8:00,\nX,Newport,8:10,,NWP\n"
        f"Y,C,,8:00,\nY,Newport,8:10,,NWE\nZ,{origin},,9:00,\nZ,Newport,9:10,,\n"
    )
    timetable = read_timetable(path)
    assert timetable.services[2].calls[1].station == meant
    assert [p.service for p in timetable.problems if "has no code" in p.message] == ["Z"]
