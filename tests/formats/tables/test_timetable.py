"""However a timetable is saved or laid out, it reads as the clean one does."""

from datetime import UTC, date, time, timedelta, timezone
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from trainreg.errors import FormatError, InvalidValueError, TrainregError
from trainreg.formats import read_timetable
from trainreg.formats.limits import LimitError
from trainreg.timetable import Replay
from trainreg.timetable.model import format_clock

HEADER = "train,station,arrival,departure\n"
CLEAN = f"""{HEADER}G1,北京,,08:05
G1,天津,08:35,08:37
G1,济南,09:40,
K2,济南,,22:30
K2,天津,23:58,00:10
K2,北京,01:30,
"""
EXPECTED = [
    "G1: 北京 08:05, 天津 08:35-08:37, 济南 09:40",
    "K2: 济南 22:30, 天津 23:58-24:10, 北京 25:30",
]


def brief(timetable):
    def call(c):
        times = dict.fromkeys(format_clock(t).removesuffix(":00") for t in c[1:3])
        return f"{c.station} {'-'.join(times)}"

    return [f"{s.name}: {', '.join(map(call, s.calls))}" for s in timetable.services]


def messages(timetable):
    return "\n".join(problem.message for problem in timetable.problems)


FORMS = {
    "clean": CLEAN,
    "semicolons": CLEAN.replace(",", ";"),
    "tabs and a title": "Winter\n\n" + CLEAN.replace(",", "\t").replace("\nK2", "\n\nK2"),
    "station suffixes": CLEAN.replace("北京", "北京站", 1).replace("G1,天津", "g1, 天　津站"),
    "as 12306 lists it": """
        车次,出发时间,站序,站名,到站时间,出发时间,停留时间
        G1,8:05,01,北京,----,8:05,----
        ,,02,天津,8:35,8:37,2分钟
        ,,03,济南,9:40,9:40,----
        K2,22:30,01,济南,始发站,22:30:00,----
        ,,02,天津,23:58,24:10,12分钟
        ,,03,北京,25:30,终点站,----
    """,
    "midnight for no time": CLEAN.replace(",,", ",00:00,").replace(",\n", ",00:00\n"),
    "a heading for each train": HEADER
    + CLEAN.removeprefix(HEADER)
    .replace("G1,", ",")
    .replace("K2,", ",")
    .replace(",北京,,", "G1,,,\n,北京,,")
    .replace(",济南,,", "K2,,,\n,济南,,"),
    "dwell for departure": """
        train,station,arrival,dwell
        G1,北京,8:05,
        G1,天津,8:35,2
        G1,济南,9:40,
        K2,济南,22:30,
        K2,天津,23:58,12分钟
        K2,北京,1:30,
    """,
    "sorted by station, with row numbers": """
        序号,车次,车站,到点,发点
        1,G1,北京,,8:05
        2,K2,北京,1:30,
        3,G1,济南,9:40,
        4,K2,济南,,22:30
        5,G1,天津,8:35,8:37
        6,K2,天津,23:58,0:10
    """,
    "shuffled, with a count": """
        Trip_ID,Stop_Sequence,Stop_Name,Arrival_Time,Departure_Time
        G1,30,济南,9:40,
        G1,10,北京,,8:05
        K2,20,天津,23:58,0:10
        K2,10,济南,,22:30
        G1,20,天津,8:35,8:37
        K2,30,北京,1:30,
    """,
    "a log of events": """
        time,train,event,station
        8:05,G1,DEP,北京
        8:35,G1,ARR,天津
        8:37,G1,DEP,天津
        9:40,G1,ARR,济南
        22:30,K2,出发,济南
        23:58,K2,到达,天津
        0:10,K2,出发,天津
        1:30,K2,到达,北京
    """,
    "one time a row": """
        train,station,time
        G1,北京,8:05 am
        G1,天津,8:35 am
        G1,天津,8:37 am
        G1,济南,9:40 am
        K2,济南,10:30 pm
        K2,天津,11:58 pm
        K2,天津,12:10 am
        K2,北京,1:30 am
    """,
    "a row a hop": """
        train,from,to,departure,arrival
        G1,北京,天津,8:05,8:35
        K2,济南,天津,22:30,23:58
        G1,天津,济南,8:37,9:40
        K2,天津,北京,0:10,1:30
    """,
    "a column a train": """
        站名,,G1,K2
        北京,,8:05,1:30
        天津,到,8:35,23:58
        ,发,8:37,0:10
        济南,,9:40,22:30
    """,
    "a column a train, marked in the names": """
        Timetable,,,
        km,Station,G1,K2
        0,北京,8:05,1:30
        120,天津 arr,8:35,23:58
        120,天津 dep,8:37,0:10
        406,济南,9:40,22:30
    """,
    "a column a station": """
        Train,北京,天津,德州,济南
        G1,8:05,8:35/8:37,|,9:40
        K2,1:30,23:58-0:10,...,22:30
    """,
    "two columns a train": """
        ,G1,,K2,
        ,到,发,到,发
        北京,,8:05,1:30,
        天津,8:35,8:37,23:58,0:10
        济南,9:40,,,22:30
    """,
    "a page a direction": """
        Station,G1
        北京,8:05
        天津,8:35 8:37
        济南,9:40
        Up trains
        Station,K2
        济南,22:30
        天津,23:58 0:10
        北京,1:30
    """,
    "one name left out, and a footnote": CLEAN.replace("G1,天津", ",天津") + "注：仅供参考,,,\n",
    "a row repeated": CLEAN.replace("G1,济南", "G1,天津,08:35,08:37\nG1,济南"),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_reads_as_the_clean_one(saved, form):
    timetable = read_timetable(saved(FORMS[form]))
    assert (brief(timetable), messages(timetable), timetable.daily) == (EXPECTED, "", True)
    assert Replay(timetable).run().completed == 2


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "gbk"])
def test_encodings(saved, encoding):
    assert read_timetable(saved(CLEAN, "other.txt", encoding)) == read_timetable(saved(CLEAN))


