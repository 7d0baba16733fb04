"""On which days a train runs, and on which day of its run a time falls."""

from datetime import date, timedelta

import pytest

from tests.formats.tables.test_timetable import HEADER, brief, messages
from trainreg.formats import read_timetable

MONDAY = date(2025, 3, 3)
TUESDAY = MONDAY + timedelta(1)
CALLS = HEADER.strip()


def week(path):
    """The days, from Monday as 1, on which each train starts."""
    found = {}
    for day in range(7):
        for service in read_timetable(path, date=MONDAY + timedelta(day)).services:
            if not service.day:
                found[service.name] = found.get(service.name, "") + str(day + 1)
    return found


@pytest.mark.parametrize(
    ("titles", "weekday", "weekend"),
    [
        ("days", "Mon-Fri", "Sat & Sun"),
        ("班期", "12345", "67"),
        ("day", "weekdays", "weekends"),
        ("运行日期", "周一至周五", "周末"),
        ("Mon,Tue,Wed,Thu,Fri,Sat,Sun", "Y,Y,Y,Y,Y,N,N", "N,N,N,N,N,Y,Y"),
        ("M,T,W,T,F,S,S", "x,x,x,x,x,,", ",,,,,x,x"),
        ("周日,周一,周二,周三,周四,周五,周六", ",√,√,√,√,√,", "√,,,,,,√"),
        ("Mon-Fri,Saturday,Sunday", "1.0,0.0,0.0", "0,1,1"),
    ],
)
def test_days_of_the_week_choose_the_trains(saved, titles, weekday, weekend):
    path = saved(
        f"{CALLS},{titles}\n1,A,,8:00,{weekday}\n1,B,9:00,\n"
        f"3,A,,8:30,{weekend}\n3,B,9:30,,{weekend}\n"
    )
    assert week(path) == {"1": "12345", "3": "67"}
    assert read_timetable(path, date=MONDAY).problems == ()
    whole = read_timetable(path)
    assert len(whole.services) == 2
    assert "2 trains run on some days only; all are taken" in messages(whole)


def test_one_number_may_have_other_times_on_other_days(saved):
    path = saved("train,station,time,days\n1,A,8:00,Mon\n1,B,9:00,Mon\n1,A,8:10,Tue\n1,B,9:10,Tue")
    assert brief(read_timetable(path, date=TUESDAY)) == ["1: A 08:10, B 09:10"]
    idle = read_timetable(path, date=date(2025, 3, 5))
    assert idle.services == () and "no train runs on 2025-03-05, a Wednesday" in messages(idle)


@pytest.mark.parametrize(
    "table",
    [
        f"{CALLS},days\n1,A,,23:00,Mon\n1,B,23:50,0:10,\n1,C,1:00,,",
        f"{CALLS},day\n1,A,,23:00,Mon\n1,B,23:50,0:10,Mon\n1,C,1:00,,Tue",
        "train,from,to,dep,arr,days\n1,A,B,23:00,23:50,Mon\n1,B,C,0:10,1:00,Tue",
    ],
)
def test_last_nights_train_is_still_under_way(saved, table):
    assert brief(read_timetable(saved(table), date=TUESDAY)) == [
        "1: A -01:00, B -00:10-00:10, C 01:00"
    ]


@pytest.mark.parametrize(
    ("titles", "cells", "days"),
    [
        ("start date,end date,days", "2025-03-04,2025-03-08,Mon-Fri", "2345"),
        ("valid from,valid to", "2025-03-08,", "67"),
        ("dates", "2025-01-01 to 2025-03-05", "123"),
    ],
)
def test_a_period_bounds_the_days(saved, titles, cells, days):
    assert week(saved(f"{CALLS},{titles}\n1,A,,8:00,{cells}\n1,B,9:00,\n")) == {"1": days}


def test_a_heading_holds_for_the_trains_under_it(saved):
    table = f"Mondays to Fridays\n{HEADER}1,A,,8:00\n1,B,9:00,\nSaturdays\n3,A,,8:00\n3,B,9:00,\n"
    assert week(saved(table)) == {"1": "12345", "3": "6"}


