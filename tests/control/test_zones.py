import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.control.railway import ends, put, railway, stand
from trainreg import Line, Link, Network, Registry, errors
from trainreg.control import Controller, Zone, ZoneError, ZoneRequest, overview

BRIDGE = Zone("Bridge", "Main", 2000, 3000, limit=1)


@pytest.fixture
def registry():
    return railway()


def guarded(registry, zone=BRIDGE, **options):
    controller = Controller(registry, **options)
    controller.confirm_zone(controller.request_zone(zone))
    return controller


def counted(controller):
    (status,) = controller.zones()
    return status.inside, status.granted


@pytest.mark.parametrize(
    ("given", "kept"),
    [
        ((100.019, 200.011), (100.01, 200.02)),
        ((0.29, 1.1), (0.29, 1.1)),
        ((0.1 + 0.2, -0.001), (-0.01, 0.3)),
        (("K1+000.07", "K1+100.555"), (1000.07, 1100.56)),
    ],
)
def test_bounds_round_outward(given, kept):
    zone = Zone("z", "Main", *given, limit=0)
    assert (zone.start, zone.end) == kept


def test_a_static_zone_is_switched_but_never_deleted(registry):
    put(registry, "in", "BA", 2500)
    put(registry, "out", "AB", 500, speed=0)
    controller = Controller(registry, zones=[BRIDGE])
    assert ends(controller, "out")[0] == 5000
    controller.activate_zone("Bridge")
    assert ends(controller, "out") == (1999.99, "zone_full", "Bridge")
    assert ends(controller, "in")[0] == 5000
    with pytest.raises(ZoneError, match="static"):
        controller.cancel_zone("Bridge")
    with pytest.raises(ZoneError, match="is active"):
        Controller(registry, zones=[])
    assert Controller(registry, zones=[BRIDGE]).zones()[0].active
    controller.deactivate_zone("Bridge")
    assert ends(controller, "out")[0] == 5000
    assert len(Controller(registry).zones()) == 1


def test_static_zones_may_meet_but_not_overlap(registry):
    with pytest.raises(ZoneError, match="'Bridge' and 'x' overlap"):
        Controller(registry, zones=[BRIDGE, Zone("x", "Main", 2999.999, 4000, limit=1)])
    assert registry.annotations() == {}
    bounds = [(3000, 5000, None), (5000, 6000, 1), (5000, 6000, 2)]
    zones = [Zone(str(b), "Main", *b[:2], limit=1, track=b[2]) for b in bounds]
    assert len(Controller(registry, zones=[BRIDGE, *zones]).zones()) == 4


def test_a_dynamic_zone_takes_two_steps_and_stays_until_cancelled(registry):
    put(registry, "1", "AB", 500)
    controller = Controller(registry)
    request = controller.request_zone(Zone("Slip", "Main", 2000, 2100, limit=0))
    assert (controller.zones(), ends(controller, "1")[0]) == ((), 5000)
    with pytest.raises(ZoneError, match="no such request"):
        Controller(registry).confirm_zone(request)
    with pytest.raises(ZoneError, match="not confirmed in time"):
        controller.confirm_zone(request, at=61)
    controller.confirm_zone(request, at=60)
    assert ends(controller, "1", at=1e6) == (1999.99, "zone_full", "Slip")
    assert counted(controller) == ((), ())
    controller.cancel_zone("Slip")
    assert ends(controller, "1")[0] == 5000
    with pytest.raises(ZoneError, match="no such request"):
        controller.confirm_zone(request)


@pytest.mark.parametrize(
    ("area", "start", "end"),
    [
        ({}, 14_000, 15_000.001),
        ({"bureau": "North"}, 8000, 9500),
        ({"bureau": "South"}, 4000, 6000),
        ({"area": [("Main", 0, 3000), ("Main", 3001, "K9+000")]}, 2000, 4000),
        ({"area": [("Branch", 0, 3000)]}, 1000, 2000),
    ],
)
def test_a_zone_outside_the_area_is_refused(registry, area, start, end):
    zone = Zone("z", "Main", start, end, limit=1)
    with pytest.raises(ZoneError, match="not within this controller's area"):
        Controller(registry, **area).request_zone(zone)
    with pytest.raises(ZoneError, match="not within this controller's area"):
        Controller(registry, zones=[zone], **area)


def test_a_neighbour_obeys_a_zone_that_it_may_not_cancel(registry):
    guarded(registry, Zone("Slip", "Main", 2000, 2100, limit=0), bureau="North")
    south = Controller(registry, bureau="South", zones=[])
    put(registry, "1", "BA", 100)
    assert ends(south, "1") == (2899.99, "zone_full", "Slip")
    with pytest.raises(ZoneError, match="area"):
        south.cancel_zone("Slip")


@pytest.mark.parametrize(
    ("head", "inside"), [(1994.9, False), (1995, True), (3205, True), (3205.1, False)]
)
def test_the_envelope_counts_with_its_error(registry, head, inside):
    put(registry, "1", "AB", head)
    put(registry, "2", "BA", 100)
    controller = guarded(registry, position_error=5)
    assert counted(controller)[0] == ("1",) * inside
    assert controller.authority("2", at=1e6).end == pytest.approx(1994.99 if inside else 5000)