def test_a_workbook_with_its_own_times_and_lines(workbook):
    path = workbook(
        notes=[["Made in March"]],
        trains=[["车次", "起点", "终点", "出发时间", "到达时间"], ["G1", "北京", "济南", "8:05"]],
        Sheet3=[
            ["Timetable"],
            ["Train No.", "STATION", "Arr", "Dep"],
            ["G1", "北京", None, time(8, 5)],
            [None, "天津", 515 / 1440, "8:37"],
            [None, "济南", time(9, 40)],
            ["K2", "济南", None, time(22, 30)],
            [None, "天津", time(23, 58), timedelta(hours=24, minutes=10)],
            [None, "北京", time(1, 30)],
        ],
        线路=[
            ["线名", "站名", "里程"],
            ["京沪", "北京", 0],
            [None, "天津", 120],
            [None, "济南", 406],
        ],
    )
    timetable = read_timetable(path)
    assert (brief(timetable), list(timetable.network.lines)) == (EXPECTED, ["京沪"])


def test_matrices_on_two_sheets_are_both_read(workbook):
    down = [["Station", 101], ["A", time(8)], ["B", time(9)]]
    up = [["Station", 102], ["B", time(10)], ["A", time(11)]]
    assert brief(read_timetable(workbook(down=down, up=up))) == [
        "101: A 08:00, B 09:00",
        "102: B 10:00, A 11:00",
    ]


def test_other_headers_are_refused_until_mapped(saved):
    path = saved(CLEAN.replace(HEADER, "train,Ort,An,Ab\n"))
    with pytest.raises(FormatError, match=r"row 1: .*--column station=HEADER"):
        read_timetable(path)
    columns = {"station": "ort", "arrival": "An", "departure": "D"}
    assert brief(read_timetable(path, columns=columns)) == EXPECTED
    with pytest.raises(FormatError, match=r"'Bahnhof' \(for station\)"):
        read_timetable(path, columns=columns | {"station": "Bahnhof"})
    with pytest.raises(InvalidValueError, match="no table has a column 'Gleis'"):
        read_timetable(path, columns=columns | {"platform": "Gleis"})
    with pytest.raises(TrainregError, match="'station'"):
        read_timetable(path, columns={"staton": "Ort"})


