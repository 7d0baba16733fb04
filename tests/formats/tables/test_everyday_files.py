"""Files as people keep them give the right trains, or a message that names the cause."""

from datetime import date

import openpyxl
import pytest

from trainreg.errors import FormatError
from trainreg.formats import read_timetable
from trainreg.formats.running import read_profile

HEAD = ["train", "station", "arrival", "departure"]
CALLS = ",".join(HEAD)


def brief(timetable):
    """Each train's stations, with the minute of the day at which it leaves or ends there."""
    return {
        service.name: " ".join(f"{c.station}{c.departure / 60:g}" for c in service.calls)
        for service in timetable.services
        if not service.day
    }


def said(timetable):
    return " ".join(problem.message for problem in timetable.problems)


@pytest.mark.parametrize(
    "up",
    [
        [["车次", "站名", "到点", "发点"], ["G2", "B", None, "1:00"], ["G2", "A", "2:00", None]],
        [["Station", "G2", "G4"], ["B", "1:00", "3:00"], ["A", "2:00", "4:00"]],
    ],
)
def test_a_second_sheet_in_another_layout(workbook, up):
    book = workbook(down=[HEAD, ["G1", "A", None, "1:00"], ["G1", "B", "2:00", None]], up=up)
    assert brief(read_timetable(book)).items() >= {"G1": "A60 B120", "G2": "B60 A120"}.items()


@pytest.mark.parametrize("title", ["Abfahrtszeit lt. Plan", ""])
def test_times_under_an_unknown_header_or_none(saved, title):
    rows = "1,A,1:00,1:00\n1,B,1:30,1:50\n1,C,2:20,2:20\n"
    assert (title or "D") in said(read_timetable(saved(f"train,station,arrival,{title}\n{rows}")))


@pytest.mark.parametrize(
    ("titles", "weekend", "weekday"),
    [("周一,周二,周三,周四,周五,周六,周日", ",,,,,√,√", "√,√,√,√,√,,"), ("runs", "Sa-Su", "Mo-Fr")],
)
def test_days_of_the_week(saved, titles, weekend, weekday):
    rows = f"1,A,,1:00,{weekend}\n1,B,2:00,,\n3,A,,1:10,{weekday}\n3,B,2:10,,\n"
    path = saved(f"{CALLS},{titles}\n{rows}")
    assert [[*brief(read_timetable(path, date=date(2025, 3, d)))] for d in (7, 8)] == [["3"], ["1"]]


@pytest.mark.parametrize(
    ("titles", "first", "third"),
    [("到达日,出发日", "第1天", "第3天"), ("arr day,dep day", 0, "+2")],
)
def test_a_day_for_arrivals_and_one_for_departures(saved, titles, first, third):
    path = saved(f"{CALLS},{titles}\n1,A,,1:00,,{first}\n1,B,2:00,,{third},\n")
    assert brief(read_timetable(path)) == {"1": "A60 B3000"}


@pytest.mark.parametrize("time", ["00:25 (+1)", "0点25分", "12:25 a.m.", "00h25", "翌0:25"])
def test_spellings_of_a_time(saved, time):
    path = saved(f"{CALLS}\n1,A,,23:30\n1,B,{time},\n")
    assert brief(read_timetable(path)) == {"1": "A1410 B1465"}


@pytest.mark.parametrize(
    ("names", "encoding"), [(("용산", "광주송정"), "euc-kr"), (("東京", "新大阪"), "shift_jis")]
)
def test_another_code_page_is_not_taken_for_chinese_in_silence(saved, names, encoding):
    path = saved(f"{CALLS}\n1,{names[0]},,1:00\n1,{names[1]},2:00,\n", encoding=encoding)
    try:
        message = said(read_timetable(path))
    except FormatError as error:
        message = str(error)
    assert "encoding" in message
    assert set(read_timetable(path, encoding=encoding).network.stations) == set(names)


@pytest.mark.parametrize(
    "text",
    [
        "train  station   arrival  departure\n-----  --------  -------  ---------\n"
        "1      New Ash            1:00\n1      Old Elm   2:00\n",
        "车次\u3000站名\u3000到达\u3000出发\n"
        "1\u3000New Ash\u3000--\u30001:00\n1\u3000Old Elm\u30002:00\u3000--\n",
    ],
)
def test_columns_that_are_lined_up_with_spaces(saved, text):
    assert brief(read_timetable(saved(text, "t.txt"))) == {"1": "New Ash60 Old Elm120"}


@pytest.mark.parametrize(
    "text",
    [
        "Station,,1A,3A\nA,dep,1:00,2:00\nB,arr,1:10,2:10\n,plat,4,5\n,dep,1:12,2:12\n"
        "C,arr,1:25,2:25\n",
        "车站,1A,3A\nA 发,1:00,2:00\nB 到,1:10,2:10\nB 发,1:12,2:12\n股道,4,5\nC 到,1:25,2:25\n",
    ],
)
def test_a_matrix_s_arrival_departure_and_platform_rows(saved, text):
    timetable = read_timetable(saved(text))
    assert brief(timetable) == {"1A": "A60 B72 C85", "3A": "A120 B132 C145"}
    assert [service.calls[1].platform for service in timetable.services] == ["4", "5"]


def test_one_train_calls_at_two_stations_of_one_name(saved):
    rows = "1,N,,1:00,X1\n1,B,1:10,1:11,B\n1,C,1:20,1:21,C\n1,N,1:30,,X2\n"
    timetable = read_timetable(saved(f"{CALLS},电报码\n{rows}"))
    assert brief(timetable) == {"1": "N (X1)60 B71 C81 N (X2)90"}


def test_one_line_has_two_stations_of_one_name(saved):
    lines = saved("line,station,km\nL,A,0\nL,N,5\nL,B,40\nL,N,75\nL,C,80\n", "l.csv")
    timetable = read_timetable(saved(f"{CALLS}\n1,C,,1:00\n1,N,1:05,\n"), lines=lines)
    assert brief(timetable) == {"1": "C60 N (2)65"}


@pytest.mark.parametrize(("title", "code"), [("坡度(‰)", "0.0%"), ("gradient", "0.00 %")])
def test_a_falling_gradient_in_a_per_cent_cell(tmp_path, title, code):
    book = openpyxl.Workbook()
    for row in ["start", title, "end", "kind"], [0, -0.012, 2000, "gradient"]:
        book.active.append(row)
    book.active["B2"].number_format = code
    book.save(tmp_path / "p.xlsx")
    assert read_profile(tmp_path / "p.xlsx").gradients[0].slope == -0.012


@pytest.mark.parametrize(("sheets", "cell"), [(2, "XFD1048576"), (40, "ZZ9000")])
def test_far_cells_are_refused(tmp_path, sheets, cell):
    book = openpyxl.Workbook()
    for _ in range(sheets):
        sheet = book.create_sheet()
        sheet["A1"], sheet[cell] = "x", "y"
    book.save(tmp_path / "far.xlsx")
    with pytest.raises(FormatError, match=r"far\.xlsx.*cells"):
        read_timetable(tmp_path / "far.xlsx")


@pytest.mark.parametrize(("post", "metres"), [('"26,4+150"', 26_550), ("26.0 + 1100", 27_100)])
def test_a_post_with_an_overlength(saved, post, metres):
    lines = saved(f"line,station,km\nL,A,20\nL,B,{post}\nL,C,30\n", "l.csv")
    network = read_timetable(saved(f"{CALLS}\n1,A,,1:00\n1,C,1:20,\n"), lines=lines).network
    assert network.line("L").stations[1].position == metres
