"""Platform tracks in the line table."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.formats.tables.test_export import NAMES
from tests.formats.tables.test_network import read
from trainreg.formats import read_network, read_timetable, write_tables
from trainreg.network import Line, Network, Post

TRACKS = {"1": 1050, "2": 250, "3": None}


@pytest.mark.parametrize(
    "table",
    [
        "platforms\nL,A,0,\nL,B,10,1=1050 | 2=250 | 3",
        'platform tracks\nL,A,0,\nL,B,10,"1: 1,050, 2: 0.25 km, 3: ?"',
        "股道\nL,A,0,\nL,B,10,1（1050米）、2（250米）、3",
        "股道,有效长\nL,A,0,,\nL,B,10,1/2/3,1050/250/-",
        "platform,usable length\nL,A,0,,\nL,B,10,1,1050\nL,B,10,2,250\n,,,3,",
        "platforms\nL,A,0,\nL,B,10,1=1050;2\nM,B,0,2=250;3\nM,C,5,",
    ],
)
def test_each_form_declares_the_same_tracks(saved, table):
    network, problems = read(saved("line,station,km," + table))
    assert (network.stations["B"].platforms, problems) == (TRACKS, "")
    assert network.stations["A"].platforms == {}


def test_they_reach_a_timetables_network(saved):
    lines = saved("station,km,platforms,usable length\nA,0,1|2,400\nB,9,,\n", "lines.csv")
    table = saved("train,station,time\n1,A,8:00\n1,B,8:30\n1,C,9:00\n")
    network = read_timetable(table, lines=lines, tracks=1).network
    assert network.stations["A"].platforms == {"1": 400, "2": 400}


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("4", "column 'platforms': it names no tracks"),
        ("1=long", "row 3, column 'platforms': 'long' is not a number"),
        ("1=0", "row 3, column 'platforms': a usable length"),
        ("1|1", "'1' is listed twice"),
        ("{1", "is not a list of tracks"),
    ],
)
def test_a_count_or_a_faulty_cell_declares_nothing(saved, cell, message):
    network, problems = read(saved(f"line,station,km,platforms\nL,A,0,\nL,B,10,{cell}\n"))
    assert network.stations["B"].platforms == {} and message in problems


@given(
    st.dictionaries(NAMES.filter(str.strip), st.none() | st.floats(0.1, 5000), max_size=3),
    st.sampled_from(["tables", "book.xlsx"]),
)
def test_they_read_back_equal(tmp_path_factory, tracks, target):
    network = Network([Line("L", [("A", 0), Post("B", 10_000, platforms=tracks)])])
    path = tmp_path_factory.getbasetemp() / "platforms" / target
    path.parent.mkdir(exist_ok=True)
    write_tables(path, network, replace=True)
    assert read_network(path).stations["B"].platforms == tracks