def test_hops_under_unknown_headers_do_not_pass_for_a_matrix(saved):
    with pytest.raises(FormatError, match="no timetable found"):
        read_timetable(saved("train,Von,Nach,Ab,An\n1,X,Y,8:00,9:00\n2,Y,X,9:00,10:00\n"))


@pytest.mark.parametrize(
    "table",
    [
        "train,seq,station,time\n1,1,A,8:00\n1,2,B,9:00\n1,1,A,10:00\n1,2,B,11:00",
        "train,station,time\n1,A,8:00\n,B,9:00\n1,A,10:00\n,B,11:00",
        HEADER + "1,A,,8:00\n1,B,9:00,\n1,A,,10:00\n1,B,11:00,",
        "train,from,to,dep,arr\n1,A,B,8:00,9:00\n1,A,B,10:00,11:00",
    ],
)
def test_a_number_used_twice_is_two_trains(saved, table):
    assert brief(read_timetable(saved(table))) == ["1: A 08:00, B 09:00", "1: A 10:00, B 11:00"]


def test_a_train_listed_twice_with_the_same_times_is_two(saved):
    table = "train,seq,station,arr,dep\n" + "1,1,A,,8:00\n1,2,B,9:00,\n" * 2
    assert brief(read_timetable(saved(table))) == ["1: A 08:00, B 09:00"] * 2


def test_a_ring_run_twice_is_one_train(saved):
    rows = [f"R,{station},8:{n}0,8:{n}1" for n, station in enumerate("ABCABC")]
    [service] = read_timetable(saved(HEADER + "\n".join(rows))).services
    assert len(service.calls) == 6


def test_a_train_that_counts_on_under_another_number_is_renumbered(saved):
    table = "车次,站序,站名,时间\nG8,1,A,8:00\nG9,2,B,9:00\nG9,3,C,9:30\nG1,1,A,9:00\nG1,2,B,9:40\n"
    first, _ = read_timetable(saved(table)).services
    assert [(call.station, call.number) for call in first.calls] == [
        ("A", None),
        ("B", "G9"),
        ("C", None),
    ]


def test_a_train_listed_backwards_is_turned_round(saved):
    timetable = read_timetable(saved(HEADER + "2,A,9:00,\n2,B,8:30,8:32\n2,C,,8:00\n"))
    assert brief(timetable) == ["2: C 08:00, B 08:30-08:32, A 09:00"]
    assert "sorted by time" in messages(timetable)


def test_distance_tells_a_long_hop_from_a_slip(saved):
    table = "train,station,time,km\n1,A,8:00,0\n1,B,8:10,9\n1,C,8:08,{}\n1,D,8:30,2300\n"
    assert brief(read_timetable(saved(table.format(2280)))) == [
        "1: A 08:00, B 08:10, C 32:08, D 32:30"
    ]
    slip = read_timetable(saved(table.format(18)))
    assert len(slip.services[0].calls) == 3
    assert slip.services[0].calls[-1].arrival == 8.5 * 3600
    assert "column 'time': train '1': " in messages(slip) and "steps back" in messages(slip)


def test_a_fall_that_nothing_explains_is_reported(saved):
    timetable = read_timetable(saved(HEADER + "1,A,,18:00\n1,B,9:00,\n"))
    assert brief(timetable) == ["1: A 18:00, B 33:00"]
    assert "row 3, column 'arrival'" in messages(timetable)


def test_a_day_column_makes_a_hop_of_over_a_day(saved):
    table = "车次,站名,到达,出发,天数\n1,A,,8:00,当日\n1,B,9:00,9:05,第2天\n1,C,1:00,,第三天\n"
    assert brief(read_timetable(saved(table))) == ["1: A 08:00, B 33:00-33:05, C 49:00"]


def test_distances_from_the_station_before_are_added_up(saved):
    table = "train;station;time;distance\n1;A;8:00;0\n1;B;8:10;9,5\n1;C;8:15;4\n"
    [line] = read_timetable(saved(table)).network.lines.values()
    assert [post.position for post in line.stations] == [0, 9500, 13_500]


def test_a_faulty_cell_is_named_and_the_train_runs_on(saved):
    timetable = read_timetable(saved(CLEAN.replace("08:35", "08:75")))
    assert brief(timetable)[0] == "G1: 北京 08:05, 天津 08:37, 济南 09:40"
    [problem] = timetable.problems
    assert "table.csv, row 3, column 'arrival': '08:75'" in problem.message
    assert (problem.service, problem.row) == ("G1", 3)


