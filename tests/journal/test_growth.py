import numpy as np
import pytest
from attrs import evolve

from tests.journal.traffic import BRANCH, BUREAUS, COAST, NETWORK, eventually, run, send
from trainreg import Line, Link, Network, Post, Track, Train, open_registry
from trainreg.journal import NetworkMismatchError, tables
from trainreg.journal.growth import covers
from trainreg.journal.networks import network_from_plain, network_to_plain
from trainreg.network.profile import Profile

PORT = Line("Port", [("D", 0), ("P", 3000)])
GROWN = Network(
    [PORT, COAST, evolve(BRANCH, stations=[*BRANCH.stations, ("G", 12_000)])],
    {"North": [*BUREAUS["North"], "G"], "South": [*BUREAUS["South"], "P"]},
)


def with_coast(bureaus=BUREAUS, **changes):
    return Network([evolve(COAST, **changes), BRANCH], bureaus)


def test_every_part_of_a_network_is_kept():
    profile = Profile(
        0,
        9000,
        gradients=[(0, 500, 0.004)],
        curves=[(10, 20, 600)],
        tunnels=[(30, 40), (50, 60, 90)],
        limits=[(0, 9000, 80)],
        stops=[(4000, 30, "乙")],
        name="纵断面",
    )
    posts = [
        ("甲", 0),
        Post("乙", 4000, up_position=4100),
        Post("丙", 6000, only="up"),
        ("丁", 9000),
    ]
    link = Link(
        "甲", "乙", tracks=[Track("down", reversible=True), Track(inferred=True)], boundary=0
    )
    network = Network(
        [
            Line("环", posts, ring=12_000, links=[link], profile=profile, reversible=True),
            Line("Shared", [("甲", 0), ("乙", 4000)], shares=["环"]),
            Line(
                np.str_("Loose"),
                [("甲", 0), ("丁", 0)],
                [Track()],
                linear=False,
                links=[Link("甲", "丁", length=np.float64(7.5), tracks=3, inferred=True)],
            ),
        ],
        {"北": ["甲"], "南": ["乙", "丙", "丁"]},
        name="国铁",
    )
    copy = network_from_plain(tables.decode(tables.encode(network_to_plain(network))))
    assert (copy, copy.legs()) == (network, network.legs())


def test_added_lines_and_stations_are_recorded(store, opened):
    with open_registry(store, NETWORK) as registry:
        before = run(registry, 100).trains(), registry.boundaries(), registry.last_event
    follower = opened(store, read_only=True)
    with open_registry(store, GROWN) as registry:
        assert (registry.trains(), registry.boundaries(), registry.last_event) == before
        send(registry, "P1", "P", "D", at=200)
    eventually(lambda: "P1" in follower)
    with pytest.raises(NetworkMismatchError, match="line 'Port' is missing"):
        open_registry(store, NETWORK)

    standby = opened(store, NETWORK, read_only=True)
    standby.take_over(timeout=20)
    assert follower.network == standby.network == standby.history.at(300).network == GROWN
    assert standby.history.at(98).network == NETWORK
    assert len(standby.history.movements("P1")) == 3
    standby.history.verify()


def test_a_station_may_divide_an_empty_section(path, opened):
    divided = with_coast(
        {**BUREAUS, "North": [*BUREAUS["North"], "X"]},
        stations=[*COAST.stations[:2], ("X", 12_000), *COAST.stations[2:]],
        links=[Link("X", "C", boundary=2000)],
    )
    with open_registry(path, NETWORK) as registry:
        send(registry, "G1", "B", "C", at=0)
    with pytest.raises(NetworkMismatchError, match="while train 'G1' is on the section"):
        open_registry(path, divided)
    with open_registry(path) as registry:
        assert registry.network == NETWORK
        registry.begin_arrival("G1", at=100)
        registry.enter_station("G1", at=110)
    registry = opened(path, divided)
    registry.register(Train("G2", 200), "X", at=120)
    registry.history.verify()
    [boundary] = registry.boundaries(bureau="North")
    assert (boundary.station, boundary.neighbour_station, boundary.trains_out) == ("X", "C", 1)
    assert registry.history.at(50).train("G1").origin == "B"
    assert [event.train_id for event in registry.history.handovers()] == ["G1"]


