"""`runtime`, `headway` and `optimise`, which share their options."""

import csv
from xml.etree import ElementTree

import pytest
from pytest import approx

TRACK = "position,gradient,limit,station\n0,2,80,东站\n4000,-3,,$x_1$ <b>\n9000,,,Quay\n"


@pytest.fixture
def track(tmp_path):
    (tmp_path / "line.csv").write_text(TRACK, "utf-8")
    return tmp_path / "line.csv"


def test_runtime_gives_time_and_energy(cli, data):
    files = (
        "--train",
        data("railtoolkit/trains/local.yaml"),
        "--path",
        data("railtoolkit/paths/slope.yaml"),
    )
    found = cli("runtime", *files, "--json", "--at", "K5+000").json
    assert found["time_s"] == approx(397.79, rel=1e-3)
    spent = sum(found["balance_kwh"][k] for k in ("resistance", "braking", "height", "kinetic"))
    assert found["energy_kwh"] == approx(spent)
    assert 0 < found["points"][0]["time_s"] < found["time_s"]
    assert "10,000 m in 397.8 s" in cli("runtime", *files).out
    back = cli("runtime", *files, "--json", "--reverse").json
    assert back["balance_kwh"]["height"] == approx(-found["balance_kwh"]["height"])


def test_runtime_between_named_stops_with_a_plot_and_a_curve(cli, track, tmp_path):
    common = "runtime", "--example", "--path", track, "--json", "--from", "Quay", "--to", "东站"
    files = "--plot", tmp_path / "run.svg", "--output", tmp_path / "run.csv"
    found = cli(*common, "--dwell", 60, *files).json
    assert [leg["to"] for leg in found["legs"]] == ["$x_1$ <b>", "东站"]
    assert found["time_s"] == approx(sum(leg["time_s"] for leg in found["legs"]) + 60)
    assert ElementTree.parse(tmp_path / "run.svg").getroot().tag.endswith("svg")
    last = (tmp_path / "run.csv").read_text().split()[-1]
    assert [float(cell) for cell in last.split(",")] == approx([0, found["time_s"], 0], abs=1e-3)
    assert len(cli(*common, "--non-stop").json["legs"]) == 1


def test_headway_compares_the_systems(cli, tmp_path):
    fixed, quasi, moving = cli("headway", "--example", "--json", "--plot", tmp_path / "b.png").json[
        "systems"
    ]
    assert fixed["section_s"] > quasi["section_s"] > moving["section_s"]
    assert (moving["binding"], moving["headway_s"]) == ("arrival", moving["arrival_s"])
    assert (tmp_path / "b.png").read_bytes().startswith(b"\x89PNG")
    options = "--system", "quasi-moving", "--route-time", 30, "--signal", "K9+000"
    (other,) = cli("headway", "--example", "--json", *options).json["systems"]
    assert other["departure_s"] == approx(quasi["departure_s"] - 10)
    assert other["section_s"] > 3 * quasi["section_s"]


def test_headway_of_two_unlike_trains_from_files(cli, data):
    fast, slow = (data(f"railtoolkit/trains/{name}.yaml") for name in ("longdistance", "freight"))
    common = (
        "headway",
        "--path",
        data("railtoolkit/paths/const.yaml"),
        "--system",
        "moving",
        "--json",
    )
    (catching,) = cli(*common, "--train", slow, "--follower", fast).json["systems"]
    (leaving,) = cli(*common, "--train", fast, "--follower", slow).json["systems"]
    assert (catching["binding"], leaving["binding"]) == ("arrival", "departure")
    assert catching["trains_per_hour"] == approx(
        7200 / (catching["headway_s"] + leaving["headway_s"])
    )