def test_a_name_without_calls_is_reported(saved):
    assert "row 8, column 'station': train 'X9'" in messages(read_timetable(saved(CLEAN + "X9,,,")))


def test_a_train_without_times_is_counted_and_named(saved):
    result = Replay(read_timetable(saved(CLEAN + "X9,北京,,\nX9,天津,,\n"))).run()
    assert (result.trains, result.completed) == (3, 2)
    assert {problem.service for problem in result.problems} == {"X9"}


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("1,A,,01/02/2024 8:00\n1,B,01/02/2024 9:00,", "row 2, column 'departure'.*month first"),
        ("1,A,,8.5\n1,B,9.25,", "row 2, column 'departure'.*hours, days or seconds"),
        (",A,,8:00\n1,B,9:00,", "row 2, column 'train'"),
        ("1,A,,8:00", "no train has times at two stations"),
        ("1,A,,1960-01-01 8:00\n1,B,1960-01-01 9:00,", "before 1971"),
    ],
)
def test_refusals_name_the_place(saved, rows, message):
    with pytest.raises(FormatError, match=message):
        read_timetable(saved(HEADER + rows))


def test_a_run_past_the_limit_is_refused(saved):
    with pytest.raises(LimitError, match=r"row 2: 42 days .* '1'; the limit is 30"):
        read_timetable(saved(HEADER + "1,A,,8:00\n1,B,1000:00,"))


AS_RUN = """
    train,station,Planned arrival,Planned departure,实际到达,实际出发
    1,A,,8:00,,8:03
    1,B,9:00,,9:07,
    3,A,,10:00,,
    3,B,11:00,,,
"""


def test_times_as_run_come_before_planned_ones(saved):
    timetable = read_timetable(saved(AS_RUN))
    assert brief(timetable) == ["1: A 08:03, B 09:07", "3: A 10:00, B 11:00"]
    assert "train '3': it has no times as run" in messages(timetable)
    planned = read_timetable(saved(AS_RUN), columns={"departure": "Planned departure"})
    assert (brief(planned)[0], planned.problems) == ("1: A 08:00, B 09:00", ())


NIGHTS = {
    "the run's date": "train,date,station,time\n"
    + "".join(f"N,2024-03-0{d},A,23:00\nN,2024-03-0{d},B,1:00\n" for d in (1, 2, 3)),
    "each row's date": "train,date,station,time\n"
    + "".join(f"N,2024-03-0{d},A,23:00\nN,2024-03-0{d + 1},B,1:00\n" for d in (1, 2, 3)),
    "dated times": "train,station,time\n"
    + "".join(f"N,A,2024-03-0{d} 23:00\nN,B,2024-03-0{d + 1} 01:00\n" for d in (1, 2, 3)),
    "a list of dates": "train,运行日期,station,time\n"
    "N,2024-03-01|2024-03-02|2024-03-03,A,23:00\n,,B,1:00\n",
}


@pytest.mark.parametrize("form", NIGHTS)
def test_a_date_chooses_its_runs_and_those_still_under_way(saved, form):
    timetable = read_timetable(saved(NIGHTS[form]), date=date(2024, 3, 2))
    assert sorted(brief(timetable)) == ["N: A -01:00, B 01:00", "N: A 23:00, B 25:00"]
    assert [state.id for state in Replay(timetable).at("00:30").trains()] == ["N@-1"]
    assert "no day is chosen" in messages(read_timetable(saved(NIGHTS[form])))
    with pytest.raises(FormatError, match="no train runs on 2024-05-01; the table has 2024-03-01"):
        read_timetable(saved(NIGHTS[form]), date=date(2024, 5, 1))


def test_offsets_set_the_zone_and_a_night_is_one_day(saved):
    path = saved(f"""{HEADER}1,A,,2024-03-01T23:00:00+08:00
1,B,2024-03-01T16:30:00Z,
3,A,,2024-03-02T00:20:00+08:00
3,B,2024-03-02T01:00:00+08:00,
""")
    timetable = read_timetable(path)
    assert brief(timetable) == ["1: A 23:00, B 24:30", "3: A 24:20, B 25:00"]
    assert (timetable.date, timetable.timezone) == (date(2024, 3, 1), timezone(timedelta(hours=8)))
    assert brief(read_timetable(path, timezone=UTC))[0] == "1: A 15:00, B 16:30"


