"""A ── 10 km ── B ── 30 km ── C, unless a test says otherwise."""

import subprocess
import sys
from datetime import date
from itertools import pairwise
from zoneinfo import ZoneInfo

import pytest

from tests.views.diagram.drawing import SVG, Drawing
from trainreg import Line, Link, Network, Post, errors
from trainreg.formats import read_timetable
from trainreg.timetable import Call, Replay, Service, Timetable, demo_timetable
from trainreg.views import figure, train_diagram
from trainreg.views.diagram import svg as svg_module

STATIONS = [("A", 0), ("B", 10_000), ("C", 40_000)]
MAIN = Network([Line("Main", STATIONS)])


def service(name, calls, **settings):
    """Calls are 'STATION MINUTE' or 'STATION ARRIVAL-DEPARTURE'."""
    listed = []
    for station, minutes in map(str.split, calls.split(", ")):
        times = [60 * int(minute) for minute in minutes.split("-")]
        listed.append(Call(station, times[0], times[-1]))
    return Service(name, listed, **settings)


def draw(*services, network=MAIN, start="0:00", end="1:40", **options):
    """By default a minute is a hundredth of the width."""
    diagram = train_diagram(Timetable(network, services), start=start, end=end, **options)
    return Drawing(diagram.svg())


def test_a_run_is_time_against_kilometres():
    drawing = draw(service("K1", "A 10, B 20-25, C 60"))
    assert drawing.lines("K1") == [[(0.1, 0), (0.2, 0.25), (0.25, 0.25), (0.6, 1)]]
    assert set(drawing.words("numbers")) == {"K1"}


def test_estimated_times_are_dashed():
    drawing = draw(service("G1", "A 5-10, C 50"))
    assert drawing.lines("G1") == [[(0.05, 0), (0.1, 0)]]
    assert drawing.lines("G1", dashed=True) == [[(0.1, 0), (0.2, 0.25), (0.5, 1)]]
    assert "estimated times" in drawing.words("key")


def test_classes_have_their_own_colours_in_any_window():
    services = [
        service("G1", "A 0, B 10", category="fast"),
        service("G3", "A 20, B 30", category="fast"),
        service("K1", "A 60, B 80", category="slow"),
    ]
    whole, late = draw(*services), draw(*services, start="0:50")
    g1, g3, k1 = (whole.paths(name)[0].get("stroke") for name in ("G1", "G3", "K1"))
    assert g1 == g3 != k1 == late.paths("K1")[0].get("stroke")
    assert (whole.words("key"), late.words("key")) == (["fast", "slow"], ["slow"])


def test_without_classes_a_numbers_letter_stands_for_one():
    runs = [
        service(name, f"A {10 * i}, B {10 * i + 9}") for i, name in enumerate(["G1", "G3", "K5"])
    ]
    assert draw(*runs).words("key") == ["G", "K"]


def test_midnight_wraps():
    night = service("Z1", "B 1080, C 1800")
    day = draw(night, start=None, end=None)
    assert day.lines("Z1") == [[(0, 0.625), (0.25, 1)], [(0.75, 0.25), (1, 0.625)]]
    across = draw(night, service("K1", "A 0, B 180"), start="18:00", end="6:00")
    assert across.lines("Z1") == [[(0, 0.25), (1, 1)]]
    assert across.lines("K1") == [[(0.5, 0), (0.75, 0.25)]]


def test_a_dated_timetable_does_not_repeat_and_keeps_the_wall_clock():
    # The clocks go forward at 02:00, so the day's seconds start at 23:00 the evening before.
    settings = {"date": date(2024, 3, 10), "timezone": ZoneInfo("America/New_York"), "daily": False}
    timetable = Timetable(MAIN, [service("1", "A 1380, B 1500")], **settings)
    drawing = Drawing(train_diagram(timetable).svg())
    assert drawing.lines("1") == [[(0, 0), (1, 0.25)]]
    assert drawing.words("heading")[1] == "plan for 2024-03-10 · 23:00–01:00+1 · 1 train"