def test_an_exported_plan_can_be_run_again(cli, tmp_path):
    files = "--output", tmp_path / "front.csv", "--plot", tmp_path / "front.pdf"
    outcome = cli("optimise", "--example", "--population", 6, "--evaluations", 30, *files)
    rows = list(csv.DictReader((tmp_path / "front.csv").read_text().splitlines()))
    assert outcome.out.startswith(f"{len(rows)} plans")
    assert (tmp_path / "front.pdf").read_bytes().startswith(b"%PDF")
    for row in rows:
        ahead, behind = (
            ",".join(row[f"{role}_{name}_kmh"] for name in ("exit", "cruise", "coast", "entry"))
            for role in ("leader", "follower")
        )
        speeds = "--speeds", ahead, "--follower-speeds", behind
        again = cli("headway", "--example", "--system", "moving", "--json", *speeds).json
        assert 0 <= float(row["headway_s"]) - again["systems"][0]["headway_s"] <= 0.1
        assert again["leader"]["time_s"] + again["follower"]["time_s"] == approx(
            float(row["time_s"])
        )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("runtime", "give --train and --path"),
        ("runtime --example --train nowhere.yaml", "nowhere.yaml"),
        ("runtime --example --from Harbor", "did you mean 'Harbour'"),
        ("runtime --example --to 99999", "--to 99999 is off the track"),
        ("runtime --example --max-speed -5", "--max-speed must be more than zero, not -5"),
        ("runtime --example --plot run.bmp", ".png, .svg or .pdf"),
        ("runtime --example --column gradient", "KEY=HEADER"),
        ("runtime --example --path-id down", "no file is given"),
        ("headway --example --speeds 60,80", "four speeds"),
        ("headway --example --system radio", "one of 'fixed'"),
        ("headway --example --to 3000", "too short"),
        ("headway --example --signal 5000 --block-length 900", "not both"),
        ("headway --example --safety-distance nan", "finite"),
        ("optimise --example --output nowhere/front.csv", "no folder"),
        ("optimise --example --population 1", "the population"),
    ],
)
def test_bad_input_ends_with_one_message(cli, arguments, message):
    outcome = cli(*arguments.split())
    assert (outcome.status, outcome.out) == (1, "")
    assert message in outcome.err


def test_an_input_is_never_overwritten(cli, track):
    assert (
        "would be overwritten"
        in cli("runtime", "--example", "--path", track, "--output", track).err
    )
    assert track.read_text("utf-8") == TRACK


@pytest.mark.parametrize(
    "command", ["runtime", "headway", "optimise --evaluations 4 --population 4"]
)
def test_default_brakes_and_a_gradient_that_they_cannot_hold(cli, data, tmp_path, command):
    path = tmp_path / "hill.csv"
    path.write_text("position,gradient,limit\n0,0,60\n2000,-40,\n9000,0,\n12000,,\n")
    weak, strong = (
        (*command.split(), "--path", path, "--train", data(f"railtoolkit/trains/{name}.yaml"))
        for name in ("freight", "local")
    )
    found = cli(*weak, "--json").json
    for text in (cli(*weak).out, " ".join(found["warnings"])):
        assert "default brakes of 0.225 m/s²" in text
        assert "cannot hold the train on the gradient from K2+000 (2,000 m) to K9+000" in text
    assert cli(*strong, "--json").json["warnings"] == []
    if command != "optimise --evaluations 4 --population 4":
        facts = found.get("leader", found)
        (descent,) = facts["steep_descents"]
        assert (descent["to_m"], descent["gradient_per_mille"]) == (9000, -40)
        assert facts["default_brakes"]


def test_relative_braking_says_what_it_counts_on(cli):
    common = "headway", "--example", "--json", "--system", "relative", "--system", "moving"
    assumed, stated = cli(*common).json, cli(*common, "--emergency-rate", 0.5).json
    assert "default emergency brake of 0.333 m/s²" in assumed["warnings"][0]
    assert (stated["warnings"], stated["systems"][0]["emergency_rate_m_s2"]) == ([], 0.5)
    times = [row["section_s"] for row in (assumed["systems"][0], *stated["systems"])]
    assert times == sorted(set(times))
    assert "taken as 0.32 m/s², not 0.1" in cli(*common, "--emergency-rate", 0.1).err
    search = "--population", 4, "--evaluations", 8, "--json"
    found = cli("optimise", "--example", "--system", "relative", *search).json
    assert found["front"] and found["warnings"] == assumed["warnings"]