@pytest.mark.parametrize(
    ("day", "leaves", "arrives"), [("2024-03-31", "1:50", "3:10"), ("2024-10-27", "2:50", "2:10")]
)
def test_a_hop_over_a_change_of_the_clocks(saved, day, leaves, arrives):
    path = saved(f"{HEADER}1,A,,{day} {leaves}\n1,B,{day} {arrives},\n")
    timetable = read_timetable(path, timezone=ZoneInfo("Europe/Berlin"))
    start, end = timetable.services[0].calls
    assert end.arrival - start.departure == 20 * 60
    assert timetable.clock(start.departure) == f"0{leaves}:00"


CELLS = ["", "----", "A", "B", "1", "0", "-3", "8:00", "0:00", "99:00", "2024-03-01 9:00", "1e99"]
CELLS += ["#N/A", "0.5", "arr", "2024-03-01", "2999-12-31T23:59-12:00", "daily", '"', "train"]
TITLES = ["seq", "km", "date", "day", "event", "line", "bureau", "actual arrival", "dwell"]
TITLES += ["train length", "service_day", "trainreg_timetable", "new_number"]
TITLES += ["days", "arrival day", "departure date", "Sat", "valid to", "station code", "stop id"]
CELLS += ["Mon", "Platform", "dep", "+1", "Saturdays"]


@given(
    st.sampled_from(list(FORMS.values())),
    st.sampled_from(TITLES),
    st.lists(st.tuples(st.integers(0, 99), st.integers(0, 99), st.sampled_from(CELLS)), max_size=9),
    st.integers(0, 600),
)
def test_a_damaged_table_is_replayed_or_refused(tmp_path_factory, form, title, changes, end):
    rows = [[*line.split(","), ""] for line in form.strip().splitlines()]
    rows[0][-1] = title
    for row, column, cell in changes:
        cells = rows[row % len(rows)]
        cells[min(column % (len(cells) + 3), len(cells) - 1)] = cell
    path = tmp_path_factory.getbasetemp() / "damaged.csv"
    path.write_bytes("\n".join(map(",".join, rows)).encode()[: 600 - end])
    try:
        timetable = read_timetable(path)
    except FormatError as error:
        assert "damaged.csv" in str(error)
    else:
        result = Replay(timetable).run()
        assert result.completed == result.trains or result.problems


def test_a_dwell_fills_a_blank_departure_only(saved):
    rows = "X,A,,8:00,\nX,B,8:10,,15\nX,C,8:35,8:36,9\nX,D,8:50,,\n"
    calls = read_timetable(saved(f"{HEADER.strip()},dwell\n{rows}")).services[0].calls
    assert [call.departure - call.arrival for call in calls] == [0, 900, 60, 0]


@pytest.mark.parametrize(
    ("rows", "hours"),
    [
        ("A,17:00,0 B,17:15,1500 C,18:45,1600", [17, 41.25, 42.75]),
        ("A,22:00,0 B,23:00,90 C,1:00,2000", [22, 23, 49]),
        ("A,8:00,0 B,8:15,230 C,9:00,260", [8, 8.25, 9]),  # too short for a day
        ("A,8:00,20 B,9:00,1500 C,10:00,1600", [8, 9, 10]),  # posts
        ("A,8:00,0 B,8:15,1500 C,8:30,3000", [8, 8.25, 8.5]),  # metres
        ("A,23:00,0 B,24:15,1500", [23, 24.25]),  # the day is stated
    ],
)
def test_a_hop_that_no_train_could_make_may_be_a_day_longer(saved, rows, hours):
    lines = "".join(f"1,{row}\n" for row in rows.split())
    timetable = read_timetable(saved("train,station,time,km\n" + lines))
    assert [call.arrival / 3600 for call in timetable.services[0].calls] == hours
    said = " ".join(problem.message for problem in Replay(timetable).problems)
    assert ("next day's" if hours[-1] > 40 else "over 450 km/h") in said