def test_a_direction_can_be_chosen_and_a_number_changes_with_the_train():
    calls = [Call("A", 0, 0), Call("B", 600, 1200, number="K2"), Call("A", 1800, 1800)]
    shuttle = Service("K1/2", calls, number="K1")
    assert draw(shuttle, direction="down").words("numbers") == ["K1"]
    assert draw(shuttle, direction="up").lines("K2") == [[(0.2, 0.25), (0.3, 0)]]


def test_an_overtake_is_marked_where_the_lines_cross():
    services = service("slow", "B 0, C 60"), service("fast", "B 20, C 40")
    drawing = draw(*services)
    assert drawing.rings() == [(0.3, 0.625)]
    assert "fast passes slow" in drawing.groups("conflict")[0][0].text
    assert draw(*services, direction="up").rings() == draw(*services, end="0:25").rings() == []


def test_opposing_trains_on_single_track_are_marked_and_estimates_told_apart():
    single = Network([Line("Main", STATIONS, tracks=1)])
    drawing = draw(service("1", "A 0, C 40"), service("2", "C 10, B 40"), network=single)
    assert drawing.rings() == [(0.25, 0.625)]
    assert "conflict on estimated times" in drawing.words("key")


def test_a_ring_has_its_first_station_at_both_ends():
    ring = Network([Line("Circle", STATIONS, ring=50_000)])
    drawing = draw(service("1", "C 0, A 10, B 20"), service("2", "A 30, C 40"), network=ring)
    assert drawing.lines("1") == [[(0, 0.8), (0.1, 1)], [(0.1, 0), (0.2, 0.2)]]
    assert drawing.lines("2") == [[(0.3, 1), (0.4, 0.8)]]


def test_where_posts_jump_back_the_sections_length_counts():
    line = Line("Main", [("A", 0), ("B", 10_000), ("C", 0)], links=[Link("B", "C", length=30_000)])
    drawing = draw(service("1", "A 0, B 10, C 20"), network=Network([line]))
    assert drawing.lines("1") == [[(0, 0), (0.1, 0.25), (0.2, 1)]]


def test_trains_of_a_line_that_shares_the_track_are_drawn_while_they_are_on_it():
    other = Line("Spur", [("D", 0), ("B", 5000), ("A", 15_000)], shares="Main")
    network = Network([Line("Main", STATIONS), other])
    drawing = draw(service("S1", "D 0, B 10, A 20", line="Spur"), network=network, line="Main")
    assert drawing.lines("S1") == [[(0.1, 0.25), (0.2, 0)]]
    with pytest.raises(errors.InvalidValueError, match="'Main', 'Spur'"):
        draw(network=network)


def test_markup_in_a_name_is_plain_text(tmp_path):
    name = "<script>x()</script>&$\\x$\x07"
    network = Network([Line(name, [(name, 0), ("B", 9000)])])
    run = Service(name, [(name, 0, 0), ("B", 3000, 3000)], category=name)
    diagram = train_diagram(Timetable(network, [run]), end="1:00")
    drawing = Drawing(diagram.svg())
    assert name.replace("\x07", "\ufffd") in drawing.words("stations")
    tags = {element.tag.removeprefix(SVG) for element in drawing.root.iter()}
    assert tags <= {"svg", "title", "style", "rect", "g", "path", "text", "circle"}
    diagram.save(tmp_path / "names.pdf")
    assert (tmp_path / "names.pdf").read_bytes().startswith(b"%PDF")


def test_close_stations_keep_their_names_apart():
    stations = [(f"S{index}", 10 * index) for index in range(9)] + [("Far", 500_000)]
    drawing = draw(network=Network([Line("Main", stations)]))
    rows = sorted({float(t.get("y")) for t in drawing.shapes("stations", "text")})[1:]
    assert len(rows) == 10
    assert min(b - a for a, b in pairwise(rows)) >= 14.9


