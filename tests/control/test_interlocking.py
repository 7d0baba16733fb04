"""Movements that meet at B are granted one at a time.

A ---- 5 km ---- B ---- 4 km ---- C, and a branch of 3 km from E to B
"""

import logging

import pytest

from tests.control.railway import ends, put, railway, stand
from trainreg import Line, Network, Post, Registry, errors
from trainreg.control import Controller, Zone, ZoneError

LENGTHS = {"A": 5000, "C": 4000, "E": 3000}


def plain(tracks=2, platforms=None):
    posts = [("A", 0), Post("B", 5000, platforms=platforms or {}), ("C", 9000), ("D", 15_000)]
    return Registry(Network([Line("Main", posts, tracks=tracks)]), clock=lambda: 0)


def come(controller, name, origin, short, platform=None, to=None):
    """A train is so far short of B, with its arrival route."""
    put(controller.registry, name, origin + "B", LENGTHS[origin] - short)
    controller.registry.set_arrival_route(name, platform=platform)
    controller.registry.begin_arrival(name)
    if to:
        controller.set_through_route(name, to)


@pytest.mark.parametrize(
    ("registry", "first", "second", "end"),
    [
        (plain(), ("A", None), ("C", None), 4000),
        (plain(), ("A", None, "C"), ("C", None, "A"), 9000),
        (plain(), ("A", "1"), ("C", "1"), 3940),
        (plain(), ("A", "1", "C"), ("C", "1"), 3000),
        (plain(1), ("A", None), ("C", None), 3940),
        (plain(1), ("A", "1"), ("C", None), 3940),
        (plain(1), ("A", "1"), ("C", "2"), 4000),
        (plain(2, {"1": 400}), ("A", None), ("C", None), 3940),
        (plain(2, {"1": 400, "2": 400}), ("A", "1"), ("C", None), 3940),
        (railway(), ("A", None, "C"), ("C", None, "A"), 9000),
        (railway(), ("A", None), ("E", None), 2940),
        (railway(), ("A", "1"), ("E", "2"), 3000),
        (railway(), ("A", "1", "C"), ("E", "2", "C"), 2940),
        (railway(), ("C", "1", "A"), ("E", "2", "C"), 2940),
    ],
)
def test_the_nearer_train_goes_and_the_other_waits_if_they_meet(registry, first, second, end):
    controller = Controller(registry)
    come(controller, "first", first[0], 1500, *first[1:])
    come(controller, "second", second[0], 2000, *second[1:])
    granted = controller.authorities()
    assert granted["first"].end >= LENGTHS[first[0]]
    assert ends(controller, "second")[0] == end


def test_the_next_goes_once_the_tail_is_a_clearance_past_the_points():
    registry = railway()
    controller = Controller(registry, margin=100, position_error=5)
    come(controller, "main", "A", 500, to="C")
    come(controller, "branch", "E", 1000)
    controller.authorities()
    registry.enter_station("main")
    registry.begin_departure("main", "C")
    registry.enter_section("main")
    for head, end in [(309, 2890), (310, 3000)]:
        registry.report("main", head, 20)
        assert ends(controller, "branch")[0] == end


def test_a_train_that_overruns_onto_the_points_stops_the_one_that_had_them():
    registry = railway()
    controller = Controller(registry)
    come(controller, "main", "A", 500, to="C")
    come(controller, "branch", "E", 1000)
    assert controller.authorities()["main"].end == 9000
    registry.report("branch", 2990, 0)
    assert controller.authorities()["main"][1:5:3] == (4940, "branch")
    assert ends(controller, "branch")[0] == 2990


def test_an_unnamed_train_is_not_let_into_a_station_whose_declared_tracks_are_taken():
    registry = plain(2, {"1": 400, "2": 400})
    controller = Controller(registry)
    for platform in "12":
        stand(registry, f"on {platform}", "B", "up", platform=platform)
    come(controller, "down", "A", 1000)
    assert ends(controller, "down") == (4940, "train_ahead", "on 1")
    registry.retire("on 2")
    assert ends(controller, "down")[0] == 5000


def test_an_authority_up_to_the_post_is_not_turned_onto_a_track_in_use():
    registry = plain()
    controller = Controller(registry)
    stand(registry, "standing", "B", platform="1")
    come(controller, "down", "A", 2000, "2")
    assert ends(controller, "down")[0] == 5000
    with pytest.raises(errors.PlatformError, match="'standing' is using that track"):
        registry.set_platform("down", "1")
    assert registry.train("down").platform == "2"
    registry.set_platform("down", "1", share=True)
    assert ends(controller, "down") == (4740, "train_ahead", "standing")