def test_two_converging_trains_never_both_get_the_place(registry):
    controller = guarded(registry)
    put(registry, "far", "AB", 500)
    put(registry, "near", "BA", 1500)
    assert controller.authorities()["near"].end == 5000
    registry.report("far", 1990)
    assert ends(Controller(registry), "far", at=1e6) == (1999.99, "zone_full", "Bridge")
    assert counted(controller) == ((), ("near",))
    registry.report("near", 3200)
    assert ends(controller, "far")[1] == "zone_full"
    registry.report("near", 3201)
    assert ends(controller, "far")[0] == 5000
    registry.withdraw("far", reason="test")
    assert counted(controller) == ((), ())


def test_nor_from_two_threads_and_two_controllers():
    for _ in range(20):
        registry = railway()
        controllers = guarded(registry), Controller(registry)
        put(registry, "1", "AB", 500)
        put(registry, "2", "BA", 500)
        with ThreadPoolExecutor(2) as pool:
            found = pool.map(Controller.authority, controllers, "12")
        assert sorted(a.reason for a in found) == ["no_arrival_route", "zone_full"]


def test_an_authority_from_before_the_zone_counts(registry):
    put(registry, "1", "AB", 100)
    put(registry, "2", "BA", 1900)
    controller = Controller(registry)
    controller.authority("1")
    controller.confirm_zone(controller.request_zone(BRIDGE))
    assert counted(controller) == ((), ("1",))
    assert [ends(controller, name)[0] for name in "21"] == [1999.99, 5000]


def test_trains_inside_keep_their_authority_even_over_the_limit(registry):
    put(registry, "1", "AB", 2900)
    put(registry, "2", "AB", 2100)
    controller = guarded(registry, Zone("Slip", "Main", 2000, 3000, limit=0))
    assert [ends(controller, name)[0] for name in "12"] == [5000, 2640]


def test_a_train_at_the_very_edge_does_not_enter_a_closed_section(registry):
    stand(registry, "1", "B")
    registry.begin_departure("1", "C")
    controller = guarded(registry, Zone("Closed", "Main", 5000, 9000, limit=0))
    assert ends(controller, "1") == (0, "zone_full", "Closed")


def test_a_zone_over_a_station_counts_every_stage_and_every_line(registry):
    controller = guarded(registry, Zone("Throat", "Main", 4800, 5100, limit=1))
    put(registry, "branch", "EB", 1000)
    stand(registry, "1", "B")
    for step in (
        lambda: registry.begin_departure("1", "C"),
        lambda: registry.enter_section("1"),
        lambda: registry.report("1", 300),
        lambda: None,
    ):
        assert ends(controller, "branch") == (2999.98, "zone_full", "Throat")
        step()
    registry.report("1", 301)
    assert ends(controller, "branch")[0] == 3000


def test_a_tail_counts_from_beyond_a_station(registry):
    put(registry, "long", "BC", 100, length=2200)
    assert counted(guarded(registry))[0] == ("long",)


def test_a_through_route_ends_at_a_zone_beyond_the_station(registry):
    controller = guarded(registry, Zone("Slip", "Main", 6000, 6100, limit=0, track=1))
    put(registry, "1", "AB", 4000)
    put(registry, "other track", "CB", 100)
    registry.begin_arrival("1")
    controller.set_through_route("1", "C")
    assert ends(controller, "1") == (5999.99, "zone_full", "Slip")
    assert ends(controller, "other track")[0] == 4000


def test_posts_are_labels_and_a_ring_has_no_end():
    stations = [("A", 0), ("B", 1000), ("C", 2000)]
    line = Line("Ring", stations, ring=3000, links=[Link("A", "B", length=2000)])
    registry = Registry(Network([line]))
    controller = guarded(registry, Zone("Seam", "Ring", 2900, 3100, limit=0))
    put(registry, "down", "CA", 500)
    put(registry, "up", "BA", 500)
    assert [ends(controller, name)[0] for name in ("down", "up")] == [899.99, 1799.99]


def test_an_overview_grants_nothing(registry):
    assert not overview(registry).controlled
    controller = guarded(registry, margin=100)
    put(registry, "1", "AB", 1500)
    put(registry, "2", "AB", 500)
    put(registry, "3", "BA", 500)
    before = registry.last_event
    seen = overview(registry)
    assert (registry.last_event, seen.zones[0].count, seen.controlled) == (before, 0, True)
    assert seen.authorities == controller.authorities()
    assert json.loads(json.dumps(overview(registry).zones[0].as_dict()))["granted"] == ["1"]
    assert seen.authorities["3"].as_dict()["reason"] == "zone_full"


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        (lambda c: Zone("z", "Main", 1, 1, limit=1), "no length"),
        (lambda c: Zone("z", "Main", 1, 2, limit=-1), "whole number from 0"),
        (lambda c: Zone("z", "Main", 1, 2, limit=1.5), "whole number from 0"),
        (lambda c: c.request_zone(Zone("z", "Mian", 1, 2, limit=1)), "did you mean 'Main'"),
        (lambda c: c.request_zone(Zone("z", "Main", 1, 2, limit=1, track=3)), "no track 3"),
        (lambda c: c.request_zone(BRIDGE), "set already"),
        (lambda c: c.confirm_zone(BRIDGE), "what request_zone gave"),
        (lambda c: c.confirm_zone(ZoneRequest("Bridge", 60)), "what request_zone gave"),
        (lambda c: c.confirm_zone(ZoneRequest(BRIDGE, None)), "expiry"),
        (lambda c: c.cancel_zone("bridge"), "did you mean 'Bridge'"),
        (lambda c: c.deactivate_zone("Bridge"), "is dynamic"),
    ],
)
def test_refusals(registry, wrong, message):
    with pytest.raises(errors.TrainregError, match=message):
        wrong(guarded(registry))
