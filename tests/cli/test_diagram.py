import pytest

from tests.views.diagram.drawing import Drawing


@pytest.mark.parametrize(
    ("name", "start"), [("v.svg", b"<svg"), ("v.png", b"\x89PNG"), ("v.pdf", b"%PDF")]
)
def test_each_format_is_written(cli, tmp_path, name, start):
    window = "--from", "8:00", "--to", "10:00", "--direction", "down"
    outcome = cli("diagram", "demo", "--line", "Valley", *window, "-o", tmp_path / name, "--json")
    assert (outcome.json["trains"], outcome.json["unlabelled"]) == (2, [])
    assert (tmp_path / name).read_bytes().startswith(start)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["-o", "x.svg"], "'Coast', 'Valley'"),
        (["-o", "x.svg", "--line", "Cost"], "did you mean 'Coast'"),
        (["-o", "x.svg", "--line", "Coast", "--from", "noon"], "not a time"),
        (["-o", "x.jpg", "--line", "Coast"], ".png, .svg or .pdf"),
        (["-o", "nowhere/x.svg", "--line", "Coast"], "no folder"),
    ],
)
def test_a_mistake_gets_one_message_and_no_file(cli, tmp_path, monkeypatch, options, words):
    monkeypatch.chdir(tmp_path)
    outcome = cli("diagram", "demo", *options)
    assert (outcome.status, list(tmp_path.iterdir())) == (1, [])
    assert words in outcome.err


def test_an_empty_window_is_remarked_on(cli, tmp_path):
    window = "--from", "3:00", "--to", "4:00"
    assert (
        "no train"
        in cli("diagram", "demo", "--line", "Coast", *window, "-o", tmp_path / "x.svg").err
    )


def test_caltrains_three_routes_share_one_diagram_in_three_colours(cli, data, tmp_path):
    feed = data("gtfs/caltrain-2017.zip"), "--date", "2017-07-25"
    outcome = cli("diagram", *feed, "--line", "Local", "-o", tmp_path / "x.svg", "--json")
    assert (outcome.json["trains"], outcome.json["unlabelled"]) == (92, [])
    key = Drawing((tmp_path / "x.svg").read_text("utf-8")).words("key")
    assert {"Local", "Limited", "Baby Bullet", "estimated times"} <= set(key)