def test_a_number_that_finds_no_room_is_reported_and_its_train_still_drawn():
    crowd = [Service(f"T{n}", [("A", 0, 0), ("B", 60 + n / 99, 61)]) for n in range(60)]
    diagram = train_diagram(Timetable(MAIN, crowd), width=600)
    drawing = Drawing(diagram.svg())
    assert len(drawing.groups("train")) == 60 > len(diagram.unlabelled) > 0
    assert {*drawing.words("numbers"), *diagram.unlabelled} == {run.name for run in crowd}


@pytest.mark.parametrize(
    "options",
    [
        {"start": "soon"},
        {"direction": "left"},
        {"width": 5},
        {"height": float("nan")},
        {"end": "900:00"},
    ],
)
def test_bad_options_are_refused(options):
    with pytest.raises(errors.InvalidValueError):
        draw(**options)


CHINESE = Timetable(Network([Line("京沪", [("北京南", 0), ("廊坊", 59_500)])]), [])


def test_chinese_names_render_in_a_png(tmp_path):
    notes = []
    train_diagram(CHINESE, end="1:00").save(tmp_path / "line.png", on_note=notes.append)
    if notes:
        pytest.skip(notes[0])
    assert (tmp_path / "line.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("name", ["line.png", "line.svg"])
def test_a_missing_font_is_named(tmp_path, monkeypatch, name):
    monkeypatch.setattr(figure, "_installed", lambda: iter(()))
    monkeypatch.setattr(svg_module.shutil, "which", lambda program: program)
    nothing = subprocess.CompletedProcess([], 0, b"")
    monkeypatch.setattr(svg_module.subprocess, "run", lambda *_, **__: nothing)
    with pytest.warns(UserWarning, match="fonts-noto-cjk"):
        train_diagram(CHINESE, end="1:00").save(tmp_path / name)


def test_svg_needs_no_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    diagram = train_diagram(Timetable(MAIN, []))
    diagram.save(tmp_path / "line.SVG")
    assert (tmp_path / "line.SVG").read_text("utf-8") == diagram.svg()
    with pytest.raises(errors.MissingExtraError, match="'plot' extra"):
        diagram.save(tmp_path / "line.png")


def test_beijing_shanghai_has_every_number_and_its_one_conflict(data):
    replay = Replay(read_timetable(data("graphs/jinghu.pyetgr")))
    day = train_diagram(replay)
    assert (day.trains, day.conflicts, day.unlabelled) == (601, 1, ())
    hours = train_diagram(replay, start="9:30", end="11:30")
    assert (hours.conflicts, hours.unlabelled) == (1, ())
    assert {"G45", "G101", "G441", "G2663"} <= set(Drawing(hours.svg()).words("numbers"))


def test_a_full_station_is_ringed():
    posts = [("A", 0), Post("B", 10_000, platforms=["1"]), ("C", 20_000)]
    trains = [service("T1", "A 0, B 10-20, C 30"), service("T2", "A 5, B 15-25, C 35")]
    diagram = train_diagram(Timetable(Network([Line("Main", posts)]), trains))
    assert (diagram.conflicts, "T2 waits for T1 to leave B" in diagram.svg()) == (1, True)


def test_distances_that_were_guessed_are_marked(tmp_path):
    rows = ["train,station,arrival,departure", "T1,A,,8:00", "T1,B,8:10,8:11", "T1,C,8:30,"]
    (tmp_path / "times.csv").write_text("\n".join(rows))
    guessed = Drawing(train_diagram(read_timetable(tmp_path / "times.csv")).svg())
    assert guessed.words("stations")[0] == "≈ km"
    assert "≈ km guessed from running times" in guessed.words("key")
    assert (
        Drawing(train_diagram(demo_timetable(), line="Valley").svg()).words("stations")[0] == "km"
    )
