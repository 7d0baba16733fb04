"""Trains that stand on named platform tracks at B, 10 km from both A and C."""

import pytest

from trainreg import Alarm, Line, Network, Registry, Train, errors
from trainreg.control import Controller


@pytest.fixture(params=["double", "single", "junction"])
def registry(request):
    posts = [("A", 0), ("B", 10_000), ("C", 20_000)]
    lines = [Line("Main", posts, tracks=1 if request.param == "single" else 2)]
    lines += [Line("Branch", [("B", 0), ("E", 8000)])] * (request.param == "junction")
    registry = Registry(Network(lines), clock=lambda: 0)
    yield registry
    registry.check()


def stand(registry, name, head, platform="1", length=200):
    """Come in from A, and stop with the head so far past the post."""
    registry.place(Train(name, length), "A", "B", head=7000, speed=10, reason="test")
    registry.begin_arrival(name)
    registry.set_platform(name, platform)
    registry.report(name, head=10_000 + head, speed=0)
    registry.enter_station(name)


def limit(registry, name):
    authority = Controller(registry).authority(name)
    return authority.end, authority.cause


@pytest.mark.parametrize("enters", [False, True])
def test_a_train_that_has_reversed_stops_behind_one_on_its_platform(registry, enters):
    stand(registry, "X", 0)
    stand(registry, "Y", -300)
    registry.reverse("X")
    registry.report("X", head=200)
    registry.begin_departure("X", "A")
    if enters:
        registry.enter_section("X")
    assert (registry.train_ahead("X").gap, limit(registry, "X")) == (100, (240, "Y"))
    registry.report("X", head=250)
    registry.report("X", head=350)
    assert Alarm.OVERLAP in registry.train("X").alarms
    registry.withdraw("Y", reason="test")
    assert not registry.train("X").alarms


@pytest.mark.parametrize(("first", "second"), [(200, -10), (300, 50), (300, 0), (0, -300)])
def test_only_the_rear_of_two_trains_can_turn_back(registry, first, second):
    stand(registry, "X", first)
    stand(registry, "Y", second)
    registry.begin_departure("X", "A")
    assert limit(registry, "X") == (max(-second - 60, 0), "Y")
    registry.withdraw("X", reason="test")
    stand(registry, "Z", second - 300)
    registry.begin_departure("Z", "A")
    assert limit(registry, "Z") == (10_000, "A")


@pytest.mark.parametrize(("head", "expected"), [(0, (0, "part")), (-200, (10_000, "C"))])
def test_a_report_from_one_part_of_a_split_train_shows_which_leads(registry, head, expected):
    stand(registry, "X", 0, length=400)
    registry.split("X", Train("part", 200))
    registry.report("part", head=head)
    registry.begin_departure("X", "C")
    assert limit(registry, "X") == expected


def test_the_front_train_leaves_first_whichever_route_was_set_first(registry):
    stand(registry, "X", 0)
    stand(registry, "Y", -250)
    registry.begin_departure("Y", "C")
    registry.begin_departure("X", "C")
    assert (limit(registry, "X"), limit(registry, "Y")) == ((10_000, "C"), (-250, "X"))
    assert registry.train_ahead("X") is None


@pytest.mark.parametrize("registry", ["single"], indirect=True)
def test_reversing_on_a_platform_locks_no_section(registry):
    stand(registry, "X", -50)
    registry.reverse("X")
    registry.report("X", head=250)
    registry.register(Train("Y", 100), "A")
    registry.begin_departure("Y", "B")
    assert registry.train_ahead("Y").gap == 9750


@pytest.mark.parametrize(("platform", "expected"), [("3", (10_000, "C")), ("1", (0, "X"))])
def test_a_train_just_past_the_post_bars_only_its_own_platform(registry, platform, expected):
    stand(registry, "X", 250, platform)
    stand(registry, "Y", 0)
    registry.begin_departure("Y", "C")
    assert limit(registry, "Y") == expected


@pytest.mark.parametrize("registry", ["single"], indirect=True)
@pytest.mark.parametrize(("head", "platform"), [(250, None), (1000, "1")])
def test_a_train_that_may_have_run_out_of_the_station_locks_the_section(registry, head, platform):
    stand(registry, "X", head, platform)
    registry.register(Train("Y", 100), "C")
    with pytest.raises(errors.TrackLockedError, match="'X'"):
        registry.begin_departure("Y", "B")


def test_running_into_a_train_further_along_the_platform_raises_the_alarm(registry):
    stand(registry, "X", 300)
    stand(registry, "Y", 0)
    registry.begin_departure("Y", "C")
    registry.enter_section("Y")
    registry.report("Y", head=200)
    assert registry.train("Y").alarms == {Alarm.OVERLAP}


@pytest.mark.parametrize("registry", ["double"], indirect=True)
def test_a_departure_route_does_not_free_the_platform(registry):
    stand(registry, "X", -50)
    registry.reverse("X")
    registry.report("X", head=250)
    registry.place(Train("Y", 200), "A", "B", head=8000, reason="test")
    registry.begin_arrival("Y")
    registry.set_platform("Y", "1")
    registry.begin_departure("X", "A")
    registry.enter_section("X")
    assert limit(registry, "Y") == (9690, "X")
    registry.report("X", head=500)
    assert limit(registry, "Y") == (10_000, "B")


def test_a_train_that_has_come_in_can_say_that_it_stopped_short(registry):
    registry.place(Train("X", 400), "A", "B", head=9800, speed=0.1, reason="test")
    registry.begin_arrival("X")
    registry.enter_station("X")
    registry.place(Train("Y", 400), "A", "B", head=5000, reason="test")
    registry.report("X", head=-199, speed=0)
    assert registry.train_ahead("Y").gap == 4401


@pytest.mark.parametrize("registry", ["junction"], indirect=True)
def test_a_train_that_has_left_is_not_met_by_the_next_for_its_platform(registry):
    stand(registry, "X", 0)
    registry.begin_departure("X", "C")
    registry.enter_section("X")
    registry.report("X", head=400, speed=20)
    registry.place(Train("Y", 200), "E", "B", head=7500, reason="test")
    registry.set_arrival_route("Y", platform="1")
    registry.report("X", head=450, speed=20)
    assert (registry.train("X").alarms, limit(registry, "X")) == (set(), (10_000, "C"))
