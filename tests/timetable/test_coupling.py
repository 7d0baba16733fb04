"""A ─ B ─ C ─ D, with a branch C ─ E. Times are minutes."""

import pickle

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.timetable.days import line, places, played, replay_on, service
from trainreg import Line, Network, events
from trainreg.timetable import Replay, Service, other_names

Y = Network([line(), line("CE", name="Branch")])
TO_D, TO_E = "A 0, B 10, C 20-24, D 34", "A 0, B 10, C 20-27, E 37"


def test_a_train_published_twice_is_one_that_has_both_names():
    replay = replay_on(Y, service("59a", TO_D, number="59"), service("59b", TO_D, number="1059"))
    registry = replay.at("0:05")
    assert [(state.id, state.length) for state in registry.trains()] == [("59a", 200)]
    assert other_names(registry) == {"59a": ["59b", "1059"]}
    assert (replay.run().completed, replay.problems, len(played(replay, events.Retired))) == (
        2,
        (),
        1,
    )


def test_one_number_with_two_sets_of_times_is_one_train_and_is_reported():
    later = "A 0, B 10, C 20-24, D 39"
    replay = replay_on(Y, service("a", TO_D, number="7"), service("b", later, number="7"))
    assert places(replay, 30) == {"a": "CD"}
    assert "'a' and 'b' are both number '7'" in replay.problems[0].message


@pytest.mark.parametrize(
    ("other", "facts"),
    [
        pytest.param("A 0 2, B 10, C 21-27, E 37", {}, id="another platform"),
        pytest.param(TO_E, {"category": "metro"}, id="a metro"),
        pytest.param("A 0, B 10.5, C 21, E 37", {}, id="other times"),
    ],
)
def test_trains_that_only_start_together_are_two(other, facts):
    one = service("1", "A 0 1, B 10, C 20-24, D 34", **facts)
    assert places(replay_on(Y, one, service("2", other, **facts)), 5) == {"1": "AB", "2": "AB"}


def test_portions_split_where_they_part():
    replay = replay_on(Y, service("1", TO_D), service("2", TO_E, length=80))
    registry = replay.at("0:15")
    assert [(s.id, s.length, s.front) for s in registry.trains()] == [("1", 280, None)]
    assert other_names(registry) == {"1": ["2"]}
    registry = replay.at("0:30")
    assert [(s.id, s.length, s.destination) for s in registry.trains()] == [
        ("1", 200, "D"),
        ("2", 80, "E"),
    ]
    assert other_names(registry) == {}
    assert [(e.train_id, e.at / 60) for e in played(replay, events.Registered)] == [
        ("1", 0),
        ("2", 20),
    ]


def test_portions_join_where_they_meet_even_after_midnight():
    night = service("2", "E 1420, C 1445-1450, B 1460, A 1470")
    replay = replay_on(Y, service("1", "D 0, C 8-10, B 20, A 30"), night)
    assert places(replay, 9) == {"1": "C", "2@-1": "C"}
    assert (places(replay, 15), replay.at("0:15").train("1").length) == ({"1": "CB"}, 400)
    assert (replay.conflicts, bool(played(replay))) == ((), True)


def test_a_portion_that_is_left_over_a_short_single_track_does_not_stop_the_replay():
    short = Line("L", [("A", 0), ("B", 9000), ("C", 9300)], tracks=1)
    trains = service("1", "A 0, B 10, C 12-14, A 25"), service("2", "A 0, B 10, C 12-20")
    assert played(replay_on(short, *trains))


def test_a_conflict_of_a_coupled_train_is_one_and_belongs_to_each_portion():
    replay = replay_on(Y, service("1", TO_D), service("2", TO_E), service("X", "A 1, B 8"))
    assert [conflict.services for conflict in replay.conflicts] == [("X", "1")]
    assert replay.conflicts_of(train="2") == list(replay.conflicts)


@pytest.mark.parametrize("link", [{"block": "set 7"}, {"continues_as": "2"}])
def test_a_set_waits_in_the_station_for_its_next_service(link):
    following = service("2", "B 18-20, A 30", block=link.get("block"))
    replay = replay_on(Y, service("1", "A 0, B 10", **link), following)
    assert [places(replay, at) for at in (15, 18, 25)] == [{"1": "B"}, {"2": "B"}, {"2": "BA"}]
    assert places(Replay(replay.timetable, layover=300), 15) == {}


@pytest.mark.parametrize("following", ["B 71, A 80", "C 20, D 30"])
def test_a_set_does_not_wait_for_a_service_that_is_late_or_elsewhere(following):
    trains = service("1", "A 0, B 10", block="7"), service("2", following, block="7")
    assert places(replay_on(Y, *trains), 15) == {}


def test_a_set_waits_over_midnight():
    trains = service("1", "A 1420, B 1430", block="7"), service("2", "B 10, A 20", block="7")
    assert places(replay_on(Y, *trains), 5) == {"1@-1": "B"}


def test_a_service_pickled_before_it_had_a_block_loads():
    old = Service.__new__(Service)
    old.__setstate__({"name": "G1", "calls": ()})
    assert (old, old.block, pickle.loads(pickle.dumps(old)).length) == (
        Service("G1", []),
        None,
        200,
    )


@st.composite
def alike(draw):
    """Trains on few paths, so that they often share some hops, start late and end early."""
    services = []
    for number in range(draw(st.integers(2, 6))):
        way = draw(st.sampled_from(["ABCD", "ABCE", "DCBA", "ECBA"]))
        start, first = draw(st.sampled_from([0, 1420, 1440])), draw(st.integers(0, 2))
        platform = draw(st.sampled_from(["", "", "1"]))
        calls = [
            f"{way[n]} {10 * n}-{10 * n + draw(st.sampled_from([0, 0, 0, 2]))} {platform}"
            for n in range(first, draw(st.integers(first + 2, 4)))
        ]
        block = draw(st.sampled_from([None, "set"]))
        services.append(service(f"T{number}", ", ".join(calls), start, block=block))
    return services


@given(alike(), st.sampled_from([0, 5, 10, 11, 12, 20, 25, 30, 1430]), st.sampled_from([1, 2]))
def test_whatever_is_coupled_completes_and_a_moment_equals_playing_up_to_it(services, at, tracks):
    network = Network(
        [line(tracks=tracks, B={"1": 450}, C={"1": 250, "2": None}), line("CE", tracks, "Branch")]
    )
    replay = replay_on(network, *services)
    player = replay.player()
    player.advance(60 * at)

    def picture(registry):
        states = registry.trains()
        return [(s.id, s.stage, s.station, s.length, s.front) for s in states], other_names(
            registry
        )

    assert picture(replay.at(60 * at)) == picture(player.registry)
    assert played(replay)


@pytest.mark.parametrize("facts", [{"category": "freight"}, {"length": 700}])
def test_unlike_trains_with_the_same_times_are_two(facts):
    replay = replay_on(Y, service("1", TO_D, category="passenger"), service("2", TO_D, **facts))
    assert sorted(state.id for state in replay.at("0:05").trains()) == ["1", "2"]
    assert f"differ in {next(iter(facts))}" in replay.problems[0].message
    assert replay.run().completed == 2
