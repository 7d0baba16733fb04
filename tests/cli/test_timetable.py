import csv
import zipfile
from pathlib import Path

import pytest

DAILY = """train,station,arrival,departure,platform,new_number
K2,北京,,23:30,3,
K2,Mill,23:58,0:02,,K3
K2,Harbour,0:25,,,
G1,Harbour,,8:05,,
G1,Mill,8:20,8:22,,
G1,北京,8:50,,,
"""
DATED = """train,date,station,arrival,departure
N1,2025-03-03,A,,23:00
N1,2025-03-03,B,23:30,23:32
N1,2025-03-03,C,1:00,
D1,2025-03-04,B,,9:00
D1,2025-03-04,C,10:00,
"""


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("daily.csv").write_text(DAILY, "utf-8")
    Path("dated.csv").write_text(DATED)


@pytest.fixture
def listed(cli):
    def rows(arguments, *keys):
        found = cli("timetable", *arguments.split(), "--json").json
        return [tuple(row[key] for key in keys) for row in found]

    return rows


@pytest.mark.parametrize("name", ["K2", "K3"])
def test_a_train_is_found_by_either_number(listed, name):
    assert listed(f"daily.csv --train {name}", "station", "number", "departure", "platform") == [
        ("北京", "K2", "23:30:00", "3"),
        ("Mill", "K3", "00:02:00+1", None),
        ("Harbour", "K3", "00:25:00+1", None),
    ]


def test_a_station_lists_a_daily_train_at_its_time_of_day(listed):
    assert listed("daily.csv --station Mill", "train", "departure", "day", "destination") == [
        ("K2", "00:02:00", -1, "Harbour"),
        ("G1", "08:22:00", 0, "北京"),
    ]
    assert listed("daily.csv --station Mill --train G1", "seq") == [(2,)]


def test_a_train_of_the_day_before_is_at_a_station_only_from_midnight(listed):
    day = "dated.csv --date 2025-03-04 --station"
    assert listed(f"{day} B", "train") == [("D1",)]
    assert listed(f"{day} C", "train", "arrival") == [("N1", "01:00:00"), ("D1", "10:00:00")]


def test_the_table_has_no_arrival_at_the_start_or_departure_from_the_end(cli):
    assert cli("timetable", "daily.csv", "--train", "G1").out.splitlines() == [
        "train G1, Harbour to 北京",
        "station  arrival   departure",
        "-------  --------  ---------",
        "Harbour            08:05:00",
        "Mill     08:20:00  08:22:00",
        "北京     08:50:00",
        "3 calls",
    ]


def test_the_rows_can_be_saved(cli):
    assert cli("timetable", "daily.csv", "--station", "Mill", "-o", "mill.csv").status == 0
    rows = csv.DictReader(Path("mill.csv").read_text("utf-8-sig").splitlines())
    assert [row["train"] for row in rows] == ["K2", "G1"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [([], "--train or --station"), (["--train", "g1"], "'G1'"), (["--station", "Mil"], "'Mill'")],
)
def test_a_wrong_question_is_helped_along(cli, arguments, words):
    outcome = cli("timetable", "daily.csv", *arguments)
    assert (outcome.status, words in outcome.err) == (1, True)


def test_a_row_that_was_left_out_is_named(cli, data):
    outcome = cli("timetable", data("graphs/jinghu.pyetgr"), "--train", "G206")
    assert "'G206': row 8" in outcome.err


def test_a_trip_has_its_feeds_stop_times(cli, data):
    feed = data("gtfs/caltrain-2017.zip")
    rows = cli("timetable", feed, "--date", "2017-07-25", "--train", "101", "--json").json
    with zipfile.ZipFile(feed) as archive:
        (name,) = (name for name in archive.namelist() if name.endswith("stop_times.txt"))
        stated = csv.DictReader(archive.read(name).decode("utf-8-sig").splitlines())
    times = sorted(r["departure_time"].zfill(8) for r in stated if r["trip_id"] == rows[0]["train"])
    assert [row["departure"] for row in rows] == times
