"""North: A ─ B on line P. South: C ─ D on line Q."""

import csv

import pytest

from trainreg.cli import _cache, source

TRAINS = """train,station,arrival,departure
L1,A,,8:00\nL1,B,8:20,\nX1,A,,8:01\nX1,B,8:12,
L2,B,,9:00\nL2,A,9:20,\nX2,B,,9:03\nX2,A,9:12,\nY2,B,,9:03\nY2,A,9:12,
L3,C,,7:00\nL3,D,7:30,\n=X3,C,,7:02\n=X3,D,7:20,
"""
LINES = "line,station,km,bureau\nP,A,0,North\nP,B,9,North\nQ,C,0,South\nQ,D,9,South\n"


@pytest.fixture
def files(tmp_path):
    (tmp_path / "t.csv").write_text(TRAINS)
    (tmp_path / "l.csv").write_text(LINES)
    return tmp_path / "t.csv", "--lines", tmp_path / "l.csv"


def test_groups_come_worst_first(cli, files):
    day = cli("replay", *files, "--json").json
    assert [(c["services"][0], c["seconds"], c["bureau"]) for c in day["conflicts"]] == [
        ("=X3", 120, "South"),
        ("X1", 60, "North"),
        ("X2", 180, "North"),
    ]
    assert [(g["seconds"], g["conflicts"]) for g in day["groups"]] == [(240, [2, 1]), (120, [0])]
    out = cli("replay", *files).out
    assert "B     A   published times          2      240" in out
    assert out.index("X2") < out.index("X1") < out.index("X3")


@pytest.mark.parametrize(
    ("options", "passed"),
    [
        ("--line Q", ["L3"]),
        ("--bureau North", ["L1", "L2"]),
        ("--train L1", ["L1"]),
        ("--train Y2", ["L2"]),
        ("--train L1 --line Q", []),
    ],
)
def test_conflicts_are_filtered(cli, files, options, passed):
    day = cli("replay", *files, *options.split(), "--json").json
    assert ([c["services"][1] for c in day["conflicts"]], day["completed"]) == (passed, 7)


@pytest.mark.parametrize("options", ["--line p", "--bureau Nort", "--train l1"])
def test_an_unknown_name_is_refused(cli, files, options):
    outcome = cli("replay", *files, *options.split())
    assert (outcome.status, "did you mean" in outcome.err) == (1, True)


def test_conflicts_are_written_to_a_table(cli, files, tmp_path):
    assert "3 conflicts" in cli("replay", *files, "-o", tmp_path / "c.csv").out
    rows = csv.DictReader((tmp_path / "c.csv").read_text().splitlines())
    assert [(r["group"], r["train"], r["other_train"], float(r["seconds"])) for r in rows] == [
        ("1", "X2", "L2", 180),
        ("1", "X1", "L1", 60),
        ("2", "'=X3", "L3", 120),
    ]


def test_a_twin_is_found_by_its_name_in_a_timetable_and_in_a_store(cli, files, tmp_path):
    assert cli("replay", *files, "--store", tmp_path / "day.db").status == 0
    for where in (files, [tmp_path / "day.db"]):
        rows = cli("query", *where, "--at", "9:05", "--train", "Y2", "--json").json
        assert [(row["id"], row["also"]) for row in rows] == [("X2", ["Y2"])]


@pytest.fixture
def plans(tmp_path, monkeypatch):
    """Every source counts as large. The list grows each time that a day is planned."""
    made, plan = [], source.Reading.replay
    monkeypatch.setenv("TRAINREG_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(_cache, "_LARGE", 0)
    monkeypatch.setattr(source.Reading, "replay", lambda *given: made.append(1) or plan(*given))
    return made


def test_a_source_is_planned_again_only_when_something_changes(cli, files, plans):
    def query(*options):
        return cli("query", *files, "--at", "8:05", *options, "--json").json

    first = query()
    assert (query(), len(plans)) == (first, 1)
    query("--tracks", 4)
    files[2].write_text(LINES.replace("P,B,9", "P,B,8"))
    assert (query() != first, len(plans)) == (True, 3)


@pytest.mark.parametrize("fault", ["damaged", "shared", "off"])
def test_a_cache_that_cannot_be_trusted_is_not_used(
    cli, files, plans, tmp_path, monkeypatch, fault
):
    first = cli("query", *files, "--at", "8:05")
    (kept,) = (tmp_path / "cache").iterdir()
    if fault == "damaged":
        kept.write_bytes(kept.read_bytes()[:100])
    elif fault == "shared":
        kept.parent.chmod(0o777)
    else:
        monkeypatch.setenv("TRAINREG_CACHE", "off")
    assert (cli("query", *files, "--at", "8:05"), len(plans)) == (first, 2)
