"""What is written reads back equal."""

import csv
from datetime import UTC, date, timedelta, timezone
from itertools import accumulate
from zoneinfo import ZoneInfo

import pytest
from attrs import evolve
from hypothesis import given
from hypothesis import strategies as st

from trainreg.errors import FormatError
from trainreg.formats import read_network, read_timetable, write_tables
from trainreg.network import Line, Link, Network, Post, Profile, Track
from trainreg.timetable import Call, Replay, Service, Timetable, demo_timetable

PROFILE = Profile(
    0, 9000, gradients=[(0, 500, 0.012)], limits=[(0, 9000, 80 / 3.6)], stops=[(9000, 30, "C")]
)
INTRICATE = Network(
    [
        Line(
            "Main(单线)",
            [
                ("A", 0),
                Post("a", 1100.1, only="up"),
                Post("B站", 5000, up_position=5100),
                ("C", 9e3),
            ],
            links=[Link("B站", "C", tracks=[Track("down"), Track(inferred=True)], boundary=0)],
            reversible=True,
            profile=PROFILE,
        ),
        Line("Ring", [("B站", 0), ("C", 4000), ("D", 6000)], 1, ring=9000, shares=["Main(单线)"]),
        Line(
            "Star",
            [("D", 0), ("E", 700), ("F", 700)],
            links=[Link("D", "E"), Link("D", "F", length=750.5, inferred=True)],
            linear=False,
        ),
    ],
    {"North": ["A", "a", "B站"], "Idle": [], "north": ["C", "D", "E", "F"]},
    name="=Railway",
)
TARGETS = pytest.mark.parametrize("target", ["tables", "book.xlsx"])


@TARGETS
def test_a_network_reads_back_equal(tmp_path, target):
    write_tables(tmp_path / target, INTRICATE)
    problems = []
    assert (read_network(tmp_path / target, problems=problems), problems) == (INTRICATE, [])


@TARGETS
@pytest.mark.parametrize("services", [demo_timetable().services, []], ids=["demo", "empty"])
def test_a_timetable_reads_back_equal(tmp_path, target, services):
    timetable = evolve(demo_timetable(), services=services)
    write_tables(tmp_path / target, timetable)
    assert read_timetable(tmp_path / target) == timetable


@pytest.mark.parametrize("name", ["graphs/jingjin.pyetgr", "gtfs/caltrain-2017.zip"])
def test_real_timetables_read_back_equal(tmp_path, data, name):
    timetable = read_timetable(data(name), date=date(2017, 7, 25))
    table, lines, *bureaus = write_tables(tmp_path, timetable)
    assert read_timetable(table, lines=lines, bureaus=next(iter(bureaus), None)) == timetable


NAMES = st.sampled_from(
    [
        "1",
        "01",
        "1.0",
        "G1",
        "g1",
        "=1+1",
        "-",
        "'",
        " x",
        "a,b",
        'q"',
        "Total",
        "北京站",
        "北京",
        "无",
    ]
) | st.text(st.characters(categories=["L", "N", "P", "S"]), min_size=1, max_size=4)
ZONES = [UTC, timezone(timedelta(hours=-3.5)), ZoneInfo("Europe/Berlin")]


@st.composite
def timetables(draw):
    stations = draw(st.lists(NAMES, min_size=2, max_size=4, unique=True))
    network = Network([Line(draw(NAMES), [(s, 1000.1 * n) for n, s in enumerate(stations)])])
    maybe = st.none() | NAMES
    services = []
    for name in draw(st.lists(NAMES, max_size=3)):
        calls = draw(st.lists(st.sampled_from(stations), max_size=3))
        steps = [draw(st.floats(0, 1e5).map(lambda s: round(s, 3))) for _ in calls * 2]
        times = accumulate(steps, initial=draw(st.sampled_from([0.0, -86_400.0])))
        distance = st.none() | st.floats(0, 1e7)
        calls = [
            Call(s, next(times), next(times), draw(maybe), draw(maybe), draw(distance))
            for s in calls
        ]
        words = {key: draw(maybe) for key in ("number", "category", "line")}
        length, day = draw(st.floats(1, 900)), draw(st.integers(-2, 0))
        services.append(Service(name, calls, length=length, day=day, **words))
    day, zone = draw(st.sampled_from([None, date(2024, 3, 31)])), draw(st.sampled_from(ZONES))
    return Timetable(network, services, daily=draw(st.booleans()), date=day, timezone=zone)


