import copy
import pickle

import pytest

from trainreg import Direction, Line, Link, Network, Post, Track, errors

ABC = [("A", 0), ("B", "K10+000"), ("C", 25_000)]


def stops(legs):
    return "".join([legs[0].origin, *(leg.destination for leg in legs)])


@pytest.mark.parametrize(
    ("tracks", "down", "up"),
    [(1, (1,), (1,)), (2, (1,), (2,)), (3, (1, 3), (2, 3)), (4, (1, 3), (2, 4))],
)
def test_counted_tracks_are_worked_down_and_up_in_turn(tracks, down, up):
    network = Network([Line("L", ABC, tracks=tracks)])
    assert (network.leg("A", "B").tracks, network.leg("B", "A").tracks) == (down, up)
    assert network.leg("A", "B").section is network.leg("B", "A").section


def test_reverse_running_only_where_a_track_allows_it():
    link = Link("B", "C", tracks=[Track("down", reversible=True), Track("up")])
    network = Network([Line("L", ABC, links=[link])])
    assert [network.leg(*way).reverse_tracks for way in ("AB", "BC", "CB")] == [(), (), (1,)]


def test_a_leg_maps_distance_to_posts_even_over_a_chainage_gap():
    network = Network([Line("L", ABC, links=[Link("A", "B", length=8000)])])
    leg = network.leg("B", "A")
    assert (leg.direction, leg.length) == (Direction.UP, 8000)
    assert [leg.post(metres) for metres in (-5, 2000, 9000)] == [10_000, 7500, 0]


def test_a_station_served_one_way_is_passed_the_other_way():
    network = Network([Line("L", [("A", 0), Post("B", 4000, only="down"), ("C", 9000)])])
    assert (stops(network.route("A", "C")), stops(network.route("C", "A"))) == ("ABC", "CA")
    assert len(network.leg("A", "B").section.tracks) == 1
    with pytest.raises(errors.NoRouteError):
        network.leg("C", "B")


def test_a_ring_closes():
    network = Network([Line("Ring", ABC, ring=30_000)])
    leg = network.leg("C", "A")
    assert (leg.direction, leg.length) == (Direction.DOWN, 5000)
    assert stops(network.route("A", "C")) == "AC"
    assert stops(network.route("A", "C", via=["B"])) == "ABC"


def test_routes_cross_junctions_or_keep_to_a_line():
    network = Network([Line("Main", ABC), Line("Cut", [("A", 0), ("X", 5000), ("C", 12_000)])])
    assert network.station("C").lines == ("Main", "Cut")
    assert stops(network.route("A", "C")) == "AXC"
    assert stops(network.route("A", "C", line="Main")) == "ABC"
    assert [leg.line for leg in network.route("B", "X")] == ["Main", "Cut"]
    assert network.to_networkx().number_of_edges() == 8
    with pytest.raises(errors.NoRouteError, match="of line 'Main'"):
        network.route("A", "X", line="Main")


def test_lines_have_a_section_each_unless_they_share():
    lines = [Line("Red", ABC), Line("Blue", [("B", 0), ("A", 10_000)], shares=["Red"])]
    shared = Network(lines)
    blue, red = shared.leg("A", "B", line="Blue"), shared.leg("A", "B", line="Red")
    assert (blue.section, blue.tracks, blue.direction) == (red.section, red.tracks, Direction.UP)
    apart = Network([*lines, Line("Old", ABC[:2])])
    assert len(apart.sections) == 3
    with pytest.raises(errors.AmbiguousRouteError, match="line="):
        apart.leg("A", "B")


def test_a_boundary_is_a_stated_point_or_the_next_bureau_s_first_station():
    line = Line("L", ABC, links=[Link("B", "A", boundary=3000)])
    network = Network([line], {"N": ["A"], "M": ["B"], "S": ["C"]})
    found = [network.leg(*way).boundary for way in ("AB", "BA", "BC", "CB")]
    assert found == [7000, 3000, 15_000, 15_000]


