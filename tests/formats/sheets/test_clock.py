from datetime import date, datetime, time, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from trainreg.formats.sheets.clock import Clock, Moment, format_time

MORNING = 8 * 3600 + 5 * 60
JANUARY = date(2024, 1, 31)


def read(cell, *others):
    return Clock([cell, *others]).moment(cell)


@pytest.mark.parametrize(
    "cell",
    [
        *["8:05", "08:05:00", " ０８：０５ ", "8:05 am", "8时05分", "上午8:05", "8h05", "'08:05"],
        *[
            "8時05分",
            "午前8:05",
            "8시 05분",
            "8:05 Uhr",
            "8:05a",
            "08:05s",
            "d 8:05",
            "08d05",
            "(8:05)",
        ],
        *["0805", "080500", 805.0, "8.05", "08.05.00", "0,336805556", 0.336806],
        *[time(8, 5), time(8, 4, 59, 999_000), timedelta(minutes=485), "1899-12-30 08:05"],
    ],
)
def test_ways_to_write_five_past_eight(cell):
    assert read(cell) == Moment(MORNING)


@pytest.mark.parametrize(
    "cell",
    [
        *["24:10", "0:10+1", "00:10 (+1)", "次日00:10", "1 day, 0:10:00", "12:10 AM +1", 1.006944],
        *["0:10 D+1", "00:10 (J+1)", "翌0:10", "0:10 next day", "0:10 [+1]"],
        *[timedelta(days=1, minutes=10), datetime(1900, 1, 1, 0, 10), "1900/1/1 0:10"],
    ],
)
def test_ways_to_write_ten_past_the_next_midnight(cell):
    assert read(cell) == Moment(87_000)


@pytest.mark.parametrize(
    ("cell", "offset"),
    [
        ("2024-01-31T08:05:00+08:00", 8 * 3600),
        ("2024-01-31 08:05-0530", -19_800),
        ("2024-01-31T08:05:00.000Z", 0),
        ("20240131T080500Z", 0),
        ("2024/1/31 8:05", None),
        ("2024年1月31日 8:05", None),
        ("31.01.2024 08:05", None),
        ("1/31/2024 8:05 AM", None),
        ("31 Jan 2024 08:05", None),
        (datetime(2024, 1, 31, 8, 5), None),
        (45322.336806, None),
        (1706688300, 0),
    ],
)
def test_full_dates(cell, offset):
    assert read(cell) == Moment(MORNING, JANUARY, offset)


@pytest.mark.parametrize("cell", ["2024-01-31", "20240131", 20240131.0, 45322.0, JANUARY])
def test_dates_alone(cell):
    assert Clock([cell]).day(cell) == JANUARY


def test_a_p_is_after_noon_only_among_times_of_a_12_hour_clock():
    assert read("8:05p", "11:00a").seconds == read("20:05p").seconds == MORNING + 12 * 3600
    assert read("8:05½").seconds == MORNING + 30
    with pytest.raises(ValueError, match="could be a pass"):
        read("8:05p", "9:00")


def test_the_column_settles_day_and_month():
    assert read("1/2/2024 8:05", "1/13/2024 8:05").day == date(2024, 1, 2)
    with pytest.raises(ValueError, match="day or the month first"):
        read("1/2/2024 8:05")


@pytest.mark.parametrize(
    "cell", ["8:65", "soon", "8", 8.5, "2024-02-30 08:05", "14:00 am", True, float("nan")]
)
def test_what_is_no_time_is_refused(cell):
    with pytest.raises(ValueError, match=r"not a|could be"):
        read(cell, "9:00")


@given(st.floats(-1e5, 3e6).map(lambda seconds: round(seconds, 18)))
def test_times_read_back_exactly(seconds):
    assert read(format_time(seconds)).seconds == seconds
