"""An authority that was sent stays in use until its train reports standing, or has passed.

A ---- 5 km ---- B ---- 4 km ---- C, single track
"""

import pytest

from tests.control.railway import ends, network, put, railway, stand
from trainreg import Train, errors, open_registry
from trainreg.control import Controller, Zone, overview


@pytest.fixture
def registry():
    return railway(tracks=1)


@pytest.fixture
def controller(registry):
    return Controller(registry)


def cancelled(registry, controller, sent=True):
    """`down` has had its departure from B cancelled, and `up` stands in C."""
    stand(registry, "down", "B", platform="1")
    stand(registry, "up", "C", "up")
    registry.begin_departure("down", "C")
    if sent:
        assert controller.authority("down").end == 4000
    registry.cancel_departure("down", at=30)


def assert_locked(registry):
    with pytest.raises(errors.TrackLockedError, match="'down'") as refusal:
        registry.begin_departure("up", "B", at=1000)
    assert refusal.value.trains == ("up", "down")


def test_a_departure_that_had_no_authority_frees_its_track_at_once(registry, controller):
    cancelled(registry, controller, sent=False)
    overview(registry)
    registry.begin_departure("up", "B")
    assert ends(controller, "up")[0] == 4000


@pytest.mark.parametrize(
    ("report", "frees"),
    [
        ({"head": 0, "speed": 0, "at": 30}, True),
        ({"head": 0, "at": 40}, True),
        ({"head": 0, "speed": 0, "at": 29}, False),
        ({"head": 0, "speed": 2, "at": 40}, False),
        ({"head": 150, "speed": 0, "at": 40}, False),
    ],
)
def test_only_standing_short_frees_a_cancelled_departure(registry, controller, report, frees):
    cancelled(registry, controller)
    assert_locked(registry)
    registry.report("down", **report)
    if frees:
        registry.begin_departure("up", "B", at=50)
        assert ends(controller, "up")[0] == 4000
    else:
        assert_locked(registry)


def test_a_train_from_the_same_station_waits_for_it_too(registry, controller):
    cancelled(registry, controller)
    stand(registry, "next", "B", platform="2")
    registry.begin_departure("next", "C")
    assert ends(controller, "next") == (0, "train_ahead", "down")
    registry.report("down", 900, 0, at=100)
    assert ends(controller, "next", at=100) == (640, "train_ahead", "down")


def test_a_train_gets_no_other_way_out_until_it_has_stood(registry, controller):
    cancelled(registry, controller)
    registry.begin_departure("down", "E", at=31)
    assert ends(controller, "down") == (0, "train_ahead", "down")
    registry.report("down", 0, 0, at=40)
    assert ends(controller, "down") == (3000, "no_arrival_route", "E")


def test_a_train_that_has_started_cannot_be_given_another_track(registry, controller):
    cancelled(registry, controller)
    registry.report("down", 900, 0, at=100)
    with pytest.raises(errors.TrackLockedError, match="has started on track 1 to 'C'"):
        registry.begin_departure("down", "E")


def test_a_train_that_turned_for_a_cancelled_route_stays_turned(registry, controller):
    stand(registry, "down", "B", "up")
    stand(registry, "up", "C", "up")
    registry.begin_departure("down", "C")
    controller.authority("down")
    registry.cancel_departure("down")
    registry.report("down", 900, 0)
    assert registry.train("down").direction == "down"
    assert_locked(registry)


@pytest.mark.parametrize("gone", ["retire", "withdraw"])
def test_it_ends_with_its_train(registry, controller, gone):
    cancelled(registry, controller)
    getattr(registry, gone)("down", **{"reason": "gone"} if gone == "withdraw" else {})
    assert [*registry.annotations()] == ["trainreg.control.settings"]


def test_a_batch_that_fails_takes_its_reservations_back(registry, controller):
    stand(registry, "down", "B")
    stand(registry, "up", "C", "up")
    with pytest.raises(KeyError), registry.batch():
        registry.begin_departure("down", "C")
        controller.authority("down")
        raise KeyError
    registry.begin_departure("up", "B")
    assert ends(controller, "up")[0] == 4000