def test_a_closed_section_is_not_divided(path, opened):
    divided = with_coast(
        {**BUREAUS, "North": [*BUREAUS["North"], "X"]},
        stations=[COAST.stations[0], ("X", 5000), *COAST.stations[1:]],
    )
    with open_registry(path, NETWORK) as registry:
        registry.close_track("works", "B", "A", reason="rail", at=0)
        registry.close_track("flood", "C", "D", reason="water", at=0)
    with pytest.raises(NetworkMismatchError, match="while closure 'works' is on the section"):
        open_registry(path, divided)
    with open_registry(path) as registry:
        registry.reopen_track("works", at=1)
    registry = opened(path, divided)
    assert [closure.name for closure in registry.closures()] == ["flood"]
    registry.history.verify()


def test_a_ring_and_a_profile_may_grow():
    ring = Line("Ring", [("A", 0), ("B", 10), ("C", 20)], ring=30)
    longer = evolve(ring, stations=[*ring.stations, ("D", 25)])
    assert covers(Network([longer]), Network([ring]))

    def line(end, slope):
        stations = [(f"S{post}", post) for post in range(0, end + 1, 10)]
        return Network([Line("L", stations, profile=Profile(0, end, gradients=[(5, end, slope)]))])

    assert covers(line(20, 0.004), line(10, 0.004))
    assert not covers(line(20, 0.005), line(10, 0.004))


@pytest.mark.parametrize(
    ("network", "message"),
    [
        (Network([COAST], {"North": ["A", "B"], "South": ["C", "D"]}), "'Branch' is missing"),
        (Network([COAST, BRANCH], BUREAUS, name="Other"), "was 'Ministry', and is 'Other'"),
        (with_coast(None, links=[]), "bureau 'North' is missing"),
        (with_coast({"North": [*"BEF"], "South": [*"ACD"]}), "'A': its bureau was 'North'"),
        (with_coast(stations=[("A", 1), *COAST.stations[1:]]), "'A' was at 0 m, and is at 1 m"),
        (with_coast(tracks=4), "'A' to 'B': number of tracks changed from 2 to 4"),
        (with_coast(reversible=False), "reverse running changed"),
        (with_coast(links=[]), "'B' to 'C': bureau boundary changed from 4000"),
        (with_coast(links=[*COAST.links, Link("A", "B", length=9)]), "length changed"),
        (with_coast(links=[*COAST.links, Link("A", "D")]), "'A' to 'D': the section is new"),
        (with_coast(profile=Profile(0, 30_000)), "'Coast': its profile differs"),
    ],
)
def test_any_other_difference_is_refused_by_name(path, network, message):
    open_registry(path, NETWORK).close()
    before = path.read_bytes()
    with pytest.raises(NetworkMismatchError, match=message):
        open_registry(path, network)
    assert (list(path.parent.iterdir()), path.read_bytes()) == ([path], before)


def test_a_standby_with_a_larger_network_follows_and_adds_it_at_its_turn(store, opened):
    writer = opened(store, NETWORK)
    standby = opened(store, GROWN, read_only=True)
    run(writer, 60).close()
    standby.catch_up()
    assert (standby.network, standby.trains()) == (NETWORK, writer.trains())
    standby.take_over(timeout=20)
    assert standby.network == opened(store, read_only=True).network == GROWN


def test_a_train_in_the_way_of_a_new_station_does_not_stop_a_takeover(path, opened, caplog):
    divided = with_coast(
        {**BUREAUS, "North": [*BUREAUS["North"], "X"]},
        stations=[COAST.stations[0], ("X", 5000), *COAST.stations[1:]],
    )
    with open_registry(path, NETWORK) as writer:
        standby = opened(path, divided, read_only=True)
        send(writer, "G1", "A", "B", at=0)
    standby.take_over(timeout=20)
    assert (standby.writing, standby.network) == (True, NETWORK)
    assert "train 'G1' is on the section; so this writer keeps the stored network" in caplog.text