@TARGETS
@given(timetable=timetables())
def test_any_timetable_reads_back_equal(tmp_path_factory, target, timetable):
    path = tmp_path_factory.getbasetemp() / target
    write_tables(path, timetable, replace=True)
    assert read_timetable(path) == timetable


def test_a_name_is_never_a_formula(tmp_path):
    lines, *_ = write_tables(tmp_path, INTRICATE)
    cells = [cell for row in csv.reader(lines.read_text("utf-8-sig").splitlines()) for cell in row]
    assert "'=Railway" in cells and not any(cell.startswith("=") for cell in cells)


def test_rows_added_by_hand_are_read(tmp_path):
    table, *_ = write_tables(tmp_path, demo_timetable())
    with table.open("a") as stream:
        stream.write("X1,1,Summit,,23:50\nX1,2,Peak,0:10,\n")
    timetable = read_timetable(tmp_path)
    assert timetable.services[-1].calls[-1] == Call("Peak", 87_000, 87_000)
    assert timetable.network.station("Peak").bureau == "North"
    assert Replay(timetable).run().completed == len(timetable.services)


def test_the_command_writes_over_nothing_unasked(tmp_path, cli):
    folder = tmp_path / "out"
    files = cli("export", "demo", "-o", folder, "--json").json["files"]
    assert files == [str(folder / f"{name}.csv") for name in ("timetable", "lines", "bureaus")]
    assert cli("replay", folder, "--json").json == cli("replay", "demo", "--json").json
    assert "--replace" in cli("export", "demo", "-o", folder).err
    assert cli("export", "demo", "-o", folder, "--replace").status == 0
    assert "move it away" in cli("export", "demo", "-o", folder, "--replace", "--network-only").err
    assert "several tables" in cli("export", "demo", "-o", tmp_path / "one.csv").err


def test_a_table_of_one_date_has_no_other(tmp_path):
    write_tables(tmp_path, evolve(demo_timetable(), daily=False, date=date(2024, 1, 31)))
    with pytest.raises(FormatError, match="the table has 2024-01-31"):
        read_timetable(tmp_path, date=date(2024, 2, 1))


@TARGETS
def test_sets_and_estimated_times_are_kept(tmp_path, target):
    def facts(timetable):
        return [(s.block, s.continues_as, s.estimated) for s in timetable.services]

    one, other, *rest = demo_timetable().services
    one = evolve(one, block="=07", continues_as=[other.name, "a | b"], estimated=frozenset([1]))
    other = evolve(other, block="01", estimated=frozenset(range(len(other.calls))))
    timetable = evolve(demo_timetable(), services=[one, other, *rest])
    write_tables(tmp_path / target, timetable)
    again = read_timetable(tmp_path / target)
    assert (facts(again), again.problems) == (facts(timetable), ())


def test_a_table_of_ones_own_may_name_sets_and_estimated_times(saved):
    rows = "1,A,8:00,7,\n1,X,,,\n1,B,8:10,,yes\n1,C,8:20,,\n2,C,8:40,7,\n2,A,9:00,,\n"
    rows += "3,A,10:00,8,\n3,C,10:20,9,\n"
    timetable = read_timetable(saved("train,station,time,交路,approximate\n" + rows))
    facts = [(service.block, service.estimated) for service in timetable.services]
    assert facts == [("7", {1}), ("7", set()), (None, set())]
    assert [state.station for state in Replay(timetable).at("8:30").trains()] == ["C"]
    assert "several blocks" in timetable.problems[-1].message