@pytest.mark.parametrize(
    ("titles", "first", "last", "message"),
    [
        ("days", "school days", "", "row 2, column 'days': 'school days' names no days"),
        ("days", "6", "6", "column 'days' is not used"),
        ("days", "daily", "Sat", "its days differ from those of its first row"),
        ("Sat,Sun", "N,N", "", "no column is for Monday, Tuesday"),
        ("notes", "Saturdays only", "", "column 'notes' is not used"),
    ],
)
def test_days_that_are_not_clear_lose_no_train(saved, titles, first, last, message):
    path = saved(f"{CALLS},{titles}\n1,A,,8:00,{first}\n1,B,9:00,,{last}\n")
    timetable = read_timetable(path, date=TUESDAY)
    assert brief(timetable) == ["1: A 08:00, B 09:00"] and message in messages(timetable)


@pytest.mark.parametrize(
    "days",
    ["1 2 3", "0 1 2", " +1 +2", " 1 2", "当日 次日 第3天", "2025-03-04 2025-03-05 2025-03-06"],
)
def test_arrivals_and_departures_each_have_their_day(saved, days):
    one, two, three = days.split(" ")
    timetable = read_timetable(
        saved(f"""
            train,station,arrival,arrival day,departure,departure day
            N,A,,,8:00,{one}
            N,B,9:00,{two},10:00,{three}
            N,C,11:00,{three},,
        """)
    )
    assert (brief(timetable), messages(timetable)) == (["N: A 08:00, B 33:00-58:00, C 59:00"], "")


@pytest.mark.parametrize(
    "table",
    [
        "车次,站名,到达,到达日,出发\nN,A,,,8:00\nN,B,9:00,2,",
        f"{CALLS},day\nN,A,,8:00,\nN,B,9:00,,+1",
        "train,from,to,dep,arr,arr day\nN,A,B,8:00,9:00,+1",
        f"{CALLS},arrival day,departure day\nN,A,,8:00,,Tue\nN,B,9:00,,Wed,",
    ],
)
def test_a_hop_of_25_hours(saved, table):
    assert brief(read_timetable(saved(table), date=TUESDAY))[0] == "N: A 08:00, B 33:00"


def sheets(workbook, *names):
    header = CALLS.split(",")
    rows = [[header, [t, "A", "", "8:00"], [t, "B", "8:30", ""]] for t in "XY"]
    return workbook(**dict(zip(names, rows, strict=False)))


@pytest.mark.parametrize("names", [("SX", "SO"), ("Mo-Fr", "Sa"), ("Down SX", "Saturdays")])
def test_sheets_named_for_days_in_short(workbook, names):
    assert week(sheets(workbook, *names)) == {"X": "12345", "Y": "6"}


def test_sheets_named_for_dates_in_words(workbook):
    path = sheets(workbook, "3 March 2025", "4 March 2025")
    assert [service.name for service in read_timetable(path, date=TUESDAY).services] == ["Y"]


@pytest.mark.parametrize("names", [("Weekday", "Holiday"), ("Coast", "SO"), ("Saturdays",)])
def test_a_sheet_whose_name_gives_no_days_is_reported(workbook, names):
    problems = read_timetable(sheets(workbook, *names), date=MONDAY).problems
    assert [f"from the name {names[-1]!r}" in problem.message for problem in problems] == [True]


def test_days_in_the_header_of_a_matrix(saved):
    path = saved("station,X1 SO,X2 (Sun),X3 holidays\nA,8:00,9:00,10:00\nB,8:30,9:30,10:30\n")
    assert week(path) == {"X1 SO": "6", "X2 (Sun)": "7", "X3 holidays": "1234567"}
    assert [p.service for p in read_timetable(path, date=MONDAY).problems] == ["X3 holidays"]


@pytest.mark.parametrize(
    ("note", "count"), [("SO", 1), ("until 1 March", 1), ("停运", 1), ("so it may be full", 0)]
)
def test_a_remark_that_says_when_a_train_runs_is_reported(saved, note, count):
    path = saved(f"{CALLS},notes\nX,A,,8:00,{note}\nX,B,8:30,,\n")
    assert len(read_timetable(path).problems) == count


def test_a_period_that_ends_before_it_starts_is_reported(saved):
    path = saved(f"{CALLS},valid_from,valid_to\nX,A,,8:00,2025-03-05,2025-03-04\nX,B,8:30,,,\n")
    assert any("is after the last" in problem.message for problem in read_timetable(path).problems)