def test_it_survives_a_restart_and_a_failover(tmp_path):
    path = tmp_path / "trains.db"
    with open_registry(path, network(tracks=1), clock=lambda: 0) as first:
        cancelled(first, Controller(first))
    with open_registry(path) as writer, open_registry(path, read_only=True) as standby:
        assert_locked(writer)
        writer.close()
        standby.take_over(timeout=20)
        assert_locked(standby)
        standby.report("down", 0, 0, at=1000)
        standby.begin_departure("up", "B", at=1000)
        assert ends(Controller.resume(standby), "up")[0] == 4000


def test_a_through_route_that_format_1_has_as_granted_is_in_use(registry, controller):
    put(registry, "down", "AB", 4000)
    registry.begin_arrival("down")
    route = '{"line": "Main", "origin": "B", "destination": "C", "track": 1, "granted": true}'
    registry.annotate("trainreg.control.route.down", route)
    stand(registry, "up", "C", "up")
    controller.authority("up")
    assert_locked(registry)


def test_a_train_runs_through_on_the_track_that_it_has_authority_for(registry, controller):
    put(registry, "down", "AB", 4000)
    registry.begin_arrival("down")
    controller.set_through_route("down", "C")
    assert ends(controller, "down")[0] == 9000
    stand(registry, "up", "C", "up")
    assert_locked(registry)
    for step in (registry.enter_station, lambda name: registry.begin_departure(name, "C")):
        step("down")
        assert ends(controller, "down")[0] == 4000
    registry.enter_section("down")
    registry.report("down", 260, 20)
    controller.authorities()
    reserved = registry.annotations("trainreg.control.reserved.")
    assert [*reserved.values()] == ['[["in",["Main","B","C",1],null,null]]']


def test_no_train_sets_back_towards_one_that_may_still_be_coming(registry, controller):
    put(registry, "front", "AB", 4000)
    put(registry, "rear", "AB", 1000)
    controller.authorities()
    for name in ("rear", "front"):
        registry.set_back(name, reason="slip")
    assert controller.authority("front")[2:5] == (0, "opposing_lock", "rear")
    registry.report("rear", 2000, 0)
    assert ends(controller, "front") == (2060, "train_ahead", "rear")
    for name in ("front", "rear"):
        registry.cancel_set_back(name)
    assert controller.authority("rear")[2:5] == (0, "opposing_lock", "front")
    registry.report("front", 3000, 0)
    assert ends(controller, "rear") == (2740, "train_ahead", "front")


def test_an_engine_waits_until_the_failed_train_is_seen_to_stand(registry, controller):
    put(registry, "failed", "BC", 1000)
    controller.authorities()
    registry.register(Train("engine", 20), "C")
    registry.rescue("engine", "failed", reason="no traction")
    assert ends(controller, "engine") == (0, "opposing_lock", "failed")
    registry.report("failed", 1500, 0)
    assert ends(controller, "engine") == (2500, "train_ahead", "failed")


def test_a_place_in_a_zone_is_kept_until_a_report_after_the_cut(registry, controller):
    put(registry, "1", "AB", 1000, speed=0)
    controller.confirm_zone(controller.request_zone(Zone("Bridge", "Main", 3000, 3500, limit=1)))
    controller.authorities()
    controller.confirm_zone(controller.request_zone(Zone("Slip", "Main", 1500, 1600, limit=0)))
    assert ends(controller, "1")[2] == "Slip"
    assert controller.zones()[0].granted == ("1",)
    registry.report("1", 1000, 0)
    assert controller.zones()[0].granted == ()


def test_a_joined_train_has_the_reservations_of_both_parts(registry, controller):
    cancelled(registry, controller)
    stand(registry, "other", "B", platform="1")
    registry.join("other", "down", at=40)
    with pytest.raises(errors.TrackLockedError, match="'other'"):
        registry.begin_departure("up", "B", at=50)
    registry.report("other", 0, 0, at=50)
    registry.begin_departure("up", "B", at=50)
