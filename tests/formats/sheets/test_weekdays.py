import pytest

from trainreg.formats.sheets.weekdays import Weekdays, in_heading

FORMS = {
    "12345": "Mon-Fri|M-F|Mondays to Fridays|weekdays|MTWThF|MTWTF|1-5|1111100|YYYYYNN|SX|工作日",
    "67": "Sat, Sun|SaSu|Sa+So|weekends only|6,7|-----SS|.....67|周六、日|星期六和星期天",
    "135": "MWF|Mo/We/Fr|1.3.5..|1-3-5--|M-W-F--|MWFO|每周一三五",
    "1567": "Fri-Mon|5-1|周五至周一",
    "123456": "except Sunday|daily except Sun|Sundays excepted|除周日外|周日停运",
    "1345": "Mon-Fri except Tue|TSX",
    "1234567": "Daily|每日开行|1234567",
}


def read(cell, *others):
    return "".join(str(day + 1) for day in sorted(Weekdays([cell, *others]).read(cell)))


@pytest.mark.parametrize(("days", "texts"), FORMS.items())
def test_ways_to_write_days(days, texts):
    assert {text: read(text) for text in texts.split("|")} == dict.fromkeys(texts.split("|"), days)


def test_the_column_settles_what_one_cell_cannot():
    assert (read("SO"), read("SO", "SA")) == ("6", "7")
    assert (read("------S"), read("------S", "-MTWTF-")) == ("7", "6")
    assert (read(1.0), read(1.0, 1111100.0), read(11.0)) == ("1", "7", "67")


@pytest.mark.parametrize("text", ["holidays", "Mon-", "Sundays and holidays", "8", "20250304", "S"])
def test_what_is_not_understood_whole_is_refused(text):
    with pytest.raises(ValueError, match="not days of the week"):
        read(text)


def test_a_heading_must_name_days_and_nothing_else():
    assert [in_heading(t) for t in ("Saturday timetable", "Sun Valley", "12", "M")] == [
        {5},
        *[None] * 3,
    ]
