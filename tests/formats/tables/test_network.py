"""Line and bureau tables, alone and under a timetable."""

import pytest

from trainreg import Line, Network
from trainreg.errors import FormatError
from trainreg.formats import read_network, read_timetable
from trainreg.timetable import Replay

LINES = "line,station,km\nCoast,A,0\nCoast,B,12.5\nCoast,C,30\n"
COAST = Network([Line("Coast", [("A", 0), ("B", 12_500), ("C", 30_000)])])
TRAIN = "train,station,time\n1,A,8:00\n1,C,8:30\n"


def read(*paths, **options):
    problems = []
    network = read_network(*paths, problems=problems, **options)
    return network, "\n".join(problem.message for problem in problems)


@pytest.mark.parametrize(
    "table",
    [
        LINES,
        "LINE; Station ;Km\nCoast;A;0\n;B;12,5\n\n;C;30,0\n",
        "线名,站名,里程（米）\nCoast(双线）,A,0\nCoast(双线）,B,12500\nCoast(双线）,C,30000\n",
        "line,station,post\nCoast,A,K0+000\ncoast,B,K12+500\nCoast,C,K30+000\n",
        "line,seq,station,km\nCoast,3,C,30\nCoast,1,A,0\nCoast,2,B,12.5\n",
        "line,station,站间距离\nCoast,A,\nCoast,B,12.5\nCoast,C,17.5\n",
        "line,station,length\nCoast,A,12.5\nCoast,B,17.5\nCoast,C,\n",
        "line,from,to,length\nCoast,A,B,12.5\nCoast,B,C,17.5\n",
    ],
)
def test_each_form_gives_the_same_line(saved, table):
    assert read(saved(table)) == (COAST, "")


def test_tracks_come_from_the_name_or_a_column(saved):
    table = "line,station,km,tracks\n山线(单线）,A,0,\n,B,5,\n海线,B,0,2\n,C,4,\n,D,9,single\n"
    network = read_network(saved(table))
    assert list(network.lines) == ["山线", "海线"]
    assert [len(section.tracks) for section in network.sections] == [1, 2, 1]


@pytest.mark.parametrize(
    ("posts", "lengths", "message"),
    [
        ("A0 B5 C5 D9", {"L": [5, 0.5, 4]}, "row 4, column 'km': line 'L': the kilometres do not"),
        ("A9 B5 C0", {"L": [5, 4]}, "the kilometres fall"),
        ("A0 B5 C0 D7", {"L": [5], "L (2)": [7]}, "start again at 'C'"),
        ("A0 B5 B5 C7", {"L": [5, 2]}, "listed twice running"),
        ("A0 B5 C7 A9", {"L": [5, 2, 2]}, ""),
    ],
)
def test_posts_that_do_not_rise_are_mended_and_reported(saved, posts, lengths, message):
    rows = "".join(f"L,{post[0]},{post[1:]}\n" for post in posts.split())
    network, problems = read(saved("line,station,km\n" + rows))
    found = {}
    for section in network.sections:
        found.setdefault(section.lines[0], []).append(section.length / 1000)
    assert found == lengths
    assert message in problems and bool(message) == bool(problems)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (LINES.replace("12.5", "far"), "row 3, column 'km': 'far' is not a number"),
        (LINES.replace("Coast,B", "Coast,"), "row 3, column 'station'"),
        ("line,station\nCoast,A\n", "no line table found: no column is named 'km'"),
        ("line,station,km\nCoast,A,0\n", "table.csv"),
    ],
)
def test_refusals_name_the_place(saved, table, message):
    with pytest.raises(FormatError, match=message):
        read_network(saved(table))


def test_a_station_without_one_bureau_takes_its_neighbours(saved):
    lines = saved(
        "线路,车站,里程\n京沪,北京,0\n,廊坊,20\n,德州,300\n,济南,400\n", "lines.csv", "gbk"
    )
    bureaus = saved("站名,铁路局\n北京站,京\n济南站,济\n德州站,京\n德州站,沪\n", "bureaus.csv")
    network, problems = read(lines, bureaus)
    assert dict(network.bureaus) == {"京": ("北京", "廊坊"), "济": ("德州", "济南"), "沪": ()}
    assert "'廊坊'" in problems and "row 5, column '铁路局': '德州' is listed under" in problems


def test_bureaus_may_stand_in_the_line_table_or_the_timetable(saved):
    lines = saved("line,station,km,bureau\nL,A,0,North\nL,C,9,South\n")
    expected = {"North": ("A",), "South": ("C",)}
    assert dict(read_network(lines).bureaus) == expected
    timetable = saved("train,station,time,bureau\n1,A,8:00,North\n1,C,8:30,South\n")
    assert dict(read_timetable(timetable).network.bureaus) == expected


def test_a_hop_off_the_lines_gets_an_inferred_section(saved):
    timetable = read_timetable(saved(TRAIN + "1,D,9:00\n"), lines=saved(LINES, "lines.csv"))
    assert timetable.network.leg("C", "D").section.inferred
    assert "from 'C' to 'D'" in timetable.problems[0].message
    assert Replay(timetable).run().completed == 1


def test_without_lines_an_express_runs_through_the_stops_of_a_local(saved):
    table = TRAIN + "3,A,9:00\n3,B,9:15\n3,C,9:40\n"
    route = read_timetable(saved(table)).network.route("A", "C")
    assert [leg.destination for leg in route] == ["B", "C"]


def test_a_line_named_in_the_timetable_can_be_single(saved):
    table = saved("train,station,time,线路\n1,A,8:00,山线(单线)\n1,C,8:30,山线(单线)\n")
    assert [len(section.tracks) for section in read_timetable(table).network.sections] == [1]


def test_a_sheet_chooses_among_line_tables(workbook):
    sheets = {n: [["line", "station", "km"], [n, "A", 0], [n, "B", 5]] for n in ("old", "new")}
    with pytest.raises(FormatError, match="sheets 'old' and 'new' each hold a line table"):
        read_network(workbook(**sheets))
    assert list(read_network(workbook(**sheets), sheet="new").lines) == ["new"]


def test_a_mapped_header_serves_each_table_that_has_it(saved):
    lines = saved(LINES.replace("station,km", "Ort,Lage"), "lines.csv")
    table = saved(TRAIN.replace("station", "Ort"))
    for key in ("km", "lines.km"):
        timetable = read_timetable(table, lines=lines, columns={"station": "Ort", key: "Lage"})
        assert timetable.network == COAST


def test_tables_of_another_railway_are_refused(saved):
    other = saved("line,station,km,bureau\nL,X,0,N\nL,Y,9,N\n", "other.csv")
    for option in ("lines", "bureaus"):
        with pytest.raises(FormatError, match=r"other.csv.*none of its stations, such as 'X'"):
            read_timetable(saved(TRAIN), **{option: other})


def test_a_graph_takes_bureaus_from_a_table(saved, data):
    timetable = read_timetable(
        data("graphs/huning-gbk.trc"), bureaus=saved("站名,路局\n南京站,宁\n上海站,沪\n")
    )
    assert [timetable.network.station(s).bureau for s in ("镇江", "昆山")] == ["宁", "沪"]
