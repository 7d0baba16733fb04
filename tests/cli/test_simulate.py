from xml.etree import ElementTree

import pytest

from tests.simulation.days import service, timetable
from trainreg.cli import _disturbances as flags
from trainreg.simulation import Delay, SpeedRestriction, TrackClosure

TABLE = """train,station,km,arrival,departure
K1,A,0,,08:00
K1,B,10,08:08,08:18
K1,C,20,08:26,
G1,A,0,,08:07
G1,B,10,08:13,08:13
G1,C,20,08:19,
"""


@pytest.fixture
def table(tmp_path):
    (tmp_path / "day.csv").write_text(TABLE)
    return tmp_path / "day.csv"


def test_one_system_has_its_figures_at_the_top(cli, table):
    found = cli("simulate", table, "--system", "moving", "--delay", "G1=900", "--json").json
    assert (found["trains"], found["completed"]) == (2, 2) and found["least_gap_m"] >= 100
    delays = {each["train"]: each for each in found["delays"]}
    assert found["total_delay_s"] == pytest.approx(sum(d["delay_s"] for d in delays.values()))
    assert found["knock_on_s"] == delays["K1"]["delay_s"] > 500
    assert delays["K1"]["causes"][0]["name"] == "G1"
    assert {each["class"] for each in found["assumed_stock"]} == {"G", "K"}


def test_moving_and_fixed_stand_side_by_side(cli, table):
    found = cli("simulate", table, "--capacity", "--block-length", 2500, "--json").json
    moving, fixed = found["systems"]
    assert (moving["system"], fixed["system"], fixed["block_lengths_m"][1]) == (
        "moving",
        "fixed",
        2500,
    )
    assert moving["capacity"][0]["occupied_s"] < fixed["capacity"][0]["occupied_s"]
    text = cli("simulate", table, "--speed-limit", "A,C=60", "--capacity").out
    assert all(words in text for words in ("60 km/h A–C", "Assumed trains", "fixed peak"))


def test_the_day_is_drawn_and_stored(cli, table, tmp_path):
    picture, store = tmp_path / "day.svg", tmp_path / "day.db"
    options = (
        "--system",
        "fixed",
        "--close",
        "B,C@8:10-8:30",
        "--diagram",
        picture,
        "--store",
        store,
    )
    assert cli("simulate", table, *options).status == 0
    groups = [g for g in ElementTree.parse(picture).getroot() if g.get("class") == "train"]
    assert len(groups) == 4 and len({g[-1].get("stroke") for g in groups}) == 2
    assert "G1" in cli("query", store, "--at", "08:25").out
    assert "has a history already" in cli("simulate", table, *options).err


def test_a_layout_gives_the_blocks(cli, table, tmp_path, data):
    train = data("ttobench/trains/CN_Beijing_Subway.json")
    assert cli("signals", "--template", tmp_path / "line.xlsx").status == 0
    plan = "--path", tmp_path / "line.xlsx", "--xlsx", tmp_path / "laid.xlsx"
    assert cli("signals", "--train", train, "--train-length", 118, "--headway", 165, *plan).out
    options = "--system", "quasi", "--json", "--signals"
    assert cli("simulate", table, *options, tmp_path / "laid.xlsx").json["block_lengths_m"][0] < 600


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--delay", "G1"], "SERVICE[@STATION]=SECONDS"),
        (["--delay", "G7=60"], "unknown train 'G7'"),
        (["--close", "A,B"], "HH:MM-HH:MM"),
        (["--close", "A,Z@8:00-9:00"], "unknown station 'Z'"),
        (["--speed-limit", "A,B=0"], "more than zero"),
        (["--aspects", "2"], "3 or 4"),
        (["--signal", "K99+000"], "none of the signals"),
    ],
)
def test_a_refusal_comes_before_any_store(cli, table, tmp_path, options, message):
    outcome = cli("simulate", table, *options, "--store", tmp_path / "day.db")
    assert outcome.status == 1 and message in outcome.err
    assert not (tmp_path / "day.db").exists()


def test_names_may_hold_the_separators():
    a, b = "Washington, DC", "Hall@9"
    day = timetable(service("x=1@2", [a, b], 0), posts=[(a, 0), (b, 9000)])
    assert flags.delay("x=1@2=60", day) == Delay("x=1@2", 60)
    assert flags.delay(f"x=1@2@{a}=60", day) == Delay("x=1@2", 60, station=a)
    assert flags.closure(f"{a},{b},2@8:00-9:00", day) == TrackClosure(a, b, "8:00", "9:00", track=2)
    assert flags.speed_limit(f"{b},{a}=36", day) == SpeedRestriction(b, a, 10)