def test_a_cancelled_arrival_route_keeps_its_platform_track_until_the_train_stands():
    registry = plain()
    controller = Controller(registry, home_signal=500)
    put(registry, "down", "AB", 3000)
    registry.set_arrival_route("down", platform="1")
    controller.authorities()
    registry.cancel_arrival_route("down")
    come(controller, "up", "C", 2000, "1")
    assert ends(controller, "up") == (3940, "train_ahead", "down")
    registry.report("down", 4400, 0)
    assert ends(controller, "up")[0] == 4000


@pytest.mark.parametrize(("home_signal", "end"), [(3999, 1), (4000, 2000), (50_000, 2000)])
def test_a_home_signal_is_always_within_its_section(home_signal, end):
    registry = plain()
    stand(registry, "1", "B")
    registry.begin_departure("1", "C")
    assert ends(Controller(registry, home_signal=home_signal), "1") == (
        end,
        "no_arrival_route",
        "C",
    )


@pytest.mark.parametrize(
    ("west", "east", "together"),
    [
        ((2000, 3000), (3000, 4000), True),
        ((2000, 3000), (3250, 4000), True),
        ((2000, 3000), (3300, 4000), False),
        ((4000, 4900), (5100, 6000), True),
    ],
)
def test_zones_with_no_room_to_wait_between_them_are_granted_together(west, east, together):
    registry = plain()
    zones = [Zone("west", "Main", *west, limit=1), Zone("east", "Main", *east, limit=1)]
    controller = Controller(registry, zones=zones)
    for zone in zones:
        controller.activate_zone(zone.name)
    put(registry, "in the east", *(("BA", 1300) if east[1] < 5000 else ("CB", 3500)))
    put(registry, "down", "AB", 500)
    stops_before = west if together else east
    assert controller.authority("down")[1:5:3] == (stops_before[0] - 0.01, "east")
    assert ("down" in controller.zones()[1].granted) is not together


def test_a_controller_of_the_whole_network_leaves_a_bureaus_zones_alone():
    registry = railway()
    north, own = Zone("north", "Main", 1000, 2000, limit=1), Zone("own", "Main", 0, 900, limit=1)
    Controller(registry, bureau="North", zones=[north])
    for zones, left in [([own], "north own"), ([north], "north"), ([], "north")]:
        assert [s.zone.name for s in Controller(registry, zones=zones).zones()] == left.split()
    with pytest.raises(ZoneError, match="is set already"):
        Controller(registry, zones=[Zone("north", "Main", 1000, 2500, limit=1)])
    assert Controller(registry, bureau="North", zones=[]).zones() == ()


def test_a_controller_resumes_with_the_stored_settings_and_warns_of_a_smaller_margin(caplog):
    registry = railway()
    with pytest.raises(errors.InvalidValueError, match="no settings to resume with"):
        Controller.resume(registry)
    Controller(registry, margin=200, home_signal=300, blocks={("A", "B"): [2500]})
    put(registry, "1", "AB", 3000)
    put(registry, "2", "AB", 500)
    before = registry.annotations()
    resumed = Controller.resume(registry)
    assert (registry.annotations(), caplog.records) == (before, [])
    assert [ends(resumed, name)[0] for name in "12"] == [4700, 2300]
    Controller(registry)
    (record,) = caplog.records
    assert record.levelno == logging.WARNING
    assert "margin of 60 m, less than the stored 200 m" in record.getMessage()


def test_a_standing_train_is_not_moved_onto_a_track_that_an_authority_leads_to():
    registry = plain(2, {"1": 400, "2": 400, "3": 400})
    controller = Controller(registry)
    stand(registry, "standing", "B", platform="2")
    put(registry, "down", "AB", 3000)
    registry.set_arrival_route("down", platform="1")
    controller.authorities()
    registry.cancel_arrival_route("down")
    assert registry.free_platforms("B") == ["3"]
    with pytest.raises(errors.PlatformError, match="'down' has an authority onto it"):
        registry.set_platform("standing", "1")
    registry.report("down", 4000, 0)
    registry.set_platform("standing", "1")


def test_two_posts_within_a_clearance_are_one_place_to_meet():
    line = Line("Main", [("A", 0), ("B", 8000), ("C", 8040), ("D", 16_040)], tracks=1)
    registry = Registry(Network([line]), clock=lambda: 0)
    put(registry, "down", "AB", 7000)
    put(registry, "up", "DC", 6000)
    granted = Controller(registry, position_error=50).authorities()
    assert (granted["down"].end, granted["up"].end) == (8000, 7840)


def test_a_train_that_stands_across_the_points_with_no_route_still_bars_them():
    registry = railway()
    controller = Controller(registry)
    stand(registry, "stopped", "B", platform="1")
    registry.begin_departure("stopped", "E")
    controller.authorities()
    registry.cancel_departure("stopped")
    registry.report("stopped", 60, 0)
    stand(registry, "next", "B", platform="2")
    registry.begin_departure("next", "C")
    assert ends(controller, "next") == (0, "train_ahead", "stopped")
