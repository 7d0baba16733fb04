import os
import shutil
from pathlib import Path

import pytest

from trainreg import Line, Network, Train, open_registry

FILES = {
    "timetable.csv": "train,station,arrival,departure\nX,A,,8:00\nX,B,8:10,\n",
    "lines.csv": "line,station,km\nM,A,0\nM,B,10\n",
    "profiles.csv": "line,start,end\n",
    "seen.json": '{"train": "X", "at": 28800, "station": "A", "event": "departure"}\n',
    "empty.json": "",
    "train.yaml": "not read before the refusal",
    "feed/stop_times.txt": "trip_id\n",
    "packed/inner/stops.txt": "stop_id\n",
    "plan/edges.csv": "name\n",
    "plan/nodes.xlsx": "not read before the refusal",
}
SIGNALS = "signals --train train.yaml --headway 120"


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)
    for name in ("link.csv", "link.svg"):
        Path(name).hardlink_to("lines.csv")
    Path("soft.csv").symlink_to("timetable.csv")
    Path("here").symlink_to(".")
    Path("out").mkdir()
    Path("out/signals.csv").symlink_to("../plan/edges.csv")


@pytest.mark.parametrize(
    "arguments",
    [
        "replay timetable.csv -o timetable.csv",
        "replay timetable.csv --store timetable.csv",
        "replay . -o lines.csv",
        "replay timetable.csv --lines lines.csv -o profiles.csv",
        "replay timetable.csv --stock train.yaml -o train.yaml",
        "replay feed -o feed/stop_times.txt",
        "replay packed -o packed/inner/stops.txt",
        "query timetable.csv --at 8:05 -o soft.csv",
        "query soft.csv --at 8:05 -o timetable.csv",
        "query timetable.csv --at 8:05 -o here/here/timetable.csv",
        "query timetable.csv --at 8:05 -o missing/../timetable.csv",
        "query timetable.csv --lines lines.csv --at 8:05 -o link.csv",
        "query timetable.csv --bureaus lines.csv --at 8:05 -o lines.csv",
        "query feed --realtime empty.json seen.json -o seen.json",
        "timetable timetable.csv --train X -o soft.csv",
        "diagram timetable.csv --lines lines.csv -o link.svg",
        "export timetable.csv -o . --replace",
        "export timetable.csv -o missing/.. --replace",
        "track seen.json empty.json --plan timetable.csv --store empty.json",
        "track seen.json --plan timetable.csv --store soft.csv",
        "simulate timetable.csv --lines lines.csv --system moving --diagram link.svg",
        "runtime --example --path lines.csv --output link.csv",
        "headway --example --follower lines.csv --plot link.svg",
        "optimise --example --path lines.csv --output lines.csv",
        f"{SIGNALS} --path plan --csv plan",
        f"{SIGNALS} --path plan --csv out",
        f"{SIGNALS} --path plan --xlsx plan/nodes.xlsx",
        f"{SIGNALS} --path lines.csv --csv .",
        f"{SIGNALS} --path lines.csv --layout plan --xlsx plan/nodes.xlsx",
    ],
)
def test_no_command_writes_over_what_it_reads(cli, arguments):
    before = contents()
    outcome = cli(*arguments.split())
    assert (outcome.status, "would be overwritten" in outcome.err) == (1, True), outcome.err
    assert contents() == before


def test_a_template_replaces_nothing_by_a_roundabout_name(cli):
    assert "exists already" in cli("signals", "--template", "missing/../plan/nodes.xlsx").err


def test_two_outputs_are_not_one_file(cli):
    outcome = cli("replay", "timetable.csv", "-o", "day", "--store", "here/day")
    assert (outcome.status, "are one file" in outcome.err) == (1, True)
    assert not Path("day").exists()


def test_a_new_store_takes_no_input_for_its_log(cli):
    shutil.copy("timetable.csv", "day.db-wal")
    assert "would be overwritten" in cli("replay", "day.db-wal", "--store", "day.db").err


@pytest.mark.parametrize(
    "arguments",
    [
        "query day.db -o same.db",
        "query same.db -o day.db-wal",
        "history day.db -o day.db",
        "history day.db -o here/day.db-shm",
        "store backup day.db same.db",
        "store copy day.db here/day.db",
        "store restore day.db same.db",
        "store restore day.db other.db --keep same.db",
        "store backup day.db day.db-wal",
        "store copy day.db day.db-wal",
    ],
)
def test_a_store_and_its_log_are_spared(cli, arguments):
    network = Network([Line("M", [("A", 0), ("B", 9000)])])
    for name in ("day.db", "other.db"):
        with open_registry(name, network, durability="process") as registry:
            registry.register(Train(name, 100), "A", at=0)
    Path("same.db").symlink_to("day.db")
    before = Path("day.db").read_bytes()
    assert cli(*arguments.split()).status == 1
    assert Path("day.db").read_bytes() == before
    assert [row["id"] for row in cli("query", "day.db", "--json").json] == ["day.db"]


@pytest.mark.parametrize(
    "arguments",
    [
        "query timetable.csv --at 8:05 -o trains.csv",
        "export demo -o demo.xlsx --replace",
        f"replay timetable.csv -o {os.devnull}",
    ],
)
def test_an_earlier_result_is_replaced(cli, arguments):
    assert [cli(*arguments.split()).status for _ in range(2)] == [0, 0]
