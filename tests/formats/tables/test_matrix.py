"""The rows of a printed timetable that are no stations."""

from datetime import date

import pytest

from tests.formats.tables.test_timetable import brief, messages
from trainreg.formats import read_timetable

RUN = "1A01: Ash 08:00, Birch 08:10-08:12, Cedar 08:25"


@pytest.mark.parametrize(
    "labels",
    [
        "Ash d|Birch a|Platform|Birch d|Cedar a",
        "Ash D|Birch A|Plat.|Birch D|Cedar A",
        "Ash|Birch|Platform|dep|Cedar",
        "Ash|Birch arr.|Birch platform|d|Cedar",
        "Dp Ash|Ar Birch|Track|Dp Birch|Ar Cedar",
        "Ash ab|Birch an|Gleis|Birch ab|Cedar an",
        "Ash发|Birch到|股道|发|Cedar到",
        "Ash|Birch|Platform||Cedar",
    ],
)
def test_arrival_departure_and_platform_rows(saved, labels):
    rows = zip(labels.split("|"), ["8:00", "8:10", "4", "8:12", "8:25"], strict=True)
    timetable = read_timetable(saved("Station,1A01\n" + "\n".join(map(",".join, rows))))
    assert (brief(timetable), messages(timetable)) == ([RUN], "")
    assert [call.platform for call in timetable.services[0].calls] == [None, "4", None]


def test_a_row_a_train_with_a_column_for_its_platform(saved):
    table = "Train,Days,Ash d,Birch a,Platform,Birch d,Cedar a\n1A01,Tue,8:00,8:10,4,8:12,8:25\n"
    timetable = read_timetable(saved(table), date=date(2025, 3, 4))
    assert (brief(timetable), timetable.services[0].calls[1].platform) == ([RUN], "4")


def test_a_station_may_head_its_rows_and_other_rows_are_named(saved):
    path = saved("""
        Station,1A01,1A03
        Days,SX,SO
        Type,Fast,Slow
        Ash,8:00,8:30
        Birch,,
        arr,8:10,8:40
        Catering,yes,no
        dep,8:12,8:42
        Cedar,8:25,8:55
        Journey time,0:25,0:25
    """)
    timetable = read_timetable(path, date=date(2025, 3, 4))
    assert (brief(timetable), timetable.services[0].category) == ([RUN], "Fast")
    assert [problem.row for problem in timetable.problems] == [7, 10]
    assert "'Journey time' is not used" in messages(timetable)


def test_days_may_stand_above_each_page(saved):
    page = "Station,{}\nA,8:00\nB,9:00\n"
    for first, second in (("Weekdays", "Sundays"), ("Days,Mon-Fri", "Days,Sun")):
        path = saved(f"{first}\n{page.format(1)}{second}\n{page.format(3)}")
        assert brief(read_timetable(path, date=date(2025, 3, 9))) == ["3: A 08:00, B 09:00"]


def test_names_that_look_like_marks_stay(saved):
    for names in (["A", "B", "C", "D"], ["Ash", "Terminal A", "Simplon Pass", "Au"]):
        rows = "".join(f"{name},8:{n}0\n" for n, name in enumerate(names))
        [service] = read_timetable(saved("Station,G1\n" + rows)).services
        assert [call.station for call in service.calls] == names


def test_down_and_up_trains_on_either_side_of_the_stations(saved):
    table = "G1,站名,G2\n8:00,北京,9:30\n8:30,天津,9:12\n8:32,,9:10\n9:00,济南,8:40\n"
    assert brief(read_timetable(saved(table))) == [
        "G1: 北京 08:00, 天津 08:30-08:32, 济南 09:00",
        "G2: 济南 08:40, 天津 09:10-09:12, 北京 09:30",
    ]


def test_lined_up_with_spaces(saved):
    path = saved("""
        Winter timetable
                    G1     G3
        Ash       8:00   9:00
        Old Birch        9:10
        Cedar     8:30   9:30
    """)
    assert brief(read_timetable(path)) == [
        "G1: Ash 08:00, Cedar 08:30",
        "G3: Ash 09:00, Old Birch 09:10, Cedar 09:30",
    ]
