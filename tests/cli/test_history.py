import csv
import io

import pytest

from tests.journal.postgres import postgres_server, postgres_url  # noqa: F401
from tests.journal.traffic import NETWORK, send
from trainreg import Train, open_registry
from trainreg.cli import main

DATED = "--date", "2024-05-01", "--timezone", "Asia/Shanghai"


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    path = tmp_path_factory.mktemp("store") / "day.db"
    with pytest.raises(SystemExit, match="0"):
        main(["replay", "demo", *DATED, "--store", str(path)])
    return path


@pytest.fixture
def small(tmp_path):
    with open_registry(tmp_path / "small.db", NETWORK) as registry:
        registry.register(Train("=1+1", 200), "A", at=0)
        registry.renumber("=1+1", "货2", at=60)
        send(registry, "G1", "B", "C", at=3600)
        registry.report("G1", 4500, 30, at=3750.5)
    return tmp_path / "small.db"


@pytest.mark.parametrize("at", ["0:30", "8:20", "23:59"])
def test_a_store_answers_as_its_timetable_does(cli, day, at):
    expected = cli("query", "demo", *DATED, "--at", at, "--json").json
    assert cli("query", day, "--at", at, "--json").json == expected != []


def test_a_store_on_a_server(cli, day, postgres_url):  # noqa: F811
    assert cli("replay", "demo", *DATED, "--store", postgres_url, "--json").json["completed"] == 198
    for command, *options in [("query", "--at", "8:20"), ("history", "--train", "G7")]:
        assert cli(command, postgres_url, *options) == cli(command, day, *options)


def test_a_train_a_station_and_a_boundary(cli, day):
    moves = cli("history", day, "--train", "G7", "--json").json
    assert (moves[0]["time"], moves[0]["event"]) == ("2024-05-01 07:42:00+08:00", "registered")
    assert moves[-1]["event"] == "retired"
    period = "--from", "7:50", "--to", "8:00", "--train", "G7", "--json"
    [visit] = cli("history", day, "--station", "Junction", *period).json
    assert (visit["from"], visit["to"]) == ("Mill", "Orchard")
    assert visit["arrived"] == "2024-05-01 07:53:00+08:00"
    handed = [move for move in moves if move["event"] == "handed_over"]
    assert [move["detail"] for move in handed] == ["North → South"]
    for view in ("--boundary South North", "--boundary Orchard Junction", "--bureau South"):
        assert cli("history", day, *view.split(), *period).json == handed


def test_csv_keeps_names_as_text(cli, small, tmp_path):
    printed = cli("history", small, "--reports", "--csv").out
    rows = list(csv.DictReader(io.StringIO(printed)))
    assert [row["event"] for row in rows[-2:]] == ["position_reported", "handed_over"]
    assert (rows[1]["id"], rows[1]["detail"]) == ("'=1+1", "number =1+1 → 货2")
    assert rows[-1]["time"] == "01:02:30.5"
    assert cli("history", small, "--reports", "-o", tmp_path / "day.csv").out == ""
    assert (tmp_path / "day.csv").read_bytes().decode("utf-8-sig") == printed


def test_the_present_and_times_outside_the_history(cli, small):
    assert [row["id"] for row in cli("query", small, "--json").json] == ["=1+1", "G1"]
    assert cli("query", small, "--at", "0:30", "--train", "G1", "--json").json == []
    assert "runs from 00:00:00 to 01:02:30.5" in cli("query", small, "--at", "9:00").err
    assert "nothing found" in cli("history", small, "--from", "9:00").out
    with open_registry(small) as writer:
        writer.prune(before=100)
        assert "before 00:01:00 has been pruned" in cli("query", small, "--at", "0:00").err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("history STORE --train g1", "did you mean 'G1'"),
        ("history STORE --station Z", "unknown station"),
        ("history STORE --boundary A B", "no bureau boundary"),
        ("history STORE --boundary North Sout", "did you mean 'South'"),
        ("history STORE --station A --bureau North", "cannot be used together"),
        ("history STORE --from 9:00 --to 8:00", "is before --from"),
        ("history STORE --from noon", "not a time"),
        ("history STORE --date 2024-05-01", "have no date"),
        ("history STORE -o STORE", "must not replace"),
        ("history absent.db", "no store here"),
        ("query STORE --at 0:30 --train g1", "did you mean 'G1'"),
        ("query STORE --at 0:30 --tracks 1", "--tracks is for a timetable"),
        ("replay STORE", "a store, not a timetable"),
        ("replay demo --store STORE", "has a history already"),
    ],
)
def test_bad_input_ends_in_one_message(cli, small, arguments, message):
    before = small.read_bytes()
    outcome = cli(*[small if word == "STORE" else word for word in arguments.split()])
    assert (outcome.status, outcome.out, small.read_bytes()) == (1, "", before)
    assert message in outcome.err
