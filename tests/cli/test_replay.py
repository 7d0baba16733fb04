import csv

import pytest
from rich.cells import cell_len


def test_jinghu_completes_with_one_conflict_on_published_times(cli, data):
    result = cli("replay", data("graphs/jinghu.pyetgr"), "--json").json
    assert (result["trains"], result["completed"]) == (601, 601)
    (conflict,) = [conflict for conflict in result["conflicts"] if conflict["published"]]
    found = [conflict[key] for key in ("kind", "services", "from", "to")]
    assert found == ["overtake", ["G2552", "G2648/9"], "天津南", "津沪线路所"]


def test_jinghu_at_one_moment(cli, data):
    rows = cli("query", data("graphs/jinghu.pyetgr"), "--at", "10:00:37", "--json").json
    assert sum(row["stage"] != "in_station" for row in rows) == 105
    queue = [row for row in rows if (row["from"], row["to"]) == ("宿州东", "蚌埠南")]
    order = ["G45", "G101", "G441", "G2663"]
    assert [row["service"] for row in queue] == order
    assert [row["front"] for row in queue] == [None, *order[:-1]]
    assert [row["rear"] for row in queue] == [*order[1:], None]


@pytest.mark.parametrize(
    ("name", "trains"), [("xuzhou-shanghai.json", 531), ("jingjin.pyetgr", 279)]
)
def test_other_graphs_run_to_the_end(cli, data, name, trains):
    result = cli("replay", data(f"graphs/{name}"), "--json").json
    assert (result["trains"], result["completed"]) == (trains, trains)


def test_dacheng_is_free_of_conflicts_on_single_track(cli, data):
    result = cli("replay", data("graphs/dacheng.pyetgr"), "--tracks", 1, "--json").json
    assert (result["completed"], result["conflicts"]) == (14, [])


def test_chinese_names_line_up(cli, data):
    out = cli("query", data("graphs/jinghu.pyetgr"), "--at", "10:00").out
    rows = [line for line in out.splitlines() if "  K" in line]
    assert len(rows) > 100
    assert len({cell_len(row.partition("  K")[0]) for row in rows}) == 1


def test_query_filters_and_exports(cli, tmp_path):
    def found(*options):
        return [row["id"] for row in cli("query", "demo", "--at", "8:18", *options, "--json").json]

    assert found("--station", "Junction") == ["L8"]
    assert found("--bureau", "North", "--stage", "section") == ["L9", "G9", "G8"]
    assert (found("--train", "G9"), found("--train", "G1")) == (["G9"], [])
    assert found("--line", "Coast", "-o", tmp_path / "trains.csv") == [
        row["id"] for row in csv.DictReader((tmp_path / "trains.csv").read_text().splitlines())
    ]


def test_running_time_curves_start_a_train_slowly(cli, data):
    def head(*options):
        query = "query", "demo", "--at", "8:00:30", "--train", "L9", "--json"
        return cli(*query, *options).json[0]["head_m"]

    assert head("--stock", data("railtoolkit/trains/longdistance.yaml")) < head() / 2
    stock = data("railtoolkit/trains/freight.yaml")
    assert "default brakes" in cli("query", "demo", "--at", "8:18", "--stock", stock).err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("query demo --at 8:18 --station Juncton", "did you mean 'Junction'"),
        ("query demo --at 8:18 --train g9", "did you mean 'G9'"),
        ("query demo --at noon", "not a time"),
        ("query demo", "--at"),
        ("replay demo --date 31.1.2024", "2024-01-31"),
        ("replay demo --timezone Asia/Shangai", "Asia/Shanghai"),
        ("replay nowhere.pyetgr", "nowhere.pyetgr"),
    ],
)
def test_bad_input_ends_in_one_message(cli, arguments, message):
    outcome = cli(*arguments.split())
    assert (outcome.status, outcome.out) == (1, "")
    assert message in outcome.err


def test_the_demo_shows_neighbours_an_overtake_and_a_lock(cli):
    out = cli("demo").out
    assert "behind L9, at radio-" in out
    assert out.index("G9  DepartureBegun") < out.index("L9  DepartureBegun")
    assert "refused: train 'X2' cannot take track 1" in out