def test_more_tracks_make_a_new_network():
    network = Network([Line("L", ABC)])
    wider = network.with_tracks({network.leg("B", "C").section: [Track("up", inferred=True)]})
    assert (wider.leg("C", "B").tracks, network.leg("C", "B").tracks) == ((2, 3), (2,))
    assert wider != network == copy.deepcopy(network)


def test_every_fault_is_named_at_once():
    with pytest.raises(errors.NetworkError) as caught:
        Network(
            [
                Line("One", [("A", 0), ("B", 500), ("C", 400), ("A", 900)]),
                Line("Two", [("C", "ten"), ("D", 1)], tracks=0, shares=["Ome"]),
                Line("Stub", [("E", 0)]),
            ],
            {"North": ["A", "B", "Z"], "South": ["B", "C", "D"]},
        )
    due = [
        "'B' to 'C': the posts do not rise",
        "'A': listed twice",
        "not 'ten'",
        "tracks must be",
        "did you mean 'One'",
        "'Stub' needs at least two",
        "unknown station 'Z'",
        "'B' is in two bureaus",
        "'E' is in no bureau",
    ]
    faults = caught.value.faults
    assert [sum(text in fault for fault in faults) for text in due] == [1] * len(faults)


@pytest.mark.parametrize(
    ("lines", "fault"),
    [
        ([], "at least one line"),
        (["L"], "not a Line"),
        ([Line("L", ABC)] * 2, "declared 2 times"),
        ([Line("L", ["A", "B"])], "not a .station, post. pair"),
        ([Line("L", [("A", 0), ("B", float("nan"))])], "finite"),
        ([Line("L", [("A", 0), (" ", 5)])], "not blank"),
        ([Line("L", ABC, ring=20_000)], "do not rise"),
        ([Line("L", ABC[:2], ring=20_000)], "three stations"),
        ([Line("L", ABC, tracks=[Track("left")])], "tracks must be"),
        ([Line("L", ABC, links=[Link("A", "Q")])], "unknown station 'Q'"),
        ([Line("L", ABC, links=[Link("A", "B"), Link("B", "A")])], "declared twice"),
        ([Line("L", ABC, links=[Link("A", "B", boundary=5)])], "two bureaus"),
        ([Line("L", ABC, links=[Link("A", "B")], linear=False)], "no section reaches 'C'"),
    ],
)
def test_a_faulty_network_is_refused(lines, fault):
    with pytest.raises(errors.NetworkError, match=fault):
        Network(lines)


def test_chinese_names_get_suggestions():
    network = Network([Line("京沪", [("北京南", 0), ("天津南", 122_000)])])
    with pytest.raises(errors.UnknownNameError) as caught:
        network.station("北京")
    assert caught.value.suggestions == ("北京南",)


def test_a_station_has_the_platform_tracks_that_any_of_its_lines_declares():
    coast = Line("Coast", [("A", 0), Post("B", 9000, platforms={"1": 650, "2": None})])
    hill = Line(
        "Hill", [Post("B", 0, platforms={"2": 250, "1": None}), Post("C", 1, platforms=["3"])]
    )
    network = Network([coast, hill])
    declared = {name: station.platforms for name, station in network.stations.items()}
    assert declared == {"A": {}, "B": {"1": 650, "2": 250}, "C": {"3": None}}
    assert pickle.loads(pickle.dumps(network)) == network
    assert len({coast, hill, network.station("B")}) == 3
    with pytest.raises(TypeError, match="cannot be changed"):
        network.station("B").platforms["3"] = 100


@pytest.mark.parametrize(
    ("platforms", "fault"),
    [
        ({"1": 0}, "platform track '1' must be more than zero"),
        ({1: 400}, "a platform's name must be text"),
        (3, "platforms must map each track's name to its length, not 3"),
        ({"1": 400}, "platform track '1' is 650 m on another line"),
    ],
)
def test_faulty_platform_tracks_are_named(platforms, fault):
    coast = Line("Coast", [("A", 0), Post("B", 9000, platforms={"1": 650})])
    with pytest.raises(errors.NetworkError, match=f"line 'Hill', 'B': .*{fault}"):
        Network([coast, Line("Hill", [Post("B", 0, platforms=platforms), ("C", 1)])])
