"""Whatever looks like data is read, or else gets a message."""

from datetime import date

import openpyxl
import pytest

from tests.formats.tables.test_timetable import HEADER, brief, messages
from trainreg.formats import read_network, read_timetable

HEAD = HEADER.strip().split(",")
DOWN = [HEAD, ["G1", "A", None, "8:00"], ["G1", "B", "9:00"]]
UP = [HEAD, ["G2", "B", None, "8:00"], ["G2", "A", "9:00"]]
G1, G2 = "G1: A 08:00, B 09:00", "G2: B 08:00, A 09:00"


@pytest.mark.parametrize(
    "up",
    [
        UP,
        [[*HEAD, "platform"], *UP[1:]],
        [["train", "from", "to", "dep", "arr"], ["G2", "B", "A", "8:00", "9:00"]],
        [["Station", "G2"], ["B", "8:00"], ["A", "9:00"]],
    ],
)
def test_every_sheet_of_trains_is_read(workbook, up):
    timetable = read_timetable(workbook(down=DOWN, up=up, notes=[["Made", "by me"]]))
    assert (sorted(brief(timetable)), messages(timetable)) == ([G1, G2], "")
    assert brief(read_timetable(workbook(down=DOWN, up=up), sheet="up")) == [G2]


def test_a_mapped_letter_holds_for_each_sheet(workbook):
    sheets = {"down": DOWN, "up": UP}
    sheets = {name: [[*HEAD[:3], "Ab"], *rows[1:]] for name, rows in sheets.items()}
    assert brief(read_timetable(workbook(**sheets), columns={"departure": "D"})) == [G1, G2]


@pytest.mark.parametrize(
    ("other", "message"),
    [
        ([["Zug", "Ort", "Ab"], [7, "A", "8:00"], [7, "B", "9:00"]], "sheet 'other' is not used"),
        (
            [["train", "from", "to", "dep", "arr"], ["G1", "A", "B", "8:00", "9:00"]],
            "sheet 'other' is not used: sheet 'down' also has 1 of its trains, such as 'G1'",
        ),
        ([HEAD, ["G2", "A", None, "soon"]], "sheet 'other', row 2, column 'departure': 'soon'"),
    ],
)
def test_a_sheet_that_is_left_out_is_named(workbook, other, message):
    timetable = read_timetable(workbook(down=DOWN, other=other))
    assert brief(timetable) == [G1] and message in messages(timetable)


def test_a_hidden_sheet_is_named(workbook):
    book = openpyxl.load_workbook(path := workbook(down=DOWN, up=UP))
    book["up"].sheet_state = "hidden"
    book.save(path)
    timetable = read_timetable(path)
    assert brief(timetable) == [G1] and "sheet 'up' is hidden" in messages(timetable)


def test_two_versions_need_a_choice_but_two_days_do_not(workbook):
    with pytest.raises(ValueError, match="sheets 'old' and 'new' each hold a timetable"):
        read_timetable(workbook(old=DOWN, new=DOWN))
    later = [HEAD, ["G1", "A", None, "10:00"], ["G1", "B", "11:00"]]
    for names in (["Weekdays", "周日"], ["2025-03-08", "2025-03-09"]):
        path = workbook(**dict(zip(names, [DOWN, later], strict=True)))
        assert brief(read_timetable(path, date=date(2025, 3, 9))) == ["G1: A 10:00, B 11:00"]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("train,station,arr,leaves at\n1,A,8:00,8:05\n1,B,9:00,", "column 'leaves at' is not used"),
        ("train,station,time,\n1,A,8:00,8:05\n1,B,9:00,", "column D (no header) is not used"),
        ("train,station,dep,leave\n1,A,8:00,8:05\n1,B,9:00,9:05", "column 'leave' is not used"),
        ("train,station,dep,time\n1,A,8:00,8:05\n1,B,9:00,", "column 'time' is not used"),
        ("Station,G1,G3\nA,8:00,8:30\n,1,2\nB,9:00,9:30", "row 3, column 'A': what has no label"),
        ("0,A,7:00\ntrain,station,time\n1,A,8:00\n1,B,9:00", "row 1: rows that stand above"),
        ("train,station,time\n1,A,8:00u\n1,B,9:00*", "marks beside times ('u', '*') are not used"),
        ("train,station,time,event\n1,A,8:00,dep\n1,B,9:00,void", "'void' is no arrival"),
        ("train,station,time,bureau\n1,A,8:00,N\n1,B,9:00,N\n2,B,8:00,S", "'B' has 'N' and 'S'"),
    ],
)
def test_what_is_not_used_is_named(saved, table, message):
    timetable = read_timetable(saved(table))
    assert brief(timetable)[0].endswith("1: A 08:00, B 09:00") and message in messages(timetable)


def test_remarks_row_numbers_and_empty_columns_are_no_data(saved):
    table = saved(",train,station,time,备注,spare\n0,1,A,8:00,new,\n1,1,B,9:00,,--\n")
    assert read_timetable(table).problems == ()


def test_a_second_header_may_order_the_columns_otherwise(saved):
    table = (
        f"{HEADER}G1,A,,8:00\nG1,B,9:00,\ntrain,station,dep,arr,platform\nG2,B,8:00,,1\nG2,A,,9:00,"
    )
    timetable = read_timetable(saved(table))
    assert (brief(timetable), messages(timetable)) == ([G1, G2], "")


def test_a_folders_other_table_is_named(saved):
    saved(f"{HEADER}G2,B,,8:00\nG2,A,9:00,\n", "up.csv")
    folder = saved(f"{HEADER}G1,A,,8:00\nG1,B,9:00,\n", "timetable.csv").parent
    assert messages(read_timetable(folder)) == f"{folder / 'up.csv'}: the file is not used"


def test_a_line_table_names_its_other_columns_and_sheets(workbook):
    coast = [["line", "station", "km", "Gleise"], ["Coast", "A", 0, 1], ["Coast", "B", 5, 1]]
    path, problems = workbook(coast=coast, hill=[["station", "km"], ["B", 0], ["C", 4]]), []
    read_network(path, problems=problems)
    assert "column 'Gleise' is not used" in problems[0].message
    assert "sheet 'hill' is not used" in problems[1].message
