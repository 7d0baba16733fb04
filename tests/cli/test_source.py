import json
import subprocess
import sys

import pytest

from trainreg.cli.source import Reading
from trainreg.errors import InvalidValueError


@pytest.mark.parametrize(
    "text", ["2025-03-04T07:30+08:00", "2025-03-03t23:30:00z", "2025-03-04 7:30"]
)
def test_a_moment_chooses_its_day_in_the_timetables_zone(text):
    reading, at = Reading(timezone="Asia/Shanghai").at(None, text)
    assert (reading.date, at) == ("2025-03-04", "07:30:00")


def test_a_moment_counts_from_the_day_that_is_given():
    reading = Reading(date="2025-03-03")
    assert reading.at(None, "2025-03-04T00:30Z") == (reading, "24:30:00")
    assert reading.at(None, "8:30") == (reading, "8:30")


def test_a_repeated_hour_keeps_its_offset():
    assert Reading(timezone="Europe/Berlin").at(None, "2024-10-27T01:30Z")[1] == "02:30:00+0100"


@pytest.mark.parametrize("text", ["2025-02-30 8:00", "0001-01-01T00:00Z", "2025-03-02T08:00"])
def test_a_moment_that_cannot_be_looked_at_is_refused(text):
    with pytest.raises(InvalidValueError, match=r"not a time|before the day"):
        Reading(date="2025-03-03").at(None, text)


def test_a_query_looks_at_the_day_of_its_moment(tmp_path):
    rows = "1,A,8:00,Tue\n1,B,9:00,\n3,A,8:10,Sat\n3,B,9:10,\n"
    (tmp_path / "t.csv").write_text("train,station,time,days\n" + rows)
    options = ["--timezone", "Asia/Shanghai", "--at", "2025-03-04T00:30Z", "--json"]
    command = [sys.executable, "-m", "trainreg", "query", tmp_path / "t.csv", *options]
    assert [row["service"] for row in json.loads(subprocess.check_output(command))] == ["1"]
