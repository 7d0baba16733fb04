import pytest


@pytest.fixture
def signals(cli, data, tmp_path, monkeypatch):
    """Runs the command with Beijing's train, in a folder that has the template."""
    monkeypatch.chdir(tmp_path)
    assert cli("signals", "--template", "line.xlsx").status == 0
    train = data("ttobench/trains/CN_Beijing_Subway.json")
    return lambda *more: cli("signals", "--train", train, "--train-length", 118, *more)


def test_yizhuang(signals, data):
    track = data("ttobench/tracks/CN_Songjiazhuang_Yizhuang.json")
    result = signals("--path", track, "--dwell", 30, "--headway", 165, "--json").json
    assert result["met"] and result["findings"] == []
    assert result["headway_s"] <= 165 and result["travel_speed_kmh"] > 30
    down = [(s["position_m"], s["kind"]) for s in result["signals"] if s["direction"] == "down"]
    assert {(6, "exit"), (2637, "exit"), (22734, "exit")} <= set(down)
    assert sum(kind == "home" for _, kind in down) == 13


def test_an_impossible_target(signals):
    outcome = signals("--path", "line.xlsx", "--headway", 60)
    assert outcome.status == 0
    assert "Places that bind" in outcome.out
    assert "a headway of 60 s cannot be met; the best is 1" in outcome.out
    assert signals("--path", "line.xlsx", "--headway", 60, "--strict").status == 3


def test_out_and_back(signals, tmp_path):
    files = ["--xlsx", "out.xlsx", "--csv", "out", "--svg", "out.svg", "--dxf", "out.dxf"]
    options = ["--headway", 175, "--json"]
    first = signals(
        "--path", "line.xlsx", "--dwell", 35, "--set", "exit_distance=8", *options, *files
    )
    assert all((tmp_path / name).exists() for name in files[1::2])
    back = signals("--path", "out.xlsx", *options)
    assert back.json == first.json
    assert "holds signals, so they are checked" in back.err

    table = tmp_path / "out" / "signals.csv"
    table.write_text(table.read_text().replace("exit,down 1,648,", "exit,down 1,641,"))
    finding, *_ = signals("--path", "out.xlsx", "--layout", table, *options).json["findings"]
    assert (finding["rule"], finding["shortfall"], finding["unit"]) == ("exit", 7, "m")


def test_the_settings_are_listed(cli):
    assert "fouling_distance" in cli("signals", "--settings").out


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--headway 0", "--headway must be more than zero"),
        ("--dwell -1", "--dwell must be zero or more"),
        ("--set grid", "NAME=NUMBER"),
        ("--set gird=5", "did you mean 'grid'"),
        ("--set grid=0.001", "1 m or more"),
        ("--set emergency_rate=0.2", "cannot stop on a gradient of -30‰"),
        ("--xlsx line.xlsx", "would be overwritten"),
        ("--template line.xlsx", "exists already"),
        ("--svg out.png", "must end in .svg"),
        ("--dxf nowhere/out.dxf", "there is no folder"),
        ("--csv out.csv", "takes a folder"),
        ("--layout line.xlsx", "no table of signals"),
        ("--path missing.xlsx", "missing.xlsx"),
    ],
)
def test_bad_input_gets_one_message(signals, flags, message):
    outcome = signals("--path", "line.xlsx", "--headway", 165, *flags.split())
    assert (outcome.status, outcome.out) == (1, "")
    assert message in outcome.err


def test_every_output_says_that_the_brakes_are_defaults(signals, tmp_path):
    common = "--path", "line.xlsx", "--headway", 175
    outcome = signals(*common, "--csv", "out", "--svg", "out.svg")
    assert "emergency 0.896 m/s²; by default: emergency_rate" in outcome.out
    files = [(tmp_path / name).read_text("utf-8") for name in ("out/summary.csv", "out.svg")]
    assert all("default brakes" in text for text in (outcome.err, *files))
    stated = signals(*common, "--set", "emergency_rate=1.1", "--json")
    assert stated.json["brakes"]["emergency_rate_m_s2"] == 1.1
    assert "emergency_rate" not in stated.json["brakes"]["defaults"]
    assert "default brakes" not in stated.err
