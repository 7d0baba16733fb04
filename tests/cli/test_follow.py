import pytest

EXAMPLE = "--speed 80 --length 132 --leader-tail 532 --margin 60 --service 0.9 --emergency 1.2"


def run(cli, *options):
    return cli("follow", *EXAMPLE.split(), *options)


@pytest.mark.parametrize(
    ("mode", "least", "most"),
    [("soft-wall", 687, 692), ("no-wall", 687, 692), ("hard-wall", 335, 340)],
)
def test_the_worked_example(cli, mode, least, most):
    result = run(cli, "--mode", mode, "--json").json
    assert round(result["leader_run_m"]) == 352
    assert least <= result["follower_run_m"] <= most
    assert result["least_gap_m"] >= 60
    assert result["alarms"] == [{"time_s": 0, "alarm": "too_close", "action": "service_brake"}]


@pytest.mark.parametrize("period", [0.05, 1, 30])
def test_a_soft_wall_closes_up_whatever_the_period(cli, period):
    assert 60 <= run(cli, "--period", period, "--json").json["least_gap_m"] <= 65


def test_an_unsafe_start_is_told(cli):
    outcome = run(cli, "--leader-tail", 300, "--leader-speed", 0)
    assert "Alarm at 0 s: too close, emergency brake" in outcome.out
    assert "hits the leader" in outcome.err


def test_standing_trains_stay(cli):
    result = run(cli, "--speed", 0, "--json").json
    assert [result[f"{key}_m"] for key in ("leader_run", "follower_run", "least_gap")] == [
        0,
        0,
        400,
    ]


def test_the_plot_has_both_trains(cli, tmp_path):
    assert run(cli, "--plot", tmp_path / "stop.svg").status == 0
    picture = (tmp_path / "stop.svg").read_text("utf-8")
    assert "runs 352.1 m" in picture
    assert "runs 691.6 m" in picture


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--speed -1", "--speed must be zero or more"),
        ("--speed nan", "--speed must be a finite number"),
        ("--service 0", "--service must be more than zero"),
        ("--emergency 0.5", "below the service rate"),
        ("--leader-tail 100", "overlap"),
        ("--gradient -100", "cannot stop"),
        ("--speed 1e9", "do not stand within 50,000 s"),
        ("--period 1e9", "do not stand within 50,000 s"),
        ("--leader-tail 1e12", "within 1,000 km"),
        ("--gradient inf", "--gradient"),
        ("--plot stop.txt", ".png"),
        ("--mode wall", "soft-wall"),
    ],
)
def test_wrong_flags(cli, options, message):
    outcome = run(cli, *options.split())
    assert (outcome.status > 0, outcome.out) == (True, "")
    assert message in outcome.err


def test_default_brakes_are_named(cli):
    assert "default brake of 1.2 m/s²" in cli("follow", "--service", 0.8).err
    assert "default" not in cli("follow", "--service", 0.8, "--emergency", 1.1).err
