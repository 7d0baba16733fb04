"""Closures and temporary speed limits. The railway is in conftest.py."""

from datetime import UTC, datetime

import pytest

from trainreg import Line, Network, Registry, Train, errors, events


@pytest.fixture
def waiting(registry):
    registry.register(Train("G1", 200), "A")
    registry.register(Train("G2", 200), "B")


def test_a_closure_is_named_and_holds_both_ways(registry, waiting, refused, heard):
    registry.close_track("works", "B", "A", reason="tamping")
    for name, to in [("G1", "B"), ("G2", "A")]:
        error = refused(
            errors.TrackClosedError, "'works'.*tamping", registry.begin_departure, name, to
        )
        assert error.places[-1] == "works"
    [closure] = registry.closures()
    registry.reopen_track("works")
    registry.begin_departure("G1", "B")
    assert heard[:2] == [events.TrackClosed(3, 0, closure), events.TrackReopened(4, 0, closure)]


def test_a_train_takes_another_track_that_is_worked_its_way():
    registry = Registry(Network([Line("Four", [("A", 0), ("B", 9000)], tracks=4)]))
    registry.close_track("works", "A", "B", track=1, reason="tamping")
    tracks = []
    for name in ("G1", "G3"):
        registry.register(Train(name, 200), "A")
        registry.begin_departure(name, "B")
        tracks.append(registry.train(name).track)
        if registry.closures():
            registry.reopen_track("works")
    assert tracks == [3, 1]


def test_a_window_holds_for_its_period_only(registry, waiting, refused):
    until = datetime.fromtimestamp(200, UTC)
    registry.close_track("night", "A", "B", reason="window", since=100, until=until, key="k")
    registry.close_track("night", "A", "B", reason="window", since=100, until=200, key="k")
    assert [len(registry.closures(at=at)) for at in (99, 100, 199, 200)] == [0, 1, 1, 0]
    registry.begin_departure("G1", "B", at=99)
    refused(errors.TrackClosedError, "until 200", registry.enter_section, "G1", at=100)
    again = registry.close_track, "night", "A", "B"
    refused(errors.InvalidValueError, "set already", *again, reason="window", at=150)
    registry.enter_section("G1", at=200)
    registry.close_track("night", "A", "B", reason="window", at=200)
    registry.begin_arrival("G1", at=300)
    registry.enter_station("G1", at=300)


def test_an_engineering_train_enters_by_naming_the_closure(registry, waiting, refused):
    registry.close_track("works", "A", "B", track=1, reason="tamping")
    registry.close_track("other", "B", "C", reason="wires")
    depart = registry.begin_departure
    refused(errors.UnknownNameError, "did you mean 'works'", depart, "G2", "A", closure="work")
    refused(errors.NoRouteError, "not on the section", depart, "G2", "A", closure="other")
    refused(errors.NoRouteError, "not on track 2", depart, "G2", "A", closure="works", track=2)
    depart("G2", "A", closure="works")
    registry.enter_section("G2")
    assert (registry.train("G2").track, registry.train("G2").closure) == (1, "works")
    refused(errors.TrackLockedError, "'G2'", depart, "G1", "B", closure="works")


@pytest.mark.parametrize(
    ("options", "error", "text"),
    [
        ({"track": 3}, errors.NoRouteError, "no track 3"),
        ({"track": True}, errors.InvalidValueError, "whole number"),
        ({"since": 9, "until": 9}, errors.InvalidValueError, "ends at 9"),
        ({"reason": " "}, errors.InvalidValueError, "reason"),
        ({"destination": "C"}, errors.NoRouteError, "no section"),
    ],
)
def test_a_faulty_closure_is_refused(registry, refused, options, error, text):
    given = {"origin": "A", "destination": "B", "reason": "tamping"} | options
    refused(error, text, registry.close_track, "works", **given)


def test_speed_limits_are_listed_by_line_track_and_time(registry, refused, heard):
    registry.limit_speed("bridge", "Coast", "K5+000", 4000, speed=12, track=2, reason="cracks")
    registry.limit_speed("heat", "Branch", 0, 9000, speed=20, reason="heat", since=50, until=60)

    def names(**filters):
        return [limit.name for limit in registry.speed_limits(**filters)]

    assert [names(), names(line="Coast"), names(track=1), names(at=0)] == [
        ["bridge", "heat"],
        ["bridge"],
        ["heat"],
        ["bridge"],
    ]
    assert (heard[0].limit.start, heard[0].limit.end, heard[0].limit.speed) == (4000, 5000, 12)
    limit = registry.limit_speed, "far", "Coast"
    refused(errors.InvalidValueError, "covers nothing", *limit, 40_000, 50_000, speed=9, reason="r")
    refused(errors.InvalidValueError, "more than zero", *limit, 0, 50, speed=0, reason="r")
    registry.lift_speed_limit("bridge")
    assert (names(), type(heard[-1])) == (["heat"], events.SpeedLimitLifted)


def test_a_limit_crosses_a_rings_origin_by_counting_on():
    registry = Registry(Network([Line("Ring", [("A", 0), ("B", 5000), ("C", 9000)], ring=15_000)]))
    with pytest.raises(errors.InvalidValueError, match=r"must rise.* 16000 m"):
        registry.limit_speed("slow", "Ring", 14_000, 1000, speed=9, reason="cracks")
    registry.limit_speed("slow", "Ring", 14_000, 16_000, speed=9, reason="cracks")
    assert registry.speed_limits()[0].end == 16_000


def test_a_line_has_the_limits_of_those_that_it_shares_track_with():
    other = Line("Hill", [("C", 50_000), ("B", 55_000)], shares=["Coast"])
    registry = Registry(Network([Line("Coast", [("A", -900), ("B", 0), ("C", 5000)]), other]))
    registry.limit_speed("slow", "Coast", -500, 2000, speed=9, reason="cracks")
    [limit] = registry.speed_limits(line="Hill")
    assert (limit.name, limit.start, limit.end) == ("slow", 53_000, 55_000)
